"""What every channel offers to the link."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from detectors.estimation.slot import Covariance, Slot
from idd_kernels.deviates import normal

_SAMPLED_ENTRIES = 1 << 23  # of the slots that are drawn at a time for a few of their elements


def complex_normal(rng: np.random.Generator, shape: tuple[int, ...], variance: float) -> np.ndarray:
    """Independent CN(0, variance) values."""
    return normal(rng, (*shape, 2), float(np.sqrt(variance / 2))).view(complex)[..., 0]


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
        """The slot, for what has no meaning without one."""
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
        """What was understood of it that its keys do not say."""
        return ""

    def draw_slots(self, rng: np.random.Generator, count: int) -> np.ndarray:
        """`count` independent slots, `[count, symbols, subcarriers, rx, tx]`. Not to be written."""
        h = self.draw(rng, count)[:, None, None]
        return np.broadcast_to(h, (count, *self.grid.shape, self.rx, self.tx))

    def draw_numbered_slots(
        self, rng: np.random.Generator, count: int
    ) -> tuple[np.ndarray, np.ndarray | None]:
        """The same slots, and if they are stored ones, their numbers."""
        return self.draw_slots(rng, count), None

    def covariance(self) -> Covariance:
        """Over the slot."""
        h = self.draw(np.random.default_rng(0), max((1 << 18) // (self.rx * self.tx), 16))
        return flat_covariance(self.grid, h)

    def folds(self) -> Folds | None:
        """None unless the slots are stored, and are enough to learn from."""
        return None


def flat_covariance(slot: Slot, h: np.ndarray) -> Covariance:
    """Of matrices `[count, rx, tx]` that each hold for a slot."""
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
    return max(_SAMPLED_ENTRIES // (symbols * subcarriers * channel.rx * channel.tx), 1)


def draw_elements(channel: Channel, rng: np.random.Generator, count: int) -> np.ndarray:
    """Matrices from random places in slots. For a large `count`, several share a slot."""
    step, pieces = slots_at_a_time(channel), []
    each = -(-count // max(4 * step, 64))
    for start in range(0, -(-count // each), step):
        h = channel.draw_slots(rng, min(step, -(-count // each) - start))
        symbol, subcarrier = (rng.integers(size, size=(each, len(h))) for size in h.shape[1:3])
        pieces.append(h[np.arange(len(h)), symbol, subcarrier])
    return np.concatenate(pieces, axis=1).reshape(-1, channel.rx, channel.tx)[:count]


def normalize_slots(h: np.ndarray) -> np.ndarray:
    """Scale each slot, in place, to a mean power of 1 over its elements and antennas."""
    parts = h.reshape(len(h), -1).view(float)
    parts *= np.sqrt(h[0].size / np.einsum("se,se->s", parts, parts))[:, None]
    return h
