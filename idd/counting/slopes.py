"""The slope at a target that can be trusted, and the least interval that follows from it.

The fall between two close points is mostly noise, and a search stops where it looks steep.
"""

import math

import numpy as np
from scipy.special import ndtri

from idd.counting.chords import Chord, Points

_CLEAR = 2.5  # times the half-width of its own 95 % interval, a fall stands out of the noise
_SHOULDER = 0.5  # above it log BLER bends so much that a chord is far steeper than the curve
_ALMOST_ONE = 0.999  # stands for a point at which every block failed


def _waterfall_slope(x: np.ndarray, rate: np.ndarray, target: float) -> float:
    """At the target, of a Gaussian waterfall through two points."""
    above, below = ndtri(np.minimum(rate, _ALMOST_ONE))
    density = math.exp(-(ndtri(target) ** 2) / 2) / math.sqrt(2 * math.pi)
    return float((above - below) * density / target / (x[1] - x[0]))


def _slope_through(x: np.ndarray, rate: np.ndarray, target: float) -> float:
    """At the target, of a line or a Gaussian waterfall through two points: the steeper one."""
    line = math.log(rate[0] / rate[1]) / (x[1] - x[0])
    return max(float(line), _waterfall_slope(x, rate, target))


def trusted_slope(points: Points, chord: Chord, target: float) -> float:
    """In nats per dB: no more than that of the closest two points around it with a clear fall."""
    with_errors = np.flatnonzero(points.rate > 0)
    before = with_errors[with_errors <= chord.left, None]
    after = with_errors[with_errors > chord.left]
    fall = np.log(points.rate[before] / points.rate[after])
    down = np.log(points.rate[before] / points.low[before])
    up = np.log(points.high[after] / points.rate[after])
    is_clear = fall > _CLEAR * np.hypot(down, up)
    if not is_clear.any():  # then the draws are wide anyway
        return chord.slope
    widths = np.where(is_clear, points.x[after] - points.x[before], np.inf)
    row, column = np.unravel_index(widths.argmin(), widths.shape)
    ends = [before[row, 0], after[column]]
    if ends == [chord.left, chord.left + 1]:
        return chord.slope
    return min(_slope_through(points.x[ends], points.rate[ends], target), chord.slope)


def least_reach(points: Points, chord: Chord, target: float) -> tuple[float, float]:
    """In dB, to the left and right: the error of the chord's level, over its trusted slope."""
    ends = slice(chord.left, chord.left + 2)
    slope = trusted_slope(points, chord, target)
    if _SHOULDER < target < _ALMOST_ONE:
        slope = min(slope, _waterfall_slope(points.x[ends], points.rate[ends], target))
    if slope == chord.slope:  # the bootstrap has allowed for all
        return 0.0, 0.0
    weights = np.array([1 - chord.share, chord.share])
    down = math.hypot(*weights * np.log(points.rate[ends] / points.low[ends]))
    up = math.hypot(*weights * np.log(points.high[ends] / points.rate[ends]))
    return down / slope, up / slope
