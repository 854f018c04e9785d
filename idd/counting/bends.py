"""How far a chord may miss the SNR at a target because the curve is not straight."""

import math
from typing import NamedTuple

import numpy as np
from scipy.special import logit, ndtri

from idd.counting.chords import Chord, Points

_MARGIN = 2.0  # on the largest of the shifts, since the true shape is none of those tried
_LONG_FALL = 10  # an outer chord that falls by more than this factor may hide a plateau or a floor
_PLATEAU_SHARE = 0.95  # of a plateau, at which the upper point is taken to lie
_FLOOR_SHARE = 0.9  # of the lower point, which is taken to be floor
_LEVEL_WEIGHT = 0.75  # those two are extreme shapes, and need less of the margin
_LEVEL_SLOPE = 0.5  # of the chord's
_WIDEST_STEP_DB = 8.0  # such a step may hide a whole plateau between two falls
_STRAIGHT_RATIO = 1.5  # between the slopes of steps that lie on one line
_WIDE_STEP_DB = 1.0  # over a narrower one, a flat chord is noise
_RAYLEIGH_SLOPE = math.log(10) / 10  # in nats per dB: the least that any fading gives
_ALMOST_ONE = 1 - 1e-16


class Allowance(NamedTuple):
    """In dB, to each side of the chord's value. Neither is negative."""

    left: float
    right: float


def _waterfall_shift(points: Points, chord: Chord, target: float, top: float = 1.0) -> float:
    """Where a Gaussian waterfall from `top` through the two points meets the target.

    Like all shifts, it is in dB to the right of the chord's value.
    """
    start, stop = points.x[chord.left :][:2]
    above, below = ndtri(np.minimum(points.rate[chord.left :][:2] / top, _ALMOST_ONE))
    share = (above - ndtri(target / top)) / (above - below)
    return float((stop - start) * (share - chord.share))


def _plateau_shift(points: Points, chord: Chord, target: float) -> float:
    """The same from a plateau, as low as the point before allows.

    It counts as far as the step before is flatter than the chord, so not on a straight curve.
    """
    top = points.rate[chord.left] / _PLATEAU_SHARE
    flatness = 1.0
    if chord.left > 0:
        before, above = points.rate[chord.left - 1 :][:2]
        top = max(top, before)
        width = points.x[chord.left] - points.x[chord.left - 1]
        slope = math.log(max(before / above, 1)) / width
        flatness = max(1 - slope / chord.slope, 0)
    return flatness * _waterfall_shift(points, chord, target, min(top, 1.0))


def _parabola_shift(points: Points, chord: Chord, target: float, outer: int) -> float:
    """The same for a parabola through the point `outer`, as far as that stands out of the noise."""
    start, stop = points.x[chord.left :][:2]
    x = points.x[outer]
    inner = chord.left if outer < chord.left else chord.left + 1
    off_chord = math.log(points.rate[outer] / target) + chord.slope * (x - chord.value)
    widths = np.log(points.high[[outer, inner]] / points.low[[outer, inner]])
    standard_error = math.hypot(*widths) / 4
    off_chord = math.copysign(max(abs(off_chord) - standard_error, 0), off_chord)
    curvature = off_chord / ((x - start) * (x - stop))
    return float(curvature * (chord.value - start) * (chord.value - stop) / chord.slope)


def _floor_shift(points: Points, chord: Chord, target: float) -> float:
    """The same for a straight fall onto a floor just under the lower point."""
    start, stop = points.x[chord.left :][:2]
    above, below = points.rate[chord.left :][:2]
    floor = _FLOOR_SHARE * below
    fall = math.log((above - floor) / (below - floor))
    share = math.log((above - floor) / (target - floor)) / fall
    return float((stop - start) * (share - chord.share))


def _is_level(points: Points, chord: Chord, left: int) -> bool:
    """Whether the step after the point `left` is surely much flatter than the chord.

    Slopes are in log odds, in which the top of a waterfall is not level.
    """
    if not 0 <= left < len(points.x) - 1:
        return False
    widths = np.diff(points.x)
    steepest = (logit(points.high[left]) - logit(points.low[left + 1])) / widths[left]
    fall = logit(points.low[chord.left]) - logit(points.high[chord.left + 1])
    return bool(steepest < _LEVEL_SLOPE * fall / widths[chord.left])


