"""The SNR at which a link's ergodic capacity reaches its rate."""

import math
import warnings
from collections.abc import Callable
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from detectors.constellation import Constellation
from idd.chain.mutual_information import (
    ConstellationInputs,
    GaussianInputs,
    Information,
    can_sum_vectors,
)
from idd.chain.outage import has_outage
from scenarios.build import parts
from scenarios.build.kinds import CHANNEL
from scenarios.build.resolve import resolve_part
from scenarios.channels.base import Channel
from scenarios.errors import InputError
from scenarios.parse.schema import Link

KNOWN_CHANNEL_NOTE = "the capacity limits are for a known channel, and leave out estimation_error"

_SEARCH_RANGE_DB = 150.0  # a search starts no lower than minus this, and gives up beyond it
_TOLERANCE_DB = 0.003
_ROUGH_DB = 0.1  # a limit whose two standard errors are more than this gets a warning


class CapacityLimit(NamedTuple):
    """The SNRs in dB at which the ergodic capacity reaches a rate, or None where there is none.

    The channel is known at the receiver alone.
    """

    bits_per_use: float  #: the rate, in message bits per channel use
    gaussian_db: float | None  #: with Gaussian inputs of equal power
    constellation_db: float | None  #: with the link's constellation points, equally likely


def _snr_for_rate(
    information: Callable[[float], Information], rate: float, start_db: float, step_db: float
) -> float | None:
    """The lowest SNR from `start_db` up at which `information` reaches `rate`, if there is one.

    The step doubles until it brackets that SNR.
    """
    from scipy.optimize import brentq  # most runs never need it, and it is slow to load

    def surplus(snr_db: float) -> float:
        return information(snr_db).value - rate

    if surplus(start_db) >= 0:
        return start_db
    low_db = start_db
    while low_db < _SEARCH_RANGE_DB:
        high_db = low_db + step_db
        if surplus(high_db) >= 0:
            return float(brentq(surplus, low_db, high_db, xtol=_TOLERANCE_DB))
        low_db = high_db
        step_db *= 2
    return None


def _warn_if_rough(
    kind: str, information: Callable[[float], Information], limit_db: float | None
) -> None:
    """Warn if the Monte Carlo error of `information` leaves its limit uncertain."""
    if limit_db is None:
        return
    at_limit = information(limit_db)
    bits_per_db = information(limit_db + 1).value - at_limit.value
    margin_db = 2 * at_limit.standard_error / bits_per_db if bits_per_db > 0 else math.inf
    if margin_db > _ROUGH_DB:
        warnings.warn(
            f"the {kind} capacity limit of {limit_db:.2f} dB is good only to about "
            f"{margin_db:.1f} dB, since it comes from Monte Carlo",
            stacklevel=3,
        )


def find_capacity_limit(
    channel: Channel, constellation: Constellation, bits_per_use: float
) -> CapacityLimit:
    """The limits of a channel. The constellation's is None if it has too many vectors to sum."""
    points = constellation.points
    energy = float(np.mean(np.abs(points) ** 2))
    gaussian = GaussianInputs(channel, energy).information
    gaussian_db = _snr_for_rate(gaussian, bits_per_use, start_db=-_SEARCH_RANGE_DB, step_db=100)
    _warn_if_rough("Gaussian", gaussian, gaussian_db)

    full_rate = channel.tx * math.log2(len(points))
    is_saturated = bits_per_use > full_rate - 1e-6
    if gaussian_db is None or is_saturated or not can_sum_vectors(points, channel.tx):
        return CapacityLimit(bits_per_use, gaussian_db, None)

    # No constellation carries more than Gaussian inputs, so the search starts at their limit.
    discrete = cache(ConstellationInputs(channel, points - points.mean()).information)
    constellation_db = _snr_for_rate(discrete, bits_per_use, start_db=gaussian_db, step_db=0.5)
    _warn_if_rough("constellation's", discrete, constellation_db)
    return CapacityLimit(bits_per_use, gaussian_db, constellation_db)


def capacity_limit(bits_per_use: float, **link: Any) -> CapacityLimit:
    """The SNRs at which the ergodic capacity of a link reaches a rate.

    `bits_per_use` is the rate in message bits per channel use, over all streams. `link` takes the
    keys of a scenario's `[link]`, such as `tx`, `rx`, `constellation` and `channel`. The receiver
    knows the channel, so `estimation_error` is refused. For an OFDM slot, see `outage_limit`.

    The result has two SNRs (tx / no) in dB: `gaussian_db` for Gaussian inputs, and
    `constellation_db` for the link's constellation. The second is None at the constellation's full
    rate or above, and beyond about 2^20 transmit vectors. Both come from seeded Monte Carlo, with
    a warning if one is uncertain by more than 0.1 dB.

    Example:
        Four parallel AWGN channels carry 4 log2(1 + SNR / 4) bits, which is 8 at an SNR of 12, or
        10.8 dB. QPSK reaches that rate at no finite SNR.

        >>> import idd
        >>> limit = idd.capacity_limit(8, tx=4, channel="awgn", constellation="qpsk")
        >>> round(limit.gaussian_db, 1)
        10.8
        >>> limit.constellation_db is None
        True
    """
    if not 0 < bits_per_use < math.inf:
        raise ValueError(f"bits_per_use must be above 0 (got {bits_per_use})")
    keys = Link(**link)
    if keys.estimation_error:
        raise InputError(f"{KNOWN_CHANNEL_NOTE}; remove that key")
    if has_outage(keys):
        raise InputError("a slot sees one draw of the channel, so its limit is idd.outage_limit")
    if keys.coherence != 1:
        warnings.warn(
            "the ergodic capacity does not depend on coherence, and is no outage limit",
            stacklevel=2,
        )
    channel = parts.build_link_channel(keys, resolve_part(CHANNEL, keys.channel))
    constellation = parts.build_constellation(keys.constellation)
    return find_capacity_limit(channel, constellation, bits_per_use)
