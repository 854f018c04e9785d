"""Layered message passing on any graph, with LANES words across the lanes."""

from typing import NamedTuple

import numpy as np

from codes.ldpc.rules import (
    INPUT,
    LANE_NUMBERS,
    LANES,
    MIN_STAR,
    SUM_PRODUCT,
    Rule,
    allocate_rows,
    answer_sum_product,
    each,
    minimum_sizes,
    signed,
    start_minimum,
    take_minimum,
    take_sum_product,
)
from idd_kernels.compiling import inline, kernel
from idd_kernels.maths import to_bits
from idd_kernels.memory import load, store
from idd_kernels.vector import Vector, lane_bits, where

_TILE = 64  # rows moved between layouts at a time, so that they stay in the cache


class Schedule(NamedTuple):
    """The graph."""

    start: np.ndarray  # [checks + 1]: each check's edges
    variable: np.ndarray  # [edge]
    sent: np.ndarray
    message: np.ndarray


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


@inline
def _incoming(s: Schedule, g: _Group, edge: int) -> Vector:
    return load(g.posterior, s.variable[np.uint64(edge)]) - load(g.messages, edge)


@inline
def _send(s: Schedule, g: _Group, edge: int, llr: Vector, new: Vector, active: Vector) -> None:
    variable = s.variable[np.uint64(edge)]
    store(g.messages, edge, where(active, new, load(g.messages, edge)))
    store(g.posterior, variable, where(active, llr + new, load(g.posterior, variable)))


@inline
def _update(s: Schedule, rule: Rule, g: _Group, check: int, active: Vector, exact: bool) -> None:
    first, degree = s.start[check], s.start[check + 1] - s.start[check]
    one, other = (each(0.0), each(1.0)) if exact else start_minimum(rule, g.work)
    signs = to_bits(each(0.0))
    for place in range(degree):
        llr = _incoming(s, g, first + place)
        store(g.work, (place, INPUT), llr)
        signs ^= to_bits(llr)
        if exact:
            one, other = take_sum_product(g.work, place, llr, one, other, True)
        else:
            one, other = take_minimum(rule, llr, one, other, rule.kind == MIN_STAR)
    to_least, to_others = minimum_sizes(rule, one, other, rule.kind == MIN_STAR)
    if exact:
        one, other = each(0.0), each(1.0)
    for place in range(degree - 1, -1, -1):
        llr = load(g.work, (place, INPUT))
        if exact:
            size, one, other = answer_sum_product(g.work, place, one, other, True)
        else:
            size = where(abs(llr) == one, to_least, to_others)
        _send(s, g, first + place, llr, signed(size, signs, llr), active)


@inline
def _unsatisfied(s: Schedule, posterior: np.ndarray, active: Vector) -> Vector:
    """The `active` lanes that fail a check, or have a bit with no decision at all."""
    odd = to_bits(each(0.0))  # negative where some check has an odd number of ones
    for check in range(len(s.start) - 1):
        parity = to_bits(each(0.0))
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
def _decode_groups(
    s: Schedule, rule: Rule, job: Decoding, posterior: np.ndarray, work: np.ndarray
) -> None:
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
        active = load(LANE_NUMBERS, 0) < len(words)
        for _ in range(rule.iterations):
            for check in range(len(s.start) - 1):
                if rule.kind == SUM_PRODUCT:
                    _update(s, rule, g, check, active, True)
                else:
                    _update(s, rule, g, check, active, False)
            active = _unsatisfied(s, posterior, active)
            if not lane_bits(active):
                break
        for lane in range(len(words)):
            job.valid[first + lane] = not lane_bits(active) >> lane & 1
        _store_words(s, posterior, words, job.message[first : first + LANES])


def decode_groups(schedule: Schedule, rule: Rule, variables: int, job: Decoding) -> None:
    """Decode LANES words at a time.

    A word stands still from the iteration in which it satisfies its checks, so that its result
    does not depend on the words beside it.
    """
    work = allocate_rows(int(np.diff(schedule.start).max()), 4)
    _decode_groups(schedule, rule, job, allocate_rows(variables), work)
