"""Between bit LLRs and the costs of a constellation's points, with one channel use to a lane.

Costs and weights are `[point, lane]`, and the number of points is a power of two.
"""

import numpy as np

from detectors.llr.terms import TINY
from idd_kernels.compiling import inline
from idd_kernels.maths import exp, log_ratio
from idd_kernels.memory import lanes_of, load, splat_as, store
from idd_kernels.vector import WIDTH, Vector, lane_bits

_TINY_FLOAT = 1e-30


@inline
def label_costs(cost: np.ndarray, prior: np.ndarray, of_zero: Vector) -> None:
    """Fill `cost` from the LLRs `prior [bit, lane]`, and the cost `of_zero` of the label 0."""
    bits = len(prior)
    store(cost, 0, of_zero)
    for position in range(bits):
        llr = load(prior, bits - 1 - position)
        for point in range(1 << position):
            store(cost, point | 1 << position, load(cost, point) - llr)


@inline
def _with_bit(index: int, mask: int) -> int:
    """The `index`-th label that has the bit `mask` set."""
    return (index & -mask) << 1 | mask | index & (mask - 1)


@inline
def bit_posterior(cost: np.ndarray, weight: np.ndarray, mask: int, app: bool) -> Vector:
    """The LLR of the bit `mask`. With `app`, `weight` must hold exp(lowest cost - cost)."""
    half = len(cost) // 2
    if app:
        ones, zeros = splat_as(cost, 0.0), splat_as(cost, 0.0)
        for index in range(half):
            point = _with_bit(index, mask)
            ones, zeros = ones + load(weight, point), zeros + load(weight, point ^ mask)
        if not lane_bits(min(ones, zeros) < (TINY if lanes_of(cost) == WIDTH else _TINY_FLOAT)):
            return log_ratio(ones, zeros)
    low_one, low_zero = splat_as(cost, np.inf), splat_as(cost, np.inf)
    for index in range(half):
        point = _with_bit(index, mask)
        low_one, low_zero = min(low_one, load(cost, point)), min(low_zero, load(cost, point ^ mask))
    if not app:
        return low_zero - low_one
    # A sum underflowed: take each against its own best.
    ones, zeros = splat_as(cost, 0.0), splat_as(cost, 0.0)
    for index in range(half):
        point = _with_bit(index, mask)
        ones += exp(low_one - load(cost, point))
        zeros += exp(low_zero - load(cost, point ^ mask))
    return low_zero - low_one + log_ratio(ones, zeros)
