"""Between the LLRs of a symbol's bits and the costs (-ln probabilities) of its points."""

import numpy as np

from detectors.jit import inline
from detectors.simd import SET_LANES, WIDTH, Vector, lane_min, lane_sum, load, splat, store, where
from detectors.simd_math import exp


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
def bit_llrs(out: np.ndarray, costs: np.ndarray, prior: np.ndarray, app: bool, clip: float) -> None:
    """Extrinsic `out [bits]` from posterior `costs [point]`, which are padded with inf."""
    bits = len(prior)
    for bit in range(bits):
        mask = 1 << (bits - 1 - bit)
        best_one, best_zero = splat(np.inf), splat(np.inf)
        for point in range(0, 1 << bits, WIDTH):
            one, cost = has_bit(point, mask), load(costs, point)
            best_one = min(best_one, where(one, cost, np.inf))
            best_zero = min(best_zero, where(one, np.inf, cost))
        low_one, low_zero = lane_min(best_one), lane_min(best_zero)
        llr = low_zero - low_one
        if app and abs(llr) < np.inf:
            ones, zeros = splat(0.0), splat(0.0)
            for point in range(0, 1 << bits, WIDTH):
                one = has_bit(point, mask)
                weight = exp(where(one, low_one, low_zero) - load(costs, point))
                ones, zeros = ones + where(one, weight, 0.0), zeros + where(one, 0.0, weight)
            llr += np.log(lane_sum(ones) / lane_sum(zeros))
        out[bit] = min(max(llr - prior[bit], -clip), clip)
