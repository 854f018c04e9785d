"""Runs a variant over a batch: channel-rate work, the first radius, and restarts."""

from typing import NamedTuple

import numpy as np
from scipy.special import gammaincinv

from detectors.jit import kernel
from detectors.paper.channel import Channel, allocate_channel, prepare_channel, squared
from detectors.paper.ordering import System, allocate_system, arrange
from detectors.paper.variants import (
    AS_GIVEN,
    BY_INDEX,
    CIRCULAR,
    COUNTERS,
    FLOPS,
    NODES,
    RESTARTS,
    Variant,
)
from detectors.paper.walk import Walk, allocate_walk, sweep
from detectors.search import Lists, allocate_lists, find_lists
from detectors.threads import run_chunks

_GROWTH = 1.5  # of the squared radius at a restart; the paper leaves the step open


class Plan(NamedTuple):
    """What to search, and how."""

    variant: Variant
    radius: np.ndarray  # [batch]: the first one
    margin: np.ndarray  # [level]: statistical pruning, in units of the noise
    shrink: bool  # false for one sweep at a fixed radius, which only counts
    budget: int


def alpha(tx: int, probability: float = 0.99) -> float:
    """The factor for which the sphere alpha tx no holds the sent vector with `probability`."""
    return float(gammaincinv(tx, probability)) / tx


@kernel
def _search_block(
    points: np.ndarray,
    y: np.ndarray,
    h: np.ndarray,
    no: np.ndarray,
    plan: Plan,
    out: Lists,
    table: np.ndarray,
    channel: Channel,
    system: System,
    walk: Walk,
    starts: np.ndarray,
) -> None:
    for block in range(len(starts) - 1):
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
                slack += 1e-22 * squared(system.matrix[level, -1])
            limits = (slack, plan.shrink, plan.budget, out.label[vector], out.cost[vector], counts)
            while sweep(walk, system, points, variant, radius, *limits) < len(walk.heap):
                if not plan.shrink or counts[NODES] > plan.budget:
                    break
                radius *= _GROWTH
                counts[RESTARTS] += 1
                counts[FLOPS] += len(system.order) * variant.prescreen  # the new C delta^2


def run_plan(
    points: np.ndarray, y: np.ndarray, h: np.ndarray, no: np.ndarray, size: int, plan: Plan
) -> tuple[Lists, np.ndarray]:
    """The lists, and a row of `COUNTERS` per vector. Equal neighbours share their channel work."""
    batch, rx, tx = h.shape
    out, table = allocate_lists(batch, tx, size), np.zeros((batch, len(COUNTERS)), np.int64)
    out.cost[:], out.label[:] = np.inf, 0
    changed = np.r_[True, (h[1:] != h[:-1]).any(axis=(1, 2))][:batch]
    starts = np.r_[np.flatnonzero(changed), batch]

    def allocate() -> tuple[Channel, System, Walk]:
        channel = allocate_channel(rx, tx, plan.variant)
        return channel, allocate_system(tx, len(points)), allocate_walk(tx, len(points), size)

    def work(workspace: tuple, start: int, stop: int) -> None:
        _search_block(points, y, h, no, plan, out, table, *workspace, starts[start : stop + 1])

    run_chunks(work, allocate, len(starts) - 1, 32)
    out.nodes[:], out.truncated[:] = table[:, NODES], table[:, NODES] > plan.budget
    return out, table


def find_counted_lists(
    points: np.ndarray,
    y: np.ndarray,
    h: np.ndarray,
    no: np.ndarray,
    size: int,
    budget: int,
    variant: Variant,
    pruning: float,
) -> tuple[Lists, np.ndarray]:
    """As `find_lists`, by a variant of the paper, with its counts."""
    tx = h.shape[2]
    # The levels still to come will add noise of at least this much, but for a share `pruning`.
    margin = np.r_[0.0, gammaincinv(np.arange(1, tx), pruning)]
    plan = Plan(variant, alpha(tx) * tx * no, margin, True, budget)
    lists, table = run_plan(points, y, h, no, size, plan)
    cut = lists.truncated
    if cut.any():  # such a list may not even be full; the tuned search always returns a full one
        rescued = find_lists(points, y[cut], h[cut], no[cut], size, budget)
        lists.label[cut], lists.cost[cut] = rescued.label, rescued.cost
    return lists, table
