"""Exact max-log LLRs from one tree search (Studer and Bölcskei, arXiv 0811.4354).

The priors are in the metric. A node is entered only if a leaf below it could be the MAP vector,
or change an extrinsic LLR within the clip. The tree is the regularised one of `factor`.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from detectors.base import Detector, Pass
from detectors.constellation import Constellation, require_constellation
from detectors.inputs import Detection, Observation, Rule, clip_level
from detectors.llr.terms import clipped, counting_from, has_bit
from detectors.sphere.factor import Factors, allocate_factors, factorise
from detectors.sphere.tree import Tree, allocate_tree, load_tree, set_priors
from idd_kernels import checks
from idd_kernels.compiling import inline, kernel
from idd_kernels.complex import abs2
from idd_kernels.memory import RE, aligned, get_complex, load, load_complex, store, store_complex
from idd_kernels.threads import run_kernel
from idd_kernels.vector import SET_LANES, WIDTH, lane_bits, lane_min, splat, where

_CHUNK = 128  # the vectors that a thread takes at a time
# A search that was cut short may lack a counter-hypothesis that is not far off. Such a bit gets an
# LLR of no more than this.
_TRUNCATED_LLR = 20.0


class Hypotheses(NamedTuple):
    """What the search knows so far. Costs are distances, with priors scaled by the noise."""

    prior: np.ndarray  # [level, bit]
    best: np.ndarray  # [level, bit, value]: the lowest cost with that value of the bit
    chosen: np.ndarray  # [level]: the MAP vector
    path: np.ndarray  # [level]: the symbols down to the current node
    cost: np.ndarray  # [level, point]: of the children of the path
    limit: np.ndarray  # [level, point]: the cost under which that point there still matters
    below: np.ndarray  # [level]: the same for any point at any lower level
    above: np.ndarray  # [level]: the same for the path's points from that level up


class _Job(NamedTuple):
    detection: Detection
    budget: int
    truncated: np.ndarray  # [batch]


class _Workspace(NamedTuple):
    factors: Factors
    tree: Tree
    known: Hypotheses


@inline
def _set_limits(known: Hypotheses, lowest: float, clip: float) -> None:
    """Fill the pruning radii `limit`, `below` and `above`. `lowest` is the MAP vector's cost."""
    tx, bits = known.prior.shape
    widest = lowest
    for level in range(tx):
        known.below[level] = widest
        for point in range(0, 1 << bits, WIDTH):
            store(known.limit, (level, point), lowest)
        for bit in range(bits):
            mask = 1 << (bits - 1 - bit)
            is_one = (known.chosen[level] & mask) != 0
            favour = known.prior[level, bit] if is_one else -known.prior[level, bit]
            # A counter-hypothesis matters if it beats the best so far, and falls within the clip.
            radius = min(known.best[level, bit, 1 - is_one], lowest + favour + clip)
            widest = max(widest, radius)
            if_one = lowest if is_one else radius
            if_zero = radius if is_one else lowest
            for point in range(0, 1 << bits, WIDTH):
                wanted = where(has_bit(counting_from(point), mask), if_one, if_zero)
                store(known.limit, (level, point), max(load(known.limit, (level, point)), wanted))
    for level in range(tx - 1, 0, -1):
        known.above[level] = max(known.above[level + 1], known.limit[level, known.path[level]])


@inline
def _open(tree: Tree, known: Hypotheses, level: int, so_far: float) -> None:
    """Fill in the costs of the path's children at `level`. `so_far` is the cost of the path."""
    above = level + 1
    symbol = get_complex(tree.alphabet, known.path[above])
    for row in range(0, above, WIDTH):
        residual = load_complex(tree.residual, (above, 0, row))
        residual -= load_complex(tree.column, (above, row)) * symbol
        store_complex(tree.residual, (level, 0, row), residual)
    centre = get_complex(tree.residual, (level, 0, level))
    diagonal = tree.column[level, RE, level]
    for child in range(0, tree.size, WIDTH):
        error = centre - diagonal * load_complex(tree.alphabet, child)
        total = so_far + load(tree.penalty, (level, child)) + abs2(error)
        store(known.cost, (level, child), total)


@inline
def _best_child(tree: Tree, known: Hypotheses, level: int) -> tuple[int, float]:
    """The cheapest child that still matters, and its cost: infinite if there is none."""
    shared_limit = max(known.above[level + 1], known.below[level])
    lowest = splat(np.inf)
    for child in range(0, tree.size, WIDTH):
        cost = load(known.cost, (level, child))
        limit = max(load(known.limit, (level, child)), shared_limit)
        cost = where(cost < limit, cost, np.inf)
        store(known.cost, (level, child), cost)
        lowest = min(lowest, cost)
    cheapest = lane_min(lowest)
    found = 0
    for child in range(0, tree.size, WIDTH):
        equal = lane_bits(load(known.cost, (level, child)) == cheapest)
        found = child + SET_LANES[equal, 0] if equal else found
    return found, cheapest


