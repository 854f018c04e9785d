"""A channel over part of the grid as a sum of uncorrelated modes (Karhunen-Loeve)."""

from typing import NamedTuple

import numpy as np

from detectors.estimation.slot import Covariance, Slot

_ROUNDING = 1e-13  # of the largest eigenvalue
_CORE, _MARGIN = 96, 24  # subcarriers, for up to 8 streams


class Window(NamedTuple):
    """Subcarriers that are estimated together, which keeps the work linear in the band."""

    columns: slice
    core: slice  #: those of them whose estimates are used, counted from the window's first
    modes: np.ndarray  #: [symbols, columns, mode], strongest first, for a channel of power 1
    energy: np.ndarray  #: [mode], over the window

    @property
    def kept(self) -> slice:
        """The core, counted from the band's first subcarrier."""
        return slice(self.columns.start + self.core.start, self.columns.start + self.core.stop)


def _eigenpairs(matrix: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    values, vectors = np.linalg.eigh(matrix)
    order = np.flatnonzero(values > _ROUNDING * values[-1])[::-1]
    return values[order], vectors[:, order]


def _modes(time: np.ndarray, frequency: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """All modes lie among the products of the eigenvectors over time and over frequency."""
    shares = np.einsum("cff->c", frequency).real
    in_time, over_time = _eigenpairs(np.tensordot(shares, time, 1))
    in_frequency, over_frequency = _eigenpairs(frequency.sum(axis=0))
    strength = np.outer(in_time / in_time[0], in_frequency / in_frequency[0])
    i, j = np.nonzero(strength > _ROUNDING)
    small_time = over_time.conj().T @ time @ over_time
    small_frequency = over_frequency.conj().T @ frequency @ over_frequency
    pairs = zip(small_time, small_frequency, strict=True)
    energy, mixtures = _eigenpairs(np.sum([t[i][:, i] * f[j][:, j] for t, f in pairs], axis=0))
    return (over_time[:, None, i] * over_frequency[:, j]) @ (mixtures * np.sqrt(energy)), energy


def windows(slot: Slot, covariance: Covariance) -> list[Window]:
    """One for a narrow band. Otherwise they overlap, and each holds 18 or more pilots of a comb."""
    band, scale = slot.shape[1], -(-slot.tx // 8)
    margin = _MARGIN * scale
    width = min(_CORE * scale + 2 * margin, band)
    step = band if width == band else width - 2 * margin
    found: list[Window] = []
    before = np.zeros(0)
    for start in range(0, band, step):
        first = min(max(start - margin, 0), band - width)
        frequency = covariance.frequency(np.arange(first, first + width))
        alike = found and np.allclose(frequency, before, 0, 1e-12)  # as in any stationary model
        modes = found[-1][2:] if alike else _modes(covariance.time, frequency)
        core = slice(start - first, min(start + step, band) - first)
        found.append(Window(slice(first, first + width), core, *modes))
        before = frequency
    return found
