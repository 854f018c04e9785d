"""Recognises PyTorch modules and Keras models. Neither framework is imported by this."""

import sys
from typing import Any

import numpy as np


def _is_instance(value: Any, module: str, name: str) -> bool:
    """Whether it is a `module.name`. It cannot be one before that module has been imported."""
    return isinstance(value, getattr(sys.modules.get(module), name, ()))


def is_tensor(value: Any) -> bool:
    """Whether it is a PyTorch tensor."""
    return _is_instance(value, "torch", "Tensor")


def is_keras_model(value: Any) -> bool:
    """Whether it is a Keras model or layer. On the PyTorch backend it is a `Module` too."""
    return _is_instance(value, "keras.layers", "Layer")


def is_model(value: Any) -> bool:
    """Whether it is a `torch.nn.Module`, or a Keras model or layer."""
    return _is_instance(value, "torch.nn", "Module") or is_keras_model(value)


def as_array(tensor: Any) -> np.ndarray:
    """A PyTorch tensor on any device, as a NumPy array."""
    if tensor.is_floating_point() and tensor.element_size() < 4:
        tensor = tensor.float()  # NumPy has no type for some short floats, such as bfloat16
    return tensor.numpy(force=True)