@inline
def _take_leaves(tree: Tree, known: Hypotheses, cheapest: float) -> None:
    """Let all the leaves of the path's last node update the hypotheses at once."""
    tx, bits = known.prior.shape
    for bit in range(bits):
        mask = 1 << (bits - 1 - bit)
        ones = splat(np.inf)
        zeros = splat(np.inf)
        for child in range(0, tree.size, WIDTH):
            one = has_bit(counting_from(child), mask)
            cost = load(known.cost, (0, child))
            ones = min(ones, where(one, cost, np.inf))
            zeros = min(zeros, where(one, np.inf, cost))
        known.best[0, bit, 1] = min(known.best[0, bit, 1], lane_min(ones))
        known.best[0, bit, 0] = min(known.best[0, bit, 0], lane_min(zeros))
        for level in range(1, tx):
            value = (known.path[level] >> (bits - 1 - bit)) & 1
            known.best[level, bit, value] = min(known.best[level, bit, value], cheapest)


@inline
def _search(tree: Tree, known: Hypotheses, clip: float, budget: int) -> bool:
    """Fill `known.best`. Returns whether the search was complete."""
    tx, bits = known.prior.shape
    for level in range(tx):
        for bit in range(bits):
            known.best[level, bit, 0] = np.inf
            known.best[level, bit, 1] = np.inf
    lowest = np.inf
    level = tx - 1
    nodes = 0
    _set_limits(known, lowest, clip)
    _open(tree, known, level, 0.0)
    while level < tx:
        child, cost = _best_child(tree, known, level)
        if cost == np.inf:
            level += 1
            continue
        known.path[level] = child
        if level == 0:
            _take_leaves(tree, known, cost)
            if cost < lowest:
                lowest = cost
                for place in range(tx):
                    known.chosen[place] = known.path[place]
            _set_limits(known, lowest, clip)
            level += 1
            continue
        nodes += 1
        if nodes > budget and lowest < np.inf:  # never stop before the first leaf
            return False
        known.cost[level, child] = np.inf  # visited
        known.above[level] = max(known.above[level + 1], known.limit[level, child])
        level -= 1
        _open(tree, known, level, cost)
    return True


@kernel
def _single_tree_llrs(job: _Job, w: _Workspace, start: int, stop: int) -> None:
    """Write the extrinsic LLRs of the vectors `start` to `stop`.

    L(bit) = (lowest cost with the bit 0 - lowest cost with the bit 1) / no - prior(bit), where
    cost(s) = |y - h s|^2 - no ln P(s).
    """
    detection, budget, truncated = job
    observation, prior, rule, out = detection
    clip = rule.clip
    f, tree, known = w
    _, tx, bits = prior.shape
    for first in range(start, stop, WIDTH):
        factorise(f, observation, first)
        for lane in range(min(WIDTH, stop - first)):
            vector = first + lane
            noise = f.noise[lane]
            set_priors(tree, f, lane, prior[vector])
            load_tree(tree, f, lane)
            for level in range(tx):
                for bit in range(bits):
                    known.prior[level, bit] = noise * prior[vector, int(f.stream[level, lane]), bit]
            truncated[vector] = not _search(tree, known, clip * noise, budget)

            one_sided_llr = min(clip, _TRUNCATED_LLR) if truncated[vector] else clip
            for level in range(tx):
                stream = int(f.stream[level, lane])
                for bit in range(bits):
                    llr = (known.best[level, bit, 0] - known.best[level, bit, 1]) / noise
                    bound = one_sided_llr if abs(llr) == np.inf else clip
                    out[vector, stream, bit] = clipped(llr - prior[vector, stream, bit], bound)


@dataclass(frozen=True)
class SingleTree(Detector):
    """Exhaustive max-log's extrinsic LLRs, clipped at `clip`. A lower clip prunes more."""

    constellation: Constellation
    clip: float | None = None
    max_nodes: int = 10_000_000

    def __post_init__(self) -> None:
        require_constellation(self.constellation)
        clip_level(self.clip)
        checks.integer("max_nodes", self.max_nodes, 1, 1 << 62)

    def searches_exactly(self, tx: int) -> bool:
        return True

    def exact_work(self, seen: Observation) -> int:
        """Search without priors, and return how many searches ran out of nodes."""
        prior = np.zeros((seen.batch, seen.tx, self.constellation.bits_per_symbol))
        run = self.prepare(*seen)
        _, truncated = run(np.arange(seen.batch), prior)
        return truncated

    def prepare(self, y: np.ndarray, h: np.ndarray, no: np.ndarray) -> Pass:
        observation = Observation(y, h, no)
        rule = Rule.of("maxlog", self.clip)
        tx = observation.tx
        bits = self.constellation.bits_per_symbol

        def allocate() -> _Workspace:
            tree = allocate_tree(self.constellation.points, tx, slots=1)
            known = Hypotheses(
                prior=np.zeros((tx, bits)),
                best=np.zeros((tx, bits, 2)),
                chosen=np.zeros(tx, np.int64),
                path=np.zeros(tx + 1, np.int64),
                cost=aligned(tree.penalty.shape),
                limit=aligned(tree.penalty.shape),
                below=np.zeros(tx),
                above=np.zeros(tx + 1),
            )
            return _Workspace(allocate_factors(tree.points, observation.rx, tx), tree, known)

        def run(rows: np.ndarray, prior: np.ndarray) -> tuple[np.ndarray, int]:
            detection = Detection.of(observation.take(rows), prior, rule)
            job = _Job(detection, int(self.max_nodes), np.empty(len(rows), bool))
            run_kernel(_single_tree_llrs, job, allocate, len(rows), _CHUNK)
            return detection.out, int(job.truncated.sum())

        return run
