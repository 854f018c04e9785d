"""Guesses of the radius that holds N leaves. A bad guess costs time and never changes a list."""

import math

import numpy as np

from detectors.factor import IM, RE, Factors
from detectors.jit import inline
from detectors.simd import WIDTH, Vector, aligned, load, splat, store, where
from detectors.simd_math import exp, log
from detectors.tree import PENALTY, Tree

GUESS, CEILING = 0, 1


def allocate_radii(tx: int) -> np.ndarray:
    """Rows GUESS and CEILING, then a real and an imaginary row of scratch for each level."""
    return aligned((2 + 2 * tx, WIDTH))


@inline
def _greedy_cost(radii: np.ndarray, f: Factors, tree: Tree) -> Vector:
    """The cost of the leaf reached by taking the best child at each level."""
    tx = len(f.stream)
    ridge, total = load(f.ridge, 0), splat(0.0)
    for level in range(tx - 1, -1, -1):
        b_re, b_im = load(f.r, (tx, level, RE, 0)), load(f.r, (tx, level, IM, 0))
        for above in range(level + 1, tx):
            r_re, r_im = load(f.r, (above, level, RE, 0)), load(f.r, (above, level, IM, 0))
            s_re, s_im = load(radii, (2 + 2 * above, 0)), load(radii, (3 + 2 * above, 0))
            b_re = b_re - r_re * s_re + r_im * s_im
            b_im = b_im - r_re * s_im - r_im * s_re
        diagonal = load(f.r, (level, level, RE, 0))
        lowest, s_re, s_im = splat(np.inf), splat(0.0), splat(0.0)
        for point in range(tree.size):
            re = b_re - diagonal * tree.alphabet[RE, point]
            im = b_im - diagonal * tree.alphabet[IM, point]
            cost = ridge * tree.alphabet[PENALTY, point] + re * re + im * im
            s_re = where(cost < lowest, tree.alphabet[RE, point], s_re)
            s_im = where(cost < lowest, tree.alphabet[IM, point], s_im)
            lowest = min(cost, lowest)
        store(radii, (2 + 2 * level, 0), s_re)
        store(radii, (3 + 2 * level, 0), s_im)
        total += lowest
    return total


@inline
def model_terms(tree: Tree, tx: int, size: int) -> tuple[float, float]:
    """What `guess_radii` needs of the constellation: a volume term, and the mean penalty."""
    energy, penalty = 0.0, 0.0
    for point in range(tree.size):
        energy += (tree.alphabet[RE, point] ** 2 + tree.alphabet[IM, point] ** 2) / tree.size
        penalty += tree.alphabet[PENALTY, point] / tree.size
    # Points spread evenly over a disc have an area of 2 pi energy / L each, and a ball of squared
    # radius C in tx complex dimensions has the volume (pi C)^tx / tx!.
    volume = (size - 1) ** (1 / tx) * math.exp(math.lgamma(tx + 1) / tx) * 2 * energy / tree.size
    return volume, penalty


@inline
def guess_radii(
    radii: np.ndarray, f: Factors, tree: Tree, size: int, terms: tuple[float, float]
) -> None:
    """For each lane, a guess of the radius and a ceiling that is sure to hold `size` leaves."""
    tx = len(f.stream)
    volume, penalty = terms
    log_determinant = splat(0.0)
    for level in range(tx):
        log_determinant += log(load(f.r, (level, level, RE, 0)))
    ridge = load(f.ridge, 0)
    sent = ridge * (tx * (2.0 + penalty))  # the typical cost of the vector that was sent
    store(radii, (GUESS, 0), sent + volume * exp(log_determinant * (2 / tx)))
    store(radii, (CEILING, 0), np.inf)
    if size == 1:
        slack = 1e-22 * load(f.gain, 0) + 1e-280
        store(radii, (CEILING, 0), _greedy_cost(radii, f, tree) * (1 + 1e-6) + slack)
