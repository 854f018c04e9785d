"""The tuned N-best search: sweep the tree inside a radius, and widen it until N leaves are in."""

from typing import NamedTuple

import numpy as np

from detectors.inputs import Observation
from detectors.llr.lists import Lists, allocate_lists
from detectors.sphere.blocks import Blocks, allocate_blocks, block_length, expand
from detectors.sphere.candidates import Candidates, admit_all, allocate_candidates, prescreen
from detectors.sphere.factor import Factors, allocate_factors, factorise
from detectors.sphere.radius import Radii, allocate_radii, guess_radii, radius_model
from detectors.sphere.shortlist import (
    Shortlist,
    allocate_shortlist,
    insert_leaves,
    narrow_queue,
    worst_cost,
)
from detectors.sphere.tree import Tree, allocate_tree, level_penalties, plant, weigh_points
from idd_kernels.compiling import inline, kernel
from idd_kernels.memory import load, store
from idd_kernels.threads import run_kernel
from idd_kernels.vector import SINGLE_WIDTH, WIDTH

_BEAM, _THRIFTY_BEAM = 16, 32


class Search(NamedTuple):
    """What to look for."""

    points: np.ndarray
    size: int  #: N, at most L^tx
    budget: int  #: nodes per vector

    @property
    def thrifty_beam(self) -> int:
        """The nodes per level of the K-best search that stands behind a thrifty one."""
        return max(self.size, _THRIFTY_BEAM)


class _Job(NamedTuple):
    seen: Observation
    prior: np.ndarray  # empty if there is none
    budget: np.ndarray  # [batch]
    beam: int
    thrifty: bool
    screen: bool  # whether the circular test runs
    out: Lists


class _Workspace(NamedTuple):
    factors: Factors
    tree: Tree
    candidates: Candidates
    blocks: Blocks
    best: Shortlist
    radii: Radii


@inline
def _beam_radius(blocks: Blocks, above: int, attempt: int) -> float:
    """A radius that is likely to hold a beam of children, and spares sorting all the others."""
    worst = 0.0
    for place in range(blocks.queued[above]):
        worst = max(worst, blocks.cost[above, place])
    return worst * (1.0 + 0.25 * 8**attempt) if attempt < 2 and worst > 0 else np.inf


@inline
def _sweep(w: _Workspace, radius: float, budget: int, beam: int) -> tuple[int, int, bool]:
    """Walk the tree depth first, block by block. Returns leaves held, nodes, and completeness.

    With `beam` > 0 only that many nodes of a block live on, and the first full list ends it.
    """
    blocks, best, tx = w.blocks, w.best, len(w.best.label)
    blocks.taken[tx], blocks.queued[tx] = 0, 1
    level, held, nodes, attempt = tx, 0, 0, 0
    while level <= tx:
        if blocks.taken[level] == blocks.queued[level]:
            level += 1
            continue
        if held == best.size if beam else nodes >= budget:
            return held, nodes, False
        if beam:
            radius = _beam_radius(blocks, level, attempt)
        block = blocks.taken[level]
        expanded = expand(blocks, w.candidates, w.tree, level - 1, radius)
        if beam and blocks.queued[level - 1] < beam and radius < np.inf:
            blocks.taken[level], attempt = block, attempt + 1
            continue
        nodes, attempt = nodes + expanded, 0
        if level > 1:
            level -= 1
            if beam:
                narrow_queue(best, blocks, level, beam)
        elif blocks.queued[0]:
            held = insert_leaves(best, held, blocks)
            if held == best.size:
                radius = worst_cost(best)  # Table III
    return held, nodes, True


@inline
def _search_lane(
    job: _Job, w: _Workspace, lane: int, radius: float, budget: int
) -> tuple[int, bool]:
    """Fill `best` for one vector. Returns the nodes expanded, and whether the list is exact."""
    f, tree, candidates, _, best, radii = w
    tx, ceiling = len(best.label), radii.ceiling[lane]
    plant(tree, f, lane)
    spent, previous, growth, beam = 0, 0, 1.0, 0
    while True:
        if job.screen and not beam:
            prescreen(candidates, tree, f, lane, min(radius, ceiling))
        elif beam or spent == 0:
            admit_all(candidates, tree)
        held, nodes, complete = _sweep(w, min(radius, ceiling), budget - spent, beam)
        spent += nodes
        if held == best.size and (complete or beam or not job.thrifty):
            return spent, complete and not beam
        if not complete:
            radius, ceiling, beam = np.inf, np.inf, job.beam
            continue
        if radius >= ceiling:
            ceiling = np.inf
        # Leaves grow about as radius^tx. Where that got nowhere, take ever longer steps.
        step = (1.5 * (best.size + 1) / (held + 0.15 * best.size + 0.5)) ** (1 / tx)
        growth = max(step, growth * growth) if nodes < 1.2 * previous else step
        radius, previous = radius * growth, nodes


