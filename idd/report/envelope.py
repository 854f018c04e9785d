"""The best throughput over several codes, at the SNRs where their rows can tell it."""

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from idd.counting.waterfall import interpolate, resolved

_STEPS_PER_DB = 4
_DOUBT = 0.05  # the share of the stated throughput by which an unmeasured one might exceed it

Columns = Mapping[str, np.ndarray]  #: of one curve, as `Results.curve` gives them


class Envelope(NamedTuple):
    """Each field is `[points]`."""

    x: np.ndarray
    throughput: np.ndarray  #: NaN where the rows cannot tell it
    best: np.ndarray  #: the place of the curve that gives it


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
    close = np.concatenate([[False], resolved(x, bler), [False]])
    some_pass = neighbours.max(axis=0) < 1  # else nothing tells where the first blocks get through
    known = (close[following] & some_pass) | np.isin(at, x)
    between = interpolate(at, x, bler) if len(x) else np.ones(len(at))
    least = np.where(known, between, neighbours.min(axis=0))
    most = np.where(known, between, neighbours.max(axis=0))
    return least, most


def throughput_of(curve: Columns, peak: float, axis: str, at: np.ndarray) -> np.ndarray:
    """One curve's throughput at `at`, or NaN where it is not known."""
    least, most = _bler_bounds(curve, axis, at)
    return np.where(least == most, peak * (1 - most), np.nan)


def envelope(curves: Sequence[Columns], peaks: Sequence[float], axis: str) -> Envelope:
    """At every point of a curve, and on a fine grid between them.

    `peaks` are the curves' message bits per channel use. The best is the largest throughput that a
    curve is known to reach, and is stated only where no curve could give much more.
    """
    measured = np.concatenate([curve[axis] for curve in curves])
    first = math.ceil(measured.min() * _STEPS_PER_DB)
    grid = np.arange(first, measured.max() * _STEPS_PER_DB) / _STEPS_PER_DB
    x = np.union1d(measured, grid)

    reached = np.empty((len(curves), len(x)))
    possible = np.empty_like(reached)
    for place, (curve, peak) in enumerate(zip(curves, peaks, strict=True)):
        least, most = _bler_bounds(curve, axis, x)
        reached[place] = peak * (1 - most)
        possible[place] = peak * (1 - least)
    best = reached.max(axis=0)
    supported = possible.max(axis=0) <= (1 + _DOUBT) * best
    supported &= best > 0  # where every code fails, none is the best
    return Envelope(x, np.where(supported, best, np.nan), reached.argmax(axis=0))
