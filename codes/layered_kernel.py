"""Layered message passing on LANES words at a time.

LLRs here are ln P(0)/P(1), so that the sign bits of a satisfied check add up to zero.
"""

import math
from typing import NamedTuple

import numpy as np

from codes.jit import inline, kernel
from codes.lanes import LANES, ROUNDER, Lanes, any_set, choose, fill, get, octaves, put, scale

_MAX_MESSAGE = 40.0
_EXP_SERIES = tuple(math.log(2) ** power / math.factorial(power) for power in range(6, -1, -1))
_ROWS = 4  # of scratch for each edge of a check
INPUT, ODDS, BEFORE_ODD, BEFORE_EVEN = range(_ROWS)
_TILE = 64  # rows moved between layouts at a time, so that they stay in the cache


class Schedule(NamedTuple):
    """The graph and the rule."""

    start: np.ndarray  # [checks + 1]: each check's edges
    variable: np.ndarray  # [edge]
    sent: np.ndarray
    message: np.ndarray
    iterations: int
    sum_product: bool
    factor: float  # of min-sum's magnitudes,
    offset: float  # and then taken off them


def allocate_rows(*shape: int) -> np.ndarray:
    """An uninitialised float32 array `[*shape, LANES]` whose rows are whole cache lines."""
    raw = np.empty((math.prod(shape) + 1) * LANES, np.float32)
    first = -raw.ctypes.data % 64 // 4
    return raw[first : first + len(raw) - LANES].reshape(*shape, LANES)


def allocate_scratch(schedule: Schedule) -> np.ndarray:
    """Room for the check of the highest degree."""
    return allocate_rows(_ROWS * int(np.diff(schedule.start).max()))


@inline
def _magnitude(llr: Lanes) -> Lanes:
    return min(llr ^ (llr & -0.0), _MAX_MESSAGE)


@inline
def _exp_of_minus(x: Lanes) -> Lanes:
    power = x * (-1 / math.log(2))
    rounded = power + ROUNDER
    rest, value = power - (rounded - ROUNDER), fill(_EXP_SERIES[0])
    for term in range(1, len(_EXP_SERIES)):
        value = value * rest + _EXP_SERIES[term]
    return scale(value, rounded)


@inline
def _log_ratio(larger: Lanes, smaller: Lanes) -> Lanes:
    shift = octaves(larger, smaller)
    near = scale(smaller, shift)
    ratio = (larger - near) / (larger + near)
    square = ratio * ratio
    series = ((square * (2 / 7) + 2 / 5) * square + 2 / 3) * square + 2.0  # of 2 atanh
    return max(series * ratio + (shift - ROUNDER) * math.log(2), 0.0)


@inline
def _send(
    posterior: np.ndarray,
    messages: np.ndarray,
    variable: int,
    edge: int,
    llr: Lanes,
    new: Lanes,
    active: Lanes,
) -> None:
    put(messages, edge, choose(active, new, get(messages, edge)))
    put(posterior, variable, choose(active, llr + new, get(posterior, variable)))


@inline
def _sum_product(
    s: Schedule,
    check: int,
    posterior: np.ndarray,
    messages: np.ndarray,
    work: np.ndarray,
    active: Lanes,
) -> None:
    """The exact rule, on the weights of an odd and an even number of bits against their signs."""
    first, degree = s.start[check], s.start[check + 1] - s.start[check]
    odd, even, signs = fill(0.0), fill(1.0), fill(0.0)
    for place in range(degree):
        llr = get(posterior, s.variable[np.uint64(first + place)]) - get(messages, first + place)
        odds = _exp_of_minus(_magnitude(llr))
        put(work, _ROWS * place + INPUT, llr)
        put(work, _ROWS * place + ODDS, odds)
        put(work, _ROWS * place + BEFORE_ODD, odd)
        put(work, _ROWS * place + BEFORE_EVEN, even)
        odd, even, signs = odd + odds * even, even + odds * odd, signs ^ llr
        if place & 31 == 31:  # the weights can double with every edge
            odd, even = odd / even, fill(1.0)
    odd, even = fill(0.0), fill(1.0)
    for place in range(degree - 1, -1, -1):
        llr, odds = get(work, _ROWS * place + INPUT), get(work, _ROWS * place + ODDS)
        before_odd, before_even = (
            get(work, _ROWS * place + BEFORE_ODD),
            get(work, _ROWS * place + BEFORE_EVEN),
        )
        others_odd = max(before_odd * even + before_even * odd, math.exp(-_MAX_MESSAGE))
        size = _log_ratio(before_even * even + before_odd * odd, others_odd)
        variable = s.variable[np.uint64(first + place)]
        _send(
            posterior, messages, variable, first + place, llr, size | ((signs ^ llr) & -0.0), active
        )
        odd, even = odd + odds * even, even + odds * odd
        if place & 31 == 31:
            odd, even = odd / even, fill(1.0)


