"""How far a chord may miss the SNR at a target because the curve is not straight."""

import math
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from idd.counting.chords import Chord, Points

_MARGIN = 2.0  # on the largest of the shifts, since the true shape is none of those tried
_LONG_FALL = 10  # a last chord that falls by more than this factor may have ended on a floor
_FLOOR_SHARE = 0.9  # of its lower point, which is then taken to be floor
_FLOOR_WEIGHT = 0.75
_ALMOST_ONE = 1 - 1e-16


class Allowance(NamedTuple):
    """In dB, to each side of the chord's value. Neither is negative."""

    left: float
    right: float


def _waterfall_shift(points: Points, chord: Chord, target: float) -> float:
    """Where a Gaussian waterfall through the two points meets the target, less the chord's SNR."""
    start, stop = points.x[chord.left :][:2]
    above, below = ndtri(np.minimum(points.rate[chord.left :][:2], _ALMOST_ONE))
    share = (above - ndtri(target)) / (above - below)
    return float((stop - start) * (share - chord.share))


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


def interpolation_error(points: Points, chord: Chord, target: float) -> Allowance:
    """From several readings of the curve's shape. It never reaches past the chord's two points."""
    waterfall = _waterfall_shift(points, chord, target)
    shifts = [waterfall, -waterfall / 2]  # a curve may also bend the other way
    for outer in (chord.left - 1, chord.left + 2):
        if 0 <= outer < len(points.x) and points.rate[outer] > 0:
            shifts.append(_parabola_shift(points, chord, target, outer))
    above, below = points.rate[chord.left :][:2]
    if chord.left + 2 == len(points.x) and above > _LONG_FALL * below:
        shifts.append(_FLOOR_WEIGHT * _floor_shift(points, chord, target))
    start, stop = points.x[chord.left :][:2]
    return Allowance(
        left=float(min(-_MARGIN * min(shifts), chord.value - start)),
        right=float(min(_MARGIN * max(shifts), stop - chord.value)),
    )
