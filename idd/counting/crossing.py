"""The SNR at which a curve falls to a target, and the gap between two curves there."""

import math
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

_STEPS = 200  # of the search for an interval's ends, in each stretch between two points
_LONG_FALL = 10


class Points(NamedTuple):
    """Error rates with their 95 % intervals, at ascending SNRs."""

    x: np.ndarray
    rate: np.ndarray
    low: np.ndarray
    high: np.ndarray


class Crossing(NamedTuple):
    """In dB, with a 95 % interval for sampling and interpolation. NaN where that is left open."""

    value: float
    low: float
    high: float


class Chord(NamedTuple):
    """The straight line in log BLER between the points `left` and `left + 1`."""

    left: int
    share: float  #: of the way to the right, where it meets the target
    value: float
    slope: float  #: in nats per dB, positive


def find_chord(points: Points, target: float) -> Chord | None:
    """The first that falls through the target. Both of its points have errors."""
    x, rate = points[:2]
    for left in range(len(x) - 1):
        if rate[left] >= target >= rate[left + 1] > 0 and rate[left] > rate[left + 1]:
            fall, width = math.log(rate[left] / rate[left + 1]), x[left + 1] - x[left]
            share = math.log(rate[left] / target) / fall
            return Chord(left, share, float(x[left] + share * width), float(fall / width))
    return None


def _bends(points: Points, chord: Chord, target: float) -> np.ndarray:
    """How far the crossing moves if the curve is not straight, by several readings of its shape.

    Two are a Gaussian waterfall and its mirror image. A next point on either side gives a parabola,
    as far as that stands out of the noise. Without one, a long fall may have ended on a floor.
    """
    (x, rate, low, high), left = points, chord.left
    start, width, (above, below) = x[left], x[left + 1] - x[left], rate[left : left + 2]
    probit = ndtri([min(above, 1 - 1e-16), target, below])
    waterfall = width * ((probit[0] - probit[1]) / (probit[0] - probit[2]) - chord.share)
    bends = [waterfall, -waterfall / 2]
    for outer, inner in ((left - 1, left), (left + 2, left + 1)):
        if 0 <= outer < len(x) and rate[outer] > 0:
            off_chord = math.log(rate[outer] / target) + chord.slope * (x[outer] - chord.value)
            noise = math.hypot(*np.log(high[[outer, inner]] / low[[outer, inner]])) / 4
            off_chord = math.copysign(max(abs(off_chord) - noise, 0), off_chord)
            curvature = off_chord / ((x[outer] - start) * (x[outer] - start - width))
            bends.append(-curvature * width**2 * chord.share * (1 - chord.share) / chord.slope)
        elif outer == len(x) and above > _LONG_FALL * below:
            over_floor = np.log(np.array([above, target, below]) - 0.9 * below)
            share = (over_floor[0] - over_floor[1]) / (over_floor[0] - over_floor[2])
            bends.append(0.75 * width * (share - chord.share))
    return np.array(bends)


def interpolation_error(points: Points, chord: Chord, target: float) -> tuple[float, float]:
    """Allowances to the left and right: twice the largest bend, but never past the two points."""
    bends, (start, stop) = 2 * _bends(points, chord, target), points.x[chord.left :][:2]
    return min(-bends.min(), chord.value - start), min(bends.max(), stop - chord.value)


def _sampling_error(points: Points, chord: Chord, target: float, side: int) -> float:
    """How far to one side the chords' band of 95 % still holds the target.

    The band joins the points' own bounds as in the method of variance estimates recovery (Zou and
    Donner, Statistics in Medicine 27, 2008). Past the outer points it runs on for one more stretch.
    """
    x, rate, low, high = points
    with np.errstate(divide="ignore", invalid="ignore"):
        log = np.log(np.where(rate > 0, rate, high))
        reach = np.where(rate > 0, np.abs(np.log(high if side > 0 else low) - log), 0)
    if side < 0 and not rate[: chord.left + 1].all():
        return math.nan
    last = len(x) - 2 if side > 0 else 0
    for left in range(chord.left, last + side, side):
        begin = chord.share if left == chord.left else float(side < 0)
        share = np.linspace(begin, float(side > 0) + side * (left == last), _STEPS)
        weights = np.array([1 - share, share]).T
        band = np.sqrt(weights**2 @ reach[left : left + 2] ** 2)
        excess = side * (weights @ log[left : left + 2] - math.log(target)) + band
        if (outside := np.flatnonzero(excess < 0)).size:
            pair = [outside[0], max(outside[0] - 1, 0)]
            there = np.interp(0, excess[pair], share[pair])
            return float(abs(x[left] + there * (x[left + 1] - x[left]) - chord.value))
    return math.nan


def crossing(points: Points, target: float) -> Crossing:
    """By interpolating log BLER along a straight line."""
    if (chord := find_chord(points, target)) is None:
        return Crossing(math.nan, math.nan, math.nan)
    allowances = zip((-1, 1), interpolation_error(points, chord, target), strict=True)
    low, high = (
        chord.value + side * math.hypot(_sampling_error(points, chord, target, side), allowance)
        for side, allowance in allowances
    )
    return Crossing(chord.value, low, high)


def _sensitivities(points: Points, chord: Chord) -> dict[float, float]:
    """By SNR: how far the crossing moves with half of that point's interval."""
    pair = slice(chord.left, chord.left + 2)
    halves = np.log(points.high[pair] / points.low[pair]) / 2
    moves = halves * [1 - chord.share, chord.share] / chord.slope
    return dict(zip(points.x[pair].tolist(), moves.tolist(), strict=True))


def gap(one: Points, other: Points, target: float, correlation: dict[float, float]) -> Crossing:
    """The crossing of `one` less that of `other`. At some SNRs their rates have a `correlation`."""
    first, second = find_chord(one, target), find_chord(other, target)
    if first is None or second is None:
        return Crossing(math.nan, math.nan, math.nan)
    moves, theirs = _sensitivities(one, first), _sensitivities(other, second)
    variance = sum(move**2 for move in (*moves.values(), *theirs.values()))
    variance -= 2 * sum(
        correlation.get(x, 0) * move * theirs.get(x, 0) for x, move in moves.items()
    )
    # Two curves bend alike, but not equally: each keeps a half of its own allowance.
    mine, others = (
        interpolation_error(one, first, target),
        interpolation_error(other, second, target),
    )
    value, bent = first.value - second.value, mine[1] - others[1]
    variance += (max(mine) ** 2 + max(others) ** 2) / 4
    return Crossing(
        value,
        value - math.sqrt(variance + min(bent, 0) ** 2),
        value + math.sqrt(variance + max(bent, 0) ** 2),
    )