@inline
def _has_whole_vectors(w: _Workspace) -> bool:
    """Past this test the compiler knows the inner axes, so addresses need fewer products."""
    (f, tree, candidates, _, _, radii), pair = w, (2, WIDTH)
    return (
        (f.q.shape[2:] == pair and f.r.shape[2:] == pair and radii.path.shape[1:] == pair)
        and (f.stream.shape[1] == WIDTH and f.norm.shape[1] == WIDTH)
        and (tree.residual.shape[2] == 2 and tree.column.shape[1] == 2)
        and candidates.point.shape[1] == 3
    )


@kernel
def _search_chunk(job: _Job, w: _Workspace, start: int, stop: int) -> None:
    (f, tree, _, _, best, radii), out = w, job.out
    if not _has_whole_vectors(w):
        raise ValueError("rows must be whole vectors")
    tx = len(best.label)
    model = radius_model(tree, tx, best.size)
    margin = 1.0 + 0.4 / tx
    calibration = 1.0  # the running ratio of true radii to guessed ones
    for first in range(start, stop, WIDTH):
        factorise(f, job.seen, first)
        guess_radii(radii, f, tree, best.size, model)
        for lane in range(min(WIDTH, stop - first)):
            vector, guess = first + lane, radii.guess[lane]
            if len(job.prior):
                weigh_points(tree, f, lane, job.prior[vector])
                guess = max(guess - level_penalties(tree, f, lane), 0.25 * guess)
            radius = guess * calibration * margin
            nodes, exact = _search_lane(job, w, lane, radius, job.budget[vector])
            out.nodes[vector], out.truncated[vector] = nodes, not exact
            if not job.thrifty:
                ratio = min(max(worst_cost(best) / (guess * calibration), 0.5), 2.0)
                calibration *= 1 + (ratio - 1) / min(vector - start + 2, 16)
            store(best.cost, best.size, np.inf)
            for entry in range(0, best.size, WIDTH):
                store(out.cost, (vector, entry), load(best.cost, entry))
                for level in range(tx):
                    stream = int(f.stream[level, lane])
                    store(out.label, (vector, stream, entry), load(best.label, (level, entry)))


def find_lists(
    search: Search,
    seen: Observation,
    prior: np.ndarray | None = None,
    allowance: np.ndarray | None = None,
) -> Lists:
    """The nearest vectors. With `prior`, the likeliest ones under those LLRs.

    An `allowance [batch]` of nodes, which is expected to run out, makes the search thrifty. One
    that does run out is then always made again as a K-best search, and no list depends on the
    vectors before it.
    """
    thrifty, budget = allowance is not None, np.full(seen.batch, search.budget)
    if allowance is not None:
        budget = np.minimum(budget, allowance)
    beam = search.thrifty_beam if thrifty else max(search.size, _BEAM)
    # Up to two vectors of children per node, the circular test costs more than it saves.
    screen = len(search.points) > 2 * SINGLE_WIDTH
    out = allocate_lists(seen.batch, seen.tx, search.size)
    prior = np.empty((0, 0, 0)) if prior is None else prior
    job = _Job(seen, prior, budget, beam, thrifty, screen, out)

    def allocate() -> _Workspace:
        slots = block_length(len(search.points), beam if thrifty else 0)
        tree = allocate_tree(search.points, seen.tx, slots)
        blocks = allocate_blocks(tree)
        return _Workspace(
            allocate_factors(search.points, seen.rx, seen.tx),
            tree,
            allocate_candidates(search.points, seen.tx),
            blocks,
            allocate_shortlist(blocks, search.size),
            allocate_radii(seen.tx),
        )

    run_kernel(_search_chunk, job, allocate, seen.batch, 256)
    return out
