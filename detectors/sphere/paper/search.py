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
from detectors.sphere.paper.walk import Problem, Walk, allocate_walk, sweep
from detectors.sphere.search import Search, find_lists
from idd_kernels.compiling import kernel
from idd_kernels.complex import abs2
from idd_kernels.threads import run_kernel

_GROWTH = 1.5  # of the squared radius at a restart; the paper leaves the step open
_SLACK_PER_ENERGY = 1e-22  # times |z|^2: what rounding may have cost a circular test
_CHUNK = 32  # the runs of equal channels that a thread takes at a time


class Plan(NamedTuple):
    """What to search, and how."""

    variant: Variant
    radius: np.ndarray  # [batch]: the first one
    margin: np.ndarray  # [level]: statistical pruning, in units of the noise
    shrink: bool  # false for one sweep at a fixed radius, which only counts


class _Job(NamedTuple):
    search: Search
    observation: Observation
    plan: Plan
    starts: np.ndarray  # [block + 1]: the first vector of each run of equal channels
    out: Lists
    table: np.ndarray  # [batch, counter]


class _Workspace(NamedTuple):
    channel: Channel
    system: System
    walk: Walk


def radius_factor(tx: int, probability: float = 0.99) -> float:
    """The factor for which the sphere alpha tx no holds the sent vector with `probability`."""
    return float(gammaincinv(tx, probability)) / tx


@kernel
def _search_blocks(job: _Job, w: _Workspace, start: int, stop: int) -> None:
    """List the N vectors s of lowest |y - h s|^2, for the runs of channels `start` to `stop`."""
    search, observation, plan, starts, out, table = job
    points, _, budget = search
    y, h, no = observation
    channel, system, walk = w
    for block in range(start, stop):
        first = starts[block]
        variant = plan.variant
        has_inverse = prepare_channel(channel, h[first], variant, table[first])
        if not has_inverse:  # so there are no C-metrics to order, enumerate or prescreen by
            enumeration = BY_INDEX if variant.enumeration == CIRCULAR else variant.enumeration
            variant = Variant(AS_GIVEN, enumeration, False)

        for vector in range(first, starts[block + 1]):
            counts = table[vector]
            radius = plan.radius[vector]
            arrange(system, channel, points, y[vector], variant, counts)
            slack = 0.0
            for level in range(len(system.order)):
                walk.margin[level] = plan.margin[level] * no[vector]
                walk.delta[level] = channel.delta[system.order[level]]
                slack += _SLACK_PER_ENERGY * abs2(system.matrix[level, -1])
            label = out.label[vector]
            cost = out.cost[vector]
            problem = Problem(
                system, points, variant, slack, plan.shrink, budget, label, cost, counts
            )

            list_size = len(walk.heap)
            while sweep(walk, problem, radius) < list_size:
                if not plan.shrink or counts[NODES] > budget:
                    break
                radius *= _GROWTH
                counts[RESTARTS] += 1
                counts[FLOPS] += len(system.order) * variant.prescreen  # the new C delta^2


def _starts_of_runs(h: np.ndarray) -> np.ndarray:
    """The first index of each run of equal channels in `h [batch, rx, tx]`, and then `batch`."""
    is_new = np.ones(len(h), bool)
    is_new[1:] = (h[1:] != h[:-1]).any(axis=(1, 2))
    return np.append(np.flatnonzero(is_new), len(h))


def run_plan(search: Search, observation: Observation, plan: Plan) -> tuple[Lists, np.ndarray]:
    """The lists, and a table `[batch, counter]` with the `COUNTERS` of each vector.

    Consecutive vectors with equal channels share their channel-rate work.
    """
    batch, rx, tx = observation.h.shape
    out = allocate_lists(batch, tx, search.size)
    out.cost[:] = np.inf
    out.label[:] = 0
    table = np.zeros((batch, len(COUNTERS)), np.int64)
    starts = _starts_of_runs(observation.h)

    def allocate() -> _Workspace:
        return _Workspace(
            channel=allocate_channel(rx, tx, plan.variant),
            system=allocate_system(tx, len(search.points)),
            walk=allocate_walk(tx, len(search.points), search.size),
        )

    job = _Job(search, observation, plan, starts, out, table)
    run_kernel(_search_blocks, job, allocate, len(starts) - 1, _CHUNK)
    out.nodes[:] = table[:, NODES]
    out.truncated[:] = table[:, NODES] > search.budget
    return out, table


def find_counted_lists(
    search: Search, observation: Observation, variant: Variant, pruning: float
) -> tuple[Lists, np.ndarray]:
    """As `find_lists`, by a variant of the paper, with the table of `run_plan`.

    `pruning` is the probability with which statistical pruning may cut a good path.
    """
    tx = observation.tx
    # The levels still to come will add noise of at least this much, but for a share `pruning`.
    margin = np.r_[0.0, gammaincinv(np.arange(1, tx), pruning)]
    plan = Plan(variant, radius=radius_factor(tx) * tx * observation.no, margin=margin, shrink=True)
    lists, table = run_plan(search, observation, plan)
    cut = lists.truncated
    if cut.any():  # such a list may not even be full; the tuned search always returns a full one
        rescued = find_lists(search, observation.take(np.flatnonzero(cut)))
        lists.label[cut] = rescued.label
        lists.cost[cut] = rescued.cost
    return lists, table
