"""Runs a variant over a batch: channel-rate work, the first radius, and restarts."""

from typing import NamedTuple

import numpy as np
from scipy.special import gammaincinv

from detectors.inputs import Observation
from detectors.llr.lists import Lists, allocate_lists
from detectors.sphere.paper.channel import Channel, allocate_channel, prepare_channel
from detectors.sphere.paper.ordering import System, allocate_system, arrange
from detectors.sphere.paper.variants import (
    AS_GIVEN,
    BY_INDEX,
    CIRCULAR,
    COUNTERS,
    FLOPS,
    NODES,
    RESTARTS,
    Variant,
)
from detectors.sphere.paper.walk import Quest, Walk, allocate_walk, sweep
from detectors.sphere.search import Search, find_lists
from idd_kernels.compiling import kernel
from idd_kernels.complex import abs2
from idd_kernels.threads import run_kernel

_GROWTH = 1.5  # of the squared radius at a restart; the paper leaves the step open


class Plan(NamedTuple):
    """What to search, and how."""

    variant: Variant
    radius: np.ndarray  # [batch]: the first one
    margin: np.ndarray  # [level]: statistical pruning, in units of the noise
    shrink: bool  # false for one sweep at a fixed radius, which only counts


class _Job(NamedTuple):
    search: Search
    seen: Observation
    plan: Plan
    starts: np.ndarray  # [block + 1]: the first vector of each run of equal channels
    out: Lists
    table: np.ndarray  # [batch, counter]


class _Workspace(NamedTuple):
    channel: Channel
    system: System
    walk: Walk


def alpha(tx: int, probability: float = 0.99) -> float:
    """The factor for which the sphere alpha tx no holds the sent vector with `probability`."""
    return float(gammaincinv(tx, probability)) / tx


@kernel
def _search_blocks(job: _Job, w: _Workspace, start: int, stop: int) -> None:
    (points, _, budget), (y, h, no), plan, starts, out, table = job
    channel, system, walk = w
    for block in range(start, stop):
        first, variant = starts[block], plan.variant
        if not prepare_channel(channel, h[first], variant, table[first]):
            enumeration = BY_INDEX if variant.enumeration == CIRCULAR else variant.enumeration
            variant = Variant(AS_GIVEN, enumeration, False)
        for vector in range(first, starts[block + 1]):
            counts, radius, slack = table[vector], plan.radius[vector], 0.0
            arrange(system, channel, points, y[vector], variant, counts)
            for level in range(len(system.order)):
                walk.margin[level] = plan.margin[level] * no[vector]
                walk.delta[level] = channel.delta[system.order[level]]
                slack += 1e-22 * abs2(system.matrix[level, -1])
            label, cost = out.label[vector], out.cost[vector]
            quest = Quest(system, points, variant, slack, plan.shrink, budget, label, cost, counts)
            while sweep(walk, quest, radius) < len(walk.heap):
                if not plan.shrink or counts[NODES] > budget:
                    break
                radius *= _GROWTH
                counts[RESTARTS] += 1
                counts[FLOPS] += len(system.order) * variant.prescreen  # the new C delta^2


def run_plan(search: Search, seen: Observation, plan: Plan) -> tuple[Lists, np.ndarray]:
    """The lists, and a row of `COUNTERS` per vector. Equal neighbours share their channel work."""
    (points, size, budget), h = search, seen.h
    batch, rx, tx = h.shape
    out, table = allocate_lists(batch, tx, size), np.zeros((batch, len(COUNTERS)), np.int64)
    out.cost[:], out.label[:] = np.inf, 0
    changed = np.r_[True, (h[1:] != h[:-1]).any(axis=(1, 2))][:batch]
    starts = np.r_[np.flatnonzero(changed), batch]

    def allocate() -> _Workspace:
        channel = allocate_channel(rx, tx, plan.variant)
        system, walk = allocate_system(tx, len(points)), allocate_walk(tx, len(points), size)
        return _Workspace(channel, system, walk)

    job = _Job(search, seen, plan, starts, out, table)
    run_kernel(_search_blocks, job, allocate, len(starts) - 1, 32)
    out.nodes[:], out.truncated[:] = table[:, NODES], table[:, NODES] > budget
    return out, table


def find_counted_lists(
    search: Search, seen: Observation, variant: Variant, pruning: float
) -> tuple[Lists, np.ndarray]:
    """As `find_lists`, by a variant of the paper, with its counts."""
    tx = seen.tx
    # The levels still to come will add noise of at least this much, but for a share `pruning`.
    margin = np.r_[0.0, gammaincinv(np.arange(1, tx), pruning)]
    plan = Plan(variant, alpha(tx) * tx * seen.no, margin, True)
    lists, table = run_plan(search, seen, plan)
    cut = lists.truncated
    if cut.any():  # such a list may not even be full; the tuned search always returns a full one
        rescued = find_lists(search, seen.take(np.flatnonzero(cut)))
        lists.label[cut], lists.cost[cut] = rescued.label, rescued.cost
    return lists, table
