"""What decides the outputs of a PyTorch or Keras model, as plain values and arrays."""

import re
import sys
from typing import Any

from detectors.adapters.models import as_array, is_keras_model

_HOOKS = re.compile(r"_(forward|backward|state_dict|load_state_dict)\w*_hooks\w*")
#: Attributes of a Keras layer that change as it is built, compiled, trained or called.
_KERAS_BOOKKEEPING = (
    "name",
    "built",
    "compiled",
    "stop_training",
    "stop_evaluating",
    "stop_predicting",
    "steps_per_execution",
    "history",
    "optimizer",
    "loss",
    "compiled_loss",
    "compiled_metrics",
    "train_function",
    "test_function",
    "predict_function",
    "call",
    "build",
    "quantize",
    "input_spec",
    "output_names",
    "distribute_strategy",
    "call_signature_parameters",
    "seed_generator",
)


def tensor_state(tensor: Any) -> tuple[Any, ...]:
    """The type and the numbers of a PyTorch tensor, which may be quantised or sparse."""
    numbers = tensor.dequantize() if tensor.is_quantized else tensor.to_dense()
    return str(tensor.dtype), as_array(numbers)


def _script_state(model: Any) -> Any:
    """The code and the constants of each part of a TorchScript module, and its weights."""
    programs = []
    for part in model.modules():
        if "forward" in part._c._method_names():
            code, constants = part.code_with_constants
            programs.append((code, dict(constants.const_mapping)))
    return programs, list(model.state_dict().values())


def _torch_state(model: Any, with_mode: bool) -> Any:
    if hasattr(model, "_orig_mod"):  # torch.compile wraps that module
        return model._orig_mod
    if isinstance(model, sys.modules["torch"].jit.ScriptModule):
        return _script_state(model)
    try:
        state = model.__getstate__()
    except RuntimeError:  # a module with parametrisations refuses to be pickled
        state = vars(model)
    if not isinstance(state, dict):
        return state
    # Hooks are keyed by a counter of the whole process, so their keys are left out.
    hooks = {name: list(state[name].values()) for name in state if _HOOKS.fullmatch(name)}
    mode = {} if with_mode else {"training": False}
    return state | hooks | mode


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


def is_tracked_container(value: Any) -> bool:
    """Whether it is a list or the like that Keras or TensorFlow has wrapped for its bookkeeping."""
    library = str(type(value).__module__).partition(".")[0]
    return library in ("keras", "tensorflow") and isinstance(value, list | tuple | dict)


def model_state(model: Any, with_mode: bool) -> Any:
    """A model's settings, parts and weights. PyTorch's training mode counts only `with_mode`."""
    return _keras_state(model) if is_keras_model(model) else _torch_state(model, with_mode)
