"""What every code and decoder offers to the link and the receiver."""

from abc import ABC, abstractmethod
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from idd_kernels.compiling import kernel


class Decoded(NamedTuple):
    """What one call of a decoder returns. Every array has a row for each codeword.

    LLRs are ln P(1)/P(0), and the extrinsic LLRs are the posteriors less the decoder's input.

    Example:
        >>> import idd
        >>> import numpy as np
        >>> decoder = idd.decoder(idd.code("uncoded", n=3))
        >>> decoded = decoder.decode(np.array([[2.0, -0.5, 1.0]]))
        >>> decoded.message.tolist()
        [[1, 0, 1]]
        >>> decoded.extrinsic.tolist()  # without a code, no bit says anything about another
        [[0.0, 0.0, 0.0]]
    """

    extrinsic: np.ndarray  #: [codewords, n], the extrinsic LLRs of the sent bits
    message: np.ndarray  #: [codewords, k], the decisions, 0 or 1
    #: [codewords], whether each one satisfies its checks; None if the decoder tests none
    valid: np.ndarray | None = None
    #: What the next pass hands back to the decoder, indexed by a mask of the codewords that stay.
    state: Any = None


class SlotResources(NamedTuple):
    """The resources that a slot has for one codeword."""

    elements: int  #: resource elements that carry data
    streams: int
    bits_per_symbol: int

    @property
    def bits(self) -> int:
        """The length n of a codeword that fills these resources."""
        return self.elements * self.streams * self.bits_per_symbol


class Code(ABC):
    """A binary code that sends `n` bits for `k` message bits. `idd.code` builds those of idd.

    Example:
        >>> import idd
        >>> import numpy as np
        >>> class Repetition(idd.Code):
        ...     k = 2
        ...     n = 4
        ...
        ...     def encode(self, message):
        ...         return np.tile(message, 2).astype(np.uint8)
        >>> Repetition().encode(np.array([[1, 0]])).tolist()
        [[1, 0, 1, 0]]
        >>> code = idd.code("ldpc5g", k=100, rate="1/2")
        >>> isinstance(code, idd.Code), code.n
        (True, 200)
    """

    k: int
    n: int

    @staticmethod
    def sized(keys: dict[str, Any], room: SlotResources | None) -> dict[str, Any]:
        """The code's `keys`, with the sizes that follow from the others or from a slot's `room`."""
        return keys

    def __getstate__(self) -> dict[str, Any]:
        """Leave out cached properties. Compiled ones cannot be pickled, and all are made again."""
        cached = {
            name
            for name in vars(self)
            if isinstance(getattr(type(self), name, None), cached_property)
        }
        return {name: value for name, value in vars(self).items() if name not in cached}

    @abstractmethod
    def encode(self, message: np.ndarray) -> np.ndarray:
        """The sent bits `[codewords, n]` of `message [codewords, k]`, as uint8."""


class Decoder(ABC):
    """A soft-input soft-output decoder of one code. `idd.decoder` builds those of idd.

    Example:
        A bit is sent twice, so the extrinsic LLR of each copy is the input LLR of the other.

        >>> import idd
        >>> import numpy as np
        >>> class RepetitionDecoder(idd.Decoder):
        ...     def decode(self, llr, state=None):
        ...         message = llr.sum(axis=1, keepdims=True) > 0
        ...         return idd.Decoded(llr[:, ::-1], message.astype(np.uint8))
        >>> decoded = RepetitionDecoder().decode(np.array([[3.0, -1.0]]))
        >>> decoded.extrinsic.tolist(), decoded.message.tolist()
        ([[-1.0, 3.0]], [[1]])
    """

    def idle_key(self) -> str | None:
        """A message about a key that has no effect with this code, if there is such a key."""
        return None

    @abstractmethod
    def decode(self, llr: np.ndarray, state: Any = None) -> Decoded:
        """Decode `llr [codewords, n]`, continuing from the `state` of an earlier call if given."""


def checked_message(message: np.ndarray, k: int) -> np.ndarray:
    """`message [codewords, k]` as contiguous uint8. Any other shape, or a non-bit, is refused."""
    message = np.asarray(message)
    if message.ndim != 2 or message.shape[1] != k:
        raise ValueError(f"message must have the shape [codewords, {k}] (got {message.shape})")
    if ((message != 0) & (message != 1)).any():
        raise ValueError("message must hold only 0 and 1")
    return np.require(message, np.uint8, ["C", "W"])


@kernel
def _clip(llr: np.ndarray, limit: float, out: np.ndarray) -> bool:
    """Set out = min(max(llr, -limit), limit), and return whether `llr` holds a NaN."""
    has_nan = False
    for index in range(len(llr)):
        value = llr[index]
        has_nan |= value != value
        if value < -limit:
            clipped = -limit
        elif value > limit:
            clipped = limit
        else:
            clipped = value
        out[index] = clipped
    return has_nan


def checked_llrs(llr: np.ndarray, n: int, limit: float, dtype: type = np.float32) -> np.ndarray:
    """`llr [codewords, n]` clipped at `limit`, as a new contiguous array of `dtype`."""
    llr = np.asarray(llr)
    if llr.ndim != 2 or llr.shape[1] != n:
        raise ValueError(f"llr must have the shape [codewords, {n}] (got {llr.shape})")
    llr = np.require(llr, np.float32 if llr.dtype == np.float32 else float, ["C", "W", "A"])
    clipped: np.ndarray = np.empty(llr.shape, dtype)
    has_nan = _clip(llr.reshape(-1), llr.dtype.type(limit), clipped.reshape(-1))
    if has_nan:
        raise ValueError("llr must hold no NaN")
    return clipped
