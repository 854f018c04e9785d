"""Where a measured curve falls through a target error rate.

A "step" is the piece of a curve between two neighbouring points. The "chord" is the straight line
in log BLER over the step that crosses the target.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

Z_95 = float(ndtri(0.975))

# A point is surely on one side of the target if it is so many half-widths of its interval away.
_SURE = 2.0

# The rate of a point without errors has about an exponential distribution. These are its 2.5 % and
# 50 % quantiles, as shares of its upper bound.
_LOW_OF_NONE = math.log(0.975) / math.log(0.025)
_MEDIAN_OF_NONE = math.log(0.5) / math.log(0.025)


class Points(NamedTuple):
    """Error rates with their 95 % intervals, at ascending SNRs. Each field is `[points]`."""

    x: np.ndarray  #: SNR in dB
    rate: np.ndarray
    low: np.ndarray
    high: np.ndarray

    def snrs_of_step(self, left: int) -> np.ndarray:
        """The SNRs `[2]` of the points `left` and `left + 1`."""
        return self.x[left : left + 2]

    def rates_of_step(self, left: int) -> np.ndarray:
        """The rates `[2]` of the points `left` and `left + 1`."""
        return self.rate[left : left + 2]


class Stretch(NamedTuple):
    """The points that decide where a curve first falls to a target. Arrays are `[points]`."""

    first: int  #: the index of its first point in the whole curve
    x: np.ndarray  #: SNR in dB
    excess: np.ndarray  #: ln(rate / target)
    down: np.ndarray  #: ln(rate / lower end of its 95 % interval)
    up: np.ndarray  #: ln(upper end / rate)

    def evidence(self, excess: np.ndarray) -> np.ndarray:
        """How well `excess [..., points]` fits a fall through the target after each point.

        This is largest where the weighted isotonic regression of the points falls through it.
        """
        return np.cumsum(excess / (self.down + self.up) ** 2, axis=-1)


class Chord(NamedTuple):
    """The straight line in log BLER between the points `left` and `left + 1`."""

    left: int
    share: float  #: how far along the step it meets the target, from 0 to 1
    value: float  #: the SNR in dB at which it does
    slope: float  #: in nats per dB, positive


def find_stretch(points: Points, target: float) -> Stretch:
    """From the last point surely above the target to the first one surely below."""
    has_errors = points.rate > 0
    rate = np.where(has_errors, points.rate, _MEDIAN_OF_NONE * points.high)
    low = np.where(has_errors, points.low, _LOW_OF_NONE * points.high)
    excess = np.log(rate / target)
    down = np.log(rate / low)
    up = np.log(points.high / rate)

    surely_below = np.flatnonzero(excess + _SURE * up < 0)
    last = surely_below[0] if surely_below.size else len(rate) - 1
    surely_above = np.flatnonzero(excess[:last] - _SURE * down[:last] > 0)
    first = int(surely_above[-1]) if surely_above.size else 0
    inside = slice(first, last + 1)
    return Stretch(first, points.x[inside], excess[inside], down[inside], up[inside])


def find_fall(points: Points, target: float) -> int | None:
    """The index of the point after which the curve falls through the target, if it does.

    Where noise makes it do so several times, this is the fall that fits the other points best.
    """
    stretch = find_stretch(points, target)
    rate = points.rate[stretch.first :][: len(stretch.x)]
    above = rate[:-1]
    below = rate[1:]
    falls = np.flatnonzero((above >= target) & (target >= below) & (above > below))
    if not falls.size:
        return None
    evidence = stretch.evidence(stretch.excess)[falls]
    has_errors = below[falls] > 0
    if has_errors.any():
        evidence = np.where(has_errors, evidence, -np.inf)
    return stretch.first + int(falls[evidence.argmax()])


def find_chord(points: Points, target: float) -> Chord | None:
    """The chord of the step that `find_fall` picks, if both of its points have errors."""
    left = find_fall(points, target)
    if left is None or points.rate[left + 1] == 0:
        return None
    fall = math.log(points.rate[left] / points.rate[left + 1])
    width = float(points.x[left + 1] - points.x[left])
    share = math.log(points.rate[left] / target) / fall
    value = float(points.x[left] + share * width)
    return Chord(left, share, value, slope=fall / width)
