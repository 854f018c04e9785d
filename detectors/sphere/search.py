"""The tuned N-best search: sweep the tree inside a radius, and widen it until N leaves are in.

A search that runs out of its node budget falls back on a K-best search, which keeps only the `beam`
best nodes of each level. Its list is full, but may not be the N best.
"""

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
from detectors.sphere.tree import Tree, allocate_tree, load_tree, remove_least_penalties, set_priors
from idd_kernels.compiling import inline, kernel
from idd_kernels.memory import load, store
from idd_kernels.threads import run_kernel
from idd_kernels.vector import SINGLE_WIDTH, WIDTH

_CHUNK = 256  # the vectors that a thread takes at a time

# The K-best search. See `find_lists` for what makes a search bounded.
_LEAST_BEAM = 16
_LEAST_BOUNDED_BEAM = 32
_BEAM_HEADROOM = 0.25  # its first radius exceeds the worst parent's cost by this share
_BEAM_HEADROOM_GROWTH = 8  # from one attempt to the next
_BEAM_ATTEMPTS = 2  # with a finite radius

# The first radius of a vector.
_GUESS_MARGIN = 0.4  # the guess is raised by this share, over tx
_LEAST_GUESS_SHARE = 0.25  # priors lower the guess to no less than this share
_LEAST_RATIO = 0.5  # bounds on one vector's ratio of true to guessed radius
_MOST_RATIO = 2.0
_CALIBRATION_WINDOW = 16  # about this many vectors count in the running mean of that ratio

# The next radius, after a sweep that found too few leaves.
_OVERSHOOT = 1.5  # aim at this many times N leaves
_PSEUDO_COUNT = 0.15  # times N, added to the leaves found
_STALLED = 1.2  # a sweep with less than this many times the previous one's nodes got nowhere


class Search(NamedTuple):
    """What to look for."""

    points: np.ndarray
    size: int  #: N, at most L^tx
    budget: int  #: nodes per vector

    @property
    def bounded_beam(self) -> int:
        """The nodes per level of the K-best search on which a bounded search falls back."""
        return max(self.size, _LEAST_BOUNDED_BEAM)


class _Job(NamedTuple):
    observation: Observation
    prior: np.ndarray  # [batch, tx, bits]; empty if there is none
    budget: np.ndarray  # [batch]
    beam: int
    bounded: bool  # see `find_lists`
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
    if attempt < _BEAM_ATTEMPTS and worst > 0:
        return worst * (1.0 + _BEAM_HEADROOM * _BEAM_HEADROOM_GROWTH**attempt)
    return np.inf


@inline
def _sweep(w: _Workspace, radius: float, budget: int, beam: int) -> tuple[int, int, bool]:
    """Walk the tree depth first, block by block.

    Returns the length of the list, the nodes expanded, and whether the walk was complete.
    With `beam` > 0 it is a K-best search: only that many children of a block are kept, and the
    first full list ends it.
    """
    blocks = w.blocks
    best = w.best
    tx = len(best.label)
    blocks.taken[tx] = 0
    blocks.queued[tx] = 1  # the root
    level = tx
    held = 0
    nodes = 0
    attempt = 0
    while level <= tx:
        if blocks.taken[level] == blocks.queued[level]:
            level += 1
            continue
        must_stop = (held == best.size) if beam else (nodes >= budget)
        if must_stop:
            return held, nodes, False

        if beam:
            radius = _beam_radius(blocks, level, attempt)
        block_start = blocks.taken[level]
        expanded = expand(blocks, w.candidates, w.tree, level - 1, radius)
        if beam and blocks.queued[level - 1] < beam and radius < np.inf:
            # Too few children for a beam: expand the same block again, with a wider radius.
            blocks.taken[level] = block_start
            attempt += 1
            continue
        nodes += expanded
        attempt = 0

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
    tx = len(best.label)
    ceiling = radii.ceiling[lane]
    load_tree(tree, f, lane)
    spent = 0
    previous_nodes = 0
    growth = 1.0
    beam = 0  # until the budget runs out
    while True:
        if job.screen and not beam:
            prescreen(candidates, tree, f, lane, min(radius, ceiling))
        elif beam or spent == 0:
            admit_all(candidates, tree)
        held, nodes, complete = _sweep(w, min(radius, ceiling), budget - spent, beam)
        spent += nodes
        # A bounded search that ran out discards its list, even a full one, for the K-best list.
        if held == best.size and (complete or beam or not job.bounded):
            return spent, complete and not beam
        if not complete:
            radius = np.inf
            ceiling = np.inf
            beam = job.beam
            continue

        if radius >= ceiling:
            ceiling = np.inf
        leaves_wanted = _OVERSHOOT * (best.size + 1)
        leaves_seen = held + _PSEUDO_COUNT * best.size + 0.5  # never zero, so the step is finite
        step = (leaves_wanted / leaves_seen) ** (1 / tx)  # leaves grow about as radius^tx
        stalled = nodes < _STALLED * previous_nodes
        growth = max(step, growth * growth) if stalled else step  # ever longer steps if stalled
        radius *= growth
        previous_nodes = nodes


