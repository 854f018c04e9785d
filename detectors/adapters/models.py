"""Recognises PyTorch modules and Keras models. Neither framework is imported by this."""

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


def is_keras_model(value: Any) -> bool:
    """Or a layer. On Keras's PyTorch backend it is a `torch.nn.Module` too."""
    return _is_instance(value, "keras.layers", "Layer")


def is_model(value: Any) -> bool:
    """A `torch.nn.Module`, or a Keras model or layer."""
    return _is_instance(value, "torch.nn", "Module") or is_keras_model(value)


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
