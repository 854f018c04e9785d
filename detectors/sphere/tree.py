"""The search tree of one received vector: its triangular system, and what each point costs."""

from typing import NamedTuple

import numpy as np

from detectors.llr.terms import PENALTY, prior_costs, split_alphabet
from detectors.sphere.factor import Factors
from idd_kernels.compiling import inline
from idd_kernels.memory import aligned, get_complex, load, padded, set_complex, store
from idd_kernels.vector import WIDTH, Vector, lane_min, splat


class Tree(NamedTuple):
    """One thread's workspace. Level tx holds the root, and level 0 the leaves."""

    points: np.ndarray  # [point], complex
    alphabet: np.ndarray  # see `split_alphabet`
    column: np.ndarray  # [level, RE/IM, row]: R
    prior: np.ndarray  # [level, point]: -no ln P(point), from 0 up; all 0 unless priors are given
    penalty: np.ndarray  # [level, point]: `prior` + a^2 (peak energy - |point|^2); see `factor`
    residual: np.ndarray  # [level, slot, RE/IM, row]: z - R s over the symbols fixed so far
    size: int  # of the constellation


def allocate_tree(points: np.ndarray, tx: int, slots: int) -> Tree:
    """A workspace for `tx` streams, with up to `slots` open nodes on each level."""
    return Tree(
        points=points,
        alphabet=split_alphabet(points),
        column=aligned((tx + 1, 2, padded(tx))),
        prior=aligned((tx, padded(len(points)))),
        penalty=aligned((tx, padded(len(points)))),
        residual=aligned((tx + 1, slots, 2, padded(tx))),
        size=len(points),
    )


@inline
def set_priors(tree: Tree, f: Factors, lane: int, prior: np.ndarray) -> None:
    """Fill `tree.prior` from the LLRs `prior [stream, bit]`."""
    for level in range(len(f.stream)):
        prior_costs(tree.prior[level], prior[int(f.stream[level, lane])])
        for point in range(0, tree.size, WIDTH):
            store(tree.prior, (level, point), load(tree.prior, (level, point)) * f.noise[lane])


@inline
def _penalty(tree: Tree, ridge: float, level: int, point: int) -> Vector:
    """The penalties of the WIDTH points from `point` on."""
    return ridge * load(tree.alphabet, (PENALTY, point)) + load(tree.prior, (level, point))


@inline
def remove_least_penalties(tree: Tree, f: Factors, lane: int) -> float:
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
def load_tree(tree: Tree, f: Factors, lane: int) -> None:
    """Load one lane's R, z and penalties, once any priors are in place."""
    tx = len(f.stream)
    for level in range(tx):
        set_complex(tree.residual, (tx, 0, level), get_complex(f.r, (tx, level, lane)))
        for row in range(level + 1):
            set_complex(tree.column, (level, row), get_complex(f.r, (level, row, lane)))
        for point in range(0, tree.size, WIDTH):
            store(tree.penalty, (level, point), _penalty(tree, f.ridge[lane], level, point))
