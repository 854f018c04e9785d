"""The mean and variance of symbols whose bits are independent."""

import numpy as np
from scipy.special import expit

from detectors.estimation.base import SoftSymbols
from idd_kernels.compiling import kernel


@kernel
def _moments(
    points: np.ndarray, p_one: np.ndarray, probability: np.ndarray, out: SoftSymbols
) -> None:
    """mean = sum P(s) s, and variance = sum P(s) |s|^2 - |mean|^2, for each symbol.

    P(s) is the product over the bits of its label, from `p_one [symbol, bit]`. `probability
    [point]` is the workspace for it.
    """
    for symbol in range(len(p_one)):
        probability[0] = 1.0
        labels = 1
        for bit in range(p_one.shape[1] - 1, -1, -1):  # each doubles the labels so far
            for label in range(labels):
                probability[labels + label] = probability[label] * p_one[symbol, bit]
                probability[label] -= probability[labels + label]
            labels *= 2
        mean = 0j
        energy = 0.0
        for label in range(labels):
            mean += probability[label] * points[label]
            energy += probability[label] * (points[label].real ** 2 + points[label].imag ** 2)
        out.mean[symbol] = mean
        out.variance[symbol] = max(energy - mean.real**2 - mean.imag**2, 0.0)


def soft_symbols(points: np.ndarray, llr: np.ndarray) -> SoftSymbols:
    """The moments of the symbols whose bits have the LLRs `llr [elements, tx, bits]`."""
    elements, tx, bits = llr.shape
    p_one = expit(llr.reshape(-1, bits), dtype=float)
    out = SoftSymbols(np.empty(len(p_one), complex), np.empty(len(p_one)))
    _moments(points, p_one, np.empty(len(points)), out)
    return SoftSymbols(out.mean.reshape(elements, tx), out.variance.reshape(elements, tx))
