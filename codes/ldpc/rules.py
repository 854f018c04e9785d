"""The check-node rules, on a vector of independent checks.

LLRs here are ln P(0)/P(1), so that the sign bits of a satisfied check add up to zero. A rule takes
a check's inputs one by one into a summary, and then answers each of them, the last first.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from idd_kernels.compiling import inline
from idd_kernels.maths import bounded_exp, log_ratio, times, to_bits, with_sign
from idd_kernels.memory import aligned, load, splat_as, store
from idd_kernels.vector import SINGLE_WIDTH, Vector, splat, where

LANES = SINGLE_WIDTH
LANE_NUMBERS = np.arange(LANES, dtype=np.float32)
INPUT, ODDS, BEFORE_ODD, BEFORE_EVEN = range(4)  # rows of scratch for each edge of a check
KNOWN = 2e4  #: the LLR of a bit that is sure to be zero
_MAX_MESSAGE = 40.0
SUM_PRODUCT, MIN_SUM, MIN_STAR = range(3)
#: Steps of a 16-bit message for an LLR of 1. Thirty messages and an input then stay within range.
STEPS = 16
_KNEE = 2.5  # ln(1 + e^-x) is taken as (_KNEE - x) / 4 up to here


class Rule(NamedTuple):
    """How a decoder iterates."""

    iterations: int
    kind: int
    factor: float  #: of min-sum's magnitudes,
    offset: float  #: and then taken off them
    unit: float  #: an LLR of 1, in the numbers of the messages


def allocate_rows(*shape: int, dtype: Any = np.float32) -> np.ndarray:
    """An uninitialised array `[*shape, lane]`."""
    return aligned((*shape, 64 // np.dtype(dtype).itemsize), dtype, fill=None)


@inline
def each(value: float) -> Vector:
    """A float in every lane."""
    return splat(np.float32(value))


@inline
def _magnitude(llr: Any) -> Any:
    return min(abs(llr), _MAX_MESSAGE)


@inline
def signed(size: Vector, signs: Vector, llr: Vector) -> Vector:
    """`size` with the sign of all the check's inputs but `llr`."""
    return with_sign(size, signs ^ to_bits(llr))


@inline
def _weigh(
    odd: Vector, even: Vector, odds: Vector, place: int, long: bool
) -> tuple[Vector, Vector]:
    """The weights of an odd and an even number of bits against their signs, with one more bit."""
    odd, even = odd + odds * even, even + odds * odd
    if long and place & 31 == 31:  # they can double with every edge
        return odd / even, each(1.0)
    return odd, even


@inline
def take_sum_product(
    work: np.ndarray, place: int, llr: Vector, odd: Vector, even: Vector, long: bool
) -> tuple[Vector, Vector]:
    """The exact rule. The summary starts as 0 and 1, for the answers too.

    A check is `long` if it may have 32 edges or more.
    """
    odds = where(llr > KNOWN / 2, 0.0, bounded_exp(-_magnitude(llr)))
    store(work, (place, ODDS), odds)
    store(work, (place, BEFORE_ODD), odd)
    store(work, (place, BEFORE_EVEN), even)
    return _weigh(odd, even, odds, place, long)


@inline
def answer_sum_product(
    work: np.ndarray, place: int, odd: Vector, even: Vector, long: bool
) -> tuple[Any, Vector, Vector]:
    """The size of the message, and the summary of the inputs from `place` on."""
    before_odd, before_even = load(work, (place, BEFORE_ODD)), load(work, (place, BEFORE_EVEN))
    others_odd = max(before_odd * even + before_even * odd, math.exp(-_MAX_MESSAGE))
    size = max(log_ratio(before_even * even + before_odd * odd, others_odd), 0.0)
    odd, even = _weigh(odd, even, load(work, (place, ODDS)), place, long)
    return size, odd, even


@inline
def _box_plus(rule: Rule, a: Vector, b: Vector) -> Vector:
    """The sum-product rule for two magnitudes, with straight lines for its two corrections."""
    low, knee = min(a, b), _KNEE * rule.unit
    room = knee - (max(a, b) - low)
    return low - times(min(max(room, 0), low + low), 0.25)


@inline
def start_minimum(rule: Rule, workspace: np.ndarray) -> tuple[Vector, Vector]:
    """The summary is the least magnitude and, of the others, the least or their `_box_plus`."""
    most = splat_as(workspace, _MAX_MESSAGE * rule.unit)
    return most, most


@inline
def take_minimum(
    rule: Rule, llr: Vector, least: Vector, rest: Vector, star: bool
) -> tuple[Vector, Vector]:
    """With one more input: by min-sum, or by the A-Min* of Jones et al. (MILCOM 2003)."""
    other = max(least, abs(llr))
    return min(least, abs(llr)), _box_plus(rule, rest, other) if star else min(rest, other)


@inline
def minimum_sizes(rule: Rule, least: Vector, rest: Vector, star: bool) -> tuple[Any, Any]:
    """Of the message to the least input, and of those to the others."""
    if star:
        return rest, _box_plus(rule, least, rest)
    offset = rule.offset * rule.unit
    return max(times(rest, rule.factor) - offset, 0), max(times(least, rule.factor) - offset, 0)
