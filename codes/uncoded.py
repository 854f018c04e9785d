"""No code at all."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from codes.base import Code, Decoded, Decoder, SlotResources, checked_llrs, checked_message
from idd_kernels.checks import within


@dataclass
class Uncoded(Code):
    """Blocks of `n` bits, sent as they are."""

    n: int = None  # type: ignore[assignment]

    @staticmethod
    def sized(keys: dict[str, Any], room: SlotResources | None) -> dict[str, Any]:
        if keys["n"] is not None:
            return keys
        if room is None:
            raise ValueError("the key 'n' has no default without link.grid; add it")
        return {"n": room.bits}

    def __post_init__(self) -> None:
        within("n", self.n, 1, 1 << 21)
        self.k = self.n

    def encode(self, message: np.ndarray) -> np.ndarray:
        return checked_message(message, self.k)


@dataclass
class Slicer(Decoder):
    """Decides by sign. It has nothing to feed back, so every frame leaves after one pass."""

    code: Uncoded

    def decode(self, llr: np.ndarray, state: np.ndarray | None = None) -> Decoded:
        llr = checked_llrs(llr, self.code.n, 1.0, float)
        return Decoded(
            extrinsic=np.zeros_like(llr),
            message=(llr > 0).astype(np.uint8),
            valid=np.ones(len(llr), bool),
        )
