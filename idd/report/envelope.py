"""The best throughput over several codes, at the SNRs where their rows determine it."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from idd.counting.waterfall import interpolate, resolved
from idd.report.table import Columns

_STEPS_PER_DB = 4
#: The best throughput is stated only where no code could exceed it by more than this share.
_TOLERANCE = 0.05


class Envelope(NamedTuple):
    """The best throughput along the SNR axis. Each field is `[points]`."""

    x: np.ndarray  #: in dB
    throughput: np.ndarray  #: NaN where the rows do not determine it
    best: np.ndarray  #: the index of the curve that gives it


def _bler_bounds(curve: Columns, axis: str, at: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The least and the most that the BLER can be at `at`. They are equal where it is known.

    It is known at a point, and between two that lie close. Elsewhere it is only taken to lie
    between those of its neighbours, with 1 before the first point and 0 after the last.
    """
    x = curve[axis]
    bler = curve["bler"]
    following = np.searchsorted(x, at)
    padded = np.concatenate([[1.0], bler, [0.0]])
    neighbours = np.array([padded[following], padded[following + 1]])
    is_step_short = np.concatenate([[False], resolved(x, bler), [False]])
    # Next to a BLER of 1, nothing shows where the first blocks get through.
    both_deliver = neighbours.max(axis=0) < 1
    known = (is_step_short[following] & both_deliver) | np.isin(at, x)
    between = interpolate(at, x, bler) if len(x) else np.ones(len(at))
    least = np.where(known, between, neighbours.min(axis=0))
    most = np.where(known, between, neighbours.max(axis=0))
    return least, most


def throughput_of(curve: Columns, peak: float, axis: str, at: np.ndarray) -> np.ndarray:
    """One curve's throughput at `at`, or NaN where it is not known."""
    least, most = _bler_bounds(curve, axis, at)
    return np.where(least == most, peak * (1 - most), np.nan)


def envelope(curves: Sequence[Columns], peaks: Sequence[float], axis: str) -> Envelope:
    """The best throughput at every SNR point of a curve, and on a fine grid between them.

    `peaks` are the curves' message bits per channel use. The best is the largest throughput that a
    curve is known to reach, and is stated only where no curve could give much more.
    """
    measured = np.concatenate([curve[axis] for curve in curves])
    first = math.ceil(measured.min() * _STEPS_PER_DB)
    grid = np.arange(first, measured.max() * _STEPS_PER_DB) / _STEPS_PER_DB
    x = np.union1d(measured, grid)

    reached = np.empty((len(curves), len(x)))
    possible = np.empty_like(reached)
    for index, (curve, peak) in enumerate(zip(curves, peaks, strict=True)):
        least, most = _bler_bounds(curve, axis, x)
        reached[index] = peak * (1 - most)
        possible[index] = peak * (1 - least)
    best = reached.max(axis=0)
    is_known = possible.max(axis=0) <= (1 + _TOLERANCE) * best
    is_known &= best > 0  # where every code fails, none is the best
    return Envelope(x, np.where(is_known, best, np.nan), reached.argmax(axis=0))
