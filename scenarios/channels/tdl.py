"""Tapped delay lines: TR 38.901, section 7.7.2, and TS 38.101-4, annex B.2."""

import warnings
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
from scipy.linalg import sqrtm
from scipy.special import j0, jv

from detectors.estimation.slot import Covariance
from scenarios.channels import conformance
from scenarios.channels.base import SlotChannel, complex_normal, normalize_slots
from scenarios.channels.flat import correlation_root
from scenarios.channels.profiles import (
    largest_doppler,
    load_profile,
    parse_model,
    warn_of_interference,
)

#: The Doppler shift of the line of sight, as a share of the largest.
_DIRECT_DOPPLER = {"3gpp": 0.7, "sionna": np.cos(np.pi / 4)}
_QUADRATURE_ERROR = 1e-12  # allowed in the covariance over time
_LEVEL_OR_ENDS = "give either correlation, or rx_correlation and tx_correlation"


def jakes(times: np.ndarray, doppler_hz: float) -> np.ndarray:
    """Jakes' covariance over time, J0(2 pi f_d (t - t')), for waves from all around."""
    return j0(2 * np.pi * doppler_hz * np.subtract.outer(times, times))


def _waves(times: np.ndarray, doppler_hz: float) -> np.ndarray:
    """Sinusoids `[time, wave]` whose sum with CN(0, 1) weights has the covariance `jakes`.

    That sum is Gaussian. N waves are the Gauss-Chebyshev rule for J0(x), whose error is about
    2 J_2N(x).
    """
    max_phase = 2 * np.pi * doppler_hz * (times[-1] - times[0])
    count = int(max_phase / 2) + 1
    while abs(jv(2 * count, max_phase)) > _QUADRATURE_ERROR:
        count += 1
    shifts = doppler_hz * np.cos(np.pi * (np.arange(count) + 0.5) / count)
    return np.exp(2j * np.pi * np.outer(times, shifts)) / np.sqrt(count)


