"""What every code and decoder offers to the link and the receiver."""

from abc import ABC, abstractmethod
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from idd_kernels.compiling import kernel


class Decoded(NamedTuple):
    """The outcome of one call of a decoder. Every array has a row per word."""

    extrinsic: np.ndarray  #: [words, n] ln P(1)/P(0) of the sent bits, less the input
    message: np.ndarray  #: [words, k] decisions, 0 or 1
    valid: np.ndarray | None = None  #: [words] whether the word passed its checks, if it has any
    state: Any = None  #: handed back in the next pass, indexed by a mask of the words that stay


class Room(NamedTuple):
    """What a slot has for one word."""

    elements: int
    streams: int
    bits_per_symbol: int

    @property
    def bits(self) -> int:
        """The n that fills it."""
        return self.elements * self.streams * self.bits_per_symbol


class Code(ABC):
    """A binary code that sends `n` bits for `k` message bits."""

    k: int
    n: int

    @staticmethod
    def sized(keys: dict[str, Any], room: Room | None) -> dict[str, Any]:
        """The keys of the code, with those that follow from the others and from a slot."""
        return keys

    def __getstate__(self) -> dict[str, Any]:
        """What was compiled on first use cannot be pickled, and is made again."""
        lazy = {
            name
            for name in vars(self)
            if isinstance(getattr(type(self), name, None), cached_property)
        }
        return {name: value for name, value in vars(self).items() if name not in lazy}

    @abstractmethod
    def encode(self, message: np.ndarray) -> np.ndarray:
        """The sent bits `[words, n]` of `message [words, k]`, as uint8."""


class Decoder(ABC):
    """A soft-input soft-output decoder of one code."""

    def idle_key(self) -> str | None:
        """In words, a key that has no effect with this code."""
        return None

    @abstractmethod
    def decode(self, llr: np.ndarray, state: Any = None) -> Decoded:
        """Decode `llr [words, n]`, going on from the `state` of an earlier call if there is one."""


def checked_message(message: np.ndarray, k: int) -> np.ndarray:
    """`message [words, k]` as contiguous uint8."""
    message = np.asarray(message)
    if message.ndim != 2 or message.shape[1] != k:
        raise ValueError(f"message must have the shape [words, {k}] (got {message.shape})")
    if ((message != 0) & (message != 1)).any():
        raise ValueError("message must hold only 0 and 1")
    return np.require(message, np.uint8, ["C", "W"])


@kernel
def _clip(llr: np.ndarray, limit: float, out: np.ndarray) -> bool:
    """Whether there is a NaN."""
    broken = False
    for place in range(len(llr)):
        value = llr[place]
        broken |= value != value
        out[place] = -limit if value < -limit else limit if value > limit else value
    return broken


def checked_llrs(llr: np.ndarray, n: int, limit: float, dtype: type = np.float32) -> np.ndarray:
    """`llr [words, n]` clipped at `limit`, as a new contiguous array."""
    llr = np.asarray(llr)
    if llr.ndim != 2 or llr.shape[1] != n:
        raise ValueError(f"llr must have the shape [words, {n}] (got {llr.shape})")
    llr = np.require(llr, np.float32 if llr.dtype == np.float32 else float, ["C", "W", "A"])
    clipped: np.ndarray = np.empty(llr.shape, dtype)
    if _clip(llr.reshape(-1), llr.dtype.type(limit), clipped.reshape(-1)):
        raise ValueError("llr must hold no NaN")
    return clipped
