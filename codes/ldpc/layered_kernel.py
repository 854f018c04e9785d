"""Layered message passing on any graph, with a group of LANES codewords across the lanes.

For one check c after the other, and its variables v, it computes

    input_v = posterior_v - message_cv
    message_cv = rule(the inputs of c other than input_v)
    posterior_v = input_v + message_cv

Indices in the inner loops are unsigned, since those need no test of their sign.
"""

from typing import NamedTuple

import numpy as np

from codes.ldpc.rules import (
    INPUT,
    LANE_NUMBERS,
    LANES,
    MIN_STAR,
    SCRATCH_ROWS,
    SUM_PRODUCT,
    Rule,
    allocate_rows,
    answer_sum_product,
    minimum_magnitudes,
    signed,
    splat_float,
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
    """The graph, with its edges ordered by check."""

    start: np.ndarray  #: [checks + 1], the first edge of each check
    variable: np.ndarray  #: [edges], the variable of each edge
    sent: np.ndarray  #: [n], the variable of each sent bit
    message: np.ndarray  #: [k], the variable of each message bit


class GroupJob(NamedTuple):
    """The inputs and outputs of the kernel."""

    llr: np.ndarray  #: [codewords, n], turned into extrinsics in place
    earlier: np.ndarray  #: [earlier groups, edges, lane], the messages of the pass before
    origins: np.ndarray  #: [codewords], group * LANES + lane in `earlier`; empty in a first pass
    messages: np.ndarray  #: [groups, edges, lane], from checks to variables
    decisions: np.ndarray  #: [codewords, k]
    valid: np.ndarray  #: [codewords]


class _Group(NamedTuple):
    """The codewords that are in the lanes."""

    posterior: np.ndarray  #: [variables, lane]
    messages: np.ndarray  #: [edges, lane]
    work: np.ndarray  #: [edges of a check, SCRATCH_ROWS, lane]


@inline
def _input(graph: Schedule, group: _Group, edge: int) -> Vector:
    """input = posterior - message."""
    return load(group.posterior, graph.variable[np.uint64(edge)]) - load(group.messages, edge)


@inline
def _send(
    graph: Schedule, group: _Group, edge: int, llr: Vector, message: Vector, active: Vector
) -> None:
    """In the `active` lanes, keep the new message and set posterior = input + message."""
    variable = graph.variable[np.uint64(edge)]
    store(group.messages, edge, where(active, message, load(group.messages, edge)))
    store(group.posterior, variable, where(active, llr + message, load(group.posterior, variable)))


@inline
def _sum_product_check(graph: Schedule, group: _Group, check: int, active: Vector) -> None:
    """Update one check with message_v = 2 atanh(prod over u != v of tanh(input_u / 2))."""
    first = graph.start[check]
    degree = graph.start[check + 1] - graph.start[check]
    odd = splat_float(0.0)
    even = splat_float(1.0)
    signs = to_bits(splat_float(0.0))
    for position in range(degree):
        llr = _input(graph, group, first + position)
        store(group.work, (position, INPUT), llr)
        signs ^= to_bits(llr)
        odd, even = take_sum_product(group.work, position, llr, odd, even, True)

    odd = splat_float(0.0)
    even = splat_float(1.0)
    for position in range(degree - 1, -1, -1):
        llr = load(group.work, (position, INPUT))
        magnitude, odd, even = answer_sum_product(group.work, position, odd, even, True)
        _send(graph, group, first + position, llr, signed(magnitude, signs, llr), active)


@inline
def _minimum_check(graph: Schedule, rule: Rule, group: _Group, check: int, active: Vector) -> None:
    """Update one check by min-sum or min-star."""
    first = graph.start[check]
    degree = graph.start[check + 1] - graph.start[check]
    star = rule.kind == MIN_STAR
    least, rest = start_minimum(rule, group.work)
    signs = to_bits(splat_float(0.0))
    for position in range(degree):
        llr = _input(graph, group, first + position)
        store(group.work, (position, INPUT), llr)
        signs ^= to_bits(llr)
        least, rest = take_minimum(rule, llr, least, rest, star)

    to_least, to_others = minimum_magnitudes(rule, least, rest, star)
    for position in range(degree - 1, -1, -1):
        llr = load(group.work, (position, INPUT))
        magnitude = where(abs(llr) == least, to_least, to_others)
        _send(graph, group, first + position, llr, signed(magnitude, signs, llr), active)


@inline
def _unsatisfied(graph: Schedule, posterior: np.ndarray, active: Vector) -> Vector:
    """The `active` lanes that fail a check, or have a bit with no decision at all."""
    odd = to_bits(splat_float(0.0))  # negative where some check has an odd number of ones
    for check in range(len(graph.start) - 1):
        parity = to_bits(splat_float(0.0))
        for edge in range(graph.start[check], graph.start[check + 1]):
            parity ^= to_bits(load(posterior, graph.variable[np.uint64(edge)]))
        odd |= parity
        if not lane_bits(active & (odd >= 0)):  # every active lane has failed already
            return active
    failed = odd < 0
    for variable in range(len(posterior)):
        failed |= load(posterior, variable) == 0.0
    return failed & active


@inline
def _load_messages(messages: np.ndarray, earlier: np.ndarray, origins: np.ndarray) -> None:
    """Collect each codeword's messages from the group and lane that it had in the pass before."""
    for edge in range(len(messages)):
        store(messages, edge, 0.0)
    for tile in range(0, len(messages), _TILE):
        for lane in range(len(origins)):
            earlier_group = np.uint64(origins[lane] // LANES)
            earlier_lane = np.uint64(origins[lane] % LANES)
            for edge in range(np.uint64(tile), np.uint64(min(tile + _TILE, len(messages)))):
                messages[edge, lane] = earlier[earlier_group, edge, earlier_lane]


@inline
def _load_codewords(
    graph: Schedule, posterior: np.ndarray, llr: np.ndarray, messages: np.ndarray
) -> None:
    """posterior_v = -llr_v + sum over c of message_cv, with llr_v = 0 where v is not sent."""
    for variable in range(len(posterior)):
        store(posterior, variable, 0.0)
    for tile in range(0, len(graph.sent), _TILE):
        for lane in range(len(llr)):
            for bit in range(np.uint64(tile), np.uint64(min(tile + _TILE, len(graph.sent)))):
                posterior[graph.sent[bit], lane] = -llr[lane, bit]
    for edge in range(len(messages)):
        total = load(posterior, graph.variable[edge]) + load(messages, edge)
        store(posterior, graph.variable[edge], total)


@inline
def _store_codewords(
    graph: Schedule, posterior: np.ndarray, llr: np.ndarray, decisions: np.ndarray
) -> None:
    """Turn `llr` into the extrinsics -posterior - llr, and write the decisions."""
    for tile in range(0, len(graph.sent), _TILE):
        for lane in range(len(llr)):
            for bit in range(np.uint64(tile), np.uint64(min(tile + _TILE, len(graph.sent)))):
                llr[lane, bit] = -posterior[graph.sent[bit], lane] - llr[lane, bit]
            for bit in range(np.uint64(tile), np.uint64(min(tile + _TILE, len(graph.message)))):
                decisions[lane, bit] = posterior[graph.message[bit], lane] < 0


@kernel
def _decode_groups(
    graph: Schedule, rule: Rule, job: GroupJob, posterior: np.ndarray, work: np.ndarray
) -> None:
    """Iterate on each group until all its codewords satisfy their checks."""
    if (
        posterior.shape[1] != LANES
        or job.messages.shape[2] != LANES
        or work.shape[1:] != (SCRATCH_ROWS, LANES)
    ):
        raise ValueError("rows must be whole vectors")  # past this, addresses need no products
    for index in range(len(job.messages)):
        first = index * LANES
        group = _Group(posterior, job.messages[index], work)
        llr = job.llr[first : first + LANES]
        _load_messages(group.messages, job.earlier, job.origins[first : first + LANES])
        _load_codewords(graph, posterior, llr, group.messages)

        active = load(LANE_NUMBERS, 0) < len(llr)
        for _ in range(rule.iterations):
            for check in range(len(graph.start) - 1):
                if rule.kind == SUM_PRODUCT:
                    _sum_product_check(graph, group, check, active)
                else:
                    _minimum_check(graph, rule, group, check, active)
            active = _unsatisfied(graph, posterior, active)
            if not lane_bits(active):
                break

        for lane in range(len(llr)):
            is_active = (lane_bits(active) >> lane) & 1
            job.valid[first + lane] = not is_active
        _store_codewords(graph, posterior, llr, job.decisions[first : first + LANES])


def decode_groups(schedule: Schedule, rule: Rule, variables: int, job: GroupJob) -> None:
    """Decode LANES codewords at a time.

    A codeword is frozen from the iteration in which it satisfies its checks, so that its result
    does not depend on the codewords beside it.
    """
    largest_degree = int(np.diff(schedule.start).max())
    work = allocate_rows(largest_degree, SCRATCH_ROWS)
    _decode_groups(schedule, rule, job, allocate_rows(variables), work)
