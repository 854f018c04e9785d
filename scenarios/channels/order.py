"""What it costs an estimator that the folds of a file are runs of its slots.

A file that is saved model by model may have all slots of one model in one fold, which then learns
from none like them. Folds that are drawn at random show what it would cost otherwise.
"""

from functools import partial

import numpy as np

_NOISE = 1e-3  # of the mean power: 30 dB, where modes that were not learnt make a floor
_AXES = {"time_order": 1, "frequency_order": 2}  # of an excerpt


def _scatter(h: np.ndarray, axis: int) -> np.ndarray:
    """The sum of x x^H over all series x that run along `axis`."""
    rows = np.moveaxis(h, axis, -1).reshape(-1, h.shape[axis])
    return rows.T @ rows.conj()


def held_out_error(h: np.ndarray, axis: int, folds: np.ndarray, learns_from: np.ndarray) -> float:
    """The squared error of a Wiener filter along `axis`, with covariances from other folds.

    `h` is an excerpt of some slots, and `folds [slots]` has the fold of each.
    `learns_from [fold, other]` says whether a fold's covariance includes the other's slots.
    """
    scatters = np.array([_scatter(h[folds == fold], axis) for fold in range(len(learns_from))])
    size = h.shape[axis]
    series = np.bincount(folds, minlength=len(learns_from)) * h[0].size / size
    noise = _NOISE * float(np.mean(abs(h) ** 2))
    error = 0.0
    for scatter, count, sources in zip(scatters, series, learns_from, strict=True):
        powers, modes = np.linalg.eigh(scatters[sources].sum(axis=0))
        powers = np.maximum(powers, 0) / max(series[sources].sum(), 1)
        gains = powers / (powers + noise)
        energies = np.einsum("em,em->m", modes.conj(), scatter @ modes).real
        signal_lost = energies @ (1 - gains) ** 2
        noise_passed = (count * noise * gains) @ gains
        error += signal_lost + noise_passed
    return error


def power_error(powers: np.ndarray, folds: np.ndarray, learns_from: np.ndarray) -> float:
    """The largest factor between a stream's mean power and the one that a fold learns.

    `powers` is `[slots, tx]`.
    """
    powers = powers[:, powers.any(axis=0)]
    learnt_from = [powers[sources[folds]] for sources in learns_from]
    learnt = np.array([some.mean(axis=0) for some in learnt_from if len(some)])
    ratios = learnt / powers.mean(axis=0)
    log_ratios = np.log(np.maximum(ratios, _NOISE))
    return float(np.exp(abs(log_ratios).max(initial=0)))


def costs_of_order(
    h: np.ndarray,
    powers: np.ndarray,
    folds: np.ndarray,
    repeats: np.ndarray,
    learns_from: np.ndarray,
) -> dict[str, float]:
    """The errors with these `folds` over those with random ones, by field of `Evidence`.

    The random folds keep only `repeats` together.
    """
    firsts, groups = np.unique(repeats, return_inverse=True)
    at_random = np.random.default_rng(0).permutation(folds[firsts])[groups]
    errors = {"power_order": partial(power_error, powers)}
    for name, axis in _AXES.items():
        if h.shape[axis] > 1 and h.any():
            errors[name] = partial(held_out_error, h, axis)
    return {
        name: error(folds, learns_from) / error(at_random, learns_from)
        for name, error in errors.items()
    }
