"""The N best leaves so far (Table III), kept by a threshold in place of a heap."""

from typing import NamedTuple

import numpy as np

from detectors.sphere.blocks import Blocks, split_node
from idd_kernels.compiling import inline
from idd_kernels.memory import aligned, load, padded, store
from idd_kernels.vector import (
    SET_LANES,
    WIDTH,
    count_bits,
    lane_bits,
    lane_max,
    lane_min,
    splat,
    where,
)


class Shortlist(NamedTuple):
    """One thread's workspace: the list, in no order, with space for a block of new leaves."""

    cost: np.ndarray  # [entry]
    label: np.ndarray  # [level, entry]
    survivor: np.ndarray  # [entry]: the places that a selection keeps
    size: int  # N


def allocate_shortlist(blocks: Blocks, size: int) -> Shortlist:
    """A workspace for lists of `size`."""
    tx = len(blocks.queue) - 1
    capacity = padded(size) + blocks.queue.shape[1] + WIDTH
    return Shortlist(
        cost=aligned((capacity,)),
        label=aligned((tx, padded(size)), np.uint16),
        survivor=aligned((capacity,), np.uint32),
        size=size,
    )


@inline
def _select(cost: np.ndarray, count: int, keep: int, survivor: np.ndarray) -> None:
    """Write the places of the `keep` < `count` lowest costs to `survivor`, in rising order.

    The threshold that separates them from the rest is found by bisection.
    """
    store(cost, count, np.inf)
    lowest = splat(np.inf)
    highest = splat(0.0)
    for entry in range(0, count, WIDTH):
        values = load(cost, entry)
        lowest = min(lowest, values)
        highest = max(highest, where(values < np.inf, values, 0.0))

    # Fewer than `keep` costs are below `low`, and at least `keep` are at most `high`.
    low = lane_min(lowest)
    high = lane_max(highest)
    limit = low
    # To keep a single cost that has no tie, `low` is already the threshold.
    while keep > 1 or _count_up_to(cost, count, low) > 1:
        limit = 0.5 * (low + high)
        if not low < limit < high:
            _cut_through_ties(cost, count, keep, survivor, low, high)
            return
        below = _count_up_to(cost, count, limit)
        if below == keep:
            break
        low = limit if below < keep else low
        high = high if below < keep else limit

    kept = 0
    for entry in range(0, count, WIDTH):
        chosen = lane_bits(load(cost, entry) <= limit)
        store(survivor, kept, load(SET_LANES, chosen) + entry)
        kept += count_bits(chosen)


@inline
def _cut_through_ties(
    cost: np.ndarray, count: int, keep: int, survivor: np.ndarray, low: float, high: float
) -> None:
    """Finish `_select` where equal costs straddle the cut: the first of them stay.

    `low` and `high` are equal or adjacent doubles, and the cut lies at one of them.
    """
    limit = low if _count_up_to(cost, count, low) >= keep else high
    ties = keep  # becomes the number of costs at the limit that may stay
    kept = 0
    for entry in range(count):
        ties -= cost[entry] < limit
    for entry in range(count):
        survivor[kept] = entry
        kept += cost[entry] < limit
        if cost[entry] == limit and ties > 0:
            kept += 1
            ties -= 1


@inline
def _count_up_to(cost: np.ndarray, count: int, limit: float) -> int:
    """How many of the first `count` costs are at most `limit`."""
    total = 0
    for entry in range(0, count, WIDTH):
        total += count_bits(lane_bits(load(cost, entry) <= limit))
    return total


@inline
def insert_leaves(best: Shortlist, held: int, blocks: Blocks) -> int:
    """Merge the queued leaves into the `held` entries. Returns the length of the list."""
    tx = len(best.label)
    count = held + blocks.queued[0]
    for place in range(0, blocks.queued[0], WIDTH):
        store(best.cost, held + place, load(blocks.cost, (0, place)))
    if count > best.size:
        _select(best.cost, count, best.size, best.survivor)
        count = best.size
    else:
        for entry in range(count):
            best.survivor[entry] = entry

    # The old entries that survive move to the front.
    entry = 0
    while entry < count and best.survivor[entry] < held:
        source = best.survivor[entry]
        best.cost[entry] = best.cost[source]
        for level in range(tx):
            best.label[level, entry] = best.label[level, source]
        entry += 1

    # Only the leaves that made the list are traced back to the root, a level at a time.
    node = best.survivor  # each place is overwritten by its node
    for new in range(np.uint64(entry), np.uint64(count)):
        best.cost[new] = best.cost[node[new]]
        node[new] = blocks.queue[0, np.uint64(node[new] - held)]
    for level in range(np.uint64(tx)):
        for new in range(np.uint64(entry), np.uint64(count)):
            slot, point = split_node(node[new])
            parent = blocks.origin[level, slot]
            best.label[level, new] = point
            node[new] = parent
    return count


@inline
def worst_cost(best: Shortlist) -> float:
    """The highest cost of a full list: the radius of Table III."""
    store(best.cost, best.size, 0.0)
    highest = splat(0.0)
    for entry in range(0, best.size, WIDTH):
        highest = max(highest, load(best.cost, entry))
    return lane_max(highest)


@inline
def narrow_queue(best: Shortlist, blocks: Blocks, level: int, keep: int) -> None:
    """Drop all but the `keep` best nodes from the queue of `level`, as a K-best search does."""
    queue = blocks.queue[level]
    cost = blocks.cost[level]
    if blocks.queued[level] > keep:
        _select(cost, blocks.queued[level], keep, best.survivor)
        for place in range(keep):
            source = best.survivor[place]
            queue[place] = queue[source]
            cost[place] = cost[source]
        blocks.queued[level] = keep
