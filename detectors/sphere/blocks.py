"""The sphere test (eq. 3), on a block of nodes at a time and with no branch per child.

    cost(child) = cost(parent) + penalty(s) + |residual - R[level, level] s|^2 < radius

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

# The fields of a slot are RE, IM, a third one, and padding.
_FIELDS = 4
_COST = 2  # the third field in doubles: the cost so far
_HEADROOM = 2  # the third field in floats: the radius less that cost

_POINT_BITS = 16  # the low bits of a node, which hold its point

# Floats move an error e by d < 2e-7 of the peak, and (e + d)^2 <= (1 + a) e^2 + (1 + 1 / a) d^2.
_RELATIVE_MARGIN = 2e-4
_ABSOLUTE_MARGIN = 1e-9

_CHILDREN_IN_CACHE = 4096  # so many children of a block fit the cache
_LEAST_SLOTS = 16
_MOST_SLOTS = 256
_MOST_CHILDREN_FOR_BEAM = 1 << 18


class Blocks(NamedTuple):
    """One thread's workspace."""

    origin: np.ndarray  # [level, slot]: the node, one level up, that the slot expands
    queue: np.ndarray  # [level, place]: the nodes inside the sphere
    cost: np.ndarray  # [level, place]: their partial distances
    taken: np.ndarray  # [level]: how many of the queue have been expanded
    queued: np.ndarray  # [level]: the length of the queue
    centre: np.ndarray  # [slot, RE/IM/COST], flat: this level's residual, and the cost so far
    float_centre: np.ndarray  # [slot, RE/IM/HEADROOM], flat: in floats and the candidates' units
    inside: np.ndarray  # [vector of children, slot]: a bit for each that passed in floats


def block_length(size: int, beam: int) -> int:
    """The slots of a block, for a constellation of `size`.

    Blocks fit the cache, unless a K-best search with `beam` nodes per level needs longer ones.
    """
    bits = (padded(size) - 1).bit_length()
    for_cache = min(max(_CHILDREN_IN_CACHE >> bits, _LEAST_SLOTS), _MOST_SLOTS)
    for_beam = min(beam, _MOST_CHILDREN_FOR_BEAM >> bits)
    return max(for_cache, for_beam)


