"""The SNR at which a link's ergodic capacity reaches its rate, by seeded Monte Carlo."""

import math
import warnings
from collections.abc import Callable
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from detectors.constellation import Constellation
from idd.chain.link import noise_variance
from idd.chain.outage import has_outage
from scenarios.build import parts
from scenarios.build.kinds import CHANNEL
from scenarios.build.resolve import resolve_part
from scenarios.channels.base import Channel, complex_normal
from scenarios.errors import InputError
from scenarios.parse.schema import Link

_MAX_TABLE = 1 << 25
_TOP_DB = 150.0
_ROUGH_DB = 0.1  # a limit whose two standard errors are more than this gets a warning
KNOWN_CHANNEL = "the capacity limits are for a known channel, and leave out estimation_error"


class CapacityLimit(NamedTuple):
    """SNRs in dB, with the channel known at the receiver alone. None where there is no figure."""

    bits_per_use: float
    gaussian_db: float | None  #: with Gaussian inputs of equal power
    constellation_db: float | None  #: with the link's points, equally likely


class _Information(NamedTuple):
    """A mutual information in bits, from Monte Carlo."""

    value: float
    standard_error: float


def _gaussian_capacity(channel: Channel, energy: float) -> Callable[[float], _Information]:
    h = channel.draw(np.random.default_rng(0), max((1 << 21) // (channel.rx * channel.tx), 16))
    gains = energy * np.linalg.svd(h, compute_uv=False) ** 2

    def information(snr_db: float) -> _Information:
        bits = np.log2(1 + gains / noise_variance(snr_db, channel.tx)).sum(axis=1)
        return _Information(float(bits.mean()), float(bits.std()) / math.sqrt(len(bits)))

    return information


def _features(vectors: np.ndarray, matrices: np.ndarray) -> np.ndarray:
    """Real rows whose inner product is Re(a^H b) + Re tr(A^H B)."""
    return np.ascontiguousarray(np.c_[vectors, matrices.reshape(len(vectors), -1)]).view(float)


def _own_capacity(channel: Channel, points: np.ndarray) -> Callable[[float], _Information]:
    """What the zero-mean `points` carry, by SNR.

    The information density of Gaussian inputs on the same draws is a control variate. It cancels
    most of the variance at low rates, and gets little weight where the points saturate.
    """
    rng = np.random.default_rng(1)
    tx = channel.tx
    candidates = len(points) ** tx
    count = min(max((1 << 28) // candidates, 500), 50_000)
    energy = float(np.mean(np.abs(points) ** 2))
    gaussian_capacity = _gaussian_capacity(channel, energy)
    vectors = points[np.indices((len(points),) * tx).reshape(tx, -1).T]
    table = _features(2 * vectors, -vectors[:, :, None] * vectors[:, None].conj())
    h = channel.draw(rng, count)
    sent = rng.integers(candidates, size=count)
    noise = complex_normal(rng, (count, channel.rx), 1.0)
    adjoint = h.conj().swapaxes(1, 2)
    gram = adjoint @ h
    step = max((1 << 21) // candidates, 1)

    def information(snr_db: float) -> _Information:
        no = noise_variance(snr_db, tx)
        y = (h @ vectors[sent, :, None])[..., 0] + math.sqrt(no) * noise
        matched = (adjoint @ y[..., None])[..., 0]
        rows = _features(matched, gram) / no
        own = np.full(count, math.log(candidates))
        for start in range(0, count, step):
            piece = slice(start, start + step)
            metric = rows[piece] @ table.T  # -|y - h s|^2 / no, plus a constant
            metric -= metric.max(axis=1, keepdims=True)
            own[piece] += metric[np.arange(len(metric)), sent[piece]]
            weights = np.exp(np.maximum(metric, -60, out=metric), out=metric)
            own[piece] -= np.log(weights.sum(axis=1))
        loaded = np.eye(tx) + energy * gram / no
        explained = np.einsum(
            "vt,vt->v", matched.conj(), np.linalg.solve(loaded, matched[..., None])[..., 0]
        ).real
        surprise = (np.abs(y) ** 2).sum(axis=1) / no - energy * explained / no**2
        gaussian = np.linalg.slogdet(loaded)[1] + surprise - (np.abs(noise) ** 2).sum(axis=1)
        control = gaussian - math.log(2) * gaussian_capacity(snr_db).value
        covariance = np.cov(own, control)
        weight = covariance[0, 1] / covariance[1, 1] if covariance[1, 1] else 0.0
        densities = (own - weight * control) / math.log(2)
        return _Information(float(densities.mean()), float(densities.std()) / math.sqrt(count))

    return information


def _reach(
    capacity: Callable[[float], float], rate: float, start: float, step: float
) -> float | None:
    """The SNR from `start` up at which `capacity` meets `rate`."""
    from scipy.optimize import brentq  # most runs never need it, and it is slow to load

    if capacity(start) >= rate:
        return start
    while start < _TOP_DB:
        if capacity(start + step) >= rate:
            return float(brentq(lambda snr: capacity(snr) - rate, start, start + step, xtol=0.003))
        start, step = start + step, 2 * step
    return None


def find_limit(
    channel: Channel, constellation: Constellation, bits_per_use: float
) -> CapacityLimit:
    """The limits. The constellation's own is left out where it has too many vectors to sum."""
    tx, points = channel.tx, constellation.points
    gaussian = _gaussian_capacity(channel, float(np.mean(np.abs(points) ** 2)))
    gaussian_db = _reach(lambda snr_db: gaussian(snr_db).value, bits_per_use, -_TOP_DB, 100)
    _warn_if_rough("Gaussian", gaussian, gaussian_db)
    small = len(points) ** tx * tx * (tx + 1) <= _MAX_TABLE
    if gaussian_db is None or not small or bits_per_use > tx * math.log2(len(points)) - 1e-6:
        return CapacityLimit(bits_per_use, gaussian_db, None)
    own = cache(_own_capacity(channel, points - points.mean()))
    own_db = _reach(lambda snr_db: own(snr_db).value, bits_per_use, gaussian_db, 0.5)
    _warn_if_rough("constellation's", own, own_db)
    return CapacityLimit(bits_per_use, gaussian_db, own_db)


def _warn_if_rough(
    whose: str, information: Callable[[float], _Information], limit_db: float | None
) -> None:
    if limit_db is None:
        return
    at_limit = information(limit_db)
    bits_per_db = information(limit_db + 1).value - at_limit.value
    margin_db = 2 * at_limit.standard_error / bits_per_db if bits_per_db > 0 else math.inf
    if margin_db > _ROUGH_DB:
        warnings.warn(
            f"the {whose} capacity limit of {limit_db:.2f} dB is good only to about "
            f"{margin_db:.1f} dB, since it comes from Monte Carlo",
            stacklevel=3,
        )


def capacity_limit(bits_per_use: float, **link: Any) -> CapacityLimit:
    """The limits for the keys of a scenario's `[link]`, such as `capacity_limit(8, tx=4)`."""
    if not 0 < bits_per_use < math.inf:
        raise ValueError(f"bits_per_use must be above 0 (got {bits_per_use})")
    keys = Link(**link)
    if keys.estimation_error:
        raise InputError(f"{KNOWN_CHANNEL}; remove that key")
    if has_outage(keys):
        raise InputError("a slot sees one draw of the channel, so its limit is idd.outage_limit")
    if keys.coherence != 1:
        warnings.warn(
            "the ergodic capacity does not depend on coherence, and is no outage limit",
            stacklevel=2,
        )
    channel = parts.build_link_channel(keys, resolve_part(CHANNEL, keys.channel))
    return find_limit(channel, parts.build_constellation(keys.constellation), bits_per_use)
