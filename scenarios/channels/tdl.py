"""Tapped delay lines: TR 38.901, section 7.7.2, and TS 38.101-4, annex B.2."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
from scipy.special import j0, jv

from detectors.estimation.slot import Covariance
from scenarios.channels.base import SlotChannel, complex_normal, normalize_slots
from scenarios.channels.flat import correlation_root
from scenarios.channels.profiles import largest_doppler, load_profile, warn_of_interference

#: Between the outer antennas of tx and of rx. Downlink (TS 38.101-4) and uplink (TS 38.104) agree.
_LEVELS = {"low": (0.0, 0.0), "medium": (0.3, 0.9), "medium-a": (0.3, 0.3874), "high": (0.9, 0.9)}
_DIRECT_DOPPLER = np.cos(np.pi / 4)  # of the largest shift


def jakes(times: np.ndarray, doppler_hz: float) -> np.ndarray:
    """The covariance over time when waves come from all around."""
    return j0(2 * np.pi * doppler_hz * np.subtract.outer(times, times))


def _waves(times: np.ndarray, doppler_hz: float) -> np.ndarray:
    """`[time, wave]`. With CN(0, 1) weights their sum is Gaussian, with the covariance `jakes`.

    N waves are the Gauss-Chebyshev rule for J0(x), whose error is about 2 J_2N(x).
    """
    reach = 2 * np.pi * doppler_hz * (times[-1] - times[0])
    count = int(reach / 2) + 1
    while abs(jv(2 * count, reach)) > 1e-12:
        count += 1
    shifts = doppler_hz * np.cos(np.pi * (np.arange(count) + 0.5) / count)
    return np.exp(2j * np.pi * np.outer(times, shifts)) / np.sqrt(count)


def _standard_matrix(outer: float, size: int) -> list[list[float]]:
    places = np.linspace(0, 1, size)
    return (outer ** (np.subtract.outer(places, places) ** 2)).tolist()


@dataclass
class Tdl(SlotChannel):
    """Rayleigh paths with Jakes' spectrum. Only they are correlated between antennas.

    The line of sight of D and E has one phase for all antennas, as in Sionna.
    """

    model: str
    delay_spread_ns: float | None = None
    doppler_hz: float | None = None
    speed_mps: float | None = None
    carrier_ghz: float | None = None
    correlation: Literal["low", "medium", "medium-a", "high"] | None = None
    rx_correlation: float | list[list[float]] = 0.0
    tx_correlation: float | list[list[float]] = 0.0
    normalize: bool = False

    def __post_init__(self) -> None:
        slot = self.grid
        self._profile = load_profile("TDL", self.model, self.delay_spread_ns, slot)
        self._doppler = largest_doppler(self.doppler_hz, self.speed_mps, self.carrier_ghz, slot)
        warn_of_interference(self._profile, self._doppler, slot)
        at_tx, at_rx = self.tx_correlation, self.rx_correlation
        if self.correlation is not None:
            if at_tx or at_rx:
                raise ValueError("give either correlation, or rx_correlation and tx_correlation")
            at_tx, at_rx = map(_standard_matrix, _LEVELS[self.correlation], (self.tx, self.rx))
        self._rx_root = correlation_root("rx_correlation", at_rx, self.rx)
        self._tx_root = correlation_root("tx_correlation", at_tx, self.tx)
        self._waves = _waves(slot.times, self._doppler)
        self._response = self._profile.response(slot.frequencies) * np.sqrt(self._profile.powers)
        self._direct = np.exp(2j * np.pi * _DIRECT_DOPPLER * self._doppler * slot.times)

    @property
    def mean_power(self) -> float:
        return 1.0

    def draw_slots(self, rng: np.random.Generator, count: int) -> np.ndarray:
        specular, waves = int(self._profile.line_of_sight), self._waves.shape[1]
        scattered = self._response[:, specular:]
        gains = complex_normal(rng, (count, waves, scattered.shape[1], self.rx, self.tx), 1.0)
        if not np.array_equal(self._rx_root, np.eye(self.rx)):
            gains = np.moveaxis(np.tensordot(gains, self._rx_root, (3, 1)), 4, 3)
        if not np.array_equal(self._tx_root, np.eye(self.tx)):
            gains = np.tensordot(gains, self._tx_root, 1)
        spectra = scattered @ gains.reshape(*gains.shape[:3], -1)
        h = self._waves @ spectra.reshape(count, waves, -1)
        h = h.reshape(count, *self.grid.shape, self.rx, self.tx)
        if specular:
            phases = np.exp(2j * np.pi * rng.random((count, 1, 1)))
            h += (phases * np.outer(self._direct, self._response[:, 0]))[..., None, None]
        return normalize_slots(h) if self.normalize else h

    def covariance(self) -> Covariance:
        slot, profile = self.grid, self._profile
        time, powers = [jakes(slot.times, self._doppler)], profile.powers[None]
        if profile.line_of_sight:
            time.append(np.outer(self._direct, self._direct.conj()))
            first = np.arange(powers.size) == 0
            powers = powers * [~first, first]
        return Covariance(
            np.ones(self.tx),
            np.array(time),
            lambda columns: profile.covariance(slot.frequencies[columns], powers),
        )
