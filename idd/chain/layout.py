"""Between a frame's words and its channel uses."""

from typing import Any

import numpy as np

from codes.interleavers import order_5g, random_order
from idd_kernels.compiling import kernel
from scenarios.build.setup import Setup


def rows_of(frames: np.ndarray, per_frame: int) -> np.ndarray:
    """The rows of some frames, in an array that has so many for each."""
    return (frames[:, None] * per_frame + np.arange(per_frame)).ravel()


@kernel
def _permute(frames: np.ndarray, sources: np.ndarray, out: np.ndarray) -> None:
    for frame in range(len(frames)):
        given, row = frames[frame], out[frame]
        for place in range(len(sources)):
            row[place] = given[sources[place]]


def _permuted(values: np.ndarray, width: int, sources: np.ndarray, dtype: Any) -> np.ndarray:
    frames = np.require(values, None, ["C", "W", "A"]).reshape(-1, width)
    out = np.empty((len(frames), len(sources)), dtype or values.dtype)
    _permute(frames, sources, out)
    return out


class Layout:
    """Where each bit of a frame's words sits among its channel uses, antennas and labels."""

    def __init__(self, setup: Setup) -> None:
        link, n = setup.scenario.link, setup.code.n
        bits = setup.constellation.bits_per_symbol
        self.words, self.uses, self.n = setup.words, setup.uses, n
        self.symbol_shape = (link.tx, bits)
        if link.interleaver == "random":
            order = random_order(n, setup.scenario.seed)
        else:
            order = order_5g(n, bits) if link.interleaver == "5g" else np.arange(n)
        slots = np.arange(self.uses * link.tx * bits).reshape(self.uses, self.words, -1)
        slots_of_word = slots.transpose(1, 0, 2).reshape(self.words, -1)
        self._slot_of_bit = slots_of_word[:, np.argsort(order)].ravel().astype(np.uint32)
        self._padding = slots_of_word[:, n:].ravel()
        self._bit_of_slot = np.zeros(slots.size, np.uint32)
        self._bit_of_slot[self._slot_of_bit] = np.arange(self.words * n)
        self.padding_bits = len(self._padding)

    def interleave(
        self, words: np.ndarray, padding: np.ndarray | int = 0, dtype: Any = None
    ) -> np.ndarray:
        """`[frames * words, n]` to `[frames * uses, tx, bits]`."""
        slots = _permuted(words, self.words * self.n, self._bit_of_slot, dtype)
        slots[:, self._padding] = padding
        return slots.reshape(-1, *self.symbol_shape)

    def deinterleave(self, slots: np.ndarray) -> np.ndarray:
        """`[frames * uses, tx, bits]` to `[frames * words, n]`, without the padding."""
        return _permuted(slots, len(self._bit_of_slot), self._slot_of_bit, None).reshape(-1, self.n)
