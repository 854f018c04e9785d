"""The check-node rules, on a vector of independent checks.

LLRs here are ln P(0)/P(1), so that the sign bits of a satisfied check add up to zero. The message
along an edge has the product of the signs of the check's other inputs, and each rule gives its
magnitude in two phases. `take_*` adds the inputs to a summary, one by one. Then
`answer_sum_product` or `minimum_magnitudes` turns that summary into the messages.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from idd_kernels.compiling import inline
from idd_kernels.maths import bounded_exp, log_ratio, times, to_bits, with_sign
from idd_kernels.memory import aligned, load, splat_as, store
from idd_kernels.vector import SINGLE_WIDTH, Vector, lane_count, splat, where

LANES = SINGLE_WIDTH  #: of a vector of floats
LANE_NUMBERS = np.arange(LANES, dtype=np.float32)

SUM_PRODUCT, MIN_SUM, MIN_STAR = range(3)  # the values of `Rule.kind`

#: Each edge of a check has rows of scratch: its input, and what sum-product keeps between phases.
SCRATCH_ROWS = 4
INPUT, _ODDS, _BEFORE_ODD, _BEFORE_EVEN = range(SCRATCH_ROWS)

KNOWN = 2e4  #: the LLR of a bit that is sure to be zero
#: A 16-bit message for an LLR of 1. Thirty messages and an input then stay within range.
INT16_UNIT = 16
_MAX_MESSAGE = 40.0
_KNEE = 2.5  # ln(1 + e^-x) is taken as (_KNEE - x) / 4 up to here, and as 0 beyond


class Rule(NamedTuple):
    """How a decoder iterates."""

    iterations: int
    kind: int  #: SUM_PRODUCT, MIN_SUM or MIN_STAR
    factor: float  #: scales the magnitudes of min-sum
    offset: float  #: is subtracted from them after that
    unit: float  #: the number that stands for an LLR of 1 in the messages


def allocate_rows(*shape: int, dtype: Any = np.float32) -> np.ndarray:
    """An uninitialised array `[*shape, lane]`."""
    return aligned((*shape, lane_count(dtype)), dtype, fill=None)


@inline
def splat_float(value: float) -> Vector:
    """A vector of floats with `value` in every lane."""
    return splat(np.float32(value))


@inline
def signed(magnitude: Vector, signs: Vector, llr: Vector) -> Vector:
    """`magnitude` with the sign of all inputs but `llr`. `signs` is the XOR of all the inputs."""
    return with_sign(magnitude, signs ^ to_bits(llr))


# Sum-product. An input L_i has the wrong sign with the odds w_i = exp(-|L_i|). For a set of inputs,
# `odd` and `even` are the probabilities, up to a common factor, that an odd or an even number of
# them is wrong. For the empty set they are 0 and 1.


@inline
def _clipped_magnitude(llr: Any) -> Any:
    return min(abs(llr), _MAX_MESSAGE)


@inline
def _add_input(
    odd: Vector, even: Vector, odds: Vector, position: int, long: bool
) -> tuple[Vector, Vector]:
    """With one more input of the odds w: odd' = odd + w even, and even' = even + w odd."""
    new_odd = odd + odds * even
    new_even = even + odds * odd
    if long and position & 31 == 31:  # they can double with every edge, so rescale every 32nd
        return new_odd / new_even, splat_float(1.0)
    return new_odd, new_even


@inline
def take_sum_product(
    work: np.ndarray, position: int, llr: Vector, odd: Vector, even: Vector, long: bool
) -> tuple[Vector, Vector]:
    """`odd` and `even` with the input `llr` added. Those without it are kept in `work[position]`.

    A check is `long` if it may have 32 edges or more.
    """
    odds = where(llr > KNOWN / 2, 0.0, bounded_exp(-_clipped_magnitude(llr)))
    store(work, (position, _ODDS), odds)
    store(work, (position, _BEFORE_ODD), odd)
    store(work, (position, _BEFORE_EVEN), even)
    return _add_input(odd, even, odds, position, long)


@inline
def answer_sum_product(
    work: np.ndarray, position: int, odd: Vector, even: Vector, long: bool
) -> tuple[Any, Vector, Vector]:
    """The magnitude ln(even / odd) over all inputs but that at `position`.

    Call it for the last input first. It takes `odd` and `even` of the inputs after `position`, and
    returns them, after the magnitude, with this input added.
    """
    before_odd = load(work, (position, _BEFORE_ODD))
    before_even = load(work, (position, _BEFORE_EVEN))
    others_odd = max(before_odd * even + before_even * odd, math.exp(-_MAX_MESSAGE))
    others_even = before_even * even + before_odd * odd
    magnitude = max(log_ratio(others_even, others_odd), 0.0)
    odd, even = _add_input(odd, even, load(work, (position, _ODDS)), position, long)
    return magnitude, odd, even


# Min-sum, and with `star` the A-Min* of Jones et al. (MILCOM 2003). `least` is the least magnitude
# among the inputs. `rest` stands for the others: it is their least, or with `star` their box-plus.


@inline
def _box_plus(rule: Rule, a: Vector, b: Vector) -> Vector:
    """min(a, b) + ln(1 + e^-(a + b)) - ln(1 + e^-|a - b|), with straight lines for the logarithms.

    That is the sum-product rule for two magnitudes.
    """
    low = min(a, b)
    knee = _KNEE * rule.unit
    below_knee = knee - (max(a, b) - low)
    return low - times(min(max(below_knee, 0), low + low), 0.25)


@inline
def start_minimum(rule: Rule, workspace: np.ndarray) -> tuple[Vector, Vector]:
    """`least` and `rest` before the first input, in the precision of the array `workspace`."""
    largest = splat_as(workspace, _MAX_MESSAGE * rule.unit)
    return largest, largest


@inline
def take_minimum(
    rule: Rule, llr: Vector, least: Vector, rest: Vector, star: bool
) -> tuple[Vector, Vector]:
    """`least` and `rest` with the input `llr` added."""
    larger = max(least, abs(llr))
    new_least = min(least, abs(llr))
    new_rest = _box_plus(rule, rest, larger) if star else min(rest, larger)
    return new_least, new_rest


@inline
def minimum_magnitudes(rule: Rule, least: Vector, rest: Vector, star: bool) -> tuple[Any, Any]:
    """The magnitude of the message to the least input, and that of the messages to the others.

    Min-sum sends max(factor m - offset, 0), where m is the least magnitude of the other inputs.
    """
    if star:
        return rest, _box_plus(rule, least, rest)
    offset = rule.offset * rule.unit
    to_least = max(times(rest, rule.factor) - offset, 0)
    to_others = max(times(least, rule.factor) - offset, 0)
    return to_least, to_others
