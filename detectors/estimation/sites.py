"""What one data element tells of its channel matrix, given the decoder's soft symbols m and V.

A site is a Gaussian factor on that matrix, as in expectation propagation. Both ways to form one
take the symbols to be Gaussian. Neither uses the detector's LLRs, which hold the same noise as the
sample does.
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
    noise = no + soft.variance @ power
    matched = (soft.mean.conj() / noise[:, None])[:, :, None]
    return Sites(precision=matched * soft.mean[:, None], evidence=matched * y[:, None])


def _semi_blind(y: np.ndarray, no: float, soft: SoftSymbols, before: Estimate) -> Sites:
    """A step of Fisher scoring for y ~ CN(h m, S), S = no I + h V h^H, from the estimate `before`.

    The sample's covariance tells of h too, even when nothing is known of the symbols.
    """
    h = before.h
    _, rx, tx = h.shape
    adjoint = h.conj().swapaxes(1, 2)
    gram = adjoint @ h
    mean = soft.mean[:, :, None]
    variance = soft.variance[:, :, None]
    prior_covariance = variance * np.eye(tx)  # V
    noise = no + (soft.variance * before.variance).sum(axis=1)[:, None, None]

    # The symbols' posterior has the covariance `noise * gain`, and h gain = S^-1 h V.
    gain = np.linalg.solve(noise * np.eye(tx) + variance * gram, prior_covariance)
    posterior_mean = mean + gain @ (adjoint @ y[:, :, None] - gram @ mean)
    residual = (y[:, :, None] - h @ posterior_mean) / noise
    score = residual * posterior_mean.conj().swapaxes(1, 2) - h @ gain

    # The mean eigenvalue of S^-1 stands for it in the curvature, so that the rows share that.
    explained = np.einsum("eij,eji->e", gain, gram).real[:, None, None]  # trace(S^-1 h V h^H)
    mean_eigenvalue = (1 - explained / rx) / noise
    second_moment = mean * mean.conj().swapaxes(1, 2) + prior_covariance - noise * gain
    precision = mean_eigenvalue * second_moment.conj()
    return Sites(precision, evidence=precision @ h.swapaxes(1, 2) + score.swapaxes(1, 2))


def data_sites(
    y: np.ndarray,
    no: float,
    soft: SoftSymbols,
    before: Estimate,
    power: np.ndarray,
    pilot_error: np.ndarray,
) -> Sites:
    """The sites of the samples `y [elements, rx]`: a mixture of the weak pilot and the blind step.

    `pilot_error [elements]` is what the error of the pilots' estimate adds to the noise. The
    semi-blind step is a linearisation, and holds only where that error is small.
    """
    weak = _as_weak_pilot(y, no, soft, power)
    blind = _semi_blind(y, no, soft, before)
    blind_share = ((no / (no + pilot_error)) ** 2)[:, None, None]
    return Sites(
        precision=weak.precision + blind_share * (blind.precision - weak.precision),
        evidence=weak.evidence + blind_share * (blind.evidence - weak.evidence),
    )
