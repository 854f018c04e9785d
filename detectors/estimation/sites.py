"""What one data element tells of its channel matrix, given the decoder's soft symbols m and V.

Both factors take the symbols to be Gaussian. Neither uses the detector's LLRs, which hold the same
noise as the sample does.
"""

from typing import NamedTuple

import numpy as np

from detectors.estimation.base import Estimate, SoftSymbols


class Sites(NamedTuple):
    """Gaussian factors on each row of h, in natural parameters. All rows share the precision."""

    precision: np.ndarray  #: [..., tx, tx]
    evidence: np.ndarray  #: [..., tx, rx]: the precision times the factor's mean


def _as_weak_pilot(y: np.ndarray, no: float, soft: SoftSymbols, power: np.ndarray) -> Sites:
    """y = h m + noise, where what is unknown of the symbols counts as noise."""
    matched = (soft.mean.conj() / (no + soft.variance @ power)[:, None])[:, :, None]
    return Sites(matched * soft.mean[:, None], matched * y[:, None])


def _semi_blind(y: np.ndarray, no: float, soft: SoftSymbols, before: Estimate) -> Sites:
    """A step of Fisher scoring for y ~ CN(h m, S), S = no I + h V h^H, from the estimate `before`.

    The sample's covariance tells of h too, even when nothing is known of the symbols.
    """
    h, (rx, tx) = before.h, before.h.shape[1:]
    adjoint, mean, variance = (
        h.conj().swapaxes(1, 2),
        soft.mean[:, :, None],
        soft.variance[:, :, None],
    )
    noise = no + (soft.variance * before.variance).sum(axis=1)[:, None, None]
    gram, prior = adjoint @ h, variance * np.eye(tx)
    gain = np.linalg.solve(noise * np.eye(tx) + variance * gram, prior)  # h gain = S^-1 h V
    posterior = mean + gain @ (adjoint @ y[:, :, None] - gram @ mean)
    residual = (y[:, :, None] - h @ posterior) / noise
    score = residual * posterior.conj().swapaxes(1, 2) - h @ gain
    # The mean eigenvalue of S^-1 stands for it in the curvature, so that the rows share that.
    weight = (1 - np.einsum("eij,eji->e", gain, gram).real[:, None, None] / rx) / noise
    precision = weight * (mean * mean.conj().swapaxes(1, 2) + prior - noise * gain).conj()
    return Sites(precision, precision @ h.swapaxes(1, 2) + score.swapaxes(1, 2))


def data_sites(
    y: np.ndarray,
    no: float,
    soft: SoftSymbols,
    before: Estimate,
    power: np.ndarray,
    doubt: np.ndarray,
) -> Sites:
    """A mixture of the two. `doubt` is what the error of the pilots' estimate adds to the noise.

    The semi-blind step is a linearisation, and holds only where that error is small.
    """
    share = ((no / (no + doubt)) ** 2)[:, None, None]
    pairs = zip(_as_weak_pilot(y, no, soft, power), _semi_blind(y, no, soft, before), strict=True)
    return Sites(*(plain + share * (blind - plain) for plain, blind in pairs))
