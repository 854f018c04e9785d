"""A channel over part of the grid as a sum of uncorrelated modes (Karhunen-Loeve)."""

import math
from typing import NamedTuple

import numpy as np

from detectors.estimation.slot import Covariance, Slot

_ROUNDING = 1e-13  # of the largest eigenvalue
# A window's core, and its margin on either side, in subcarriers for every 8 streams or part of 8.
_CORE = 96
_MARGIN = 24
_STREAMS_PER_SIZE = 8


class Window(NamedTuple):
    """Subcarriers that are estimated together, which keeps the work linear in the band."""

    columns: slice  #: its subcarriers
    core: slice  #: those of them whose estimates are used, counted from the window's first
    modes: np.ndarray  #: [symbols, columns, mode], strongest first, for a channel of power 1
    energy: np.ndarray  #: [mode], over the window

    @property
    def kept(self) -> slice:
        """The core, counted from the band's first subcarrier."""
        return slice(self.columns.start + self.core.start, self.columns.start + self.core.stop)


def _eigenpairs(matrix: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The eigenvalues above rounding, largest first, and their eigenvectors as columns."""
    values, vectors = np.linalg.eigh(matrix)
    order = np.flatnonzero(values > _ROUNDING * values[-1])[::-1]
    return values[order], vectors[:, order]


def _modes(time: np.ndarray, frequency: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The `modes` and the `energy` of a `Window`, from the terms of its `Covariance`.

    The whole covariance, the sum over the terms of kron(time, frequency), is never formed. All its
    modes lie among the products of the eigenvectors over time and over frequency.
    """
    term_powers = np.einsum("cff->c", frequency).real
    time_values, time_vectors = _eigenpairs(np.tensordot(term_powers, time, 1))
    frequency_values, frequency_vectors = _eigenpairs(frequency.sum(axis=0))

    # The products that matter: time's eigenvector i[n] with frequency's eigenvector j[n].
    strength = np.outer(time_values / time_values[0], frequency_values / frequency_values[0])
    i, j = np.nonzero(strength > _ROUNDING)
    products = time_vectors[:, None, i] * frequency_vectors[:, j]

    # The covariance in the basis of those products, whose eigenvectors mix them into modes.
    time_terms = time_vectors.conj().T @ time @ time_vectors
    frequency_terms = frequency_vectors.conj().T @ frequency @ frequency_vectors
    terms = [
        in_time[i][:, i] * in_frequency[j][:, j]
        for in_time, in_frequency in zip(time_terms, frequency_terms, strict=True)
    ]
    energy, mixtures = _eigenpairs(np.sum(terms, axis=0))
    return products @ (mixtures * np.sqrt(energy)), energy


def windows(slot: Slot, covariance: Covariance) -> list[Window]:
    """Windows whose cores tile the band.

    A narrow band has one. Otherwise they overlap, and each holds 18 or more pilots of a comb.
    """
    band = slot.shape[1]
    scale = math.ceil(slot.tx / _STREAMS_PER_SIZE)
    margin = _MARGIN * scale
    width = min(_CORE * scale + 2 * margin, band)
    step = band if width == band else width - 2 * margin
    found: list[Window] = []
    previous = np.zeros(0)
    for start in range(0, band, step):
        first = min(max(start - margin, 0), band - width)
        frequency = covariance.frequency(np.arange(first, first + width))
        # In a stationary model every window has the same covariance, and so the same modes.
        if not found or not np.allclose(frequency, previous, rtol=0, atol=1e-12):
            modes, energy = _modes(covariance.time, frequency)
        core = slice(start - first, min(start + step, band) - first)
        found.append(Window(slice(first, first + width), core, modes, energy))
        previous = frequency
    return found
