"""The tuned N-best search: sweep the tree inside a radius, and widen it until N leaves are in."""

from typing import NamedTuple

import numpy as np

from detectors.factor import Factors, allocate_factors, factorise
from detectors.jit import inline, kernel
from detectors.radius import CEILING, GUESS, allocate_radii, guess_radii, model_terms
from detectors.shortlist import (
    Shortlist,
    allocate_shortlist,
    insert_leaves,
    narrow_queue,
    worst_cost,
)
from detectors.simd import WIDTH, load, padded, store
from detectors.threads import run_kernel
from detectors.tree import Tree, admit_all, allocate_tree, expand, plant, prescreen, weigh_points

_BEAM = 16  # the least number of nodes per level with which a search out of budget is finished


class Lists(NamedTuple):
    """Lists in the layout that the LLR kernels read: in no order, padded to whole vectors."""

    label: np.ndarray  # [batch, tx, entry], uint16
    cost: np.ndarray  # [batch, entry]: |y - h s|^2 plus a constant per vector; inf as padding
    nodes: np.ndarray  # [batch]: nodes expanded
    truncated: np.ndarray  # [batch]: the node budget ran out


def allocate_lists(batch: int, tx: int, size: int) -> Lists:
    """Room for `batch` lists of `size`."""
    return Lists(
        np.empty((batch, tx, padded(size)), np.uint16),
        np.empty((batch, padded(size))),
        np.empty(batch, np.int64),
        np.empty(batch, np.bool_),
    )


@inline
def _sweep(
    tree: Tree, best: Shortlist, radius: float, budget: int, beam: int
) -> tuple[int, int, bool]:
    """Walk the tree depth first, block by block. Returns leaves held, nodes, and completeness.

    With `beam` > 0 only that many nodes of a block live on, and the first full list ends it.
    """
    tx = len(best.label)
    tree.taken[tx], tree.queued[tx] = 0, 1
    level, held, nodes = tx, 0, 0
    while level <= tx:
        if tree.taken[level] == tree.queued[level]:
            level += 1
            continue
        if held == best.size if beam else nodes >= budget:
            return held, nodes, False
        nodes += expand(tree, level - 1, radius)
        if level > 1:
            level -= 1
            if beam:
                narrow_queue(best, held, tree, level, beam)
        elif tree.queued[0]:
            held = insert_leaves(best, held, tree)
            if held == best.size:
                radius = worst_cost(best)  # Table III
    return held, nodes, True


@inline
def _search_lane(
    tree: Tree,
    best: Shortlist,
    f: Factors,
    lane: int,
    radius: float,
    ceiling: float,
    budget: int,
    screen: bool,
) -> tuple[int, bool]:
    """Fill `best` for one vector. Returns the nodes expanded, and whether the list is exact."""
    tx = len(best.label)
    plant(tree, f, lane)
    spent, previous, growth, beam = 0, 0, 1.0, 0
    while True:
        if screen and not beam:
            prescreen(tree, f, lane, min(radius, ceiling))
        elif beam or spent == 0:
            admit_all(tree, f, lane)
        held, nodes, complete = _sweep(tree, best, min(radius, ceiling), budget - spent, beam)
        spent += nodes
        if held == best.size:
            return spent, complete and not beam
        if not complete:
            radius, ceiling, beam = np.inf, np.inf, max(best.size, _BEAM)
            continue
        if radius >= ceiling:
            ceiling = np.inf
        # Leaves grow about as radius^tx. Where that got nowhere, take ever longer steps.
        step = (1.5 * (best.size + 1) / (held + 0.15 * best.size + 0.5)) ** (1 / tx)
        growth = max(step, growth * growth) if nodes < 1.2 * previous else step
        radius, previous = radius * growth, nodes


@kernel
def _search_chunk(
    y: np.ndarray,
    h: np.ndarray,
    no: np.ndarray,
    prior: np.ndarray,
    budget: int,
    screen: bool,
    out: Lists,
    f: Factors,
    tree: Tree,
    best: Shortlist,
    radii: np.ndarray,
    start: int,
    stop: int,
) -> None:
    tx = h.shape[2]
    terms = model_terms(tree, tx, best.size)
    margin = 1.0 + 0.4 / tx
    calibration = 1.0  # the running ratio of true radii to guessed ones
    for first in range(start, stop, WIDTH):
        factorise(f, y, h, no, first)
        guess_radii(radii, f, tree, best.size, terms)
        for lane in range(min(WIDTH, stop - first)):
            vector, guess = first + lane, radii[GUESS, lane]
            if len(prior):
                weigh_points(tree, f, lane, prior[vector])
            radius = guess * calibration * margin
            nodes, exact = _search_lane(
                tree, best, f, lane, radius, radii[CEILING, lane], budget, screen
            )
            out.nodes[vector], out.truncated[vector] = nodes, not exact
            ratio = min(max(worst_cost(best) / (guess * calibration), 0.5), 2.0)
            calibration *= 1 + (ratio - 1) / min(vector - start + 2, 16)
            store(best.cost, best.size, np.inf)
            for entry in range(0, best.size, WIDTH):
                store(out.cost, (vector, entry), load(best.cost, entry))
                for level in range(tx):
                    stream = int(f.stream[level, lane])
                    store(out.label, (vector, stream, entry), load(best.label, (level, entry)))


def find_lists(
    points: np.ndarray,
    y: np.ndarray,
    h: np.ndarray,
    no: np.ndarray,
    size: int,
    budget: int,
    prior: np.ndarray | None = None,
) -> Lists:
    """The `size` <= L^tx nearest vectors, for inputs that `checks.observation` has cast.

    With `prior`, the likeliest ones under those LLRs.
    """
    # Up to two vectors of children per node, the circular test costs more than it saves.
    screen = len(points) > 2 * WIDTH
    batch, rx, tx = h.shape
    out = allocate_lists(batch, tx, size)

    def allocate() -> tuple[Factors, Tree, Shortlist, np.ndarray]:
        tree = allocate_tree(points, tx)
        return allocate_factors(rx, tx), tree, allocate_shortlist(tree, size), allocate_radii(tx)

    run_kernel(
        _search_chunk,
        (y, h, no, np.empty((0, 0, 0)) if prior is None else prior, budget, screen, out),
        allocate,
        batch,
        256,
    )
    return out
