"""The delay profiles of TR 38.901 and TS 38.101-4, from Sionna's tables, and checks of units."""

import json
import math
import warnings
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from detectors.estimation.slot import Slot
from idd_kernels.checks import choice
from idd_kernels.sionna_runtime import sionna_file

MODELS = {"TDL": ("A", "B", "C", "D", "E", "A30", "B100", "C300"), "CDL": ("A", "B", "C", "D", "E")}
_LIGHT = 299_792_458.0


class Profile(NamedTuple):
    """Paths, of which the first is a specular one if there is a `line_of_sight`."""

    delays: np.ndarray  #: in seconds
    powers: np.ndarray  #: they add up to 1
    line_of_sight: bool
    table: dict[str, Any]

    def response(self, frequencies: np.ndarray) -> np.ndarray:
        """`[subcarrier, path]`, for paths of gain 1."""
        return np.exp(-2j * np.pi * np.outer(frequencies, self.delays))

    def covariance(self, frequencies: np.ndarray, powers: np.ndarray) -> np.ndarray:
        """`[terms, subcarrier, subcarrier]`, from `powers [terms, path]`."""
        response = self.response(frequencies - frequencies[0])
        return (response * powers[:, None]) @ response.conj().T


@cache
def _table(name: str) -> dict[str, Any]:
    return json.loads(sionna_file(f"channel/tr38901/models/{name}.json").read_bytes())


def model_name(family: str, model: str) -> str:
    """`C` for `c` or `TDL-C`."""
    name = model.upper().removeprefix(family).lstrip("-_ ")
    choice(f"{family} model", name, MODELS[family])
    return name


def load_profile(family: str, model: str, delay_spread_ns: float | None, slot: Slot) -> Profile:
    """The models A to E are scaled to an RMS delay spread. The others have theirs in the name."""
    name = model_name(family, model)
    table, own = _table(f"{family}-{name}"), float(name[1:] or "nan")
    if name[1:] and delay_spread_ns not in (None, own):
        raise ValueError(
            f"the model {name} has a delay spread of {own:g} ns; remove delay_spread_ns, or take "
            f"the model {name[0]}, which is scaled"
        )
    spread = own if name[1:] else delay_spread_ns
    if spread is None:
        raise ValueError(f"the model {name} needs delay_spread_ns, such as 100")
    longest = 1e9 / slot.spacing_hz / 4
    if not (spread == 0 or 1 <= spread <= longest):
        raise ValueError(
            f"delay_spread_ns is in nanoseconds, and must be 0 or from 1 to a quarter of a symbol, "
            f"{longest:.0f} (got {spread:g}); for 0.3 microseconds write 300"
        )
    powers = 10 ** (np.array(table["powers"], float) / 10)
    delays = np.array(table["delays"], float) * 1e-9 * (1 if name[1:] else spread)
    return Profile(delays, powers / powers.sum(), bool(table["los"]), table)


def checked_doppler(doppler_hz: float, slot: Slot) -> float:
    """The largest Doppler shift, unless it can only be a slip of the unit."""
    if not (doppler_hz == 0 or 1 <= doppler_hz <= slot.spacing_hz / 2):
        raise ValueError(
            f"doppler_hz is in hertz, and must be 0 or from 1 to half of the subcarrier spacing, "
            f"{slot.spacing_hz / 2:g} (got {doppler_hz:g}); for 0.4 kHz write 400"
        )
    return doppler_hz


def largest_doppler(
    doppler_hz: float | None, speed_mps: float | None, carrier_ghz: float | None, slot: Slot
) -> float:
    """In Hz, from the keys that can give it."""
    if carrier_ghz is not None and not 0.1 <= carrier_ghz <= 300:
        raise ValueError(f"carrier_ghz is in gigahertz, from 0.1 to 300 (got {carrier_ghz:g})")
    if speed_mps is None:
        if carrier_ghz is not None:
            warnings.warn(
                "the key carrier_ghz has no effect without speed_mps, since antennas are placed in "
                "wavelengths; remove it",
                stacklevel=2,
            )
        return checked_doppler(doppler_hz or 0.0, slot)
    if doppler_hz is not None or (speed_mps and carrier_ghz is None):
        raise ValueError("give either doppler_hz, or speed_mps and carrier_ghz")
    shift = speed_mps * (carrier_ghz or 0) * 1e9 / _LIGHT
    if not 0 <= shift <= slot.spacing_hz / 2:
        raise ValueError(
            f"speed_mps = {speed_mps:g} metres a second gives a Doppler shift of {shift:.4g} Hz, "
            f"which must be from 0 to half of the subcarrier spacing"
        )
    return shift


def warn_of_interference(profile: Profile, doppler_hz: float, slot: Slot) -> None:
    """Where a simulation in the frequency domain leaves out more than -25 dB."""
    late = np.clip((profile.delays - slot.prefix_seconds) * slot.spacing_hz, 0, 1)
    causes = {
        "echoes beyond the cyclic prefix": profile.powers @ (late * (2 - late)),
        "the Doppler shift": (math.pi * doppler_hz / slot.spacing_hz) ** 2 / 6,
    }
    if not slot.prefix_seconds:  # as in Sionna, no prefix means that it is not modelled
        del causes["echoes beyond the cyclic prefix"]
    for cause, power in causes.items():
        if power > 10**-2.5:
            warnings.warn(
                f"{cause} would interfere at about {10 * math.log10(power):.0f} dB, which a slot "
                f"simulated in the frequency domain leaves out",
                stacklevel=2,
            )
