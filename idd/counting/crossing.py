"""The SNR at which a curve falls to a target, and the gap between two curves there."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from idd.counting.bends import Allowance, interpolation_error
from idd.counting.chords import Chord, Points, find_chord, find_stretch
from idd.counting.resampling import central_interval, deviates, draw_crossings
from idd.counting.slopes import least_reach


class Crossing(NamedTuple):
    """An SNR or a gap in dB, with a 95 % interval for the errors of sampling and interpolation.

    A field is NaN if the measured points leave it open.
    """

    value: float
    low: float
    high: float


class Pair(NamedTuple):
    """The indices of a point on each of two curves, at which both ran the same frames."""

    one: int
    other: int
    correlation: float  #: of their error rates


_UNKNOWN = Crossing(math.nan, math.nan, math.nan)


def _with_interval(value: float, draws: np.ndarray, allowance: Allowance) -> Crossing:
    """`value` with the sampling error of `draws` and the interpolation error, added in squares."""
    low, high = central_interval(draws)
    to_the_left = math.hypot(np.maximum(value - low, 0), allowance.left)
    to_the_right = math.hypot(np.maximum(high - value, 0), allowance.right)
    return Crossing(value, value - to_the_left, value + to_the_right)


def _widened(draws: np.ndarray, points: Points, chord: Chord, target: float) -> np.ndarray:
    """The bootstrap's draws, stretched on each side where they fall short of `least_reach`."""
    left, right = least_reach(points, chord, target)
    low, high = central_interval(draws)
    offsets = draws - chord.value
    sides = ((offsets < 0, chord.value - low, left), (offsets > 0, high - chord.value, right))
    for side, extent, reach in sides:
        if 0 < extent < reach:
            offsets[side] *= reach / extent
    return chord.value + offsets


def crossing(points: Points, target: float) -> Crossing:
    """The SNR at which a curve falls to `target`, interpolated linearly in log BLER."""
    chord = find_chord(points, target)
    if chord is None:
        return _UNKNOWN
    stretch = find_stretch(points, target)
    draws = draw_crossings(stretch, deviates(len(stretch.x)))
    draws = _widened(draws, points, chord, target)
    return _with_interval(chord.value, draws, interpolation_error(points, chord, target))


def _draw_in_pairs(
    one: Points, other: Points, target: float, pairs: Sequence[Pair]
) -> tuple[np.ndarray, np.ndarray]:
    """Bootstrap draws `[draws]` of both crossings, with the paired points correlated."""
    first = find_stretch(one, target)
    second = find_stretch(other, target)
    first_normal = deviates(len(first.x))
    second_normal = deviates(len(second.x), skip=len(first.x))
    for pair in pairs:
        mine = pair.one - first.first
        theirs = pair.other - second.first
        if 0 <= mine < len(first.x) and 0 <= theirs < len(second.x):
            shared = pair.correlation * first_normal[:, mine]
            own = math.sqrt(1 - pair.correlation**2) * second_normal[:, theirs]
            second_normal[:, theirs] = shared + own
    return draw_crossings(first, first_normal), draw_crossings(second, second_normal)


def _likeness(first: Chord, second: Chord, pairs: Sequence[Pair]) -> float:
    """The lesser correlation at the two ends of the chords, or 0 unless both ends are paired."""
    correlations = {(pair.one, pair.other): pair.correlation for pair in pairs}
    at_start = correlations.get((first.left, second.left), 0.0)
    at_stop = correlations.get((first.left + 1, second.left + 1), 0.0)
    return max(min(at_start, at_stop), 0.0)


def _gap_allowance(first: Allowance, second: Allowance, likeness: float) -> Allowance:
    """The interpolation error of a gap, from those of its two crossings.

    Curves that fail on the same frames (`likeness` 1) bend alike, and their errors cancel. Any
    others may bend opposite ways, and their errors add.
    """
    if_alike = max(abs(first.left - second.left), abs(first.right - second.right))
    shared = likeness * if_alike**2
    return Allowance(
        left=math.sqrt(shared + (1 - likeness) * (first.left**2 + second.right**2)),
        right=math.sqrt(shared + (1 - likeness) * (first.right**2 + second.left**2)),
    )


def gap(one: Points, other: Points, target: float, pairs: Sequence[Pair] = ()) -> Crossing:
    """The crossing of `one` less that of `other`. Points that are in no pair are independent."""
    first = find_chord(one, target)
    second = find_chord(other, target)
    if first is None or second is None:
        return _UNKNOWN
    if first.value < second.value:  # so that both orders use the same draws
        swapped = [Pair(pair.other, pair.one, pair.correlation) for pair in pairs]
        mirrored = gap(other, one, target, swapped)
        return Crossing(-mirrored.value, -mirrored.high, -mirrored.low)
    allowance = _gap_allowance(
        interpolation_error(one, first, target),
        interpolation_error(other, second, target),
        _likeness(first, second, pairs),
    )
    mine, theirs = _draw_in_pairs(one, other, target, pairs)
    with np.errstate(invalid="ignore"):  # both may be infinite
        draws = _widened(mine, one, first, target) - _widened(theirs, other, second, target)
    return _with_interval(first.value - second.value, draws, allowance)
