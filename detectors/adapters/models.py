"""Recognises PyTorch modules and Keras models. Neither framework is imported by this."""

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