@dataclass
class Tdl(SlotChannel):
    """Rayleigh paths with Jakes' spectrum, and in the models D, D30 and E a line of sight.

    Only the Rayleigh paths are correlated between antennas. The line of sight is a fixed matrix,
    with a random phase for each slot. `convention = "sionna"` makes that matrix all ones, gives it
    Sionna's Doppler shift, and leaves the standard's correlation matrices without their loading.
    """

    model: str
    delay_spread_ns: float | None = None
    doppler_hz: float | None = None
    speed_mps: float | None = None
    carrier_ghz: float | None = None
    correlation: conformance.Level | None = None
    rx_correlation: float | list[list[float]] = 0.0
    tx_correlation: float | list[list[float]] = 0.0
    normalize: bool = False
    speed_kmh: float | None = None
    convention: Literal["3gpp", "sionna"] = "3gpp"

    @staticmethod
    def review_keys(given: dict[str, Any]) -> dict[str, Any]:
        """Refuse a level beside the correlation of one end.

        That must be seen in the keys as given: a correlation of 0 looks like the default later,
        and the level would override it.
        """
        ends = given.keys() & {"rx_correlation", "tx_correlation"}
        # A scenario with every default written out has both ends, and must pass.
        if given.get("correlation") is not None and len(ends) == 1:
            raise ValueError(_LEVEL_OR_ENDS)
        return given

    def __post_init__(self) -> None:
        slot = self.grid
        self._move_doppler_out_of_name()
        self._profile = load_profile("TDL", self.model, self.delay_spread_ns, slot)
        self._doppler = largest_doppler(
            slot,
            doppler_hz=self.doppler_hz,
            speed_mps=self.speed_mps,
            speed_kmh=self.speed_kmh,
            carrier_ghz=self.carrier_ghz,
        )
        warn_of_interference(self._profile, self._doppler, slot)
        self._rx_root, self._tx_root = self._roots_at_each_end()
        self._loaded_root = self._root_with_loading()
        self._waves = _waves(slot.times, self._doppler)
        self._response = self._profile.response(slot.frequencies) * np.sqrt(self._profile.powers)
        direct_share = _DIRECT_DOPPLER[self.convention]
        self._direct = np.exp(2j * np.pi * direct_share * self._doppler * slot.times)
        if self.convention == "3gpp":
            self._direct_matrix = conformance.static_matrix(self.rx, self.tx)
        else:
            self._direct_matrix = np.ones((self.rx, self.tx))
            self._warn_of_a_correlated_line_of_sight()

    def _warn_of_a_correlated_line_of_sight(self) -> None:
        roots = (self._rx_root, self._tx_root)
        is_correlated = not all(np.allclose(root, np.eye(len(root))) for root in roots)
        if self._profile.line_of_sight and is_correlated:
            warnings.warn(
                'convention = "sionna" does not give Sionna\'s curve here: Sionna correlates the '
                "line of sight too, which takes the mean power away from 1, and we correlate only "
                "the scattered paths; to get its channel, save its slots and load them as a file",
                stacklevel=2,
            )

    def _move_doppler_out_of_name(self) -> None:
        """`TDLC300-100` is the model `C300` with `doppler_hz = 100`."""
        profile, named_hz = parse_model("TDL", self.model)
        if named_hz is None:
            return
        conflicts = {
            "doppler_hz": self.doppler_hz not in (None, named_hz),
            "speed_mps": self.speed_mps is not None,
            "speed_kmh": self.speed_kmh is not None,
        }
        for key, is_in_conflict in conflicts.items():
            if is_in_conflict:
                raise ValueError(
                    f"the model {self.model} has a Doppler shift of {named_hz:g} Hz; remove {key}, "
                    f'or write model = "{profile}"'
                )
        self.model = profile
        self.doppler_hz = named_hz

    def _roots_at_each_end(self) -> tuple[np.ndarray, np.ndarray]:
        """The square roots of the correlation matrices, `[rx, rx]` and `[tx, tx]`."""
        at_rx = self.rx_correlation
        at_tx = self.tx_correlation
        if self.correlation is not None:
            if at_rx or at_tx:
                raise ValueError(_LEVEL_OR_ENDS)
            if self.correlation != "low" and self.rx == self.tx == 1:
                warnings.warn(
                    "the key correlation has no effect with one antenna at each end; remove it",
                    stacklevel=2,
                )
            matrices = conformance.correlations(self.correlation, self.rx, self.tx)
            at_rx, at_tx = (matrix.tolist() for matrix in matrices)
        return (
            correlation_root("rx_correlation", at_rx, self.rx),
            correlation_root("tx_correlation", at_tx, self.tx),
        )

    def _root_with_loading(self) -> np.ndarray | None:
        """The square root of the loaded correlation, `[rx * tx, rx * tx]`, or None if unloaded.

        With a loading the matrix is no longer a Kronecker product of the two ends.
        """
        if self.correlation is None or self.convention == "sionna":
            return None
        loading = conformance.loading(self.correlation, self.rx, self.tx)
        if not loading:
            return None
        plain = np.kron(*conformance.correlations(self.correlation, self.rx, self.tx))
        return sqrtm((plain + loading * np.eye(len(plain))) / (1 + loading))

    @property
    def revision(self) -> int:
        """2 where the draws are not those of Sionna's convention."""
        if self.convention == "sionna":
            return 1
        direct_turns = self._doppler > 0 and len(self.grid.times) > 1
        direct_differs = direct_turns or (self._direct_matrix != 1).any()
        is_loaded = self._loaded_root is not None
        return 2 if is_loaded or (self._profile.line_of_sight and direct_differs) else 1

    @property
    def mean_power(self) -> float:
        return 1.0

    def _correlated(self, gains: np.ndarray) -> np.ndarray:
        """Correlate the antennas of independent `gains [slot, wave, path, rx, tx]`."""
        if self._loaded_root is not None:
            return (gains.reshape(-1, self.rx * self.tx) @ self._loaded_root).reshape(gains.shape)
        if not np.array_equal(self._rx_root, np.eye(self.rx)):
            gains = np.moveaxis(np.tensordot(gains, self._rx_root, (3, 1)), 4, 3)
        if not np.array_equal(self._tx_root, np.eye(self.tx)):
            gains = np.tensordot(gains, self._tx_root, 1)
        return gains

    def draw_slots(self, rng: np.random.Generator, count: int) -> np.ndarray:
        waves = self._waves.shape[1]
        scattered = self._response[:, 1:] if self._profile.line_of_sight else self._response
        gains = complex_normal(rng, (count, waves, scattered.shape[1], self.rx, self.tx), 1.0)
        spectra = scattered @ self._correlated(gains).reshape(*gains.shape[:3], -1)
        h = self._waves @ spectra.reshape(count, waves, -1)
        h = h.reshape(count, *self.grid.shape, self.rx, self.tx)
        if self._profile.line_of_sight:
            phases = np.exp(2j * np.pi * rng.random((count, 1, 1)))
            direct = phases * np.outer(self._direct, self._response[:, 0])
            h += direct[..., None, None] * self._direct_matrix
        return normalize_slots(h) if self.normalize else h

    def covariance(self) -> Covariance:
        """The covariance, which is the same for every pair of antennas, however correlated."""
        slot = self.grid
        profile = self._profile
        time = [jakes(slot.times, self._doppler)]
        powers = profile.powers[None]
        if profile.line_of_sight:
            time.append(np.outer(self._direct, self._direct.conj()))
            is_direct = np.arange(powers.size) == 0
            powers = powers * [~is_direct, is_direct]  # a row for each term of `time`
        return Covariance(
            np.ones(self.tx),
            np.array(time),
            lambda columns: profile.covariance(slot.frequencies[columns], powers),
        )
