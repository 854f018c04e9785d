"""The search tree of one received vector, and the two tests that prune it (eqs. 3 and 6).

Nodes are expanded in blocks, with the children of a node across the lanes. A node is the
number `slot << shift | child`: the slot of its parent in the block, and its place among the
level's candidate points. Level tx holds the root, and level 0 the leaves.
"""

from typing import NamedTuple

import numpy as np

from detectors.llr.terms import PENALTY, counting_from, prior_costs, split_alphabet
from detectors.sphere.factor import Factors
from idd_kernels.compiling import inline
from idd_kernels.complex import abs2
from idd_kernels.memory import (
    IM,
    RE,
    aligned,
    get_complex,
    load,
    load_complex,
    look_up,
    padded,
    set_complex,
    store,
    store_complex,
)
from idd_kernels.vector import (
    SET_LANES,
    WIDTH,
    Vector,
    count_bits,
    lane_bits,
    lane_min,
    splat,
    where,
)


class Tree(NamedTuple):
    """One thread's workspace. The first axis is the level, but for `alphabet`."""

    alphabet: np.ndarray  # see `split_alphabet`
    column: np.ndarray  # [level, RE/IM, row]: R
    prior: np.ndarray  # [level, point]: -no ln P(point), from 0 up; all 0 unless priors are given
    candidate: np.ndarray  # [level, RE/IM/PENALTY, child]: the points that passed the prescreen
    label: np.ndarray  # [level, child]: their indices in the constellation
    width: np.ndarray  # [level]: how many passed
    residual: np.ndarray  # [level, slot, RE/IM, row]: z - R s over the symbols fixed so far
    origin: np.ndarray  # [level, slot]: the node, one level up, that the slot expands
    cost: np.ndarray  # [level, node]: the partial distance
    queue: np.ndarray  # [level, place]: the nodes inside the sphere
    inside: np.ndarray  # [vector of children]: a bit for each that is inside the sphere
    taken: np.ndarray  # [level]: how many of the queue have been expanded
    queued: np.ndarray  # [level]: the length of the queue
    size: int  # of the constellation
    shift: int


