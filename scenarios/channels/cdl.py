"""Clustered delay lines: TR 38.901, section 7.7.1."""

import warnings
from dataclasses import dataclass
from typing import Any, Literal, NamedTuple

import numpy as np
from pydantic import ValidationError
from scipy.special import j0

from detectors.estimation.slot import Covariance
from scenarios.channels.arrays import PanelArray, direction
from scenarios.channels.base import SlotChannel, is_near_unit_power, normalize_slots
from scenarios.channels.profiles import largest_doppler, load_profile, warn_of_interference
from scenarios.errors import blame
from scenarios.parse.table import describe

# Table 7.5-3: the rays of a cluster, in units of its RMS spread.
_OFFSETS = np.outer(
    [0.0447, 0.1413, 0.2492, 0.3715, 0.5129, 0.6797, 0.8844, 1.1481, 1.5195, 2.1551], [1, -1]
).ravel()
_RAYS = len(_OFFSETS)
_ENTRIES_AT_A_TIME = 1 << 20  # of the rays' matrices
_FEWEST_NODES = 16  # of the midpoint rule over the heading's zenith


class _End(NamedTuple):
    """What the array at one end sees of each pairing of a cluster's zeniths and azimuths."""

    fields: np.ndarray  # [path, zenith, azimuth, 2, antenna]
    directions: np.ndarray  # [path, zenith, azimuth, xyz]

    @property
    def energy(self) -> np.ndarray:
        """The mean |field|^2 over the rays, `[path, 2, antenna]`."""
        return (np.abs(self.fields) ** 2).mean(axis=(1, 2))


