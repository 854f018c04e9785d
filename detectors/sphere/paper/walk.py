"""The depth-first search of Tables I and III. The paper's k is level + 1."""

from typing import NamedTuple

import numpy as np

from detectors.sphere.paper.channel import sort_by
from detectors.sphere.paper.ordering import System
from detectors.sphere.paper.variants import (
    CIRCULAR,
    CIRCULAR_TESTS,
    FLOPS,
    NODES,
    SCHNORR_EUCHNER,
    SPHERE_TESTS,
    Variant,
)
from idd_kernels.compiling import inline
from idd_kernels.complex import abs2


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


class Quest(NamedTuple):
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
    """Room for one search."""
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
    """C delta^2 of eq. 6, a hair wider so that rounding never drops a point."""
    return ((radius - walk.margin[level]) * (1 + 1e-6) + slack) * walk.delta[level]


@inline
def _screen(walk: Walk, quest: Quest, radius: float) -> None:
    """List each level's children. The circular test runs once per point, not once per node."""
    system, variant, counts = quest.system, quest.variant, quest.counts
    tx, size = system.metric.shape
    for level in range(tx):
        stream, limit, width = system.order[level], _circle(walk, level, radius, quest.slack), 0
        for point in range(size):
            if not variant.prescreen or system.metric[stream, point] <= limit:  # eq. 6
                walk.child[level, width] = point
                width += 1
        walk.width[level] = width
        if variant.enumeration == CIRCULAR:
            sort_by(walk.child[level], width, system.metric[stream], 1.0)  # eq. 7
    if variant.prescreen:
        counts[CIRCULAR_TESTS] += tx * size
        counts[FLOPS] += tx * size


@inline
def _screen_again(walk: Walk, quest: Quest, radius: float) -> None:
    """The radius has shrunk: test the survivors against the smaller circles."""
    system, variant, counts = quest.system, quest.variant, quest.counts
    for level in range(len(walk.width)):
        limit, tests = _circle(walk, level, radius, quest.slack), 0
        for place in range(walk.width[level] - 1, -1, -1):
            point = walk.child[level, place]
            if point < 0:
                continue
            tests += 1
            if system.metric[system.order[level], point] > limit:
                walk.child[level, place] = -1
                walk.width[level] -= place == walk.width[level] - 1
            elif variant.enumeration == CIRCULAR:  # eq. 7: the rest are nearer still
                break
        counts[CIRCULAR_TESTS] += tests
        counts[FLOPS] += tests + 1


@inline
def _ped(walk: Walk, quest: Quest, level: int, point: int) -> float:
    diagonal, symbol = quest.system.matrix[level, level].real, quest.points[point]
    image = complex(diagonal * symbol.real, diagonal * symbol.imag)  # numba would use 4 products
    return walk.distance[level + 1] + abs2(walk.centre[level] - image)  # eq. 3


@inline
def _enter(walk: Walk, quest: Quest, level: int, radius: float) -> None:
    """Start on the children of the current path."""
    system, points, variant, counts = quest.system, quest.points, quest.variant, quest.counts
    tx = len(walk.width)
    centre = system.matrix[level, tx]
    for above in range(level + 1, tx):
        centre -= system.matrix[level, above] * points[walk.symbol[above]]
    walk.centre[level], walk.place[level] = centre, 0
    counts[FLOPS] += 6 * (tx - 1 - level)
    if variant.enumeration == SCHNORR_EUCHNER:
        width, limit = 0, radius - walk.margin[level]
        for point in range(len(points)):
            ped = _ped(walk, quest, level, point)
            if ped < limit:
                walk.ped[level, point], walk.child[level, width] = ped, point
                width += 1
        sort_by(walk.child[level], width, walk.ped[level], 1.0)
        walk.width[level], walk.sorted_at[level] = width, radius
        counts[SPHERE_TESTS] += len(points)
        counts[FLOPS] += 9 * len(points)


@inline
def _next_child(walk: Walk, quest: Quest, level: int, radius: float) -> bool:
    """Step to the next child inside the sphere, if there is one."""
    variant, counts = quest.variant, quest.counts
    limit, width = radius - walk.margin[level], walk.width[level]
    place, tests, point, ped = walk.place[level], 0, 0, np.inf
    if variant.enumeration != SCHNORR_EUCHNER:
        while place < width and not ped < limit:
            point = walk.child[np.uint64(level), np.uint64(place)]
            place += 1
            if point >= 0:
                ped, tests = _ped(walk, quest, level, point), tests + 1
    elif place < width:
        point = walk.child[level, place]
        ped, place = walk.ped[level, point], place + 1
        counts[FLOPS] += radius < walk.sorted_at[level]  # only a smaller radius needs a new look
    counts[SPHERE_TESTS] += tests
    counts[FLOPS] += 9 * tests
    walk.place[level], walk.symbol[level], walk.distance[level] = place, point, ped
    return ped < limit


@inline
def _insert(walk: Walk, quest: Quest, held: int) -> int:
    """Put the path into the list, in place of the worst entry if the list is full."""
    heap, cost, new = walk.heap, quest.cost, walk.distance[0]
    if held < len(heap):
        entry, hole, held = held, held, held + 1
        while hole > 0 and cost[heap[(hole - 1) // 2]] < new:
            heap[hole], hole = heap[(hole - 1) // 2], (hole - 1) // 2
    else:
        entry, hole = heap[0], 0
        while 2 * hole + 1 < held:
            worse = 2 * hole + 1
            worse += worse + 1 < held and cost[heap[worse + 1]] > cost[heap[worse]]
            if cost[heap[worse]] <= new:
                break
            heap[hole], hole = heap[worse], worse
    heap[hole], cost[entry] = entry, new
    for level in range(len(walk.width)):
        quest.label[quest.system.order[level], entry] = walk.symbol[level]
    return held


@inline
def sweep(walk: Walk, quest: Quest, radius: float) -> int:
    """Search inside `radius`, from an empty list. Returns the length that the list reaches."""
    tx = len(walk.width)
    _screen(walk, quest, radius)
    level, held, descend = tx - 1, 0, True
    while level < tx and quest.counts[NODES] <= quest.budget:
        if descend:
            _enter(walk, quest, level, radius)
        descend = False
        if not _next_child(walk, quest, level, radius):
            level += 1  # step 8
            continue
        quest.counts[NODES] += 1
        if level > 0:
            level, descend = level - 1, True  # step 7
        elif quest.shrink:
            held = _insert(walk, quest, held)  # step 7'
            if held == len(walk.heap):
                radius = quest.cost[walk.heap[0]]
                if quest.variant.prescreen:
                    _screen_again(walk, quest, radius)
    return held
