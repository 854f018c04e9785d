"""What every channel offers to the link."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from detectors.estimation.slot import Covariance, Slot
from idd_kernels.deviates import normal

_ENTRIES_AT_A_TIME = 1 << 23  # of the slots that are in memory together
_COVARIANCE_ENTRIES = 1 << 18  # of the matrices from which a flat channel's powers are learnt
_FEWEST_SAMPLE_MATRICES = 16

# `draw_elements` takes several matrices from a slot only once it needs more slots than both.
_ELEMENT_CHUNKS = 4  # of `slots_at_a_time` each
_ELEMENT_SLOTS = 64


def complex_normal(rng: np.random.Generator, shape: tuple[int, ...], variance: float) -> np.ndarray:
    """Independent CN(0, variance) values."""
    deviation = float(np.sqrt(variance / 2))  # of the real and of the imaginary part
    return normal(rng, (*shape, 2), deviation).view(complex)[..., 0]


def is_near_unit_power(mean_power: float) -> bool:
    """Whether a channel's mean |h|^2 is within 3 dB of the 1 that the SNR assumes."""
    return 0.5 <= mean_power <= 2


class Folds(NamedTuple):
    """Stored slots in a few groups, each with statistics that are learnt from the other groups."""

    number: int
    of_slots: Callable[[np.ndarray], np.ndarray]  #: from the slots' numbers to their folds
    covariance: Callable[[int], Covariance]  #: for a fold


@dataclass
class Channel(ABC):
    """A source of matrices with `rx` rows and `tx` columns. On a grid, one holds for a slot."""

    rx: int
    tx: int
    slot: Slot | None

    @property
    @abstractmethod
    def mean_power(self) -> float:
        """The mean of |h|^2 over the entries of what `draw` returns."""

    @abstractmethod
    def draw(self, rng: np.random.Generator, count: int) -> np.ndarray:
        """`count` independent matrices, `[count, rx, tx]`."""

    @property
    def grid(self) -> Slot:
        """The OFDM slot, for code that needs one. Raises ValueError if the link has none."""
        if self.slot is None:
            raise ValueError(
                "this channel varies over an OFDM slot; add one, such as "
                "link.grid = { subcarriers = 48 }"
            )
        return self.slot

    @property
    def is_flat(self) -> bool:
        """Whether `link.coherence` decides how long a matrix holds."""
        return True

    @property
    def description(self) -> str:
        """A line on how the channel was understood, beyond what its keys say. It may be empty."""
        return ""

    def draw_slots(self, rng: np.random.Generator, count: int) -> np.ndarray:
        """`count` independent slots, `[count, symbols, subcarriers, rx, tx]`, maybe read-only."""
        h = self.draw(rng, count)[:, None, None]
        return np.broadcast_to(h, (count, *self.grid.shape, self.rx, self.tx))

    def draw_numbered_slots(
        self, rng: np.random.Generator, count: int
    ) -> tuple[np.ndarray, np.ndarray | None]:
        """What `draw_slots` returns, and the slots' numbers if they come from a stored set."""
        return self.draw_slots(rng, count), None

    def covariance(self) -> Covariance:
        """The covariance over the symbols and subcarriers of a slot."""
        return flat_covariance(self.grid, sample_matrices(self, _COVARIANCE_ENTRIES))

    def folds(self) -> Folds | None:
        """The folds for cross-fitting, or None unless there are enough stored slots."""
        return None


def sample_matrices(channel: Channel, entries: int) -> np.ndarray:
    """Matrices `[count, rx, tx]` from a fixed seed, with about so many entries in all."""
    count = max(entries // (channel.rx * channel.tx), _FEWEST_SAMPLE_MATRICES)
    return channel.draw(np.random.default_rng(0), count)


def flat_covariance(slot: Slot, h: np.ndarray) -> Covariance:
    """The covariance of matrices `[count, rx, tx]` that each hold for a whole slot."""
    time = np.ones((1, slot.shape[0], slot.shape[0]))
    power = (np.abs(h) ** 2).mean(axis=(0, 1))
    return Covariance(power, time, lambda columns: np.ones((1, len(columns), len(columns))))


@dataclass
class SlotChannel(Channel):
    """A channel that varies over the slot."""

    @property
    def is_flat(self) -> bool:
        return False

    @abstractmethod
    def draw_slots(self, rng: np.random.Generator, count: int) -> np.ndarray: ...

    def draw(self, rng: np.random.Generator, count: int) -> np.ndarray:
        return draw_elements(self, rng, count)


def slots_at_a_time(channel: Channel) -> int:
    """How many slots take a modest amount of memory."""
    symbols, subcarriers = channel.grid.shape
    return max(_ENTRIES_AT_A_TIME // (symbols * subcarriers * channel.rx * channel.tx), 1)


def draw_elements(channel: Channel, rng: np.random.Generator, count: int) -> np.ndarray:
    """Matrices `[count, rx, tx]` from random resource elements of slots.

    For a large `count`, several come from each slot.
    """
    step = slots_at_a_time(channel)
    most_slots = max(_ELEMENT_CHUNKS * step, _ELEMENT_SLOTS)
    per_slot = math.ceil(count / most_slots)
    slots = math.ceil(count / per_slot)
    pieces = []
    for start in range(0, slots, step):
        h = channel.draw_slots(rng, min(step, slots - start))
        symbol = rng.integers(h.shape[1], size=(per_slot, len(h)))
        subcarrier = rng.integers(h.shape[2], size=(per_slot, len(h)))
        pieces.append(h[np.arange(len(h)), symbol, subcarrier])
    return np.concatenate(pieces, axis=1).reshape(-1, channel.rx, channel.tx)[:count]


def normalize_slots(h: np.ndarray) -> np.ndarray:
    """Scale each slot, in place, to a mean power of 1 over its elements and antennas."""
    parts = h.reshape(len(h), -1).view(float)
    energies = np.einsum("se,se->s", parts, parts)
    parts *= np.sqrt(h[0].size / energies)[:, None]
    return h
