"""The interpolation error of the SNR at a target: how far the true curve may be from the chord.

Several plausible shapes are laid through the measured points: a Gaussian waterfall, a parabola, a
fall from a plateau, and a fall onto an error floor. Each gives a "shift": the SNR at which it meets
the target, less that of the chord, in dB. The largest shifts, with a margin, bound the error.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.special import logit, ndtri

from idd.counting.chords import Chord, Points

_MARGIN = 2.0  # factor on the largest shifts, since the true shape is none of those tried
_LONG_FALL = 10  # an outer chord that falls by more than this factor may hide a plateau or a floor
_PLATEAU_SHARE = 0.95  # the chord's upper point is taken to lie at this share of a plateau
_FLOOR_SHARE = 0.9  # an error floor is taken to lie at this share of the chord's lower point
_LEVEL_WEIGHT = 0.75  # factor on the shifts of those two extreme shapes, which need less margin
_LEVEL_SLOPE = 0.5  # a step is "level" if its slope is below this share of the one beside it
_WIDEST_STEP_DB = 8.0  # such a step may hide a whole plateau between two falls
_STRAIGHT_RATIO = 1.5  # steps lie on one line if their slopes are within this factor
_WIDE_STEP_DB = 1.0  # over a narrower step, a flat chord is noise
_RAYLEIGH_SLOPE = math.log(10) / 10  # in nats per dB: the least that any fading gives
_ALMOST_ONE = 1 - 1e-16  # keeps the probit of a rate finite


class Allowance(NamedTuple):
    """A bound on the interpolation error, in dB to each side of the chord's SNR. Not negative."""

    left: float
    right: float


def _waterfall_shift(points: Points, chord: Chord, target: float, top: float = 1.0) -> float:
    """The shift of a Gaussian waterfall, top * Q(a * snr + b), through the chord's two points."""
    start, stop = points.snrs_of_step(chord.left)
    above, below = ndtri(np.minimum(points.rates_of_step(chord.left) / top, _ALMOST_ONE))
    share = (above - ndtri(target / top)) / (above - below)
    return float((stop - start) * (share - chord.share))


def _plateau_shift(points: Points, chord: Chord, target: float) -> float:
    """The shift of a waterfall that starts from a plateau, as low as the point before allows.

    It is weighted by how much flatter the step before is than the chord: 0 on a straight curve.
    """
    top = points.rate[chord.left] / _PLATEAU_SHARE
    flatness = 1.0
    if chord.left > 0:
        before, above = points.rates_of_step(chord.left - 1)
        top = max(top, before)
        width = points.x[chord.left] - points.x[chord.left - 1]
        slope = math.log(max(before / above, 1)) / width
        flatness = max(1 - slope / chord.slope, 0)
    return flatness * _waterfall_shift(points, chord, target, min(top, 1.0))


def _parabola_shift(points: Points, chord: Chord, target: float, outer: int) -> float:
    """The shift of a parabola in log BLER through the chord's points and the point `outer`.

    That point's distance from the chord counts only beyond one standard error.
    """
    start, stop = points.snrs_of_step(chord.left)
    x = points.x[outer]
    inner = chord.left if outer < chord.left else chord.left + 1
    off_chord = math.log(points.rate[outer] / target) + chord.slope * (x - chord.value)
    widths = np.log(points.high[[outer, inner]] / points.low[[outer, inner]])
    standard_error = math.hypot(*widths) / 4  # a 95 % interval is about four of them wide
    off_chord = math.copysign(max(abs(off_chord) - standard_error, 0), off_chord)
    curvature = off_chord / ((x - start) * (x - stop))
    return float(curvature * (chord.value - start) * (chord.value - stop) / chord.slope)


def _floor_shift(points: Points, chord: Chord, target: float) -> float:
    """The shift of a straight fall onto an error floor just under the chord's lower point."""
    start, stop = points.snrs_of_step(chord.left)
    above, below = points.rates_of_step(chord.left)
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
    """The slope of the step after the point `left`, in log odds per dB. Positive if it falls."""
    above, below = logit(points.rates_of_step(left))
    return float((above - below) / (points.x[left + 1] - points.x[left]))


def _is_straight(points: Points, chord: Chord) -> bool:
    """Whether the steps before and after the chord have about its slope."""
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
    """Whether the chord is surely much flatter than the step before it or the one after it."""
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
    """The bound from all shapes that fit the curve. It never reaches past the chord's points."""
    waterfall = _waterfall_shift(points, chord, target)
    shifts = [waterfall, -waterfall / 2]  # a curve may also bend the other way
    for outer in (chord.left - 1, chord.left + 2):
        if 0 <= outer < len(points.x) and points.rate[outer] > 0:
            shifts.append(_parabola_shift(points, chord, target, outer))

    above, below = points.rates_of_step(chord.left)
    long_fall = above > _LONG_FALL * below
    if chord.left > 0 or long_fall:
        shifts.append(_LEVEL_WEIGHT * _plateau_shift(points, chord, target))
    if chord.left + 2 == len(points.x) and long_fall:
        shifts.append(_LEVEL_WEIGHT * _floor_shift(points, chord, target))

    # Beside a level step the curve has a corner, which may lie anywhere under the chord.
    start, stop = points.snrs_of_step(chord.left)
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