@inline
def _min_sum(
    s: Schedule,
    check: int,
    posterior: np.ndarray,
    messages: np.ndarray,
    work: np.ndarray,
    active: Lanes,
) -> None:
    first, degree = s.start[check], s.start[check + 1] - s.start[check]
    least, second, signs = fill(_MAX_MESSAGE), fill(_MAX_MESSAGE), fill(0.0)
    for place in range(degree):
        llr = get(posterior, s.variable[np.uint64(first + place)]) - get(messages, first + place)
        put(work, place, llr)
        size = _magnitude(llr)
        least, second, signs = min(least, size), min(second, max(least, size)), signs ^ llr
    to_others, to_least = (
        max(least * s.factor - s.offset, 0.0),
        max(second * s.factor - s.offset, 0.0),
    )
    for place in range(degree):
        llr = get(work, place)
        size = choose(_magnitude(llr) == least, to_least, to_others)
        variable = s.variable[np.uint64(first + place)]
        _send(
            posterior, messages, variable, first + place, llr, size | ((signs ^ llr) & -0.0), active
        )


@inline
def _unsatisfied(s: Schedule, posterior: np.ndarray, active: Lanes) -> Lanes:
    """The `active` lanes that fail a check, or have a bit with no decision at all."""
    failed = fill(0.0)
    for check in range(len(s.start) - 1):
        parity = fill(0.0)
        for edge in range(s.start[check], s.start[check + 1]):
            parity = parity ^ get(posterior, s.variable[np.uint64(edge)])
        failed = failed | (parity & active)
        if not any_set(active ^ failed):
            return active
    for variable in range(len(posterior)):
        failed = failed | ((get(posterior, variable) == 0.0) & active)
    return failed


@inline
def _load_messages(messages: np.ndarray, earlier: np.ndarray, slots: np.ndarray) -> None:
    """Collect each word's messages from the group and lane, its slot, that it had before."""
    for edge in range(len(messages)):
        put(messages, edge, fill(0.0))
    for tile in range(0, len(messages), _TILE):
        for lane in range(len(slots)):
            group, source = np.uint64(slots[lane] // LANES), np.uint64(slots[lane] % LANES)
            for edge in range(np.uint64(tile), np.uint64(min(tile + _TILE, len(messages)))):
                messages[edge, lane] = earlier[group, edge, source]


@inline
def _load_words(s: Schedule, posterior: np.ndarray, llr: np.ndarray, messages: np.ndarray) -> None:
    for variable in range(len(posterior)):
        put(posterior, variable, fill(0.0))
    for tile in range(0, len(s.sent), _TILE):
        for lane in range(len(llr)):
            for bit in range(np.uint64(tile), np.uint64(min(tile + _TILE, len(s.sent)))):
                posterior[s.sent[bit], lane] = -llr[lane, bit]
    for edge in range(len(messages)):
        put(posterior, s.variable[edge], get(posterior, s.variable[edge]) + get(messages, edge))


@inline
def _store_words(s: Schedule, posterior: np.ndarray, llr: np.ndarray, message: np.ndarray) -> None:
    for tile in range(0, len(s.sent), _TILE):
        for lane in range(len(llr)):
            for bit in range(np.uint64(tile), np.uint64(min(tile + _TILE, len(s.sent)))):
                llr[lane, bit] = -posterior[s.sent[bit], lane] - llr[lane, bit]
            for bit in range(np.uint64(tile), np.uint64(min(tile + _TILE, len(s.message)))):
                message[lane, bit] = posterior[s.message[bit], lane] < 0


@kernel
def decode_groups(
    s: Schedule,
    llr: np.ndarray,
    earlier: np.ndarray,
    slots: np.ndarray,
    messages: np.ndarray,
    message: np.ndarray,
    valid: np.ndarray,
    posterior: np.ndarray,
    work: np.ndarray,
) -> None:
    """Turn `llr [words, n]` into extrinsics in place, and fill `messages`, `message` and `valid`.

    A word stands still from the iteration in which it satisfies its checks, so that its result
    does not depend on the words beside it. `slots` is empty where there are no `earlier` messages.
    """
    for group in range(len(messages)):
        first, edges = group * LANES, messages[group]
        words = llr[first : first + LANES]
        _load_messages(edges, earlier, slots[first : first + LANES])
        _load_words(s, posterior, words, edges)
        for lane in range(LANES):
            work[0, lane] = -0.0 if lane < len(words) else 0.0
        active = get(work, 0)
        for _ in range(s.iterations):
            for check in range(len(s.start) - 1):
                if s.sum_product:
                    _sum_product(s, check, posterior, edges, work, active)
                else:
                    _min_sum(s, check, posterior, edges, work, active)
            active = _unsatisfied(s, posterior, active)
            if not any_set(active):
                break
        put(work, 0, choose(active, 0.0, 1.0))
        for lane in range(len(words)):
            valid[first + lane] = work[0, lane] > 0
        _store_words(s, posterior, words, message[first : first + LANES])
