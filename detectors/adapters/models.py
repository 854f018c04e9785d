"""PyTorch modules and Keras models as detectors. Neither framework is imported by this."""

import inspect
import sys
from typing import Any

import numpy as np


def _is_instance(value: Any, module: str, name: str) -> bool:
    """An instance cannot exist before its framework has been imported."""
    return isinstance(value, getattr(sys.modules.get(module), name, ()))


def is_tensor(value: Any) -> bool:
    """Of PyTorch."""
    return _is_instance(value, "torch", "Tensor")


def is_model(value: Any) -> bool:
    """A `torch.nn.Module`, or a Keras model or layer."""
    return _is_instance(value, "torch.nn", "Module") or _is_instance(value, "keras.layers", "Layer")


def as_array(tensor: Any) -> np.ndarray:
    """A PyTorch tensor from any device. NumPy has no type for some of its halves."""
    halved = tensor.is_floating_point() and tensor.element_size() < 4
    return (tensor.float() if halved else tensor).numpy(force=True)


def weights_of(model: Any) -> list[np.ndarray]:
    """Its parameters and buffers, in their order."""
    if _is_instance(model, "torch.nn", "Module"):
        return [as_array(one) for one in (*model.parameters(), *model.buffers())]
    return model.get_weights()


def members_of(model: Any) -> dict[str, Any]:
    """Its parts and its settings, less what changes as it is built, trained or called."""
    public = {name: value for name, value in vars(model).items() if not name.startswith("_")}
    if _is_instance(model, "torch.nn", "Module"):
        return {name: one for name, one in public.items() if name != "training"} | dict(
            model.named_children()
        )
    settings = {
        name: one
        for name, one in public.items()
        if name not in ("name", "built", "compiled", "stop_training", "steps_per_execution")
        and (isinstance(one, str | int | float) or inspect.isfunction(one))
        and not name.endswith("_function")
    }
    return settings | {str(place): one for place, one in enumerate(getattr(model, "layers", []))}


def _call_torch(model: Any, *arrays: np.ndarray) -> np.ndarray:
    torch = sys.modules["torch"]
    first = next(
        (one for one in model.parameters() if one.is_floating_point() or one.is_complex()), None
    )
    double = first is not None and first.dtype in (torch.float64, torch.complex128)
    real, both = (torch.float64, torch.complex128) if double else (torch.float32, torch.complex64)
    device = None if first is None else first.device
    inputs = (
        torch.as_tensor(one, dtype=both if np.iscomplexobj(one) else real, device=device)
        for one in arrays
    )
    modes = {module: module.training for module in model.modules()}
    try:
        with torch.no_grad():
            result = model.eval()(*inputs)
    finally:
        for module, training in modes.items():
            module.training = training
    return as_array(result) if is_tensor(result) else result


def _call_keras(model: Any, *arrays: np.ndarray) -> np.ndarray:
    keras = sys.modules["keras"]
    inputs = [one.astype(np.complex64 if np.iscomplexobj(one) else np.float32) for one in arrays]
    parameters = inspect.signature(model.call).parameters.values()
    apart = sum(one.default is one.empty for one in parameters) > 1
    result = model(*inputs, training=False) if apart else model(inputs, training=False)
    return keras.ops.convert_to_numpy(result)


def call_model(model: Any, *arrays: np.ndarray) -> np.ndarray:
    """For inference, in the model's precision and on its device."""
    call = _call_torch if _is_instance(model, "torch.nn", "Module") else _call_keras
    return call(model, *arrays)
