"""Calls a Keras model for inference. Keras is loaded already, since a model exists."""

import inspect
import sys
from typing import Any

import numpy as np

_INPUTS = ("y", "h", "no", "prior")
_GIVEN_BY_KERAS = ("training", "mask")


def _takes_inputs_apart(model: Any) -> bool:
    """Whether its `call` has an argument for each input, and not one for them all."""
    positional = [
        parameter
        for parameter in inspect.signature(model.call).parameters.values()
        if parameter.kind in (parameter.POSITIONAL_ONLY, parameter.POSITIONAL_OR_KEYWORD)
        and parameter.name not in _GIVEN_BY_KERAS
    ]
    if not positional:  # call(*inputs)
        return True
    names = tuple(parameter.name for parameter in positional)
    required = [parameter for parameter in positional if parameter.default is parameter.empty]
    return len(required) > 1 or names[: len(_INPUTS)] == _INPUTS


def _in_single_precision(array: np.ndarray) -> np.ndarray:
    return array.astype(np.complex64 if np.iscomplexobj(array) else np.float32)


class KerasCall:
    """A Keras model as a function from the NumPy arrays `(y, h, no, prior)` to LLRs."""

    def __init__(self, model: Any) -> None:
        self._model = model
        self._apart = _takes_inputs_apart(model)
        functional = isinstance(model, sys.modules["keras"].Function)
        # A functional model casts each input to the type that it declares, and any model casts
        # real inputs to half precision if it computes in that.
        self._takes_doubles = functional or model.compute_dtype == "float64"
        self._by_name = functional and isinstance(model.input, dict)
        if self._by_name and set(model.input) != set(_INPUTS):
            raise ValueError(
                f"a Keras model's dict of inputs must have the keys {', '.join(_INPUTS)} "
                f"(got {', '.join(model.input)})"
            )

    def __call__(self, *arrays: np.ndarray) -> np.ndarray:
        inputs = list(arrays if self._takes_doubles else map(_in_single_precision, arrays))
        if self._by_name:
            result = self._model(dict(zip(_INPUTS, inputs, strict=True)), training=False)
        elif self._apart:
            result = self._model(*inputs, training=False)
        else:
            result = self._model(inputs, training=False)
        llr = sys.modules["keras"].ops.convert_to_numpy(result)
        return llr.astype(np.float32) if llr.dtype.name == "bfloat16" else llr
