"""Where the search puts a new point."""

import math

import numpy as np
from scipy.special import expit, logit, ndtri

from idd.counting.counts import Counts

LOWEST_DB = -60.0
HIGHEST_DB = 100.0
FINEST_DB = 1 / 256
FIRST_STEP_DB = 4.0
_LONGEST_STEP_DB = 8.0  # so that a curve which falls and rises again is seen to fall

# A step outwards aims to change the odds of an error by a factor in this range,
_LEAST_CHANGE = math.log(2)
_MOST_CHANGE = math.log(6)
_OVERSHOOT = math.log(1.2)  # and to pass the BLER that it is after by this one.
_LEEWAY = math.log(2)  # It may go so much further, to reach a rounder SNR.

Curve = dict[float, Counts]  #: by SNR


def roundest(one: float, other: float) -> float:
    """The roundest binary fraction between two SNRs. Curves that lie close thus share points."""
    low, high = sorted((one, other))
    step = 16.0
    while step > FINEST_DB and math.ceil(low / step) * step > high:
        step /= 2
    return min(max(math.ceil(low / step) * step, LOWEST_DB), HIGHEST_DB)


def walk(start: float, end: float) -> list[float]:
    """The SNRs to probe after `start`, up or down to `end` itself."""
    if start == end:
        return []
    side = 1 if end > start else -1
    return [*np.arange(start + side * FIRST_STEP_DB, end, side * _LONGEST_STEP_DB).tolist(), end]


def _rate(counts: Counts) -> float:
    """The BLER, kept half an error away from 0 and 1."""
    errors = min(max(counts.block_errors, 0.5), counts.blocks - 0.5)
    return errors / counts.blocks


def _aim(curve: Curve, one: float, other: float, log_odds: list[float]) -> np.ndarray | None:
    """Where a Gaussian waterfall through two points has these log odds. None unless it falls."""
    probit = ndtri(_rate(curve[one]))
    slope = (ndtri(_rate(curve[other])) - probit) / (other - one)
    if slope >= 0:
        return None
    return one + (ndtri(expit(log_odds)) - probit) / slope


def outwards(curve: Curve, bler: float, side: int, first_step: float) -> float:
    """The next point towards `bler`, to the left (`side` -1) or right (1) of all others.

    A step is at most twice the one before.
    """
    places = sorted(curve)[::side]
    outer = places[-1]
    if len(places) == 1:
        return roundest(outer + side * first_step / 2, outer + side * first_step)
    inner = places[-2]
    longest = min(2 * abs(outer - inner), _LONGEST_STEP_DB)

    log_odds = logit(_rate(curve[outer]))
    change = side * (log_odds - logit(bler)) + _OVERSHOOT
    change = min(max(change, _LEAST_CHANGE), _MOST_CHANGE)
    wanted = [log_odds - side * change, log_odds - side * (change + _LEEWAY)]
    aim = _aim(curve, inner, outer, wanted)
    near, far = (longest, longest) if aim is None else side * (aim - outer)
    near = max(min(near, 0.6 * longest), longest / 8, FINEST_DB)
    far = min(max(far, 1.5 * near), longest)
    return roundest(outer + side * near, outer + side * far)


def middle(start: float, stop: float) -> float:
    """A round SNR in the middle third."""
    third = (stop - start) / 3
    return roundest(start + third, stop - third)


def between(curve: Curve, start: float, stop: float, log_odds: list[float]) -> float:
    """A point in the middle third, as near as may be to the range between two `log_odds`."""
    aim = _aim(curve, start, stop, log_odds)
    if aim is None:
        return middle(start, stop)
    width = stop - start
    low, high = np.clip(np.sort(aim), start + width / 3, stop - width / 3)
    return roundest(min(low, high - width / 10), max(high, low + width / 10))
