"""The sphere test (eq. 3), on a block of nodes at a time and with no branch per child.

Children are first tested in floats, with a margin that rounding cannot cross. Those that pass get
their cost in doubles, which alone decides. A node is the number `slot << 16 | point`: the slot of
its parent in the block, and its own point.

The steps are short loops, since in a single one the processor would wait for each node's long chain
of work. Their indices are unsigned, which spares numba's test for negative ones.
"""

from typing import NamedTuple

import numpy as np

from detectors.llr.terms import PENALTY, counting_from
from detectors.sphere.candidates import Candidates
from detectors.sphere.tree import Tree
from idd_kernels.compiling import inline
from idd_kernels.maths import multiply_add
from idd_kernels.memory import (
    IM,
    RE,
    aligned,
    get_complex,
    load,
    load_complex,
    padded,
    store,
    store_as_floats,
    store_complex,
)
from idd_kernels.vector import (
    SET_LANES,
    SINGLE_WIDTH,
    WIDTH,
    count_bits,
    full_like,
    lane_bits,
    where,
)

_COST = _ROOM = 2  # beside RE and IM
_FIELDS = 4  # of a slot, of which the last is padding
_SHIFT = 16
# Floats move an error e by d < 2e-7 of the peak, and (e + d)^2 <= (1 + a) e^2 + (1 + 1 / a) d^2.
_MARGIN, _FLOOR = 2e-4, 1e-9


class Blocks(NamedTuple):
    """One thread's workspace."""

    origin: np.ndarray  # [level, slot]: the node, one level up, that the slot expands
    queue: np.ndarray  # [level, place]: the nodes inside the sphere,
    cost: np.ndarray  # [level, place]: and their partial distances
    taken: np.ndarray  # [level]: how many of the queue have been expanded
    queued: np.ndarray  # [level]: the length of the queue
    centre: np.ndarray  # [slot, RE/IM/COST], flat: this level's residual, and the cost so far
    short: np.ndarray  # the same in the candidates' units, with the room that the radius leaves
    inside: np.ndarray  # [vector of children, slot]: a bit for each that passed in floats


def block_length(size: int, beam: int) -> int:
    """For a constellation of `size`. Blocks fit the cache, unless a `beam` needs longer ones."""
    shift = (padded(size) - 1).bit_length()
    return max(min(max(4096 >> shift, 16), 256), min(beam, 1 << 18 >> shift))


