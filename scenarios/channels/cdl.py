"""Clustered delay lines: TR 38.901, section 7.7.1."""

import warnings
from dataclasses import dataclass
from typing import Any, Literal, NamedTuple

import numpy as np
from pydantic import ValidationError
from scipy.special import j0

from detectors.estimation.slot import Covariance
from scenarios.channels.arrays import PanelArray, direction
from scenarios.channels.base import SlotChannel, normalize_slots
from scenarios.channels.profiles import largest_doppler, load_profile, warn_of_interference
from scenarios.errors import blame
from scenarios.parse.table import describe

# Table 7.5-3: the rays of a cluster, in units of its RMS spread.
_OFFSETS = np.outer(
    [0.0447, 0.1413, 0.2492, 0.3715, 0.5129, 0.6797, 0.8844, 1.1481, 1.5195, 2.1551], [1, -1]
).ravel()
_RAYS = len(_OFFSETS)
_ENTRIES = 1 << 20  # of the rays' matrices that are worked on at a time


class _End(NamedTuple):
    """One array's view of each pairing of a cluster's zeniths and azimuths."""

    fields: np.ndarray  # [path, zenith, azimuth, 2, antenna]
    directions: np.ndarray  # [path, zenith, azimuth, xyz]

    @property
    def energy(self) -> np.ndarray:
        """`[path, 2, antenna]`, for the mean ray."""
        return (np.abs(self.fields) ** 2).mean(axis=(1, 2))


@dataclass
class Cdl(SlotChannel):
    """Each slot has its own coupling of rays, phases and direction of travel.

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
        ends = ("bs_array", "ut_array") if self.direction == "uplink" else ("ut_array", "bs_array")
        self._rx, self._tx = map(self._end, ends, (self.rx, self.tx))
        self._response = self._profile.response(slot.frequencies) * np.sqrt(self._profile.powers)
        leak = 10 ** (-self._profile.table["xpr"] / 20)
        self._coupling = np.array([[1, leak], [leak, 1]])  # between the two polarisations
        powers = np.einsum("car,ab,cbt->crt", self._rx.energy, self._coupling**2, self._tx.energy)
        if self._profile.line_of_sight:
            self._direct = self._rx.fields[0, 0, 0].T * [1, -1] @ self._tx.fields[0, 0, 0]
            powers[0] = np.abs(self._direct) ** 2
        self._powers = powers.mean(axis=1) * self._profile.powers[:, None]  # [path, tx]
        self._power = float(self._powers.sum(axis=0).mean())
        if not 0.5 <= self.mean_power <= 2:
            warnings.warn(
                f"with these arrays the mean power of the entries is {self._power:.3g}, and the "
                "SNR takes it to be 1; set normalize = true unless that gain is meant",
                stacklevel=2,
            )

    def _end(self, key: str, antennas: int) -> _End:
        """The tables are for the downlink, where rays depart from the base."""
        table, side = self._profile.table, "D" if key == "bs_array" else "A"
        offsets = np.tile(_OFFSETS, (len(self._profile.delays), 1))
        offsets[: self._profile.line_of_sight] = 0
        zenith, azimuth = (
            np.radians(np.c_[table[f"{a}o{side}".lower()]] + table[f"c{a}S{side}"] * offsets)
            for a in "ZA"
        )
        angles = zenith[:, :, None], azimuth[:, None]
        with blame(key):
            try:
                array = PanelArray.model_validate(getattr(self, key) or {})
            except ValidationError as error:
                raise ValueError(describe(error)) from None
            fields = array.fields(antennas, 0 if side == "D" else 180, *angles)
        for idle, reason in array.idle_keys(antennas).items():
            warnings.warn(
                f"the key {key}.{idle} has no effect with {reason}; remove it", stacklevel=2
            )
        return _End(fields, direction(*angles))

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
        """Equation 7.5-22, as `[count, symbols, path, rx * tx]`."""
        paths = np.arange(len(self._profile.delays))[:, None]
        rays = np.broadcast_to(np.arange(_RAYS), (3, count, len(paths), _RAYS))
        rx_azimuth, tx_zenith, tx_azimuth = rng.permuted(rays, axis=-1)
        arrival = paths, rays[0], rx_azimuth
        departure = paths, tx_zenith, tx_azimuth
        at_rx = self._rx.fields[arrival]
        at_tx = self._tx.fields[departure]
        phases = np.exp(2j * np.pi * rng.random((count, len(paths), _RAYS, 2, 2)))
        matrices = at_rx.swapaxes(-1, -2) @ (phases * (self._coupling / np.sqrt(_RAYS)) @ at_tx)
        if self._profile.line_of_sight:
            matrices[:, 0] = self._direct / _RAYS

        heading = direction(*(rng.random((2, count)) * [[np.pi], [2 * np.pi]]))
        if self._transmitter_moves:
            ray_directions = self._tx.directions[departure]
        else:
            ray_directions = self._rx.directions[arrival]
        shifts = self._doppler * np.einsum("scmx,sx->scm", ray_directions, heading)
        times = self.grid.times
        turns = np.ones((count, len(paths), len(times), _RAYS), complex)
        turns[:, :, 1:] = np.exp(2j * np.pi * shifts * np.diff(times)[:1].sum())[:, :, None]
        gains = turns.cumprod(axis=2) @ matrices.reshape(*matrices.shape[:3], -1)
        return gains.swapaxes(1, 2)

    def draw_slots(self, rng: np.random.Generator, count: int) -> np.ndarray:
        h = np.empty((count, *self.grid.shape, self.rx * self.tx), complex)
        step = max(_ENTRIES // (len(self._profile.delays) * _RAYS * self.rx * self.tx), 1)
        for some in (h[start : start + step] for start in range(0, count, step)):
            np.matmul(self._response, self._path_gains(rng, len(some)), out=some)
        h = h.reshape(*h.shape[:3], self.rx, self.tx)
        return normalize_slots(h) if self.normalize else h

    def _over_time(self) -> np.ndarray:
        """Each path's covariance, for a heading whose zenith and azimuth are uniform."""
        moving = self._tx if self._transmitter_moves else self._rx
        times = self.grid.times
        up = moving.directions[:, :, 0, 2, None, None]
        reach = 2 * np.pi * self._doppler * times[:, None]
        nodes = 16 + int(reach.max())
        heading = np.pi * (np.arange(nodes) + 0.5) / nodes
        by_ray = j0(reach * np.sqrt(1 - up**2) * np.sin(heading))
        by_ray *= np.cos(reach * up * np.cos(heading))
        weights = (np.abs(moving.fields) ** 2).sum(axis=(2, 3, 4))
        by_lag = np.einsum("cz,czl->cl", weights / weights.sum(1, keepdims=True), by_ray.mean(3))
        return by_lag[:, np.abs(np.subtract.outer(np.arange(len(times)), np.arange(len(times))))]

    def covariance(self) -> Covariance:
        shares = np.diag(self._powers.mean(axis=1) / self._power)
        return Covariance(
            self._powers.sum(axis=0) * (self.mean_power / self._power),
            self._over_time(),
            lambda columns: self._profile.covariance(self.grid.frequencies[columns], shares),
        )
