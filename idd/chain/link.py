"""The transmitter and the channel: draws batches of frames."""

from dataclasses import dataclass

import numpy as np

from detectors.estimation.base import Received
from detectors.estimation.slot import Slot
from detectors.inputs import Observation
from idd.chain.layout import Layout
from scenarios.build.setup import ReceiverParts, Setup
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
    observation: Observation  #: for a receiver that is handed the channel
    received: Received | None = None  #: on a grid, for one that estimates it

    def shown_to(self, receiver: ReceiverParts, frames: range) -> Observation | Received:
        """What a receiver may see of some frames."""
        if receiver.estimator and self.received:
            return self.received.take(slice(frames.start, frames.stop))
        uses = len(self.bits) // len(self.message)
        return self.observation.take(slice(frames.start * uses, frames.stop * uses))


class Link:
    """Draws frames as a pure function of the seed, the SNR and the batch number."""

    def __init__(self, setup: Setup) -> None:
        self.setup = setup
        self.layout = Layout(setup)
        self.frames = setup.batch_size
        theirs = getattr(setup.code, "encode_with_sionna", None) if setup.names_sionna else None
        self._encode = theirs or setup.code.encode

    def draw(self, snr_db: float, number: int, frames: int | None = None) -> Batch:
        """Batch `number` of the point `snr_db`. With fewer `frames` it is another batch."""
        setup, layout, frames = self.setup, self.layout, frames or self.frames
        link = setup.scenario.link
        point = round(snr_db * 1e9) + 2**62
        words = np.array([setup.scenario.seed, point, number % 2**64], np.uint64)
        key = np.concatenate([words >> 32, words & 0xFFFFFFFF]).astype(np.uint32)
        rng = np.random.Generator(np.random.SFC64(np.random.SeedSequence(key)))

        message = _random_bits(rng, frames * setup.words, setup.code.k)
        padding = _random_bits(rng, frames, layout.padding_bits)
        bits = layout.interleave(self._encode(message), padding)
        symbols = setup.constellation.map(bits)

        no, message = noise_variance(snr_db, link.tx), message.reshape(frames, setup.words, -1)
        if slot := setup.channel.slot:
            grids, origins = self._draw_grids(rng, slot, frames)
            y = _send(rng, grids, slot.grids_of(symbols, slot.pilots), no)
            h = slot.data_of(grids)
            seen = Observation(slot.data_of(y), h, np.full(len(h), no))
            return Batch(message, bits, h, seen, Received(y, no, origins))

        draws = setup.channel.draw(rng, frames * self._blocks(setup.uses))
        known = h = self._hold(draws, setup.uses)
        y = _send(rng, h, symbols, no)
        if link.estimation_error:
            error = complex_normal(rng, draws.shape, link.estimation_error)
            known = self._hold(draws + error, setup.uses)
        seen = Observation(y, known, np.full(len(y), no + setup.estimation_noise))
        return Batch(message, bits, h, seen)

    def _draw_grids(
        self, rng: np.random.Generator, slot: Slot, frames: int
    ) -> tuple[np.ndarray, np.ndarray | None]:
        """A slot for each frame, and if they are whole slots of a file, their numbers in it."""
        channel, elements = self.setup.channel, slot.shape[0] * slot.shape[1]
        if self.setup.scenario.link.coherence == "frame":
            return channel.draw_numbered_slots(rng, frames)
        h = self._hold(channel.draw(rng, frames * self._blocks(elements)), elements)
        return h.reshape(frames, *slot.shape, *h.shape[1:]), None

    def _coherence(self, uses: int) -> int:
        coherence = self.setup.scenario.link.coherence
        return uses if coherence == "frame" else min(coherence, uses)

    def _blocks(self, uses: int) -> int:
        return -(-uses // self._coherence(uses))

    def _hold(self, draws: np.ndarray, uses: int) -> np.ndarray:
        """Repeat each draw over its block. No block spans two frames, each of so many `uses`."""
        if (coherence := self._coherence(uses)) == 1:
            return draws
        blocks = draws.reshape(-1, self._blocks(uses), *draws.shape[1:])
        return blocks.take(np.arange(uses) // coherence, axis=1).reshape(-1, *draws.shape[1:])


def _send(rng: np.random.Generator, h: np.ndarray, symbols: np.ndarray, no: float) -> np.ndarray:
    y = complex_normal(rng, h.shape[:-1], no)
    y += np.einsum("...rt,...t->...r", h, symbols)
    return y


def _random_bits(rng: np.random.Generator, rows: int, columns: int) -> np.ndarray:
    octets = rng.integers(0, 256, (rows, -(-columns // 8)), np.uint8)
    return np.unpackbits(octets, axis=1, count=columns)
