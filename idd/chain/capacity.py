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
KNOWN_CHANNEL = "the capacity limits are for a known channel, and leave out estimation_error"


class CapacityLimit(NamedTuple):
    """SNRs in dB, with the channel known at the receiver alone. None where there is no figure."""

    bits_per_use: float
    gaussian_db: float | None  #: with Gaussian inputs of equal power
    constellation_db: float | None  #: with the link's points, equally likely


def _gaussian_capacity(channel: Channel, energy: float) -> Callable[[float], float]:
    h = channel.draw(np.random.default_rng(0), max((1 << 21) // (channel.rx * channel.tx), 16))
    gains = energy * np.linalg.svd(h, compute_uv=False) ** 2
    return lambda snr_db: float(
        np.log2(1 + gains / noise_variance(snr_db, channel.tx)).sum(axis=1).mean()
    )


def _features(vectors: np.ndarray, matrices: np.ndarray) -> np.ndarray:
    """Real rows whose inner product is Re(a^H b) + Re tr(A^H B)."""
    return np.ascontiguousarray(np.c_[vectors, matrices.reshape(len(vectors), -1)]).view(float)


def _shaping_loss(channel: Channel, points: np.ndarray) -> Callable[[float], float]:
    """What the zero-mean `points` carry less than Gaussian inputs, in bits.

    Both information densities are taken on the same draws, which cancels most of their variance.
    """
    rng, tx, candidates = np.random.default_rng(1), channel.tx, len(points) ** channel.tx
    count, energy = min(max((1 << 28) // candidates, 500), 50_000), np.mean(np.abs(points) ** 2)
    vectors = points[np.indices((len(points),) * tx).reshape(tx, -1).T]
    table = _features(2 * vectors, -vectors[:, :, None] * vectors[:, None].conj())
    h, sent = channel.draw(rng, count), rng.integers(candidates, size=count)
    noise, adjoint = complex_normal(rng, (count, channel.rx), 1.0), h.conj().swapaxes(1, 2)
    gram, step = adjoint @ h, max((1 << 21) // candidates, 1)

    def loss(snr_db: float) -> float:
        no = noise_variance(snr_db, tx)
        y = (h @ vectors[sent, :, None])[..., 0] + math.sqrt(no) * noise
        matched = (adjoint @ y[..., None])[..., 0]
        rows, equivocation = _features(matched, gram) / no, 0.0
        for start in range(0, count, step):
            metric = rows[start : start + step] @ table.T  # -|y - h s|^2 / no, plus a constant
            metric -= metric.max(axis=1, keepdims=True)
            equivocation -= metric[np.arange(len(metric)), sent[start : start + step]].sum()
            equivocation += np.log(
                np.exp(np.maximum(metric, -60, out=metric), out=metric).sum(axis=1)
            ).sum()
        loaded = np.eye(tx) + energy * gram / no
        explained = np.einsum(
            "vt,vt->v", matched.conj(), np.linalg.solve(loaded, matched[..., None])[..., 0]
        ).real
        surprise = (np.abs(y) ** 2).sum(axis=1) / no - energy * explained / no**2
        gaussian = np.linalg.slogdet(loaded)[1] + surprise - (np.abs(noise) ** 2).sum(axis=1)
        return float(gaussian.mean() + equivocation / count - math.log(candidates)) / math.log(2)

    return loss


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
    gaussian_db = _reach(
        _gaussian_capacity(channel, float(np.mean(np.abs(points) ** 2))),
        bits_per_use,
        -_TOP_DB,
        100,
    )
    small = len(points) ** tx * tx * (tx + 1) <= _MAX_TABLE
    if gaussian_db is None or not small or bits_per_use > tx * math.log2(len(points)) - 1e-6:
        return CapacityLimit(bits_per_use, gaussian_db, None)
    centred = points - points.mean()
    gaussian, loss = (
        _gaussian_capacity(channel, float(np.var(points))),
        cache(_shaping_loss(channel, centred)),
    )
    return CapacityLimit(
        bits_per_use,
        gaussian_db,
        _reach(lambda snr: gaussian(snr) - loss(snr), bits_per_use, gaussian_db, 0.5),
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
