"""The delay profiles of TR 38.901 and TS 38.101-4, their names, and checks of units."""

import json
import math
import re
import warnings
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from detectors.estimation.slot import Slot
from idd_kernels.sionna_runtime import sionna_file

_SCALED = ("A", "B", "C", "D", "E")  # TR 38.901
_FIXED = ("A30", "B100", "C60", "C300", "D30")  # TS 38.101-4, B.2.1
MODELS = {"TDL": _SCALED + _FIXED, "CDL": _SCALED}
_ABSENT = ("A10", "D10")  # in TS 38.101-4, but not implemented
_OF_LTE = ("EPA", "EVA", "ETU")

#: The tables of TS 38.101-4, B.2.1, that Sionna 1.2 lacks, in nanoseconds and dB. Sionna 2 and
#: NeoRadium 0.5 agree on every entry.
_OWN_TABLES: dict[str, dict[str, Any]] = {
    "TDL-C60": {
        "los": False,
        "delays": [0, 15, 40, 50, 55, 75, 80, 130, 210, 300, 360, 520],
        "powers": [-7.8, -0.3, 0, -8.9, -14.5, -8.5, -10.2, -12.1, -13.9, -15.2, -16.9, -19.4],
    },
    "TDL-D30": {
        "los": True,
        "delays": [0, 0, 20, 40, 55, 80, 120, 240, 285, 290, 375],
        "powers": [-0.2, -12.4, -21, -16.7, -18.3, -21.9, -27.8, -23.6, -24.8, -30, -27.6],
    },
}
_WITH_DOPPLER = re.compile(r"(?P<profile>[A-E]\d+)[-_ ](?P<doppler>\d+) ?(HZ)?")
_LIGHT_MPS = 299_792_458.0
_KMH_PER_MPS = 3.6
_NEGLIGIBLE_INTERFERENCE = 10**-2.5  # -25 dB


class Profile(NamedTuple):
    """A power delay profile. With a `line_of_sight`, its first path is the specular one."""

    delays: np.ndarray  #: in seconds
    powers: np.ndarray  #: they add up to 1
    line_of_sight: bool
    table: dict[str, Any]

    def response(self, frequencies: np.ndarray) -> np.ndarray:
        """The frequency response of each path at a gain of 1, `[subcarrier, path]`."""
        return np.exp(-2j * np.pi * np.outer(frequencies, self.delays))

    def covariance(self, frequencies: np.ndarray, powers: np.ndarray) -> np.ndarray:
        """The covariance `[terms, subcarrier, subcarrier]`, from `powers [terms, path]`."""
        response = self.response(frequencies - frequencies[0])
        return (response * powers[:, None]) @ response.conj().T


class ModelName(NamedTuple):
    """What a name such as `TDLC300-100` says."""

    profile: str  #: one of `MODELS`
    doppler_hz: float | None


@cache
def _table(name: str) -> dict[str, Any]:
    if name in _OWN_TABLES:
        return _OWN_TABLES[name]
    return json.loads(sionna_file(f"channel/tr38901/models/{name}.json").read_bytes())


def _why_unknown(family: str, name: str) -> str:
    """Why a model is refused. It suggests none, since a similar name is another channel."""
    other_family = "CDL" if family == "TDL" else "TDL"
    if name.startswith(other_family):
        return f'it is a model of kind = "{other_family.lower()}"'
    if name.startswith(_OF_LTE):
        return f"LTE's profiles ({', '.join(_OF_LTE)}) are absent, and none of ours equals them"
    scaled = "the models of TR 38.901 are A to E, which take any delay_spread_ns"
    if family == "CDL":
        return scaled
    if name in _ABSENT:
        return f"the profiles {' and '.join(_ABSENT)} of TS 38.101-4 are absent"
    return (
        f"{scaled}, and those of TS 38.101-4 are {', '.join(_FIXED)}, which may end with their "
        f"Doppler shift, as in TDLC300-100"
    )


def parse_model(family: str, model: str) -> ModelName:
    """Parse a name such as `c`, `TDL-C` or `TDLC300-100`, of the `family` TDL or CDL."""
    name = model.upper().removeprefix(family).lstrip("-_ ")
    doppler_hz = None
    if match := _WITH_DOPPLER.fullmatch(name):
        name = match["profile"]
        doppler_hz = float(match["doppler"])
    if name not in MODELS[family]:
        raise ValueError(f"unknown {family} model {model!r}: {_why_unknown(family, name)}")
    return ModelName(name, doppler_hz)


def model_name(family: str, model: str) -> str:
    """A model's short name: `C` for `c` or `TDL-C`, and `C300-100` for `TDLC300-100`."""
    profile, doppler_hz = parse_model(family, model)
    return profile if doppler_hz is None else f"{profile}-{doppler_hz:g}"


