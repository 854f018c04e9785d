"""What decides the outputs of a PyTorch or Keras model, as plain values and arrays."""

import sys
from typing import Any

from detectors.adapters.models import as_array, is_keras_model

#: Attributes of a Keras layer that change as it is built, compiled, trained or called.
_KERAS_BOOKKEEPING = (
    *("name", "built", "compiled", "stop_training", "stop_evaluating", "stop_predicting"),
    *("steps_per_execution", "history", "optimizer", "loss", "compiled_loss", "compiled_metrics"),
    *("train_function", "test_function", "predict_function", "call", "build", "quantize"),
    *("input_spec", "output_names", "distribute_strategy", "call_signature_parameters"),
)


def tensor_state(tensor: Any) -> tuple[Any, ...]:
    """The type and the numbers of a PyTorch tensor, which may be quantised or sparse."""
    numbers = tensor.dequantize() if tensor.is_quantized else tensor.to_dense()
    return str(tensor.dtype), as_array(numbers)


def _torch_state(model: Any) -> Any:
    if hasattr(model, "_orig_mod"):  # it is that module under torch.compile
        return model._orig_mod
    if isinstance(model, sys.modules["torch"].jit.ScriptModule):
        programs = []
        for part in model.modules():
            if "forward" in part._c._method_names():
                code, constants = part.code_with_constants
                programs.append((code, dict(constants.const_mapping)))
        return programs, list(model.state_dict().values())
    state = model.__getstate__()
    if not isinstance(state, dict):
        return state
    return {name: value for name, value in state.items() if name != "training"}


def _keras_state(model: Any) -> Any:
    settings = {
        name: value
        for name, value in vars(model).items()
        if not name.startswith("_")
        and not name.endswith("_initializer")  # it holds a random seed, and has done its work
        and name not in _KERAS_BOOKKEEPING
    }
    return settings, model.dtype_policy.name, getattr(model, "layers", []), model.get_weights()


def is_keras_variable(value: Any) -> bool:
    """Whether it is a weight of a Keras model."""
    return isinstance(value, getattr(sys.modules.get("keras"), "Variable", ()))


def model_state(model: Any) -> Any:
    """Its settings, parts and weights, without its mode."""
    return _keras_state(model) if is_keras_model(model) else _torch_state(model)
