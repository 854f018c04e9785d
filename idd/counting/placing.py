"""Where the search for SNRs puts a new point.

It prefers round SNRs, so that curves which lie close together share points, and thus frames.
"""

import math

import numpy as np
from scipy.special import expit, logit, ndtri

from idd.counting.counts import Counts

LOWEST_DB = -60.0
HIGHEST_DB = 100.0
FINEST_DB = 1 / 256  #: every point is a multiple of this
_COARSEST_DB = 16.0
FIRST_STEP_DB = 4.0
_LONGEST_STEP_DB = 8.0  # so that a curve which falls and rises again is seen to fall

# What a step beyond the outermost point aims at, as changes of the log odds of an error.
_LEAST_CHANGE = math.log(2)
_MOST_CHANGE = math.log(6)
_OVERSHOOT = math.log(1.2)  # past the BLER that the step is meant to reach
_LEEWAY = math.log(2)  # it may go so much further, to land on a rounder SNR

# The range in which the roundest SNR is sought.
_LEAST_NEAR_SHARE = 1 / 8  # its near end, as a share of the longest step allowed
_MOST_NEAR_SHARE = 0.6
_LEAST_FAR_RATIO = 1.5  # its far end, as a multiple of the near one

Curve = dict[float, Counts]  #: the counts after the last pass, by SNR in dB


def roundest(one: float, other: float) -> float:
    """The SNR between two others that is a multiple of the largest power of two."""
    low, high = sorted((one, other))
    step = _COARSEST_DB
    while step > FINEST_DB and math.ceil(low / step) * step > high:
        step /= 2
    return min(max(math.ceil(low / step) * step, LOWEST_DB), HIGHEST_DB)


def walk(start: float, end: float) -> list[float]:
    """The SNRs to probe after `start`, up or down to `end` itself."""
    if start == end:
        return []
    side = 1 if end > start else -1
    on_the_way = np.arange(start + side * FIRST_STEP_DB, end, side * _LONGEST_STEP_DB)
    return [*on_the_way.tolist(), end]


def _rate(counts: Counts) -> float:
    """The BLER, kept half an error away from 0 and 1."""
    errors = min(max(counts.block_errors, 0.5), counts.blocks - 0.5)
    return errors / counts.blocks


def _aim(curve: Curve, one: float, other: float, log_odds: list[float]) -> np.ndarray | None:
    """The SNRs at which a Gaussian waterfall through two points has these log odds of an error.

    None unless the BLER falls from the lower of the two SNRs to the higher.
    """
    probit = ndtri(_rate(curve[one]))
    slope = (ndtri(_rate(curve[other])) - probit) / (other - one)
    if slope >= 0:
        return None
    return one + (ndtri(expit(log_odds)) - probit) / slope


def outwards(curve: Curve, bler: float, side: int, first_step: float) -> float:
    """The next point towards `bler`, to the left (`side` -1) or right (1) of all others.

    A step is at most twice the one before.
    """
    snrs = sorted(curve)[::side]
    outer = snrs[-1]
    if len(snrs) == 1:
        return roundest(outer + side * first_step / 2, outer + side * first_step)
    inner = snrs[-2]
    longest = min(2 * abs(outer - inner), _LONGEST_STEP_DB)

    log_odds = logit(_rate(curve[outer]))
    change = side * (log_odds - logit(bler)) + _OVERSHOOT
    change = min(max(change, _LEAST_CHANGE), _MOST_CHANGE)
    wanted = [log_odds - side * change, log_odds - side * (change + _LEEWAY)]
    aim = _aim(curve, inner, outer, wanted)

    near, far = (longest, longest) if aim is None else side * (aim - outer)
    near = max(min(near, _MOST_NEAR_SHARE * longest), _LEAST_NEAR_SHARE * longest, FINEST_DB)
    far = min(max(far, _LEAST_FAR_RATIO * near), longest)
    return roundest(outer + side * near, outer + side * far)


def middle(start: float, stop: float) -> float:
    """A round SNR in the middle third of a step."""
    third = (stop - start) / 3
    return roundest(start + third, stop - third)


def between(curve: Curve, start: float, stop: float, log_odds: list[float]) -> float:
    """A round SNR in the middle third of a step, as near as may be to a range of `log_odds`."""
    aim = _aim(curve, start, stop, log_odds)
    if aim is None:
        return middle(start, stop)
    width = stop - start
    low, high = np.clip(np.sort(aim), start + width / 3, stop - width / 3)
    least_range = width / 10  # so that there are round SNRs to choose from
    return roundest(min(low, high - least_range), max(high, low + least_range))
