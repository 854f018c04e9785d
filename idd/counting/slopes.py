"""A lower bound on the width of the interval of the SNR at a target.

The fall between two close points is mostly noise, and a search tends to stop where it looks steep.
That would make the interval too narrow, so the slope is checked against points further apart.
"""

import math

import numpy as np
from scipy.special import ndtri

from idd.counting.chords import Chord, Points

_CLEAR = 2.5  # a fall stands out of the noise at so many half-widths of its own 95 % interval
_SHOULDER = 0.5  # above this BLER, log BLER bends so much that a chord is far too steep
_ALMOST_ONE = 0.999  # stands for a point at which every block failed


def _waterfall_slope(x: np.ndarray, rate: np.ndarray, target: float) -> float:
    """The slope at the target, in nats per dB, of a Gaussian waterfall through two points."""
    above, below = ndtri(np.minimum(rate, _ALMOST_ONE))
    density = math.exp(-(ndtri(target) ** 2) / 2) / math.sqrt(2 * math.pi)
    return float((above - below) * density / target / (x[1] - x[0]))


def _slope_through(x: np.ndarray, rate: np.ndarray, target: float) -> float:
    """The slope of the line through two points, or `_waterfall_slope` if that is steeper."""
    line = math.log(rate[0] / rate[1]) / (x[1] - x[0])
    return max(float(line), _waterfall_slope(x, rate, target))


def trusted_slope(points: Points, chord: Chord, target: float) -> float:
    """The slope at the target in nats per dB.

    It is the chord's, but at most that between the closest two points around the target whose fall
    stands out of the noise.
    """
    with_errors = np.flatnonzero(points.rate > 0)
    before = with_errors[with_errors <= chord.left, None]
    after = with_errors[with_errors > chord.left]
    fall = np.log(points.rate[before] / points.rate[after])  # [before, after]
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
    """How far the interval must reach to the left and to the right, in dB.

    That is the error of the chord's log BLER at the target, divided by the trusted slope.
    """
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
