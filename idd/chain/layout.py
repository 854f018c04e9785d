"""Between a frame's words and its channel uses."""

import numpy as np

from codes.interleavers import order_5g, random_order
from scenarios.build.setup import Setup


def rows_of(frames: np.ndarray, per_frame: int) -> np.ndarray:
    """The rows of some frames, in an array that has so many for each."""
    return (frames[:, None] * per_frame + np.arange(per_frame)).ravel()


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
        self._slot_of_bit = slots_of_word[:, np.argsort(order)].ravel()
        self._padding = slots_of_word[:, n:].ravel()
        self._bit_of_slot = np.zeros(slots.size, np.intp)
        self._bit_of_slot[self._slot_of_bit] = np.arange(self.words * n)
        self.padding_bits = len(self._padding)

    def interleave(self, words: np.ndarray, padding: np.ndarray | int = 0) -> np.ndarray:
        """`[frames * words, n]` to `[frames * uses, tx, bits]`."""
        slots = words.reshape(-1, self.words * self.n).take(self._bit_of_slot, axis=1)
        slots[:, self._padding] = padding
        return slots.reshape(-1, *self.symbol_shape)

    def deinterleave(self, slots: np.ndarray) -> np.ndarray:
        """`[frames * uses, tx, bits]` to `[frames * words, n]`, without the padding."""
        frames = slots.reshape(-1, len(self._bit_of_slot))
        return frames.take(self._slot_of_bit, axis=1).reshape(-1, self.n)
