"""The ergodic mutual information of a channel as a function of the SNR, by seeded Monte Carlo.

The receiver knows the channel. Each class draws its samples once, and uses them at every SNR.
"""

import math
from typing import NamedTuple

import numpy as np

from idd.chain.link import noise_variance
from scenarios.channels.base import Channel, complex_normal

_GAUSSIAN_ENTRIES = 1 << 21  # of all the channel matrices that are drawn for Gaussian inputs
_MIN_GAUSSIAN_SAMPLES = 16

_MAX_TABLE_ENTRIES = 1 << 25  # complex ones, in the table of all candidate vectors
_METRICS_PER_SNR = 1 << 28  # samples times candidates, within the next two limits on the samples
_MIN_SAMPLES = 500
_MAX_SAMPLES = 50_000
_METRICS_AT_A_TIME = 1 << 21
_MIN_EXPONENT = -60  # a likelihood counts as at least exp(this) times the largest


class Information(NamedTuple):
    """A Monte Carlo estimate of a mutual information, in bits per channel use."""

    value: float
    standard_error: float

    @classmethod
    def mean_of(cls, samples: np.ndarray) -> "Information":
        """The estimate from independent `samples`."""
        return cls(float(samples.mean()), float(samples.std()) / math.sqrt(len(samples)))


class GaussianInputs:
    """A channel with independent Gaussian inputs, each of the mean `energy`."""

    def __init__(self, channel: Channel, energy: float) -> None:
        samples = max(_GAUSSIAN_ENTRIES // (channel.rx * channel.tx), _MIN_GAUSSIAN_SAMPLES)
        h = channel.draw(np.random.default_rng(0), samples)
        self._tx = channel.tx
        self._gains = energy * np.linalg.svd(h, compute_uv=False) ** 2

    def information(self, snr_db: float) -> Information:
        """The mean of log2 det(I + energy h^H h / no)."""
        no = noise_variance(snr_db, self._tx)
        return Information.mean_of(np.log2(1 + self._gains / no).sum(axis=1))


def can_sum_vectors(points: np.ndarray, tx: int) -> bool:
    """Whether the vectors of `tx` constellation points are few enough for `ConstellationInputs`."""
    return len(points) ** tx * tx * (tx + 1) <= _MAX_TABLE_ENTRIES


def _real_rows(vectors: np.ndarray, matrices: np.ndarray) -> np.ndarray:
    """A real row for each pair of a vector `[count, tx]` and a matrix `[count, tx, tx]`.

    The inner product of the rows of (a, A) and (b, B) is Re(a^H b) + Re tr(A^H B).
    """
    side_by_side = np.c_[vectors, matrices.reshape(len(vectors), -1)]
    return np.ascontiguousarray(side_by_side).view(float)


class ConstellationInputs:
    """A channel whose inputs are equally likely constellation `points`, which have zero mean.

    The information density of Gaussian inputs on the same samples is a control variate. It cancels
    most of the variance at low rates, and gets little weight where the constellation saturates.
    """

    def __init__(self, channel: Channel, points: np.ndarray) -> None:
        tx = channel.tx
        self._tx = tx
        self._energy = float(np.mean(np.abs(points) ** 2))
        self._gaussian = GaussianInputs(channel, self._energy)

        # Up to a term without s, -|y - h s|^2 is 2 Re(s^H h^H y) - tr(s s^H h^H h). So one matrix
        # product with this table gives the metrics of all candidates s.
        labels = np.indices((len(points),) * tx).reshape(tx, -1).T
        candidates = points[labels]  # [points^tx, tx]
        self._table = _real_rows(
            2 * candidates, -candidates[:, :, None] * candidates[:, None].conj()
        )

        rng = np.random.default_rng(1)
        samples = min(max(_METRICS_PER_SNR // len(candidates), _MIN_SAMPLES), _MAX_SAMPLES)
        h = channel.draw(rng, samples)
        self._sent = rng.integers(len(candidates), size=samples)  # indices of candidates
        self._unit_noise = complex_normal(rng, (samples, channel.rx), 1.0)
        self._noiseless = (h @ candidates[self._sent, :, None])[..., 0]
        self._adjoint = h.conj().swapaxes(1, 2)
        self._gram = self._adjoint @ h

    def information(self, snr_db: float) -> Information:
        """The mean of the information density log2 p(y | s, h) / p(y | h)."""
        no = noise_variance(snr_db, self._tx)
        y = self._noiseless + math.sqrt(no) * self._unit_noise
        matched = (self._adjoint @ y[..., None])[..., 0]  # h^H y
        density = self._density(matched, no)

        gaussian_density = self._gaussian_density(y, matched, no)
        control = gaussian_density - math.log(2) * self._gaussian.information(snr_db).value
        covariance = np.cov(density, control)
        control_variance = covariance[1, 1]
        weight = covariance[0, 1] / control_variance if control_variance else 0.0
        return Information.mean_of((density - weight * control) / math.log(2))

    def _density(self, matched: np.ndarray, no: float) -> np.ndarray:
        """The information density `[samples]` in nats, with p(y | h) summed over all candidates."""
        samples = len(matched)
        candidates = len(self._table)
        rows = _real_rows(matched, self._gram) / no
        density = np.full(samples, math.log(candidates))
        chunk_size = max(_METRICS_AT_A_TIME // candidates, 1)
        for start in range(0, samples, chunk_size):
            chunk = slice(start, start + chunk_size)
            metric = rows[chunk] @ self._table.T  # -|y - h s|^2 / no, plus a constant
            metric -= metric.max(axis=1, keepdims=True)
            density[chunk] += metric[np.arange(len(metric)), self._sent[chunk]]
            np.maximum(metric, _MIN_EXPONENT, out=metric)
            likelihood = np.exp(metric, out=metric)
            density[chunk] -= np.log(likelihood.sum(axis=1))
        return density

    def _gaussian_density(self, y: np.ndarray, matched: np.ndarray, no: float) -> np.ndarray:
        """The information density `[samples]` in nats, with the p(y | h) of Gaussian inputs.

        With C = no I + energy h h^H, it is ln det(C / no) + y^H C^-1 y - |noise|^2 / no. Both terms
        in C come from a tx x tx matrix, the second by the matrix inversion lemma.
        """
        loaded_gram = np.eye(self._tx) + self._energy * self._gram / no
        solved = np.linalg.solve(loaded_gram, matched[..., None])[..., 0]
        explained = np.einsum("vt,vt->v", matched.conj(), solved).real
        quadratic_form = (np.abs(y) ** 2).sum(axis=1) / no - self._energy * explained / no**2
        log_determinant = np.linalg.slogdet(loaded_gram)[1]
        return log_determinant + quadratic_form - (np.abs(self._unit_noise) ** 2).sum(axis=1)
