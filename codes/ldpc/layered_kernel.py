"""Layered message passing on LANES words at a time.

LLRs here are ln P(0)/P(1), so that the sign bits of a satisfied check add up to zero.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from idd_kernels.compiling import inline, kernel
from idd_kernels.maths import bounded_exp, from_bits, log_ratio, to_bits
from idd_kernels.memory import aligned, load, store
from idd_kernels.vector import SINGLE_WIDTH, Vector, lane_bits, splat, where

LANES = SINGLE_WIDTH
_MAX_MESSAGE = 40.0
_LANE_NUMBERS = np.arange(LANES, dtype=np.float32)
_SIGN_BIT = -(1 << 31)
INPUT, ODDS, BEFORE_ODD, BEFORE_EVEN = range(4)  # rows of scratch for each edge of a check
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


class Decoding(NamedTuple):
    """The job of the kernel."""

    llr: np.ndarray  # [word, n]: turned into extrinsics in place
    earlier: np.ndarray  # [group, edge, lane]: the messages of the pass before
    slots: np.ndarray  # [word]: its group * LANES + lane in those; empty in a first pass
    messages: np.ndarray  # [group, edge, lane]
    message: np.ndarray  # [word, k]
    valid: np.ndarray  # [word]


class _Group(NamedTuple):
    """The words in the lanes. The last axis is the lane."""

    posterior: np.ndarray  # [variable]
    messages: np.ndarray  # [edge]
    work: np.ndarray  # [place in a check, row of scratch]


def allocate_rows(*shape: int) -> np.ndarray:
    """An uninitialised array of floats `[*shape, LANES]`."""
    return aligned((*shape, LANES), np.float32, fill=None)


@inline
def _each(value: float) -> Vector:
    return splat(np.float32(value))


@inline
def _magnitude(llr: Any) -> Any:
    return min(abs(llr), _MAX_MESSAGE)


@inline
def _incoming(s: Schedule, g: _Group, edge: int) -> Vector:
    return load(g.posterior, s.variable[np.uint64(edge)]) - load(g.messages, edge)


@inline
def _signed(size: Vector, signs: Vector, llr: Vector) -> Vector:
    """`size` with the sign of all the check's inputs but `llr`."""
    return from_bits(to_bits(size) | ((signs ^ to_bits(llr)) & _SIGN_BIT))


@inline
def _send(s: Schedule, g: _Group, edge: int, llr: Vector, new: Vector, active: Vector) -> None:
    variable = s.variable[np.uint64(edge)]
    store(g.messages, edge, where(active, new, load(g.messages, edge)))
    store(g.posterior, variable, where(active, llr + new, load(g.posterior, variable)))


@inline
def _sum_product(s: Schedule, g: _Group, check: int, active: Vector) -> None:
    """The exact rule, on the weights of an odd and an even number of bits against their signs."""
    first, degree = s.start[check], s.start[check + 1] - s.start[check]
    odd, even, signs = _each(0.0), _each(1.0), to_bits(_each(0.0))
    for place in range(degree):
        llr = _incoming(s, g, first + place)
        odds = bounded_exp(-_magnitude(llr))
        store(g.work, (place, INPUT), llr)
        store(g.work, (place, ODDS), odds)
        store(g.work, (place, BEFORE_ODD), odd)
        store(g.work, (place, BEFORE_EVEN), even)
        odd, even, signs = odd + odds * even, even + odds * odd, signs ^ to_bits(llr)
        if place & 31 == 31:  # the weights can double with every edge
            odd, even = odd / even, _each(1.0)
    odd, even = _each(0.0), _each(1.0)
    for place in range(degree - 1, -1, -1):
        llr, odds = load(g.work, (place, INPUT)), load(g.work, (place, ODDS))
        before_odd = load(g.work, (place, BEFORE_ODD))
        before_even = load(g.work, (place, BEFORE_EVEN))
        others_odd = max(before_odd * even + before_even * odd, math.exp(-_MAX_MESSAGE))
        size = max(log_ratio(before_even * even + before_odd * odd, others_odd), 0.0)
        _send(s, g, first + place, llr, _signed(size, signs, llr), active)
        odd, even = odd + odds * even, even + odds * odd
        if place & 31 == 31:
            odd, even = odd / even, _each(1.0)