def allocate_tree(points: np.ndarray, tx: int, beam: int = 0) -> Tree:
    """A workspace for `tx` streams. Blocks fit the cache, unless a `beam` needs larger ones."""
    shift = (padded(len(points)) - 1).bit_length()
    slots = min(max(4096 >> shift, 16), 256)
    slots = max(slots, min(beam, 1 << 18 >> shift))
    children = (1 << shift) + WIDTH
    label = aligned((tx + 1, children), np.uint32)
    label[:] = np.arange(children)
    return Tree(
        split_alphabet(points),
        aligned((tx + 1, 2, padded(tx))),
        aligned((tx, padded(len(points)))),
        aligned((tx + 1, 3, children)),
        label,
        np.zeros(tx + 1, np.int64),
        aligned((tx + 1, slots, 2, padded(tx))),
        aligned((tx + 1, slots), np.uint32),
        aligned((tx + 1, slots << shift)),
        aligned((tx + 1, (slots << shift) + WIDTH), np.uint32),
        aligned(((slots << shift) // WIDTH,), np.uint32),
        np.zeros(tx + 1, np.int64),
        np.zeros(tx + 1, np.int64),
        len(points),
        shift,
    )


@inline
def plant(tree: Tree, f: Factors, lane: int) -> None:
    """Load one lane's R and z."""
    tx = len(f.stream)
    for level in range(tx):
        set_complex(tree.residual, (tx, 0, level), get_complex(f.r, (tx, level, lane)))
        for row in range(level + 1):
            set_complex(tree.column, (level, row), get_complex(f.r, (level, row, lane)))


@inline
def weigh_points(tree: Tree, f: Factors, lane: int, prior: np.ndarray) -> None:
    """Put the LLRs `prior [stream, bit]` into the metric."""
    for level in range(len(f.stream)):
        prior_costs(tree.prior[level], prior[int(f.stream[level, lane])])
        for point in range(0, tree.size, WIDTH):
            store(tree.prior, (level, point), load(tree.prior, (level, point)) * f.noise[lane])


@inline
def _penalty(tree: Tree, ridge: float, level: int, point: int) -> Vector:
    return ridge * load(tree.alphabet, (PENALTY, point)) + load(tree.prior, (level, point))


@inline
def level_penalties(tree: Tree, f: Factors, lane: int) -> float:
    """Take each level's least penalty out of its priors, and return the sum of those.

    Every leaf pays it, so it would only keep the levels near the root from being pruned.
    """
    total = 0.0
    for level in range(len(f.stream)):
        lowest = splat(np.inf)
        for point in range(0, tree.size, WIDTH):
            lowest = min(lowest, _penalty(tree, f.ridge[lane], level, point))
        least = lane_min(lowest)
        for point in range(0, tree.size, WIDTH):
            store(tree.prior, (level, point), load(tree.prior, (level, point)) - least)
        total += least
    return total


@inline
def admit_all(tree: Tree, f: Factors, lane: int) -> None:
    """Make every point a candidate at every level."""
    for level in range(len(f.stream)):
        tree.width[level] = tree.size
        for point in range(0, tree.size, WIDTH):
            penalty = _penalty(tree, f.ridge[lane], level, point)
            store_complex(tree.candidate, (level, point), load_complex(tree.alphabet, point))
            store(tree.candidate, (level, PENALTY, point), penalty)
            store(tree.label, (level, point), counting_from(point))


@inline
def prescreen(tree: Tree, f: Factors, lane: int, radius: float) -> None:
    """Keep the points that pass the circular test (eq. 6) on the stacked matrix."""
    tx = len(f.stream)
    rx = f.q.shape[1] - tx
    ridge = f.ridge[lane]
    root = np.sqrt(ridge)
    limit = radius * (1 + 1e-6) + 1e-22 * f.gain[lane]  # rounding must never drop a point
    for level in range(tx):
        # The lower block of Q is a R^-1, so the factorisation already holds x and delta.
        row = rx + level
        x = get_complex(f.q, (tx, row, lane)) * (-1 / root)
        norm = 0.0
        for column in range(level, tx):
            norm += abs2(get_complex(f.q, (column, row, lane)))
        weight = ridge / norm  # 1 / delta^2
        count = 0
        for point in range(0, tree.size, WIDTH):
            distance = abs2(x - load_complex(tree.alphabet, point))
            bound = distance * weight + _penalty(tree, ridge, level, point)
            inside = lane_bits(bound < limit)  # eq. 6, with the point's own penalty added
            store(tree.label, (level, count), load(SET_LANES, inside) + point)
            count += count_bits(inside)
        store(tree.label, (level, count), 0)
        tree.width[level] = count
    for level in range(tx):  # apart, since a load would wait for the stores just before it
        for child in range(0, tree.width[level], WIDTH):
            index = load(tree.label, (level, child))
            for part in (RE, IM):
                store(tree.candidate, (level, part, child), look_up(tree.alphabet[part], index))
            penalty = ridge * look_up(tree.alphabet[PENALTY], index) + look_up(
                tree.prior[level], index
            )
            real = counting_from(child) < tree.width[level]
            store(tree.candidate, (level, PENALTY, child), where(real, penalty, np.inf))


@inline
def descend(tree: Tree, level: int, slot: int, parent: int, symbol: complex) -> None:
    """The residual of `slot`: that of its `parent` one level up, less that level's `symbol`."""
    above = level + 1
    for row in range(0, above, WIDTH):
        residual = load_complex(tree.residual, (above, parent, row))
        residual -= load_complex(tree.column, (above, row)) * symbol
        store_complex(tree.residual, (level, slot, row), residual)


@inline
def expand(tree: Tree, level: int, radius: float) -> int:
    """Expand the next block of the queue above `level`, and return how many nodes that was.

    The children inside the sphere become the queue of `level`.
    """
    # Unsigned indices spare numba's test for negative ones.
    here, above = np.uint64(level), np.uint64(level + 1)
    candidate, residual, cost, queue = tree.candidate, tree.residual, tree.cost, tree.queue
    shift, width = np.uint64(tree.shift), tree.width[here]
    low_bits = np.uint64((1 << tree.shift) - 1)
    diagonal = tree.column[here, RE, here]
    start = tree.taken[above]
    stop = min(start + tree.origin.shape[1], tree.queued[above])
    # Three short loops, since in one the processor would wait for each node's long chain of work.
    slots = 0
    for place in range(start, stop):
        node = np.uint64(queue[above, np.uint64(place)])
        if cost[above, node] < radius:  # the radius may have shrunk since the node was queued
            tree.origin[here, np.uint64(slots)] = node
            symbol = get_complex(candidate, (above, node & low_bits))
            descend(tree, level, slots, node >> shift, symbol)
            slots += 1
    for child in range(0, width, WIDTH):
        points = diagonal * load_complex(candidate, (here, child))
        penalty, first = load(candidate, (here, PENALTY, child)), child // WIDTH * slots
        for slot in range(slots):
            error = get_complex(residual, (here, slot, here)) - points
            total = cost[above, tree.origin[here, np.uint64(slot)]] + penalty + abs2(error)  # eq. 3
            store(cost, (here, (slot << tree.shift) + child), total)
            tree.inside[np.uint64(first + slot)] = lane_bits(total < radius)
    count, mask = 0, np.uint64(0)
    for child in range(0, width, WIDTH):
        for slot in range(slots):
            inside = tree.inside[mask]
            store(queue, (here, count), load(SET_LANES, inside) + ((slot << tree.shift) + child))
            count, mask = count + count_bits(inside), mask + np.uint64(1)
    tree.taken[above] = stop
    tree.taken[here], tree.queued[here] = 0, count
    return slots
