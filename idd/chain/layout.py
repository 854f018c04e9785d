"""The mapping between the codewords of a frame and the bits of its channel uses."""

import numpy as np
from numpy.typing import DTypeLike

from codes.interleavers import order_5g, random_order
from idd_kernels.compiling import kernel
from scenarios.build.setup import Setup


def rows_of(frames: np.ndarray, per_frame: int) -> np.ndarray:
    """The row indices of the given `frames`, in an array with `per_frame` rows for each frame."""
    return (frames[:, None] * per_frame + np.arange(per_frame)).ravel()


@kernel
def _permute(frames: np.ndarray, sources: np.ndarray, out: np.ndarray) -> None:
    """out[frame, i] = frames[frame, sources[i]]."""
    for frame in range(len(frames)):
        row_in = frames[frame]
        row_out = out[frame]
        for index in range(len(sources)):
            row_out[index] = row_in[sources[index]]


def _permuted(
    values: np.ndarray, per_frame: int, sources: np.ndarray, dtype: DTypeLike | None = None
) -> np.ndarray:
    """The entries `sources` of each frame of `per_frame` values, as `[frames, len(sources)]`."""
    frames = np.require(values, requirements=["C", "W", "A"]).reshape(-1, per_frame)
    out = np.empty((len(frames), len(sources)), dtype or values.dtype)
    _permute(frames, sources, out)
    return out


def _interleaver_order(setup: Setup) -> np.ndarray:
    """The indices `[n]` of a codeword's bits, in the order in which they are sent."""
    interleaver = setup.scenario.link.interleaver
    n = setup.code.n
    if interleaver == "random":
        return random_order(n, setup.scenario.seed)
    if interleaver == "5g":
        return order_5g(n, setup.constellation.bits_per_symbol)
    return np.arange(n)


class Layout:
    """Says in which channel use, stream and label bit each coded bit of a frame is sent.

    A position is an index into the flattened `[uses, tx, bits]` of one frame. The positions that
    its codewords leave free are padding.
    """

    def __init__(self, setup: Setup) -> None:
        tx = setup.scenario.link.tx
        bits_per_symbol = setup.constellation.bits_per_symbol
        self.codewords = setup.codewords  #: per frame
        self.uses = setup.uses  #: channel uses per frame
        self.n = setup.code.n
        self.symbol_shape = (tx, bits_per_symbol)  #: of the bits of one channel use

        # Each codeword has an equal share of every channel use: all streams, or one of them.
        positions = np.arange(self.uses * tx * bits_per_symbol)
        by_use = positions.reshape(self.uses, self.codewords, -1)
        by_codeword = by_use.transpose(1, 0, 2).reshape(self.codewords, -1)

        inverse_order = np.argsort(_interleaver_order(setup))
        self._position_of_bit = by_codeword[:, inverse_order].ravel().astype(np.uint32)
        self._bit_at_position = np.zeros(positions.size, np.uint32)
        self._bit_at_position[self._position_of_bit] = np.arange(self.codewords * self.n)
        self._padding_positions = by_codeword[:, self.n :].ravel()
        self.padding_bits = len(self._padding_positions)  #: per frame

    def interleave(
        self, values: np.ndarray, padding: np.ndarray | int = 0, dtype: DTypeLike | None = None
    ) -> np.ndarray:
        """Reorder bits or LLRs from `[frames * codewords, n]` to `[frames * uses, tx, bits]`.

        `padding` fills the free positions, and is a scalar or `[frames, padding_bits]`.
        """
        frames = _permuted(values, self.codewords * self.n, self._bit_at_position, dtype)
        frames[:, self._padding_positions] = padding
        return frames.reshape(-1, *self.symbol_shape)

    def deinterleave(self, values: np.ndarray) -> np.ndarray:
        """Reorder `[frames * uses, tx, bits]` to `[frames * codewords, n]`, without the padding."""
        frames = _permuted(values, len(self._bit_at_position), self._position_of_bit)
        return frames.reshape(-1, self.n)
