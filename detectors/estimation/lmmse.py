"""The linear estimate of least mean squared error, over time and frequency, from the pilots.

In each window of subcarriers, a stream's channel is a weighted sum of modes. With A the modes at
the stream's pilots, and x the least-squares estimates there, the weights are

    (A^H A / noise + I / power)^-1 A^H x / noise.
"""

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
_LEAST_POWER = 1e-30  # of a stream, since the prior's precision is its inverse
_CACHED_SNRS = 4


class Equations(NamedTuple):
    """The normal equations of a window's modes, from the pilots and the prior, at one SNR."""

    window: Window
    basis: np.ndarray  #: [data symbols, columns, mode]
    left_out: np.ndarray  #: [tx]: the power of the other modes
    precision: np.ndarray  #: [tx, mode, mode]
    combs: list[np.ndarray]  #: for each stream, its pilots' subcarriers in the window
    matched: list[np.ndarray]  #: for each stream, A^H / noise as [mode, pilot]
    covariance: np.ndarray  #: the inverse of `precision`
    variance: np.ndarray  #: [data symbols, core, tx]: of the estimate's error

    def evidence(self, samples: np.ndarray) -> np.ndarray:
        """The right-hand sides `[slots, tx, mode, rx]`, from least squares at the pilots."""
        slots = len(samples)
        rx = samples.shape[-1]
        by_stream = [
            matched @ samples[:, :, comb].reshape(slots, -1, rx)
            for matched, comb in zip(self.matched, self.combs, strict=True)
        ]
        return np.stack(by_stream, axis=1)

    def channel(self, weights: np.ndarray) -> np.ndarray:
        """The channel `[slots, data symbols, core, rx, tx]` of `weights [slots, tx, mode, rx]`."""
        slots, tx, modes, rx = weights.shape
        basis = self.basis[:, self.window.core]
        h = basis.reshape(-1, modes) @ weights.transpose(0, 2, 3, 1).reshape(slots, modes, -1)
        return h.reshape(slots, *basis.shape[:2], rx, tx)


@dataclass
class LmmseEstimator(Estimator):
    """The Wiener filter for the channel's statistics.

    Each option that is given takes the place of the channel's own figure, to study a mismatch.
    """

    model: str | None = None
    delay_spread_ns: float | None = None
    doppler_hz: float | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        assumed = Assumed(self.model, self.delay_spread_ns, self.doppler_hz)
        self._covariance = self.known.covariance(assumed)
        self._power = np.maximum(self._covariance.power, _LEAST_POWER)
        self._equations = lru_cache(_CACHED_SNRS)(self._set_up)

    @property
    def revision(self) -> int:
        """2 if the streams' powers are withheld. Revision 1 took them from the estimated slots."""
        return 2 if self._covariance.even_power else 1

    @cached_property
    def _windows(self) -> list[Window]:
        return windows(self.slot, self._covariance)

    def _noise(self, received: Received) -> float:
        """The noise variance that the filter assumes."""
        return max(received.no, self._power.max() / _MAX_SNR)

    def _set_up(self, no: float) -> list[Equations]:
        return [self._window_equations(window, no) for window in self._windows]

    def _window_equations(self, window: Window, no: float) -> Equations:
        slot = self.slot
        power = self._power
        learnable = window.energy * power.max() > _HIDDEN * no
        count = max(int(learnable.sum()), 1)
        modes = window.modes[..., :count]
        elements = modes[..., 0].size
        left_out = power * window.energy[count:].sum() / elements

        start = window.columns.start
        stop = window.columns.stop
        noise = no / pilot_energy(slot) + left_out  # [tx], of least squares at a pilot
        combs = []
        matched = []
        grams = []
        for stream in range(slot.tx):
            comb = slot.comb(stream)
            comb = comb[(comb >= start) & (comb < stop)]
            at_comb = modes[slot.pilot_symbols][:, comb - start].reshape(-1, count)  # A
            combs.append(comb)
            matched.append(at_comb.conj().T / noise[stream])
            grams.append(matched[stream] @ at_comb)
        precision = np.array(grams)
        precision += np.eye(count) / power[:, None, None]
        covariance = np.linalg.inv(precision)

        basis = modes[slot.data_symbols]
        core = basis[:, window.core]
        errors = [((core @ of_stream) * core.conj()).real.sum(axis=2) for of_stream in covariance]
        variance = np.stack(errors, axis=2) + left_out
        return Equations(window, basis, left_out, precision, combs, matched, covariance, variance)

    def estimate(self, received: Received) -> Estimate:
        samples = at_pilots(self.slot, received.y)
        channels = []
        variances = []
        for equations in self._equations(self._noise(received)):
            weights = equations.covariance @ equations.evidence(samples)
            channels.append(equations.channel(weights))
            variances.append(equations.variance)
        h = np.concatenate(channels, axis=2)  # the windows' cores, side by side
        variance = np.concatenate(variances, axis=1)
        return Estimate(h.reshape(-1, *h.shape[3:]), for_each_slot(variance, len(h)))
