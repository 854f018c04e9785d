"""The mean and variance of symbols whose bits are independent."""

import numpy as np
from scipy.special import expit

from detectors.estimation.base import SoftSymbols
from idd_kernels.compiling import kernel


@kernel
def _moments(points: np.ndarray, ones: np.ndarray, chance: np.ndarray, out: SoftSymbols) -> None:
    for symbol in range(len(ones)):
        chance[0], known = 1.0, 1
        for bit in range(ones.shape[1] - 1, -1, -1):  # each doubles the labels so far
            for label in range(known):
                chance[known + label] = chance[label] * ones[symbol, bit]
                chance[label] -= chance[known + label]
            known *= 2
        mean, energy = 0j, 0.0
        for label in range(known):
            mean += chance[label] * points[label]
            energy += chance[label] * (points[label].real ** 2 + points[label].imag ** 2)
        out.mean[symbol] = mean
        out.variance[symbol] = max(energy - mean.real**2 - mean.imag**2, 0.0)


def soft_symbols(points: np.ndarray, llr: np.ndarray) -> SoftSymbols:
    """From `llr [elements, tx, bits]`."""
    ones = expit(llr.reshape(-1, llr.shape[2]), dtype=float)
    out = SoftSymbols(np.empty(len(ones), complex), np.empty(len(ones)))
    _moments(points, ones, np.empty(len(points)), out)
    return SoftSymbols(*(one.reshape(llr.shape[:2]) for one in out))
