"""Gives a user's own code the interface of ours, and checks what it returns."""

import inspect
from dataclasses import dataclass
from numbers import Integral
from typing import Any

import numpy as np

from codes.base import Code, Decoded, Decoder
from idd_kernels.locks import exclusive


class OwnCode(Code):
    """Wraps an object with `k`, `n`, `encode` and `decode`, which one thread calls at a time."""

    def __init__(self, own: Any) -> None:
        self.own = own
        self.name = type(own).__name__
        for member in ("k", "n", "encode", "decode"):
            if not hasattr(own, member):
                raise ValueError(
                    f"{self.name} has no {member}; a code needs k, n, encode and decode"
                )
        are_whole = isinstance(own.k, Integral) and isinstance(own.n, Integral)
        if not (are_whole and 0 < int(own.k) <= int(own.n)):
            raise ValueError(
                f"{self.name} must have whole 0 < k <= n (got {own.k!r} and {own.n!r})"
            )
        self.k = int(own.k)
        self.n = int(own.n)

    def _checked_shape(self, what: str, value: Any, shape: tuple[int, ...]) -> np.ndarray:
        array = np.asarray(value)
        if array.shape != shape:
            raise ValueError(f"{self.name}: {what} must have the shape {shape} (got {array.shape})")
        return array

    def checked_bits(self, what: str, value: Any, shape: tuple[int, ...]) -> np.ndarray:
        """`value` as uint8, if it has this shape and holds only bits. An error calls it `what`."""
        array = self._checked_shape(what, value, shape)
        if not np.isin(array, (0, 1)).all():
            raise ValueError(f"{self.name}: {what} must be 0 or 1")
        return array.astype(np.uint8)

    def checked_floats(self, what: str, value: Any, shape: tuple[int, ...]) -> np.ndarray:
        """`value` as doubles, if it has this shape and is finite. An error calls it `what`."""
        array = self._checked_shape(what, value, shape)
        if not np.isfinite(array).all():
            raise ValueError(f"{self.name}: {what} must be finite")
        return array.astype(float)

    def encode(self, message: np.ndarray) -> np.ndarray:
        with exclusive(self.own):
            codewords = self.own.encode(np.array(message, np.uint8))
            return self.checked_bits("the result of encode", codewords, (len(message), self.n))


@dataclass
class OwnDecoder(Decoder):
    """Calls the user's `decode(llr)`, or `decode(llr, state)` if it takes a state."""

    code: OwnCode

    def decode(self, llr: np.ndarray, state: np.ndarray | None = None) -> Decoded:
        code = self.code
        codewords = len(llr)
        takes_state = "state" in inspect.signature(code.own.decode).parameters
        arguments = {"state": state} if takes_state else {}
        with exclusive(code.own):
            result = code.own.decode(np.array(llr, float), **arguments)
            if not isinstance(result, tuple) or not 2 <= len(result) <= 4:
                raise ValueError(
                    f"{code.name}.decode must return (extrinsic, message[, valid[, state]])"
                )
            extrinsic, message, valid, state = Decoded(*result)
            extrinsic = code.checked_floats("extrinsic", extrinsic, (codewords, code.n))
            message = code.checked_bits("message", message, (codewords, code.k))
            if valid is not None:
                valid = code.checked_bits("valid", valid, (codewords,)) == 1
            if state is not None:
                state = np.array(state)
            return Decoded(extrinsic, message, valid, state)