def _odds_slope(points: Points, left: int) -> float:
    """Of the step after the point `left`, in log odds for each dB. Positive where it falls."""
    above, below = logit(points.rate[left:][:2])
    return float((above - below) / (points.x[left + 1] - points.x[left]))


def _is_straight(points: Points, chord: Chord) -> bool:
    """Whether the steps before and after it have about its slope."""
    if not 0 < chord.left < len(points.x) - 2:
        return False
    slope = _odds_slope(points, chord.left)
    ratios = [_odds_slope(points, chord.left + side) / slope for side in (-1, 1)]
    return all(1 / _STRAIGHT_RATIO < ratio < _STRAIGHT_RATIO for ratio in ratios)


def follows_a_level_stretch(points: Points, chord: Chord) -> bool:
    """Whether the fall from some earlier point is surely much flatter than the chord."""
    left = chord.left
    falls = logit(points.high[:left]) - logit(points.low[left])
    slopes = falls / (points.x[left] - points.x[:left])
    return bool((slopes < _LEVEL_SLOPE * _odds_slope(points, left)).any())


def _is_flatter_than_a_neighbour(points: Points, chord: Chord) -> bool:
    left = chord.left
    widths = np.diff(points.x)
    if left > 0 and points.low[left - 1] > 0:  # in log BLER: the top of any curve is steep in odds
        before = math.log(points.low[left - 1] / points.high[left]) / widths[left - 1]
        if chord.slope < _LEVEL_SLOPE * before:
            return True
    if left + 2 == len(points.x):
        return False
    after = (logit(points.low[left + 1]) - logit(points.high[left + 2])) / widths[left + 1]
    return bool(_odds_slope(points, left) < _LEVEL_SLOPE * after)


def may_hide_a_plateau(points: Points, chord: Chord) -> bool:
    """Whether the curve may be level over much of the chord, whose ends alone then bound it."""
    width = points.x[chord.left + 1] - points.x[chord.left]
    if width >= _WIDEST_STEP_DB and not _is_straight(points, chord):
        return True
    is_flatter_than_fading = _odds_slope(points, chord.left) < _LEVEL_SLOPE * _RAYLEIGH_SLOPE
    if width >= _WIDE_STEP_DB and is_flatter_than_fading:
        return True
    return follows_a_level_stretch(points, chord) or _is_flatter_than_a_neighbour(points, chord)


def interpolation_error(points: Points, chord: Chord, target: float) -> Allowance:
    """From several readings of the curve's shape. It never reaches past the chord's two points."""
    waterfall = _waterfall_shift(points, chord, target)
    shifts = [waterfall, -waterfall / 2]  # a curve may also bend the other way
    for outer in (chord.left - 1, chord.left + 2):
        if 0 <= outer < len(points.x) and points.rate[outer] > 0:
            shifts.append(_parabola_shift(points, chord, target, outer))
    above, below = points.rate[chord.left :][:2]
    long_fall = above > _LONG_FALL * below
    if chord.left > 0 or long_fall:
        shifts.append(_LEVEL_WEIGHT * _plateau_shift(points, chord, target))
    if chord.left + 2 == len(points.x) and long_fall:
        shifts.append(_LEVEL_WEIGHT * _floor_shift(points, chord, target))
    start, stop = points.x[chord.left :][:2]
    # Beside a level step the curve has a corner, which may lie anywhere under the chord.
    if may_hide_a_plateau(points, chord):
        shifts += [start - chord.value, stop - chord.value]
    if _is_level(points, chord, chord.left - 1):
        shifts.append(stop - chord.value)
    if _is_level(points, chord, chord.left + 1):
        shifts.append(start - chord.value)
    return Allowance(
        left=float(min(-_MARGIN * min(shifts), chord.value - start)),
        right=float(min(_MARGIN * max(shifts), stop - chord.value)),
    )
