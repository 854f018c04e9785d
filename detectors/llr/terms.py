"""Conversions between bit LLRs and the costs (-ln probabilities) of the labelled terms of a sum.

The terms are the points of a constellation, or the entries of a list. Each lane holds one term.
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
_MAX_LABEL_BITS = 16
_LEAST_ODDS = 1e-300  # keeps the argument of `log` positive and normal


class Terms(NamedTuple):
    """One thread's workspace."""

    cost: np.ndarray  # [term], padded with inf
    weight: np.ndarray  # [term]: exp(lowest cost - cost)
    point: np.ndarray  # [term]: 0, 1, 2 and so on, the labels of a constellation's points
    odds: np.ndarray  # [bit]: P(1) / P(0), and then its logarithm


def allocate_terms(count: int) -> Terms:
    """A workspace for `count` terms."""
    index = np.arange(padded(count)).astype(np.uint16)
    return Terms(
        cost=aligned(index.shape),
        weight=aligned(index.shape),
        point=index,
        odds=aligned((_MAX_LABEL_BITS,), fill=1.0),
    )


def split_alphabet(points: np.ndarray) -> np.ndarray:
    """A constellation as `[RE/IM/PENALTY, point]`, padded with points of infinite penalty.

    The penalty is the peak energy less the point's own.
    """
    alphabet = aligned((3, padded(len(points))))
    energy = points.real**2 + points.imag**2
    alphabet[PENALTY] = np.inf
    alphabet[:, : len(points)] = points.real, points.imag, energy.max() - energy
    return alphabet


@inline
def counting_from(first: int) -> Vector:
    """The lanes `first`, `first + 1` and so on."""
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
        labels = counting_from(point)
        total = splat(0.0)
        for bit in range(bits):
            total += bit_cost(labels, 1 << (bits - 1 - bit), prior[bit])
        store(costs, point, where(labels < (1 << bits), total, np.inf))


@inline
def weigh(terms: Terms) -> None:
    """Fill `weight = exp(lowest cost - cost)`."""
    lowest = splat(np.inf)
    for term in range(0, len(terms.cost), WIDTH):
        lowest = min(lowest, load(terms.cost, term))
    best = lane_min(lowest)
    for term in range(0, len(terms.cost), WIDTH):
        store(terms.weight, term, exp(best - load(terms.cost, term)))


@inline
def _against_own_best(cost: np.ndarray, label: np.ndarray, mask: int, app: bool) -> float:
    """The posterior LLR of the bit `mask`, safe from underflow.

    The sum for each value of the bit is taken relative to its own largest term.
    """
    best_one = splat(np.inf)
    best_zero = splat(np.inf)
    for term in range(0, len(cost), WIDTH):
        one = has_bit(load(label, term), mask)
        best_one = min(best_one, where(one, load(cost, term), np.inf))
        best_zero = min(best_zero, where(one, np.inf, load(cost, term)))
    low_one = lane_min(best_one)
    low_zero = lane_min(best_zero)
    if not app or max(low_one, low_zero) == np.inf:
        return low_zero - low_one

    ones = splat(0.0)
    zeros = splat(0.0)
    for term in range(0, len(cost), WIDTH):
        one = has_bit(load(label, term), mask)
        weight = exp(where(one, low_one, low_zero) - load(cost, term))
        ones += where(one, weight, 0.0)
        zeros += where(one, 0.0, weight)
    return low_zero - low_one + np.log(lane_sum(ones) / lane_sum(zeros))


@inline
def posteriors(out: np.ndarray, terms: Terms, label: np.ndarray, app: bool) -> None:
    """Fill `out [bits]` with the posterior LLRs of the bits of `label [term]`.

    That is ln(sum of the weights with the bit 1 / the same with the bit 0), so call `weigh` first.
    An LLR is infinite if all terms agree on its bit.
    """
    bits = len(out)
    for bit in range(bits):
        mask = 1 << (bits - 1 - bit)
        one_sum = 0.0
        zero_sum = 0.0
        if app:
            ones = splat(0.0)
            zeros = splat(0.0)
            for term in range(0, len(terms.cost), WIDTH):
                one = has_bit(load(label, term), mask)
                weight = load(terms.weight, term)
                ones = where(one, ones + weight, ones)
                zeros = where(one, zeros, zeros + weight)
            one_sum = lane_sum(ones)
            zero_sum = lane_sum(zeros)
        if min(one_sum, zero_sum) > TINY:
            out[bit] = 0.0
            terms.odds[bit] = one_sum / zero_sum  # eq. 14
        else:  # max-log, or a sum that underflowed
            out[bit] = _against_own_best(terms.cost, label, mask, app)
            terms.odds[bit] = 1.0

    # The logarithms are left to the end, where one call serves WIDTH bits.
    for first in range(0, bits, WIDTH):
        store(terms.odds, first, log(max(load(terms.odds, first), _LEAST_ODDS)))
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