def allocate_blocks(tree: Tree) -> Blocks:
    """A workspace with as many slots as the tree has."""
    levels, slots = tree.residual.shape[:2]
    places = slots * padded(tree.size) + WIDTH
    return Blocks(
        origin=aligned((levels, slots), np.uint32),
        queue=aligned((levels, places), np.uint32),
        cost=aligned((levels, places)),
        taken=np.zeros(levels, np.int64),
        queued=np.zeros(levels, np.int64),
        centre=aligned((padded(slots * _FIELDS),)),
        float_centre=aligned((padded(slots * _FIELDS),), np.float32),
        inside=aligned((tree.size // SINGLE_WIDTH + 1, slots), np.uint16),
    )


@inline
def split_node(node: int) -> tuple[np.uint64, np.uint64]:
    """The slot of a node's parent, and the node's point."""
    slot = np.uint64(node) >> np.uint64(_POINT_BITS)
    point = np.uint64(np.uint16(node))
    return slot, point


@inline
def _at(slot: np.uint64, field: int) -> np.uint64:
    """The index of a slot's field in `centre` or `float_centre`."""
    return slot * np.uint64(_FIELDS) + np.uint64(field)


@inline
def _open(b: Blocks, tree: Tree, level: int, radius: float) -> np.uint64:
    """Give the next nodes above `level` their slots, and return how many that was."""
    here = np.uint64(level)
    above = np.uint64(level + 1)
    slots = np.uint64(0)
    start = b.taken[above]
    gain = get_complex(tree.column, (above, here))
    stop = min(start + b.origin.shape[1], b.queued[above])
    b.taken[above] = stop
    for place in range(np.uint64(start), np.uint64(stop)):
        node = b.queue[above, place]
        cost = b.cost[above, place]
        if cost < radius:  # the radius may have shrunk since the node was queued
            parent, point = split_node(node)
            z = get_complex(tree.residual, (above, parent, here))
            s = tree.points[point]
            # The residual on this level is z - gain s.
            real = multiply_add(-gain.real, s.real, multiply_add(gain.imag, s.imag, z.real))
            imag = multiply_add(-gain.real, s.imag, multiply_add(-gain.imag, s.real, z.imag))
            b.centre[_at(slots, RE)] = real
            b.centre[_at(slots, IM)] = imag
            b.centre[_at(slots, _COST)] = cost
            b.origin[here, slots] = node
            slots += np.uint64(1)
    return slots


@inline
def _descend(b: Blocks, tree: Tree, level: int, slots: np.uint64) -> None:
    """Compute the rows of the slots' residuals that the levels below will need."""
    here = np.uint64(level)
    above = np.uint64(level + 1)
    for row in range(0, level, WIDTH):
        column = load_complex(tree.column, (above, row))
        for slot in range(slots):
            parent, point = split_node(b.origin[here, slot])
            residual = load_complex(tree.residual, (above, parent, row))
            residual -= column * tree.points[point]
            store_complex(tree.residual, (here, slot, row), residual)


@inline
def _test_in_floats(b: Blocks, c: Candidates, here: np.uint64, slots: int, radius: float) -> None:
    """Fill `inside`. Where a cost overflows so does its headroom, and the child passes."""
    scale = c.scale[here]
    centre = b.float_centre
    is_cost = (counting_from(0) & (_FIELDS - 1)) == _COST
    for at in range(0, np.int64(slots) * _FIELDS, WIDTH):
        fields = load(b.centre, at)
        headroom = (radius - fields) * scale * (scale * (1 + _RELATIVE_MARGIN)) + _ABSOLUTE_MARGIN
        store_as_floats(centre, at, where(is_cost, headroom, fields * scale))

    for child in range(0, c.width[here], SINGLE_WIDTH):
        points = load_complex(c.point, (here, child))
        penalty = load(c.point, (here, PENALTY, child))
        inside = b.inside[child // SINGLE_WIDTH]
        for slot in range(slots):
            real = points.real - centre[_at(slot, RE)]
            imag = points.imag - centre[_at(slot, IM)]
            added_cost = penalty + real * real + imag * imag
            inside[slot] = lane_bits(added_cost <= centre[_at(slot, _HEADROOM)])


@inline
def _queue_children(b: Blocks, width: int, here: np.uint64, slots: np.uint64) -> np.uint64:
    """Queue the children that passed in floats, and return their number.

    Until `_test_in_doubles`, such a node holds its place among the candidates, not its point.
    """
    count = 0
    for child in range(0, width, WIDTH):
        inside = b.inside[np.uint64(child // SINGLE_WIDTH)]
        first_bit = child & WIDTH  # an entry of `inside` covers two groups of WIDTH children
        not_padding = (1 << min(width - child, WIDTH)) - 1
        first_node = full_like(counting_from(0), child)
        for slot in range(slots):
            chosen = (inside[slot] >> first_bit) & not_padding
            store(b.queue, (here, count), load(SET_LANES, chosen) + first_node)
            count += count_bits(chosen)
            first_node += 1 << _POINT_BITS  # on to the next slot
    return np.uint64(count)


@inline
def _test_in_doubles(
    b: Blocks, c: Candidates, tree: Tree, here: np.uint64, passed: np.uint64, radius: float
) -> int:
    """Keep the children whose exact cost is inside the sphere. Returns their number."""
    diagonal = tree.column[here, RE, here]
    count = np.uint64(0)
    for place in range(passed):
        node = b.queue[here, place]
        slot, child = split_node(node)
        point = np.uint64(c.label[here, child])
        symbol = tree.points[point]
        centre = b.centre
        real = multiply_add(-diagonal, symbol.real, centre[_at(slot, RE)])
        imag = multiply_add(-diagonal, symbol.imag, centre[_at(slot, IM)])
        cost = centre[_at(slot, _COST)] + tree.penalty[here, point]
        cost = multiply_add(real, real, multiply_add(imag, imag, cost))  # eq. 3
        if cost < radius:
            b.queue[here, count] = node - child + point
            b.cost[here, count] = cost
            count += np.uint64(1)
    return int(np.int64(count))


@inline
def expand(b: Blocks, c: Candidates, tree: Tree, level: int, radius: float) -> int:
    """Expand the next block of the queue above `level`, and return how many nodes that was.

    The children inside the sphere become the queue of `level`.
    """
    here = np.uint64(level)
    slots = _open(b, tree, level, radius)
    _descend(b, tree, level, slots)
    _test_in_floats(b, c, here, slots, radius)
    passed = _queue_children(b, c.width[here], here, slots)
    kept = _test_in_doubles(b, c, tree, here, passed, radius)
    b.taken[here] = 0
    b.queued[here] = kept
    return int(np.int64(slots))
