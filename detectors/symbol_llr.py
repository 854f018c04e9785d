"""Between the LLRs of a symbol's bits and the costs (-ln probabilities) of its points."""

import numpy as np

from detectors.jit import inline
from detectors.simd import (
    SET_LANES,
    WIDTH,
    Vector,
    aligned,
    lane_min,
    lane_sum,
    load,
    padded,
    splat,
    store,
    where,
)
from detectors.simd_math import exp, log

COST, WEIGHT, ODDS = range(3)


@inline
def has_bit(point: int, mask: int) -> Vector:
    """Which of the WIDTH labels from `point` on have the bit `mask`."""
    return ((load(SET_LANES, (0, 0)) + point) & mask) > 0


@inline
def prior_costs(costs: np.ndarray, prior: np.ndarray) -> None:
    """Fill the padded `costs [point]` from `prior [bits]`. The likeliest point costs 0."""
    bits = len(prior)
    for point in range(0, 1 << bits, WIDTH):
        total = splat(0.0)
        for bit in range(bits):
            one = has_bit(point, 1 << (bits - 1 - bit))
            total += where(one, max(-prior[bit], 0.0), max(prior[bit], 0.0))
        store(costs, point, where((load(SET_LANES, (0, 0)) + point) < (1 << bits), total, np.inf))


@inline
def _against_own_best(costs: np.ndarray, size: int, mask: int, app: bool) -> float:
    best_one, best_zero = splat(np.inf), splat(np.inf)
    for point in range(0, size, WIDTH):
        one, cost = has_bit(point, mask), load(costs, (COST, point))
        best_one = min(best_one, where(one, cost, np.inf))
        best_zero = min(best_zero, where(one, np.inf, cost))
    low_one, low_zero = lane_min(best_one), lane_min(best_zero)
    if not app:
        return low_zero - low_one
    ones, zeros = splat(0.0), splat(0.0)
    for point in range(0, size, WIDTH):
        one = has_bit(point, mask)
        weight = exp(where(one, low_one, low_zero) - load(costs, (COST, point)))
        ones, zeros = ones + where(one, weight, 0.0), zeros + where(one, 0.0, weight)
    return low_zero - low_one + np.log(lane_sum(ones) / lane_sum(zeros))


def allocate_costs(size: int) -> np.ndarray:
    """Rows COST, WEIGHT and ODDS for a constellation of `size` points."""
    return aligned((3, padded(size)), fill=1.0)


@inline
def bit_llrs(out: np.ndarray, costs: np.ndarray, prior: np.ndarray, app: bool) -> None:
    """Extrinsic `out [bits]` from the posterior `costs[COST]`, which are padded with inf."""
    bits, lowest = len(prior), splat(np.inf)
    for point in range(0, 1 << bits, WIDTH):
        lowest = min(lowest, load(costs, (COST, point)))
    best = lane_min(lowest)
    for point in range(0, 1 << bits, WIDTH):
        store(costs, (WEIGHT, point), exp(best - load(costs, (COST, point))))
    for bit in range(bits):
        mask, ones, zeros = 1 << (bits - 1 - bit), splat(0.0), splat(0.0)
        for point in range(0, 1 << bits, WIDTH):
            one, weight = has_bit(point, mask), load(costs, (WEIGHT, point))
            ones, zeros = where(one, ones + weight, ones), where(one, zeros, zeros + weight)
        one_sum, zero_sum = lane_sum(ones), lane_sum(zeros)
        if app and min(one_sum, zero_sum) > 1e-250:
            out[bit], costs[ODDS, bit] = 0.0, one_sum / zero_sum
        else:
            out[bit], costs[ODDS, bit] = _against_own_best(costs, 1 << bits, mask, app), 1.0
    for bit in range(0, bits, WIDTH):
        store(costs, (WEIGHT, bit), log(load(costs, (ODDS, bit))))
    for bit in range(bits):
        out[bit] += costs[WEIGHT, bit] - prior[bit]