def allocate_blocks(tree: Tree) -> Blocks:
    """With as many slots as the tree has."""
    levels, slots = tree.residual.shape[:2]
    places = slots * padded(tree.size) + WIDTH
    return Blocks(
        aligned((levels, slots), np.uint32),
        aligned((levels, places), np.uint32),
        aligned((levels, places)),
        np.zeros(levels, np.int64),
        np.zeros(levels, np.int64),
        aligned((padded(slots * _FIELDS),)),
        aligned((padded(slots * _FIELDS),), np.float32),
        aligned((tree.size // SINGLE_WIDTH + 1, slots), np.uint16),
    )


@inline
def split_node(node: int) -> tuple[np.uint64, np.uint64]:
    """The slot of its parent, and its point."""
    return np.uint64(node) >> np.uint64(_SHIFT), np.uint64(np.uint16(node))


@inline
def _at(slot: np.uint64, field: int) -> np.uint64:
    return slot * np.uint64(_FIELDS) + np.uint64(field)


@inline
def _open(b: Blocks, tree: Tree, level: int, radius: float) -> np.uint64:
    """Give the next nodes above `level` their slots, and return how many that was."""
    here, above, slots = np.uint64(level), np.uint64(level + 1), np.uint64(0)
    start, gain = b.taken[above], get_complex(tree.column, (above, here))
    b.taken[above] = stop = min(start + b.origin.shape[1], b.queued[above])
    for place in range(np.uint64(start), np.uint64(stop)):
        node, cost = b.queue[above, place], b.cost[above, place]
        if cost < radius:  # the radius may have shrunk since the node was queued
            parent, point = split_node(node)
            z, s = get_complex(tree.residual, (above, parent, here)), tree.points[point]
            real = multiply_add(-gain.real, s.real, multiply_add(gain.imag, s.imag, z.real))
            imag = multiply_add(-gain.real, s.imag, multiply_add(-gain.imag, s.real, z.imag))
            b.centre[_at(slots, RE)], b.centre[_at(slots, IM)] = real, imag  # z - gain s
            b.centre[_at(slots, _COST)], b.origin[here, slots] = cost, node
            slots += np.uint64(1)
    return slots


@inline
def _descend(b: Blocks, tree: Tree, level: int, slots: np.uint64) -> None:
    """The rows of the slots' residuals that the levels below will need."""
    here, above = np.uint64(level), np.uint64(level + 1)
    for row in range(0, level, WIDTH):
        column = load_complex(tree.column, (above, row))
        for slot in range(slots):
            parent, point = split_node(b.origin[here, slot])
            residual = load_complex(tree.residual, (above, parent, row))
            residual -= column * tree.points[point]
            store_complex(tree.residual, (here, slot, row), residual)


@inline
def _test_in_floats(b: Blocks, c: Candidates, here: np.uint64, slots: int, radius: float) -> None:
    """Fill `inside`. Where a cost overflows so does its room, and the child passes."""
    scale, short, is_cost = c.scale[here], b.short, counting_from(0) & (_FIELDS - 1) == _COST
    for at in range(0, np.int64(slots) * _FIELDS, WIDTH):
        fields = load(b.centre, at)
        room = (radius - fields) * scale * (scale * (1 + _MARGIN)) + _FLOOR
        store_as_floats(short, at, where(is_cost, room, fields * scale))
    for child in range(0, c.width[here], SINGLE_WIDTH):
        points = load_complex(c.point, (here, child))
        penalty, inside = load(c.point, (here, PENALTY, child)), b.inside[child // SINGLE_WIDTH]
        for slot in range(slots):
            real, imag = points.real - short[_at(slot, RE)], points.imag - short[_at(slot, IM)]
            inside[slot] = lane_bits(penalty + real * real + imag * imag <= short[_at(slot, _ROOM)])


@inline
def _queue_children(b: Blocks, width: int, here: np.uint64, slots: np.uint64) -> np.uint64:
    """Those that passed, as yet by their places among the candidates. Returns their number."""
    count = 0
    for child in range(0, width, WIDTH):
        inside, half = b.inside[np.uint64(child // SINGLE_WIDTH)], child & WIDTH
        real, first = (1 << min(width - child, WIDTH)) - 1, full_like(counting_from(0), child)
        for slot in range(slots):
            chosen = inside[slot] >> half & real
            store(b.queue, (here, count), load(SET_LANES, chosen) + first)
            count, first = count + count_bits(chosen), first + (1 << _SHIFT)
    return np.uint64(count)


@inline
def _settle(
    b: Blocks, c: Candidates, tree: Tree, here: np.uint64, passed: np.uint64, radius: float
) -> int:
    """Keep the children whose exact cost is inside the sphere. Returns their number."""
    diagonal, count = tree.column[here, RE, here], np.uint64(0)
    for place in range(passed):
        node = b.queue[here, place]
        slot, child = split_node(node)
        point = np.uint64(c.label[here, child])
        symbol, centre = tree.points[point], b.centre
        real = multiply_add(-diagonal, symbol.real, centre[_at(slot, RE)])
        imag = multiply_add(-diagonal, symbol.imag, centre[_at(slot, IM)])
        cost = centre[_at(slot, _COST)] + tree.penalty[here, point]
        cost = multiply_add(real, real, multiply_add(imag, imag, cost))  # eq. 3
        if cost < radius:
            b.queue[here, count], b.cost[here, count] = node - child + point, cost
            count += np.uint64(1)
    return int(np.int64(count))


@inline
def expand(b: Blocks, c: Candidates, tree: Tree, level: int, radius: float) -> int:
    """Expand the next block of the queue above `level`, and return how many nodes that was.

    The children inside the sphere become the queue of `level`.
    """
    here, slots = np.uint64(level), _open(b, tree, level, radius)
    _descend(b, tree, level, slots)
    _test_in_floats(b, c, here, slots, radius)
    passed = _queue_children(b, c.width[here], here, slots)
    b.taken[here], b.queued[here] = 0, _settle(b, c, tree, here, passed, radius)
    return int(np.int64(slots))
