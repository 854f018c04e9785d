"""Least squares at the pilots, interpolated as in Sionna."""

import warnings
from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np

from detectors.estimation.base import (
    Estimate,
    Estimator,
    Received,
    at_pilots,
    for_each_slot,
    pilot_energy,
)
from detectors.estimation.slot import ENOUGH_SLOTS, Covariance

_ROUNDING = 1e-12  # of a stream's power
_CHUNK = 64  # subcarriers whose covariances are taken at a time


class _Taps(NamedTuple):
    """Interpolation along one axis: each place is a weighted sum of one or two pilots."""

    source: np.ndarray  # [place, tap]: a symbol or a subcarrier
    weight: np.ndarray  # [place, tap]


def _taps(pilots: np.ndarray, places: np.ndarray, linear: bool) -> _Taps:
    """The taps of linear interpolation, or else of the nearest pilot.

    A tie goes to the earlier pilot, and a line runs on past the outer ones.
    """
    if len(pilots) == 1:
        return _Taps(np.full((len(places), 1), pilots[0]), np.ones((len(places), 1)))
    after = np.clip(np.searchsorted(pilots, places), 1, len(pilots) - 1)
    left = pilots[after - 1]
    right = pilots[after]
    share = (places - left) / (right - left)
    if linear:
        return _Taps(np.c_[left, right], np.c_[1 - share, share])
    nearest = np.where(share > 0.5, right, left)
    return _Taps(nearest[:, None], np.ones((len(places), 1)))


def _moments(covariance: np.ndarray, places: np.ndarray, taps: _Taps) -> np.ndarray:
    """E|h|^2, E h' conj(h) and E|h'|^2 for the interpolated h', as `[3, terms, place]`."""
    source, weight = taps
    among_sources = covariance[:, source[:, :, None], source[:, None]]
    true_power = covariance[:, places, places]
    correlation = (covariance[:, source, places[:, None]] * weight).sum(axis=2)
    interpolated_power = np.einsum("cpij,pi,pj->cp", among_sources, weight, weight)
    return np.array([true_power, correlation, interpolated_power])


@dataclass
class LeastSquares(Estimator):
    """Least squares at the pilots, interpolated over frequency and then over time.

    The stated variance includes the interpolation's error, unless `variance = "noise"`.
    """

    interpolation: Literal["nearest", "linear"] = "nearest"
    variance: Literal["full", "noise"] = "full"

    def __post_init__(self) -> None:
        super().__post_init__()
        slot = self.slot
        linear = self.interpolation == "linear"
        self._in_time = _taps(slot.pilot_symbols, slot.data_symbols, linear)
        self._in_frequency = [
            _taps(slot.comb(stream), np.arange(slot.shape[1]), linear) for stream in range(slot.tx)
        ]
        # The stated variance is _floor + no _noise, as [data symbols, subcarriers, tx].
        gain_in_time = (self._in_time.weight**2).sum(axis=1)
        gain_in_frequency = np.array([(taps.weight**2).sum(axis=1) for taps in self._in_frequency])
        self._noise = np.multiply.outer(gain_in_time, gain_in_frequency.T)
        self._noise /= pilot_energy(slot)
        self._floor = np.zeros(1)
        #: 2 if the interpolation's error is left out. Revision 1 took it from the estimated slots.
        self.revision = 1
        if self.variance == "full":
            self._add_interpolation_error(self.known.covariance(None))

    def _add_interpolation_error(self, covariance: Covariance) -> None:
        """Make it the floor of the variance, or warn if it rests on too few slots."""
        error = self._interpolation_error(covariance)
        slots = covariance.evidence.slots
        if slots >= ENOUGH_SLOTS:
            self._floor = error
        elif (error > _ROUNDING * covariance.power).any():
            self.revision = 2
            warnings.warn(
                f'the estimator ls leaves out the interpolation\'s error of variance = "full": it '
                f"would be learnt from the very slots that are estimated, of which {int(slots)} "
                f'are independent where it needs {ENOUGH_SLOTS}; set variance = "noise" to confirm '
                "that, or bring more slots",
                stacklevel=2,
            )

    def _interpolation_error(self, covariance: Covariance) -> np.ndarray:
        """E|h - h'|^2 for the noiseless interpolation h', `[data symbols, subcarriers, tx]`."""
        slot = self.slot
        in_time = _moments(covariance.time, slot.data_symbols, self._in_time)
        error = np.empty(self._noise.shape)
        for stream, (source, weight) in enumerate(self._in_frequency):
            for start in range(0, slot.shape[1], _CHUNK):
                places = np.arange(start, min(start + _CHUNK, slot.shape[1]))
                # Only the covariance of these places and of their pilots is formed.
                columns = np.union1d(places, source[places])
                taps = _Taps(np.searchsorted(columns, source[places]), weight[places])
                within = np.searchsorted(columns, places)
                in_frequency = _moments(covariance.frequency(columns), within, taps)
                # E|h|^2 - 2 E h' conj(h) + E|h'|^2, summed over the covariance's terms.
                squared_error = np.einsum("m,mcs,mcf->sf", [1, -2, 1], in_time, in_frequency)
                error[:, places, stream] = squared_error.real
        return np.maximum(error, 0) * covariance.power

    def estimate(self, received: Received) -> Estimate:
        slot = self.slot
        samples = at_pilots(slot, received.y)

        # Over frequency, to [slots, pilot symbols, subcarriers, rx, tx].
        on_pilot_symbols = np.empty((*samples.shape, slot.tx), complex)
        for stream, (source, weight) in enumerate(self._in_frequency):
            on_pilot_symbols[..., stream] = (samples[:, :, source] * weight[:, :, None]).sum(axis=3)

        # Over time. The weights are real, so one real matrix product does it.
        weights = np.zeros((len(slot.data_symbols), len(slot.pilot_symbols)))
        places = np.searchsorted(slot.pilot_symbols, self._in_time.source)
        np.put_along_axis(weights, places, self._in_time.weight, axis=1)
        as_reals = on_pilot_symbols.reshape(*on_pilot_symbols.shape[:2], -1).view(float)
        h = (weights @ as_reals).view(complex)

        variance = for_each_slot(self._floor + received.no * self._noise, len(h))
        return Estimate(h.reshape(-1, slot.rx, slot.tx), variance)
