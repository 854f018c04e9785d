"""What a receiver knows before a slot arrives: the grid, the pilots and the statistics."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np


@dataclass(frozen=True, eq=False)
class Slot:
    """A grid of OFDM symbols by the subcarriers in use. A symbol holds only pilots, or only data.

    On a pilot symbol, stream t sends on every tx-th of those subcarriers from the t-th on. A user's
    estimator or channel is handed the slot that the scenario's `link.grid` describes.

    Example:
        >>> import idd
        >>> import numpy as np
        >>> slot = idd.Slot(
        ...     rx=2,
        ...     tx=2,
        ...     times=np.arange(4) / 30e3,
        ...     frequencies=np.arange(-3, 3) * 30e3,
        ...     pilot_symbols=np.array([1]),
        ...     in_use=np.ones(6, bool),
        ...     spacing_hz=30e3,
        ...     prefix_seconds=0.0,
        ... )
        >>> slot.shape, slot.data_elements  # three of the four symbols carry data
        ((4, 6), 18)
        >>> slot.comb(1)
        array([1, 3, 5])
    """

    rx: int
    tx: int
    times: np.ndarray  #: [symbols], in seconds
    frequencies: np.ndarray  #: [subcarriers in use], in Hz from the centre
    pilot_symbols: np.ndarray  #: ascending
    in_use: np.ndarray  #: [all subcarriers]: false for the guards and the DC null
    spacing_hz: float
    prefix_seconds: float

    @property
    def shape(self) -> tuple[int, int]:
        """The numbers of symbols, and of subcarriers in use."""
        return len(self.times), len(self.frequencies)

    @cached_property
    def data_symbols(self) -> np.ndarray:
        """The symbols that are not pilots."""
        return np.setdiff1d(np.arange(len(self.times)), self.pilot_symbols)

    @property
    def data_elements(self) -> int:
        """The number of resource elements, or channel uses, that carry data."""
        return len(self.data_symbols) * len(self.frequencies)

    def comb(self, stream: int) -> np.ndarray:
        """The subcarriers of a stream's pilots."""
        return np.arange(stream, len(self.frequencies), self.tx)

    @cached_property
    def pilots(self) -> np.ndarray:
        """`[pilot symbols, subcarriers, tx]`: QPSK of unit mean energy over a symbol, or zero."""
        symbols = len(self.pilot_symbols)
        subcarriers = len(self.frequencies)
        pilots = np.zeros((symbols, subcarriers, self.tx), complex)
        if not symbols:
            return pilots
        quadrants = np.random.default_rng(0).integers(4, size=(symbols, subcarriers))
        qpsk = np.exp(0.5j * np.pi * (quadrants + 0.5))
        for stream in range(self.tx):
            comb = self.comb(stream)
            pilots[:, comb, stream] = qpsk[:, comb] * np.sqrt(subcarriers / len(comb))
        return pilots

    def data_of(self, grids: np.ndarray) -> np.ndarray:
        """`[slots, symbols, subcarriers, ...]` to a row for each data element, symbol by symbol."""
        return grids.take(self.data_symbols, axis=1).reshape(-1, *grids.shape[3:])

    def grids_of(self, data: np.ndarray, pilots: np.ndarray | float) -> np.ndarray:
        """The reverse of `data_of`, with `pilots` on the other symbols."""
        data = data.reshape(-1, len(self.data_symbols), self.shape[1], *data.shape[1:])
        grids = np.empty((len(data), *self.shape, *data.shape[3:]), data.dtype)
        grids[:, self.data_symbols] = data
        grids[:, self.pilot_symbols] = pilots
        return grids


#: Statistics are given to an estimator only if they rest on this many independent slots.
ENOUGH_SLOTS = 12


class Evidence(NamedTuple):
    """The number of independent slots behind learnt statistics. It is inf for a closed form."""

    slots: float = np.inf  #: behind each stream's power, and any single correlation
    time: float = np.inf  #: behind the modes over time
    frequency: float = np.inf  #: behind the modes over frequency
    held_out: bool = False  #: whether the slots that are estimated are kept out of the statistics
    shapes: float = np.inf  #: like `slots`, if those that differ only in gains count as one
    #: The error with folds that are runs of a file, over that with folds drawn at random.
    time_order: float = 1.0
    frequency_order: float = 1.0
    power_order: float = 1.0  #: the same for the factor by which a stream's power is off


class Covariance(NamedTuple):
    """A channel's covariance over symbols s and subcarriers f, as a sum of separable terms c:

        E h(s, f) conj(h(s', f')) = power[stream] sum_c time[c, s, s'] frequency[c, f, f'].

    That is for the mean receive antenna. A line of sight counts as a term, with a random phase.
    """

    power: np.ndarray  #: [tx]
    time: np.ndarray  #: [terms, symbols, symbols], each with a mean diagonal of 1
    #: From some subcarriers to `[terms, those, those]`. The whole band's would be too large.
    frequency: Callable[[np.ndarray], np.ndarray]
    evidence: Evidence = Evidence()
    even_power: bool = False  #: whether the streams' own powers were withheld

    def over_time(self) -> np.ndarray:
        """The covariance `[symbols, symbols]` on one subcarrier, for a channel of power 1."""
        shares = self.frequency(np.arange(1))[:, 0, 0].real
        return np.tensordot(shares / shares.sum(), self.time, 1)


class Assumed(NamedTuple):
    """What an estimator takes for the channel's own figures. None leaves one as it is."""

    model: str | None = None
    delay_spread_ns: float | None = None
    doppler_hz: float | None = None


class Knowledge(NamedTuple):
    """All that an estimator is built from."""

    slot: Slot
    covariance: Callable[[Assumed | None], Covariance]  #: None asks for a rough one at least