@dataclass
class Cdl(SlotChannel):
    """A CDL channel. Each slot has its own coupling of rays, phases and direction of travel.

    It is the user that moves, so the Doppler shifts follow the angles at its end. With
    `convention = "sionna"` they follow those at the receiving end, which in the uplink is the base.
    """

    model: str
    delay_spread_ns: float
    doppler_hz: float | None = None
    speed_mps: float | None = None
    carrier_ghz: float | None = None
    direction: Literal["uplink", "downlink"] = "uplink"
    bs_array: dict[str, Any] | None = None
    ut_array: dict[str, Any] | None = None
    normalize: bool = False
    speed_kmh: float | None = None
    convention: Literal["3gpp", "sionna"] = "3gpp"

    def __post_init__(self) -> None:
        slot = self.grid
        self._profile = load_profile("CDL", self.model, self.delay_spread_ns, slot)
        self._doppler = largest_doppler(
            slot,
            doppler_hz=self.doppler_hz,
            speed_mps=self.speed_mps,
            speed_kmh=self.speed_kmh,
            carrier_ghz=self.carrier_ghz,
        )
        warn_of_interference(self._profile, self._doppler, slot)
        is_uplink = self.direction == "uplink"
        self._rx = self._end("bs_array" if is_uplink else "ut_array", self.rx)
        self._tx = self._end("ut_array" if is_uplink else "bs_array", self.tx)
        self._response = self._profile.response(slot.frequencies) * np.sqrt(self._profile.powers)
        leak = 10 ** (-self._profile.table["xpr"] / 20)
        self._coupling = np.array([[1, leak], [leak, 1]])  # between the two polarisations
        powers = np.einsum("car,ab,cbt->crt", self._rx.energy, self._coupling**2, self._tx.energy)
        if self._profile.line_of_sight:
            # The line of sight couples the polarisations by diag(1, -1).
            self._direct = (self._rx.fields[0, 0, 0].T * [1, -1]) @ self._tx.fields[0, 0, 0]
            powers[0] = np.abs(self._direct) ** 2
        self._powers = powers.mean(axis=1) * self._profile.powers[:, None]  # [path, tx]
        self._power = float(self._powers.sum(axis=0).mean())
        if not is_near_unit_power(self.mean_power):
            warnings.warn(
                f"with these arrays the mean power of the entries is {self._power:.3g}, and the "
                "SNR takes it to be 1; set normalize = true unless that gain is meant",
                stacklevel=2,
            )

    def _end(self, key: str, antennas: int) -> _End:
        """The end whose array is given under `key`, "bs_array" or "ut_array"."""
        table = self._profile.table
        # The tables are for the downlink, where rays depart from the base.
        if key == "bs_array":
            zenith = self._ray_angles(table["zod"], table["cZSD"])
            azimuth = self._ray_angles(table["aod"], table["cASD"])
            bearing_deg = 0
        else:
            zenith = self._ray_angles(table["zoa"], table["cZSA"])
            azimuth = self._ray_angles(table["aoa"], table["cASA"])
            bearing_deg = 180
        angles = zenith[:, :, None], azimuth[:, None]
        with blame(key):
            try:
                array = PanelArray.model_validate(getattr(self, key) or {})
            except ValidationError as error:
                raise ValueError(describe(error)) from None
            fields = array.fields(antennas, bearing_deg, *angles)
        for idle, reason in array.idle_keys(antennas).items():
            warnings.warn(
                f"the key {key}.{idle} has no effect with {reason}; remove it", stacklevel=2
            )
        return _End(fields, direction(*angles))

    def _ray_angles(self, centres_deg: list[float], spread_deg: float) -> np.ndarray:
        """The rays' angles in radians, `[path, ray]`, around the centres of their clusters."""
        offsets = np.tile(_OFFSETS, (len(self._profile.delays), 1))
        if self._profile.line_of_sight:
            offsets[0] = 0
        return np.radians(np.array(centres_deg)[:, None] + spread_deg * offsets)

    @property
    def _transmitter_moves(self) -> bool:
        """Whether the Doppler shifts follow the angles of departure, and that shows in a slot."""
        varies_in_time = self._doppler > 0 and len(self.grid.times) > 1
        return varies_in_time and self.direction == "uplink" and self.convention == "3gpp"

    @property
    def revision(self) -> int:
        """2 where the draws are not those of Sionna's convention."""
        return 2 if self._transmitter_moves else 1

    @property
    def mean_power(self) -> float:
        return 1.0 if self.normalize else self._power

    def _path_gains(self, rng: np.random.Generator, count: int) -> np.ndarray:
        """The paths' gains by equation 7.5-22, `[count, symbols, path, rx * tx]`."""
        paths = np.arange(len(self._profile.delays))[:, None]
        rays = np.broadcast_to(np.arange(_RAYS), (3, count, len(paths), _RAYS))
        rx_azimuth, tx_zenith, tx_azimuth = rng.permuted(rays, axis=-1)
        arrival = paths, rays[0], rx_azimuth
        departure = paths, tx_zenith, tx_azimuth
        at_rx = self._rx.fields[arrival]
        at_tx = self._tx.fields[departure]
        phases = np.exp(2j * np.pi * rng.random((count, len(paths), _RAYS, 2, 2)))
        coupling = phases * (self._coupling / np.sqrt(_RAYS))
        matrices = at_rx.swapaxes(-1, -2) @ (coupling @ at_tx)  # [count, path, ray, rx, tx]
        if self._profile.line_of_sight:
            matrices[:, 0] = self._direct / _RAYS

        heading_zenith, heading_azimuth = rng.random((2, count)) * [[np.pi], [2 * np.pi]]
        heading = direction(heading_zenith, heading_azimuth)
        if self._transmitter_moves:
            ray_directions = self._tx.directions[departure]
        else:
            ray_directions = self._rx.directions[arrival]
        shifts = self._doppler * np.einsum("scmx,sx->scm", ray_directions, heading)
        times = self.grid.times
        symbol_seconds = times[1] - times[0] if len(times) > 1 else 0.0
        # Each ray turns by the same phase from one symbol to the next.
        phase_steps = np.ones((count, len(paths), len(times), _RAYS), complex)
        phase_steps[:, :, 1:] = np.exp(2j * np.pi * shifts * symbol_seconds)[:, :, None]
        gains = phase_steps.cumprod(axis=2) @ matrices.reshape(*matrices.shape[:3], -1)
        return gains.swapaxes(1, 2)

    def draw_slots(self, rng: np.random.Generator, count: int) -> np.ndarray:
        h = np.empty((count, *self.grid.shape, self.rx * self.tx), complex)
        entries_per_slot = len(self._profile.delays) * _RAYS * self.rx * self.tx
        step = max(_ENTRIES_AT_A_TIME // entries_per_slot, 1)
        for start in range(0, count, step):
            some = h[start : start + step]
            np.matmul(self._response, self._path_gains(rng, len(some)), out=some)
        h = h.reshape(*h.shape[:3], self.rx, self.tx)
        return normalize_slots(h) if self.normalize else h

    def _over_time(self) -> np.ndarray:
        """Each path's covariance `[path, symbols, symbols]`, averaged over the heading.

        The heading's zenith and azimuth are uniform. The mean over its azimuth is a Bessel
        function, and that over its zenith is taken by the midpoint rule.
        """
        moving = self._tx if self._transmitter_moves else self._rx
        times = self.grid.times
        ray_cosine = moving.directions[:, :, 0, 2, None, None]  # of each ray's zenith
        max_phase = 2 * np.pi * self._doppler * times[:, None]
        nodes = _FEWEST_NODES + int(max_phase.max())
        heading = np.pi * (np.arange(nodes) + 0.5) / nodes
        # [path, zenith, lag, heading]
        by_ray = j0(max_phase * np.sqrt(1 - ray_cosine**2) * np.sin(heading))
        by_ray *= np.cos(max_phase * ray_cosine * np.cos(heading))

        energies = (np.abs(moving.fields) ** 2).sum(axis=(2, 3, 4))
        weights = energies / energies.sum(axis=1, keepdims=True)
        by_lag = np.einsum("cz,czl->cl", weights, by_ray.mean(axis=3))
        symbols = np.arange(len(times))
        lags = np.abs(np.subtract.outer(symbols, symbols))
        return by_lag[:, lags]

    def covariance(self) -> Covariance:
        shares = np.diag(self._powers.mean(axis=1) / self._power)
        return Covariance(
            self._powers.sum(axis=0) * (self.mean_power / self._power),
            self._over_time(),
            lambda columns: self._profile.covariance(self.grid.frequencies[columns], shares),
        )
