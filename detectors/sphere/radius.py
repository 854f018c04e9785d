"""Guesses of the radius that holds N leaves. A bad guess costs time and never changes a list."""

import math
from typing import NamedTuple

import numpy as np

from detectors.llr.terms import PENALTY
from detectors.sphere.factor import Factors
from detectors.sphere.tree import Tree
from idd_kernels.compiling import inline
from idd_kernels.complex import abs2, complex_of, where_complex
from idd_kernels.maths import exp, log
from idd_kernels.memory import RE, aligned, get_complex, load, load_complex, store, store_complex
from idd_kernels.vector import WIDTH, Vector, splat


class Radii(NamedTuple):
    """One thread's workspace. The last axis is the lane."""

    guess: np.ndarray
    ceiling: np.ndarray  # sure to hold N leaves
    path: np.ndarray  # [level, RE/IM]: the greedy leaf


class Model(NamedTuple):
    """What a guess needs to know of the constellation and of N."""

    volume: float
    penalty: float  # the mean over the points


def allocate_radii(tx: int) -> Radii:
    """Room for one group of channels."""
    return Radii(aligned((WIDTH,)), aligned((WIDTH,)), aligned((tx, 2, WIDTH)))


@inline
def _greedy_cost(path: np.ndarray, f: Factors, tree: Tree) -> Vector:
    """The cost of the leaf reached by taking the best child at each level."""
    tx = len(f.stream)
    ridge, total = load(f.ridge, 0), splat(0.0)
    for level in range(tx - 1, -1, -1):
        centre = load_complex(f.r, (tx, level))
        for above in range(level + 1, tx):
            centre -= load_complex(f.r, (above, level)) * load_complex(path, above)
        diagonal = load(f.r, (level, level, RE))
        lowest, chosen = splat(np.inf), complex_of(0.0, 0.0)
        for point in range(tree.size):
            symbol = get_complex(tree.alphabet, point)
            cost = ridge * tree.alphabet[PENALTY, point] + abs2(centre - diagonal * symbol)
            chosen, lowest = where_complex(cost < lowest, symbol, chosen), min(cost, lowest)
        store_complex(path, level, chosen)
        total += lowest
    return total


@inline
def radius_model(tree: Tree, tx: int, size: int) -> Model:
    """For lists of `size` from `tx` streams."""
    energy, penalty = 0.0, 0.0
    for point in range(tree.size):
        energy += abs2(get_complex(tree.alphabet, point)) / tree.size
        penalty += tree.alphabet[PENALTY, point] / tree.size
    # Points spread evenly over a disc have an area of 2 pi energy / L each, and a ball of squared
    # radius C in tx complex dimensions has the volume (pi C)^tx / tx!.
    volume = (size - 1) ** (1 / tx) * math.exp(math.lgamma(tx + 1) / tx) * 2 * energy / tree.size
    return Model(volume, penalty)


@inline
def guess_radii(radii: Radii, f: Factors, tree: Tree, size: int, model: Model) -> None:
    """For each lane, a guess of the radius and a ceiling that is sure to hold `size` leaves."""
    tx = len(f.stream)
    log_determinant = splat(0.0)
    for level in range(tx):
        log_determinant += log(load(f.r, (level, level, RE)))
    ridge = load(f.ridge, 0)
    sent = ridge * (tx * (2.0 + model.penalty))  # the typical cost of the vector that was sent
    store(radii.guess, 0, sent + model.volume * exp(log_determinant * (2 / tx)))
    store(radii.ceiling, 0, np.inf)
    if size == 1:
        slack = 1e-22 * load(f.gain, 0) + 1e-280
        store(radii.ceiling, 0, _greedy_cost(radii.path, f, tree) * (1 + 1e-6) + slack)