@inline
def _min_sum(s: Schedule, g: _Group, check: int, active: Vector) -> None:
    first, degree = s.start[check], s.start[check + 1] - s.start[check]
    least, second, signs = _each(_MAX_MESSAGE), _each(_MAX_MESSAGE), to_bits(_each(0.0))
    for place in range(degree):
        llr = _incoming(s, g, first + place)
        store(g.work, (place, INPUT), llr)
        size = _magnitude(llr)
        least, second = min(least, size), min(second, max(least, size))
        signs ^= to_bits(llr)
    to_others = max(least * s.factor - s.offset, 0.0)
    to_least = max(second * s.factor - s.offset, 0.0)
    for place in range(degree):
        llr = load(g.work, (place, INPUT))
        size = where(_magnitude(llr) == least, to_least, to_others)
        _send(s, g, first + place, llr, _signed(size, signs, llr), active)


@inline
def _unsatisfied(s: Schedule, posterior: np.ndarray, active: Vector) -> Vector:
    """The `active` lanes that fail a check, or have a bit with no decision at all."""
    odd = to_bits(_each(0.0))  # negative where some check has an odd number of ones
    for check in range(len(s.start) - 1):
        parity = to_bits(_each(0.0))
        for edge in range(s.start[check], s.start[check + 1]):
            parity ^= to_bits(load(posterior, s.variable[np.uint64(edge)]))
        odd |= parity
        if not lane_bits(active & (odd >= 0)):
            return active
    failed = odd < 0
    for variable in range(len(posterior)):
        failed |= load(posterior, variable) == 0.0
    return failed & active


@inline
def _load_messages(messages: np.ndarray, earlier: np.ndarray, slots: np.ndarray) -> None:
    """Collect each word's messages from the group and lane, its slot, that it had before."""
    for edge in range(len(messages)):
        store(messages, edge, 0.0)
    for tile in range(0, len(messages), _TILE):
        for lane in range(len(slots)):
            group, source = np.uint64(slots[lane] // LANES), np.uint64(slots[lane] % LANES)
            for edge in range(np.uint64(tile), np.uint64(min(tile + _TILE, len(messages)))):
                messages[edge, lane] = earlier[group, edge, source]


@inline
def _load_words(s: Schedule, posterior: np.ndarray, llr: np.ndarray, messages: np.ndarray) -> None:
    for variable in range(len(posterior)):
        store(posterior, variable, 0.0)
    for tile in range(0, len(s.sent), _TILE):
        for lane in range(len(llr)):
            for bit in range(np.uint64(tile), np.uint64(min(tile + _TILE, len(s.sent)))):
                posterior[s.sent[bit], lane] = -llr[lane, bit]
    for edge in range(len(messages)):
        store(posterior, s.variable[edge], load(posterior, s.variable[edge]) + load(messages, edge))


@inline
def _store_words(s: Schedule, posterior: np.ndarray, llr: np.ndarray, message: np.ndarray) -> None:
    for tile in range(0, len(s.sent), _TILE):
        for lane in range(len(llr)):
            for bit in range(np.uint64(tile), np.uint64(min(tile + _TILE, len(s.sent)))):
                llr[lane, bit] = -posterior[s.sent[bit], lane] - llr[lane, bit]
            for bit in range(np.uint64(tile), np.uint64(min(tile + _TILE, len(s.message)))):
                message[lane, bit] = posterior[s.message[bit], lane] < 0


@kernel
def _decode_groups(s: Schedule, job: Decoding, posterior: np.ndarray, work: np.ndarray) -> None:
    if (
        posterior.shape[1] != LANES
        or job.messages.shape[2] != LANES
        or work.shape[1:] != (4, LANES)
    ):
        raise ValueError("rows must be whole vectors")  # past this, addresses need no products
    for group in range(len(job.messages)):
        first, g = group * LANES, _Group(posterior, job.messages[group], work)
        words = job.llr[first : first + LANES]
        _load_messages(g.messages, job.earlier, job.slots[first : first + LANES])
        _load_words(s, posterior, words, g.messages)
        active = load(_LANE_NUMBERS, 0) < len(words)
        for _ in range(s.iterations):
            for check in range(len(s.start) - 1):
                if s.sum_product:
                    _sum_product(s, g, check, active)
                else:
                    _min_sum(s, g, check, active)
            active = _unsatisfied(s, posterior, active)
            if not lane_bits(active):
                break
        for lane in range(len(words)):
            job.valid[first + lane] = not lane_bits(active) >> lane & 1
        _store_words(s, posterior, words, job.message[first : first + LANES])


def decode_groups(schedule: Schedule, variables: int, job: Decoding) -> None:
    """Decode LANES words at a time.

    A word stands still from the iteration in which it satisfies its checks, so that its result
    does not depend on the words beside it.
    """
    work = allocate_rows(int(np.diff(schedule.start).max()), 4)
    _decode_groups(schedule, job, allocate_rows(variables), work)