def load_profile(family: str, model: str, delay_spread_ns: float | None, slot: Slot) -> Profile:
    """The profile of a model.

    The models A to E are scaled to an RMS delay spread. The others have theirs in the name.
    """
    name, doppler_hz = parse_model(family, model)
    if doppler_hz is not None:
        raise ValueError(
            f'here a model names only its delays; write model = "{name}" and '
            f"doppler_hz = {doppler_hz:g}"
        )
    is_fixed = name in _FIXED
    spread = float(name[1:]) if is_fixed else delay_spread_ns
    if delay_spread_ns not in (None, spread):
        raise ValueError(
            f"the model {name} has a delay spread of {spread:g} ns; remove delay_spread_ns, or "
            f"take the model {name[0]} of TR 38.901, which has other paths and is scaled"
        )
    if spread is None:
        raise ValueError(f"the model {name} needs delay_spread_ns, such as 100")
    longest = 1e9 / slot.spacing_hz / 4
    if not (spread == 0 or 1 <= spread <= longest):
        raise ValueError(
            f"delay_spread_ns is in nanoseconds, and must be 0 or from 1 to a quarter of a symbol, "
            f"{longest:.0f} (got {spread:g}); for 0.3 microseconds write 300"
        )
    table = _table(f"{family}-{name}")
    powers = 10 ** (np.array(table["powers"], float) / 10)
    delays = np.array(table["delays"], float) * 1e-9 * (1 if is_fixed else spread)
    return Profile(delays, powers / powers.sum(), bool(table["los"]), table)


def checked_doppler(doppler_hz: float, slot: Slot) -> float:
    """Return the largest Doppler shift, or refuse a value that must be in the wrong unit."""
    if not (doppler_hz == 0 or 1 <= doppler_hz <= slot.spacing_hz / 2):
        raise ValueError(
            f"doppler_hz is in hertz, and must be 0 or from 1 to half of the subcarrier spacing, "
            f"{slot.spacing_hz / 2:g} (got {doppler_hz:g}); for 0.4 kHz write 400"
        )
    return doppler_hz


def largest_doppler(
    slot: Slot,
    *,
    doppler_hz: float | None,
    speed_mps: float | None,
    speed_kmh: float | None,
    carrier_ghz: float | None,
) -> float:
    """The largest Doppler shift in Hz, from `doppler_hz`, or from a speed and the carrier."""
    if carrier_ghz is not None and not 0.1 <= carrier_ghz <= 300:
        raise ValueError(f"carrier_ghz is in gigahertz, from 0.1 to 300 (got {carrier_ghz:g})")
    if speed_kmh is not None:
        if speed_mps is not None:
            raise ValueError("give either speed_mps or speed_kmh")
        speed_mps = speed_kmh / _KMH_PER_MPS
    if speed_mps is None:
        if carrier_ghz is not None:
            warnings.warn(
                "the key carrier_ghz has no effect without speed_mps or speed_kmh, since antennas "
                "are placed in wavelengths; remove it",
                stacklevel=2,
            )
        return checked_doppler(doppler_hz or 0.0, slot)
    speed_key = "speed_mps" if speed_kmh is None else "speed_kmh"
    if doppler_hz is not None or (speed_mps and carrier_ghz is None):
        raise ValueError(f"give either doppler_hz, or {speed_key} and carrier_ghz")
    shift = speed_mps * (carrier_ghz or 0) * 1e9 / _LIGHT_MPS
    if not 0 <= shift <= slot.spacing_hz / 2:
        raise ValueError(
            f"{speed_key} gives {speed_mps:g} metres a second and a Doppler shift of {shift:.4g} "
            f"Hz, which must be from 0 to half of the subcarrier spacing"
        )
    return shift


def warn_of_interference(profile: Profile, doppler_hz: float, slot: Slot) -> None:
    """Warn of interference between symbols or subcarriers that the simulation leaves out."""
    # The share of a symbol by which each path overruns the cyclic prefix.
    late = np.clip((profile.delays - slot.prefix_seconds) * slot.spacing_hz, 0, 1)
    causes = {
        "echoes beyond the cyclic prefix": profile.powers @ (late * (2 - late)),
        "the Doppler shift": (math.pi * doppler_hz / slot.spacing_hz) ** 2 / 6,
    }
    if not slot.prefix_seconds:  # as in Sionna, no prefix means that it is not modelled
        del causes["echoes beyond the cyclic prefix"]
    for cause, power in causes.items():
        if power > _NEGLIGIBLE_INTERFERENCE:
            warnings.warn(
                f"{cause} would interfere at about {10 * math.log10(power):.0f} dB, which a slot "
                f"simulated in the frequency domain leaves out",
                stacklevel=2,
            )
