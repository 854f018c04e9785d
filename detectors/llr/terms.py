"""Between bit LLRs and the costs (-ln probabilities) of labelled terms, laid across the lanes.

The terms are the points of a constellation, or the entries of a list.
"""

from typing import Any, NamedTuple

import numpy as np

from detectors.inputs import Rule
from idd_kernels.compiling import inline
from idd_kernels.maths import exp, log
from idd_kernels.memory import aligned, load, padded, store
from idd_kernels.vector import SET_LANES, WIDTH, Vector, lane_min, lane_sum, splat, where

TINY = 1e-250  #: a sum of weights below this may have lost terms to underflow
PENALTY = 2  #: a row of an alphabet, beside RE and IM


class Terms(NamedTuple):
    """One thread's workspace."""

    cost: np.ndarray  # [term], padded with inf
    weight: np.ndarray  # [term]: exp(lowest cost - cost)
    point: np.ndarray  # [term]: 0, 1, 2 and so on, the labels of a constellation's points
    odds: np.ndarray  # [bit]


def allocate_terms(count: int) -> Terms:
    """Room for `count` terms, with labels of up to 16 bits."""
    index = np.arange(padded(count)).astype(np.uint16)
    return Terms(aligned(index.shape), aligned(index.shape), index, aligned((16,), fill=1.0))


def split_alphabet(points: np.ndarray) -> np.ndarray:
    """`[RE/IM/PENALTY, point]`, padded with points of infinite penalty.

    The penalty is the peak energy less the point's own.
    """
    alphabet = aligned((3, padded(len(points))))
    energy = points.real**2 + points.imag**2
    alphabet[PENALTY] = np.inf
    alphabet[:, : len(points)] = points.real, points.imag, energy.max() - energy
    return alphabet


@inline
def counting_from(first: int) -> Vector:
    """The integers from `first` on."""
    return load(SET_LANES, 0) + first


@inline
def has_bit(labels: Any, mask: int) -> Vector:
    """The lanes whose label has the bit `mask`."""
    return (labels & mask) > 0


@inline
def bit_cost(labels: Vector, mask: int, llr: float) -> Vector:
    """What a prior `llr` on the bit `mask` adds to each label's cost: 0 for the likelier value."""
    return where(has_bit(labels, mask), max(-llr, 0.0), max(llr, 0.0))


@inline
def prior_costs(costs: np.ndarray, prior: np.ndarray) -> None:
    """Fill the padded `costs [point]` from `prior [bits]`. The likeliest point costs 0."""
    bits = len(prior)
    for point in range(0, 1 << bits, WIDTH):
        labels, total = counting_from(point), splat(0.0)
        for bit in range(bits):
            total += bit_cost(labels, 1 << (bits - 1 - bit), prior[bit])
        store(costs, point, where(labels < (1 << bits), total, np.inf))


@inline
def weigh(terms: Terms) -> None:
    """Fill `weight` from `cost`."""
    lowest = splat(np.inf)
    for term in range(0, len(terms.cost), WIDTH):
        lowest = min(lowest, load(terms.cost, term))
    best = lane_min(lowest)
    for term in range(0, len(terms.cost), WIDTH):
        store(terms.weight, term, exp(best - load(terms.cost, term)))


@inline
def _against_own_best(cost: np.ndarray, label: np.ndarray, mask: int, app: bool) -> float:
    """The posterior LLR with each hypothesis taken against its own best term: no underflow."""
    best_one, best_zero = splat(np.inf), splat(np.inf)
    for term in range(0, len(cost), WIDTH):
        one = has_bit(load(label, term), mask)
        best_one = min(best_one, where(one, load(cost, term), np.inf))
        best_zero = min(best_zero, where(one, np.inf, load(cost, term)))
    low_one, low_zero = lane_min(best_one), lane_min(best_zero)
    if not app or max(low_one, low_zero) == np.inf:
        return low_zero - low_one
    ones, zeros = splat(0.0), splat(0.0)
    for term in range(0, len(cost), WIDTH):
        one = has_bit(load(label, term), mask)
        weight = exp(where(one, low_one, low_zero) - load(cost, term))
        ones, zeros = ones + where(one, weight, 0.0), zeros + where(one, 0.0, weight)
    return low_zero - low_one + np.log(lane_sum(ones) / lane_sum(zeros))


@inline
def posteriors(out: np.ndarray, terms: Terms, label: np.ndarray, app: bool) -> None:
    """`out [bits]` of `label [term]`, once `terms` are weighed. Infinite with no counter-term."""
    bits = len(out)
    for bit in range(bits):
        mask, one_sum, zero_sum = 1 << (bits - 1 - bit), 0.0, 0.0
        if app:
            ones, zeros = splat(0.0), splat(0.0)
            for term in range(0, len(terms.cost), WIDTH):
                one, weight = has_bit(load(label, term), mask), load(terms.weight, term)
                ones, zeros = where(one, ones + weight, ones), where(one, zeros, zeros + weight)
            one_sum, zero_sum = lane_sum(ones), lane_sum(zeros)
        if min(one_sum, zero_sum) > TINY:
            out[bit], terms.odds[bit] = 0.0, one_sum / zero_sum  # eq. 14
        else:
            out[bit], terms.odds[bit] = _against_own_best(terms.cost, label, mask, app), 1.0
    for first in range(0, bits, WIDTH):
        store(terms.odds, first, log(max(load(terms.odds, first), 1e-300)))
    for bit in range(bits):
        out[bit] += terms.odds[bit]


@inline
def clipped(llr: float, bound: float) -> float:
    """`llr` within plus and minus `bound`."""
    return min(max(llr, -bound), bound)


@inline
def symbol_llrs(out: np.ndarray, terms: Terms, prior: np.ndarray, rule: Rule) -> None:
    """Extrinsic `out [bits]` from the posterior `terms.cost` of a constellation's points."""
    weigh(terms)
    posteriors(out, terms, terms.point, rule.app)
    for bit in range(len(out)):
        out[bit] = clipped(out[bit] - prior[bit], rule.clip)
