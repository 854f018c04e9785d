"""What it costs an estimator that the folds of a file are runs of its slots.

A file that is saved model by model may have all slots of one model in one fold, which then learns
from none like them. Folds that are drawn at random show what it would cost otherwise.
"""

from functools import partial

import numpy as np

_NOISE = 1e-3  # of the mean power: 30 dB, where modes that were not learnt make a floor
_AXES = {"time_order": 1, "frequency_order": 2}  # of an excerpt


def _scatter(h: np.ndarray, axis: int) -> np.ndarray:
    """The sum of x x^H over the courses x along `axis`."""
    rows = np.moveaxis(h, axis, -1).reshape(-1, h.shape[axis])
    return rows.T @ rows.conj()


def held_out_error(h: np.ndarray, axis: int, folds: np.ndarray, teaches: np.ndarray) -> float:
    """Of a Wiener filter along `axis` of an excerpt `h`, with each fold's covariance from others.

    `folds [slots]` has the fold of each, and `teaches [fold, other]` whether it learns from that.
    """
    scatters = np.array([_scatter(h[folds == fold], axis) for fold in range(len(teaches))])
    size = h.shape[axis]
    courses = np.bincount(folds, minlength=len(teaches)) * h[0].size / size
    noise = _NOISE * float(np.mean(abs(h) ** 2))
    error = 0.0
    for scatter, count, teachers in zip(scatters, courses, teaches, strict=True):
        powers, modes = np.linalg.eigh(scatters[teachers].sum(axis=0))
        powers = np.maximum(powers, 0) / max(courses[teachers].sum(), 1)
        gains = powers / (powers + noise)
        energies = np.einsum("em,em->m", modes.conj(), scatter @ modes).real
        error += energies @ (1 - gains) ** 2 + count * noise * gains @ gains
    return error


def power_error(powers: np.ndarray, folds: np.ndarray, teaches: np.ndarray) -> float:
    """The largest factor between a stream's mean power and the one that a fold learns.

    `powers` is `[slots, tx]`.
    """
    powers = powers[:, powers.any(axis=0)]
    taught = [powers[teachers[folds]] for teachers in teaches]
    ratios = np.array([some.mean(axis=0) for some in taught if len(some)]) / powers.mean(axis=0)
    return float(np.exp(abs(np.log(np.maximum(ratios, _NOISE))).max(initial=0)))


def costs_of_order(
    h: np.ndarray, powers: np.ndarray, folds: np.ndarray, repeats: np.ndarray, teaches: np.ndarray
) -> dict[str, float]:
    """Fields of `Evidence`. The random folds keep only `repeats` together."""
    firsts, groups = np.unique(repeats, return_inverse=True)
    at_random = np.random.default_rng(0).permutation(folds[firsts])[groups]
    errors = {"power_order": partial(power_error, powers)}
    for name, axis in _AXES.items():
        if h.shape[axis] > 1 and h.any():
            errors[name] = partial(held_out_error, h, axis)
    return {name: one(folds, teaches) / one(at_random, teaches) for name, one in errors.items()}
