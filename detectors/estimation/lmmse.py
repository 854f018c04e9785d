"""The linear estimate of least mean squared error, over time and frequency, from the pilots."""

from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np

from detectors.estimation.base import (
    Estimate,
    Estimator,
    Received,
    at_pilots,
    for_each_slot,
    pilot_energy,
)
from detectors.estimation.modes import Window, windows
from detectors.estimation.slot import Assumed

# A mode with less energy than this share of one element's noise could not be learnt even if every
# element were a pilot. It is left out, and counted as error.
_HIDDEN = 0.05
_MAX_SNR = 1e10  # keeps the normal equations within double precision


class Equations(NamedTuple):
    """The normal equations of a window's modes, from the pilots and the prior, at one SNR."""

    window: Window
    basis: np.ndarray  #: [data symbols, columns, mode]
    left_out: np.ndarray  #: [tx]: the power of the other modes
    precision: np.ndarray  #: [tx, mode, mode]
    combs: list[np.ndarray]  #: for each stream, its pilots' subcarriers in the window
    matched: list[np.ndarray]  #: for each stream, [mode, pilot]
    covariance: np.ndarray  #: the inverse of `precision`
    variance: np.ndarray  #: [data symbols, core, tx]

    def evidence(self, samples: np.ndarray) -> np.ndarray:
        """The right-hand sides `[slots, tx, mode, rx]`, from least squares at the pilots."""
        slots, rx = len(samples), samples.shape[-1]
        pairs = zip(self.matched, self.combs, strict=True)
        return np.stack([m @ samples[:, :, comb].reshape(slots, -1, rx) for m, comb in pairs], 1)

    def channel(self, weights: np.ndarray) -> np.ndarray:
        """`[slots, data symbols, core, rx, tx]`, from `weights [slots, tx, mode, rx]`."""
        basis, (slots, tx, modes, rx) = self.basis[:, self.window.core], weights.shape
        h = basis.reshape(-1, modes) @ weights.transpose(0, 2, 3, 1).reshape(slots, modes, -1)
        return h.reshape(slots, *basis.shape[:2], rx, tx)


@dataclass
class LmmseEstimator(Estimator):
    """Each key that is given takes the place of the channel's own figure, to study a mismatch."""

    model: str | None = None
    delay_spread_ns: float | None = None
    doppler_hz: float | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        assumed = Assumed(self.model, self.delay_spread_ns, self.doppler_hz)
        self._covariance = self.known.covariance(assumed)
        self._power = np.maximum(self._covariance.power, 1e-30)
        self._equations = lru_cache(4)(self._set_up)

    @property
    def revision(self) -> int:
        """2 where it used to be told each stream's power in the few slots that it estimates."""
        return 2 if self._covariance.even_power else 1

    @cached_property
    def _windows(self) -> list[Window]:
        return windows(self.slot, self._covariance)

    def _noise(self, received: Received) -> float:
        return max(received.no, self._power.max() / _MAX_SNR)

    def _set_up(self, no: float) -> list[Equations]:
        return [self._window_equations(window, no) for window in self._windows]

    def _window_equations(self, window: Window, no: float) -> Equations:
        slot, power = self.slot, self._power
        count = max(int((window.energy * power.max() > _HIDDEN * no).sum()), 1)
        modes = window.modes[..., :count]
        left_out = power * window.energy[count:].sum() / modes[..., 0].size
        start, stop = window.columns.start, window.columns.stop
        combs = [comb[(comb >= start) & (comb < stop)] for comb in map(slot.comb, range(slot.tx))]
        rows = [modes[slot.pilot_symbols][:, comb - start].reshape(-1, count) for comb in combs]
        noise = no / pilot_energy(slot) + left_out
        matched = [one.conj().T / variance for one, variance in zip(rows, noise, strict=True)]
        precision = np.array([m @ one for m, one in zip(matched, rows, strict=True)])
        precision += np.eye(count) / power[:, None, None]
        basis, covariance = modes[slot.data_symbols], np.linalg.inv(precision)
        core = basis[:, window.core]
        spread = [((core @ one) * core.conj()).real.sum(axis=2) for one in covariance]
        variance = np.stack(spread, axis=2) + left_out
        return Equations(window, basis, left_out, precision, combs, matched, covariance, variance)

    def estimate(self, received: Received) -> Estimate:
        samples, parts = at_pilots(self.slot, received.y), self._equations(self._noise(received))
        h = np.concatenate(
            [one.channel(one.covariance @ one.evidence(samples)) for one in parts], 2
        )
        variance = np.concatenate([one.variance for one in parts], axis=1)
        return Estimate(h.reshape(-1, *h.shape[3:]), for_each_slot(variance, len(h)))
