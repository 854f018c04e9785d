"""The depth-first search of Tables I and III.

The paper's k is level + 1. A PED is a partial Euclidean distance, d of eq. 3.
"""

from typing import NamedTuple

import numpy as np

from detectors.sphere.paper.channel import ASCENDING, sort_by
from detectors.sphere.paper.ordering import System
from detectors.sphere.paper.variants import (
    CIRCULAR,
    CIRCULAR_TESTS,
    FLOPS,
    MULTIPLY_ADD_FLOPS,
    NODES,
    SCHNORR_EUCHNER,
    SPHERE_TESTS,
    Variant,
)
from idd_kernels.compiling import inline
from idd_kernels.complex import abs2

_SPHERE_TEST_FLOPS = 9  # 8 for the PED, and a comparison
_RELATIVE_SLACK = 1e-6  # widens the circles, so that rounding never drops a point


class Walk(NamedTuple):
    """The state of a search. The first axis is the level, but for the heap."""

    child: np.ndarray  # [level, place]: points in the order of visit; -1 once screened out
    width: np.ndarray  # [level]: how many places are in use
    place: np.ndarray  # [level]: the next one to visit
    ped: np.ndarray  # [level, point]: Schnorr-Euchner's distances
    sorted_at: np.ndarray  # [level]: the radius at which those were tested
    centre: np.ndarray  # [level]: b of eq. 3
    distance: np.ndarray  # [level]: d of eq. 3 along the path; 0 above the root
    symbol: np.ndarray  # [level]: the path
    margin: np.ndarray  # [level]: what statistical pruning takes off the radius
    delta: np.ndarray  # [level]: delta^2
    heap: np.ndarray  # [entry]: the list's entries, the worst first


class Problem(NamedTuple):
    """What stays the same while one vector is searched."""

    system: System
    points: np.ndarray
    variant: Variant
    slack: float  # widens the circles by what rounding may have cost
    shrink: bool  # false for one sweep at a fixed radius, which only counts
    budget: int
    label: np.ndarray  # [stream, entry]: the list
    cost: np.ndarray  # [entry]
    counts: np.ndarray  # [counter]


def allocate_walk(tx: int, points: int, size: int) -> Walk:
    """A workspace for `tx` streams, a constellation of so many `points`, and a list of `size`."""
    return Walk(
        child=np.zeros((tx, points), np.int64),
        width=np.zeros(tx, np.int64),
        place=np.zeros(tx, np.int64),
        ped=np.zeros((tx, points)),
        sorted_at=np.zeros(tx),
        centre=np.zeros(tx, complex),
        distance=np.zeros(tx + 1),
        symbol=np.zeros(tx, np.int64),
        margin=np.zeros(tx),
        delta=np.zeros(tx),
        heap=np.zeros(size, np.int64),
    )


@inline
def _circle(walk: Walk, level: int, radius: float, slack: float) -> float:
    """C delta^2 of eq. 6, widened by what rounding may have cost."""
    level_radius = radius - walk.margin[level]
    return (level_radius * (1 + _RELATIVE_SLACK) + slack) * walk.delta[level]


@inline
def _screen(walk: Walk, problem: Problem, radius: float) -> None:
    """List each level's children. The circular test runs once per point, not once per node."""
    system = problem.system
    variant = problem.variant
    counts = problem.counts
    tx, size = system.metric.shape
    for level in range(tx):
        stream = system.order[level]
        limit = _circle(walk, level, radius, problem.slack)
        width = 0
        for point in range(size):
            if not variant.prescreen or system.metric[stream, point] <= limit:  # eq. 6
                walk.child[level, width] = point
                width += 1
        walk.width[level] = width
        if variant.enumeration == CIRCULAR:
            sort_by(walk.child[level], width, system.metric[stream], ASCENDING)  # eq. 7
    if variant.prescreen:
        counts[CIRCULAR_TESTS] += tx * size
        counts[FLOPS] += tx * size


@inline
def _screen_again(walk: Walk, problem: Problem, radius: float) -> None:
    """The radius has shrunk: test the survivors against the smaller circles."""
    system = problem.system
    variant = problem.variant
    counts = problem.counts
    for level in range(len(walk.width)):
        limit = _circle(walk, level, radius, problem.slack)
        tests = 0
        for place in range(walk.width[level] - 1, -1, -1):
            point = walk.child[level, place]
            if point < 0:
                continue
            tests += 1
            if system.metric[system.order[level], point] > limit:
                walk.child[level, place] = -1
                is_last = place == walk.width[level] - 1
                walk.width[level] -= is_last
            elif variant.enumeration == CIRCULAR:  # eq. 7: the rest are nearer still
                break
        counts[CIRCULAR_TESTS] += tests
        counts[FLOPS] += tests + 1  # one more for the new C delta^2


