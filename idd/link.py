"""The transmitter and the channel: draws batches of frames."""

from dataclasses import dataclass

import numpy as np

from codes.interleavers import order_5g, random_order
from scenarios.channels import complex_normal
from scenarios.setup import Setup


def batch_size(setup: Setup) -> int:
    """Frames per batch: a power of two that depends on the link alone.

    Stored counts are numbered by batch, so a change here is a change of the folder format.
    """
    link, frames = setup.scenario.link, 1024
    while frames > 32 and frames * setup.words * setup.code.n > 400_000:
        frames //= 2
    while frames > 1 and frames * setup.uses * link.rx * link.tx > 1 << 22:
        frames //= 2
    return frames


def noise_variance(snr_db: float, tx: int) -> float:
    """From SNR = tx / no."""
    return tx / 10 ** (snr_db / 10)


class Layout:
    """Where each bit of a frame's words sits among its channel uses, antennas and labels."""

    def __init__(self, setup: Setup) -> None:
        link, n = setup.scenario.link, setup.code.n
        bits = setup.constellation.bits_per_symbol
        self.words, self.uses, self.n = setup.words, setup.uses, n
        self._symbol_shape = (link.tx, bits)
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
        return slots.reshape(-1, *self._symbol_shape)

    def deinterleave(self, slots: np.ndarray) -> np.ndarray:
        """`[frames * uses, tx, bits]` to `[frames * words, n]`, without the padding."""
        frames = slots.reshape(-1, len(self._bit_of_slot))
        return frames.take(self._slot_of_bit, axis=1).reshape(-1, self.n)


@dataclass(frozen=True)
class Observation:
    """All that a receiver may see of some frames, with a row per channel use."""

    y: np.ndarray  #: [frames * uses, rx]
    h: np.ndarray  #: [frames * uses, rx, tx], as the receiver knows it
    no: np.ndarray  #: [frames * uses], with what the error in h adds

    def __getitem__(self, rows: slice | np.ndarray) -> "Observation":
        return Observation(self.y[rows], self.h[rows], self.no[rows])


@dataclass(frozen=True)
class Batch:
    """Frames as they were sent and as they arrived."""

    message: np.ndarray  #: [frames, words, k]
    bits: np.ndarray  #: [frames * uses, tx, bits], as mapped
    channel: np.ndarray  #: [frames * uses, rx, tx], the true matrices
    observation: Observation


class Link:
    """Draws frames as a pure function of the seed, the SNR and the batch number."""

    def __init__(self, setup: Setup) -> None:
        self.setup = setup
        self.layout = Layout(setup)
        self.frames = batch_size(setup)

    def draw(self, snr_db: float, number: int) -> Batch:
        """Batch `number` of the point `snr_db`."""
        setup, layout, frames = self.setup, self.layout, self.frames
        link = setup.scenario.link
        point = round(snr_db * 1e9) + 2**62
        words = np.array([setup.scenario.seed, point, number], np.uint64)
        key = np.concatenate([words >> 32, words & 0xFFFFFFFF]).astype(np.uint32)
        rng = np.random.Generator(np.random.SFC64(np.random.SeedSequence(key)))

        message = _random_bits(rng, frames * setup.words, setup.code.k)
        padding = _random_bits(rng, frames, layout.padding_bits)
        bits = layout.interleave(setup.code.encode(message), padding)
        symbols = setup.constellation.map(bits)

        coherence = setup.uses if link.coherence == "frame" else min(link.coherence, setup.uses)
        draws = setup.channel.draw(rng, frames * -(-setup.uses // coherence))
        h = self._hold(draws, coherence)
        no = noise_variance(snr_db, link.tx)
        y = complex_normal(rng, (len(h), link.rx), no)
        y += np.einsum("vrt,vt->vr", h, symbols)
        known = h
        if link.estimation_error:
            known = self._hold(
                draws + complex_normal(rng, draws.shape, link.estimation_error), coherence
            )
        seen = Observation(y, known, np.full(len(y), no + setup.estimation_noise))
        return Batch(message.reshape(frames, setup.words, -1), bits, h, seen)

    def _hold(self, draws: np.ndarray, coherence: int) -> np.ndarray:
        """Repeat each draw over its block. No block spans two frames."""
        if coherence == 1:
            return draws
        blocks = draws.reshape(self.frames, -1, *draws.shape[1:])
        held = blocks.take(np.arange(self.setup.uses) // coherence, axis=1)
        return held.reshape(-1, *draws.shape[1:])


def _random_bits(rng: np.random.Generator, rows: int, columns: int) -> np.ndarray:
    octets = rng.integers(0, 256, (rows, -(-columns // 8)), np.uint8)
    return np.unpackbits(octets, axis=1, count=columns)