@inline
def _has_whole_vectors(w: _Workspace) -> bool:
    """Always true. Past this test the compiler knows the inner axes, and addresses are cheaper."""
    f, tree, candidates, _, _, radii = w
    complex_lanes = (2, WIDTH)
    return (
        f.q.shape[2:] == complex_lanes
        and f.r.shape[2:] == complex_lanes
        and radii.path.shape[1:] == complex_lanes
        and f.stream.shape[1] == WIDTH
        and f.norm.shape[1] == WIDTH
        and tree.residual.shape[2] == 2
        and tree.column.shape[1] == 2
        and candidates.point.shape[1] == 3
    )


@kernel
def _search_chunk(job: _Job, w: _Workspace, start: int, stop: int) -> None:
    """Fill the lists `start` to `stop` with the N vectors of lowest |y - h s|^2 - no ln P(s)."""
    f, tree, _, _, best, radii = w
    out = job.out
    if not _has_whole_vectors(w):
        raise ValueError("rows must be whole vectors")
    tx = len(best.label)
    model = radius_model(tree, tx, best.size)
    margin = 1.0 + _GUESS_MARGIN / tx
    calibration = 1.0  # the running ratio of true radii to guessed ones
    for first in range(start, stop, WIDTH):
        factorise(f, job.observation, first)
        guess_radii(radii, f, tree, best.size, model)
        for lane in range(min(WIDTH, stop - first)):
            vector = first + lane
            guess = radii.guess[lane]
            if len(job.prior):
                set_priors(tree, f, lane, job.prior[vector])
                removed = remove_least_penalties(tree, f, lane)
                guess = max(guess - removed, _LEAST_GUESS_SHARE * guess)
            radius = guess * calibration * margin
            nodes, exact = _search_lane(job, w, lane, radius, job.budget[vector])
            out.nodes[vector] = nodes
            out.truncated[vector] = not exact

            if not job.bounded:
                ratio = worst_cost(best) / (guess * calibration)
                ratio = min(max(ratio, _LEAST_RATIO), _MOST_RATIO)
                window = min(vector - start + 2, _CALIBRATION_WINDOW)
                calibration *= 1 + (ratio - 1) / window

            store(best.cost, best.size, np.inf)  # the padding of `Lists`
            for entry in range(0, best.size, WIDTH):
                store(out.cost, (vector, entry), load(best.cost, entry))
                for level in range(tx):
                    stream = int(f.stream[level, lane])
                    store(out.label, (vector, stream, entry), load(best.label, (level, entry)))


def find_lists(
    search: Search,
    observation: Observation,
    prior: np.ndarray | None = None,
    allowance: np.ndarray | None = None,
) -> Lists:
    """The nearest vectors. With the LLRs `prior [batch, tx, bits]`, the likeliest ones.

    `allowance [batch]` is a lower node budget that is expected to run out, and makes the search
    bounded. A bounded search that does run out is always made again as a K-best search, and none of
    its lists depends on the vectors before it.
    """
    bounded = allowance is not None
    budget = np.full(observation.batch, search.budget)
    if allowance is not None:
        budget = np.minimum(budget, allowance)
    beam = search.bounded_beam if bounded else max(search.size, _LEAST_BEAM)
    # Up to two SIMD vectors of children per node, the circular test costs more than it saves.
    screen = len(search.points) > 2 * SINGLE_WIDTH
    if prior is None:
        prior = np.empty((0, 0, 0))
    out = allocate_lists(observation.batch, observation.tx, search.size)
    job = _Job(observation, prior, budget, beam, bounded, screen, out)

    def allocate() -> _Workspace:
        slots = block_length(len(search.points), beam if bounded else 0)
        tree = allocate_tree(search.points, observation.tx, slots)
        blocks = allocate_blocks(tree)
        return _Workspace(
            factors=allocate_factors(search.points, observation.rx, observation.tx),
            tree=tree,
            candidates=allocate_candidates(search.points, observation.tx),
            blocks=blocks,
            best=allocate_shortlist(blocks, search.size),
            radii=allocate_radii(observation.tx),
        )

    run_kernel(_search_chunk, job, allocate, observation.batch, _CHUNK)
    return out
