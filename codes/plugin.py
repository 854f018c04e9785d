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
        if not (
            isinstance(own.k, Integral)
            and isinstance(own.n, Integral)
            and 0 < int(own.k) <= int(own.n)
        ):
            raise ValueError(
                f"{self.name} must have whole 0 < k <= n (got {own.k!r} and {own.n!r})"
            )
        self.k, self.n = int(own.k), int(own.n)

    def checked(self, what: str, value: Any, shape: tuple[int, ...], binary: bool) -> np.ndarray:
        """`value` as an array of bits or of finite numbers, if that is what it is."""
        array = np.asarray(value)
        if array.shape != shape:
            raise ValueError(f"{self.name}: {what} must have the shape {shape} (got {array.shape})")
        if not (np.isin(array, (0, 1)) if binary else np.isfinite(array)).all():
            raise ValueError(f"{self.name}: {what} must be {'0 or 1' if binary else 'finite'}")
        return array.astype(np.uint8 if binary else float)

    def encode(self, message: np.ndarray) -> np.ndarray:
        with exclusive(self.own):
            words = self.own.encode(np.array(message, np.uint8))
            return self.checked("the result of encode", words, (len(message), self.n), True)


@dataclass
class OwnDecoder(Decoder):
    """Calls `decode(llr)`, or `decode(llr, state)` if it takes a state."""

    code: OwnCode

    def decode(self, llr: np.ndarray, state: np.ndarray | None = None) -> Decoded:
        code, words = self.code, len(llr)
        stateful = "state" in inspect.signature(code.own.decode).parameters
        with exclusive(code.own):
            result = code.own.decode(np.array(llr, float), **({"state": state} if stateful else {}))
            if not isinstance(result, tuple) or not 2 <= len(result) <= 4:
                raise ValueError(
                    f"{code.name}.decode must return (extrinsic, message[, valid[, state]])"
                )
            extrinsic, message, valid, state = Decoded(*result)
            return Decoded(
                code.checked("extrinsic", extrinsic, (words, code.n), False),
                code.checked("message", message, (words, code.k), True),
                None if valid is None else code.checked("valid", valid, (words,), True) == 1,
                None if state is None else np.array(state),
            )
