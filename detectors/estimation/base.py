"""What every channel estimator offers to the receiver."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from detectors.estimation.slot import Knowledge, Slot


class Received(NamedTuple):
    """The received samples of some slots, and their noise variance."""

    y: np.ndarray  #: [slots, symbols, subcarriers, rx]
    no: float
    #: [slots]: their numbers in a channel file. Only `CrossFitted` reads them, and passes none on.
    origins: np.ndarray | None = None

    def take(self, slots: np.ndarray | slice) -> "Received":
        """Some of the slots."""
        origins = None if self.origins is None else self.origins[slots]
        return Received(self.y[slots], self.no, origins)


class Estimate(NamedTuple):
    """An estimate of the channel, with a row for each resource element that carries data."""

    h: np.ndarray  #: [elements, rx, tx]
    variance: np.ndarray  #: [elements, tx]: of an entry's error, for the mean receive antenna

    def take(self, rows: np.ndarray | slice) -> "Estimate":
        """Some of the elements."""
        return Estimate(self.h[rows], self.variance[rows])


class SoftSymbols(NamedTuple):
    """The moments of the data symbols under the decoder's extrinsic LLRs."""

    mean: np.ndarray  #: [elements, tx]
    variance: np.ndarray  #: [elements, tx]


@dataclass
class Estimator(ABC):
    """A channel estimator. It is shown what was received, and never the channel or the bits."""

    known: Knowledge
    #: Whether `estimate_again` learns from the data, and so runs before every later pass.
    iterates = False

    @property
    def slot(self) -> Slot:
        """The grid and its pilots."""
        return self.known.slot

    def __post_init__(self) -> None:
        if not len(self.slot.pilot_symbols):
            raise ValueError("this estimator needs pilots; name some in link.grid.pilot_symbols")

    @abstractmethod
    def estimate(self, received: Received) -> Estimate:
        """Estimate the channel from the pilots."""

    def estimate_again(self, received: Received, soft: SoftSymbols, before: Estimate) -> Estimate:
        """Estimate it from the pilots and the data. `before` is the last pass's estimate."""
        return before


@dataclass
class Perfect:
    """No estimator: the receiver is handed the true channel."""

    known: Knowledge


def at_pilots(slot: Slot, y: np.ndarray) -> np.ndarray:
    """The least-squares estimate y / pilot, `[slots, pilot symbols, subcarriers, rx]`.

    On each subcarrier it is the channel of the one stream that has its pilots there.
    """
    sent = slot.pilots.sum(axis=2, keepdims=True)
    return y.take(slot.pilot_symbols, axis=1) * (1 / sent)


def pilot_energy(slot: Slot) -> np.ndarray:
    """The energy of one pilot of each stream, `[tx]`."""
    return (np.abs(slot.pilots[0]) ** 2).max(axis=0)


def for_each_slot(variance: np.ndarray, slots: int) -> np.ndarray:
    """Repeat one slot's `variance [data symbols, subcarriers, tx]` to `[elements, tx]`."""
    return np.tile(variance.reshape(-1, variance.shape[-1]), (slots, 1))