@inline
def _ped(walk: Walk, problem: Problem, level: int, point: int) -> float:
    """The PED of the path's child `point` at `level`."""
    diagonal = problem.system.matrix[level, level].real
    symbol = problem.points[point]
    image = complex(diagonal * symbol.real, diagonal * symbol.imag)  # numba would use 4 products
    return walk.distance[level + 1] + abs2(walk.centre[level] - image)  # eq. 3


@inline
def _enter(walk: Walk, problem: Problem, level: int, radius: float) -> None:
    """Start on the children of the current path."""
    system = problem.system
    points = problem.points
    variant = problem.variant
    counts = problem.counts
    tx = len(walk.width)
    centre = system.matrix[level, tx]
    for above in range(level + 1, tx):
        centre -= system.matrix[level, above] * points[walk.symbol[above]]
    walk.centre[level] = centre
    walk.place[level] = 0
    counts[FLOPS] += MULTIPLY_ADD_FLOPS * (tx - 1 - level)
    if variant.enumeration == SCHNORR_EUCHNER:
        width = 0
        limit = radius - walk.margin[level]
        for point in range(len(points)):
            ped = _ped(walk, problem, level, point)
            if ped < limit:
                walk.ped[level, point] = ped
                walk.child[level, width] = point
                width += 1
        sort_by(walk.child[level], width, walk.ped[level], ASCENDING)
        walk.width[level] = width
        walk.sorted_at[level] = radius
        counts[SPHERE_TESTS] += len(points)
        counts[FLOPS] += _SPHERE_TEST_FLOPS * len(points)


@inline
def _next_child(walk: Walk, problem: Problem, level: int, radius: float) -> bool:
    """Step to the next child inside the sphere, if there is one."""
    variant = problem.variant
    counts = problem.counts
    limit = radius - walk.margin[level]
    width = walk.width[level]
    place = walk.place[level]
    tests = 0
    point = 0
    ped = np.inf
    if variant.enumeration != SCHNORR_EUCHNER:
        while place < width and not ped < limit:
            point = walk.child[np.uint64(level), np.uint64(place)]
            place += 1
            if point >= 0:
                ped = _ped(walk, problem, level, point)
                tests += 1
    elif place < width:
        point = walk.child[level, place]
        ped = walk.ped[level, point]
        place += 1
        counts[FLOPS] += radius < walk.sorted_at[level]  # only a smaller radius needs a new look
    counts[SPHERE_TESTS] += tests
    counts[FLOPS] += _SPHERE_TEST_FLOPS * tests
    walk.place[level] = place
    walk.symbol[level] = point
    walk.distance[level] = ped
    return ped < limit


@inline
def _insert(walk: Walk, problem: Problem, held: int) -> int:
    """Put the path into the list, in place of the worst entry if the list is full.

    `held` is the length of the list. Returns its new length.
    """
    heap = walk.heap
    cost = problem.cost
    new_cost = walk.distance[0]
    if held < len(heap):  # add an entry at the end of the heap, and sift it up
        entry = held
        hole = held
        held += 1
        while hole > 0:
            parent = (hole - 1) // 2
            if not cost[heap[parent]] < new_cost:
                break
            heap[hole] = heap[parent]
            hole = parent
    else:  # reuse the entry at the top of the heap, and sift it down
        entry = heap[0]
        hole = 0
        while 2 * hole + 1 < held:
            child = 2 * hole + 1
            right_is_worse = child + 1 < held and cost[heap[child + 1]] > cost[heap[child]]
            child += right_is_worse
            if cost[heap[child]] <= new_cost:
                break
            heap[hole] = heap[child]
            hole = child
    heap[hole] = entry
    cost[entry] = new_cost
    for level in range(len(walk.width)):
        problem.label[problem.system.order[level], entry] = walk.symbol[level]
    return held


@inline
def sweep(walk: Walk, problem: Problem, radius: float) -> int:
    """Search inside `radius`, from an empty list. Returns the length that the list reaches."""
    tx = len(walk.width)
    _screen(walk, problem, radius)
    level = tx - 1
    held = 0
    descend = True
    while level < tx and problem.counts[NODES] <= problem.budget:
        if descend:
            _enter(walk, problem, level, radius)
        descend = False
        if not _next_child(walk, problem, level, radius):
            level += 1  # step 8
            continue
        problem.counts[NODES] += 1
        if level > 0:
            level -= 1  # step 7
            descend = True
        elif problem.shrink:
            held = _insert(walk, problem, held)  # step 7'
            if held == len(walk.heap):
                radius = problem.cost[walk.heap[0]]
                if problem.variant.prescreen:
                    _screen_again(walk, problem, radius)
    return held
