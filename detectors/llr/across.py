"""Conversions between bit LLRs and the costs of a constellation's points, across channel uses.

Each lane holds one channel use. A cost is -ln of a probability, up to a constant. Costs and weights
are `[point, lane]`, and the number of points is a power of two.
"""

import numpy as np

from detectors.llr.terms import TINY
from idd_kernels.compiling import inline
from idd_kernels.maths import exp, log_ratio
from idd_kernels.memory import lanes_of, load, splat_as, store
from idd_kernels.vector import WIDTH, Vector, lane_bits

_TINY_FLOAT = 1e-30  # as TINY, in single precision


@inline
def label_costs(cost: np.ndarray, prior: np.ndarray, of_zero: Vector) -> None:
    """Fill `cost[point] = of_zero - (sum of the LLRs of the label's 1 bits)`.

    `prior [bit, lane]` holds the LLRs, and `of_zero` is the cost of the label 0.
    """
    bits = len(prior)
    store(cost, 0, of_zero)
    for position in range(bits):
        llr = load(prior, bits - 1 - position)
        for point in range(1 << position):
            store(cost, point | (1 << position), load(cost, point) - llr)


@inline
def _with_bit(index: int, mask: int) -> int:
    """The `index`-th label that has the bit `mask` set: `index` with a 1 inserted there."""
    high_bits = (index & -mask) << 1
    low_bits = index & (mask - 1)
    return high_bits | mask | low_bits


@inline
def bit_posterior(cost: np.ndarray, weight: np.ndarray, mask: int, app: bool) -> Vector:
    """The LLR of the bit `mask`: ln(sum of exp(-cost) with the bit 1 / the same with the bit 0).

    With `app`, `weight` must hold exp(lowest cost - cost). Without it, each sum is replaced by its
    largest term.
    """
    half = len(cost) // 2
    if app:
        ones = splat_as(cost, 0.0)
        zeros = splat_as(cost, 0.0)
        for index in range(half):
            point = _with_bit(index, mask)
            ones += load(weight, point)
            zeros += load(weight, point ^ mask)
        tiny = TINY if lanes_of(cost) == WIDTH else _TINY_FLOAT
        underflowed = lane_bits(min(ones, zeros) < tiny)
        if not underflowed:
            return log_ratio(ones, zeros)

    low_one = splat_as(cost, np.inf)
    low_zero = splat_as(cost, np.inf)
    for index in range(half):
        point = _with_bit(index, mask)
        low_one = min(low_one, load(cost, point))
        low_zero = min(low_zero, load(cost, point ^ mask))
    if not app:
        return low_zero - low_one

    # A sum underflowed, so take each relative to its own largest term.
    ones = splat_as(cost, 0.0)
    zeros = splat_as(cost, 0.0)
    for index in range(half):
        point = _with_bit(index, mask)
        ones += exp(low_one - load(cost, point))
        zeros += exp(low_zero - load(cost, point ^ mask))
    return low_zero - low_one + log_ratio(ones, zeros)
