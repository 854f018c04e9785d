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

# The greedy leaf's cost is raised by this much, so that rounding cannot put it outside the ceiling.
_RELATIVE_SLACK = 1e-6
_SLACK_PER_GAIN = 1e-22
_LEAST_SLACK = 1e-280


class Radii(NamedTuple):
    """One thread's workspace. The last axis is the lane."""

    guess: np.ndarray
    ceiling: np.ndarray  # sure to hold N leaves
    path: np.ndarray  # [level, RE/IM]: the greedy leaf


class RadiusModel(NamedTuple):
    """What a guess needs to know of the constellation and of N."""

    unit_radius: float  # the radius that holds N - 1 leaves if det R = 1
    penalty: float  # the mean over the points


def allocate_radii(tx: int) -> Radii:
    """A workspace for WIDTH channels."""
    return Radii(guess=aligned((WIDTH,)), ceiling=aligned((WIDTH,)), path=aligned((tx, 2, WIDTH)))


@inline
def _greedy_cost(path: np.ndarray, f: Factors, tree: Tree) -> Vector:
    """The cost of the leaf reached by taking the best child at each level."""
    tx = len(f.stream)
    ridge = load(f.ridge, 0)
    total = splat(0.0)
    for level in range(tx - 1, -1, -1):
        centre = load_complex(f.r, (tx, level))
        for above in range(level + 1, tx):
            centre -= load_complex(f.r, (above, level)) * load_complex(path, above)
        diagonal = load(f.r, (level, level, RE))
        lowest = splat(np.inf)
        chosen = complex_of(0.0, 0.0)
        for point in range(tree.size):
            symbol = get_complex(tree.alphabet, point)
            cost = ridge * tree.alphabet[PENALTY, point] + abs2(centre - diagonal * symbol)
            chosen = where_complex(cost < lowest, symbol, chosen)
            lowest = min(cost, lowest)
        store_complex(path, level, chosen)
        total += lowest
    return total


@inline
def radius_model(tree: Tree, tx: int, size: int) -> RadiusModel:
    """The model for lists of `size` from `tx` streams."""
    energy = 0.0
    penalty = 0.0
    for point in range(tree.size):
        energy += abs2(get_complex(tree.alphabet, point)) / tree.size
        penalty += tree.alphabet[PENALTY, point] / tree.size
    # Points spread evenly over a disc have an area of 2 pi energy / L each, and a ball of squared
    # radius C in tx complex dimensions has the volume (pi C)^tx / tx!.
    root_of_count = (size - 1) ** (1 / tx)
    root_of_factorial = math.exp(math.lgamma(tx + 1) / tx)
    unit_radius = root_of_count * root_of_factorial * 2 * energy / tree.size
    return RadiusModel(unit_radius, penalty)


@inline
def guess_radii(radii: Radii, f: Factors, tree: Tree, size: int, model: RadiusModel) -> None:
    """For each lane, a guess of the radius and a ceiling that is sure to hold `size` leaves."""
    tx = len(f.stream)
    log_determinant = splat(0.0)
    for level in range(tx):
        log_determinant += log(load(f.r, (level, level, RE)))
    ridge = load(f.ridge, 0)
    sent = ridge * (tx * (2.0 + model.penalty))  # the typical cost of the vector that was sent
    store(radii.guess, 0, sent + model.unit_radius * exp(log_determinant * (2 / tx)))
    store(radii.ceiling, 0, np.inf)
    if size == 1:
        slack = _SLACK_PER_GAIN * load(f.gain, 0) + _LEAST_SLACK
        greedy = _greedy_cost(radii.path, f, tree)
        store(radii.ceiling, 0, greedy * (1 + _RELATIVE_SLACK) + slack)
