"""The transmitter and the channel: draws batches of frames."""

from dataclasses import dataclass

import numpy as np

from detectors.inputs import Observation
from idd.chain.layout import Layout
from scenarios.build.setup import Setup
from scenarios.channels.base import complex_normal


def noise_variance(snr_db: float, tx: int) -> float:
    """From SNR = tx / no."""
    return tx / 10 ** (snr_db / 10)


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
        self.frames = setup.batch_size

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
