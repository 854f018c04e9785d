"""Estimation inside the loop: the data elements join the pilots, as far as they are known."""

from dataclasses import dataclass

import numpy as np

from detectors.estimation.base import Estimate, Received, SoftSymbols, at_pilots
from detectors.estimation.lmmse import Equations, LmmseEstimator
from detectors.estimation.sites import Sites, data_sites

_ENTRIES = 1 << 20  # of the sites or the normal matrices that are worked on at a time


def _solve(
    equations: Equations, samples: np.ndarray, sites: Sites
) -> tuple[np.ndarray, np.ndarray]:
    """The channel on the core `[slots, element, tx, rx]`, and its covariance between streams."""
    (slots, *_, tx, rx), modes = sites.evidence.shape, equations.basis.shape[2]
    window, basis = equations.window, equations.basis
    products = basis.conj()[..., :, None] * basis[..., None, :]
    precision = sites.precision[:, :, window.columns].reshape(slots, -1, tx * tx)
    normal = precision.swapaxes(1, 2) @ products.reshape(-1, modes * modes)
    normal = normal.reshape(slots, tx, tx, modes, modes)
    normal[:, range(tx), range(tx)] += equations.precision
    covariance = np.linalg.inv(normal.swapaxes(2, 3).reshape(slots, tx * modes, -1))

    evidence = sites.evidence[:, :, window.columns].reshape(slots, -1, tx * rx)
    evidence = (basis.reshape(-1, modes).conj().T @ evidence).reshape(slots, modes, tx, rx)
    evidence = evidence.swapaxes(1, 2) + equations.evidence(samples)
    weights = (covariance @ evidence.reshape(slots, -1, rx)).reshape(evidence.shape)

    blocks = covariance.reshape(slots, tx, modes, tx, modes).transpose(0, 4, 2, 1, 3)
    spread = products[:, window.core].reshape(-1, modes**2) @ blocks.reshape(slots, modes**2, -1)
    h = equations.channel(weights).swapaxes(3, 4)
    return h, spread.reshape(*h.shape[:3], tx, tx)


def _without_own_sample(h: np.ndarray, spread: np.ndarray, own: Sites) -> Estimate:
    """The cavity. The detector is about to use that sample, and would trust its noise twice."""
    cavity = np.linalg.solve(np.eye(h.shape[-2]) - spread @ own.precision, spread)
    h = h - cavity @ (own.evidence - own.precision @ h)
    return Estimate(h.swapaxes(-1, -2), np.maximum(np.einsum("...tt->...t", cavity).real, 0))


def _calibrated(soft: SoftSymbols, y: np.ndarray, h: np.ndarray, spread: np.ndarray) -> SoftSymbols:
    """Shrink each slot's soft symbols by the regression of its samples on what they predict.

    That is 1 for true probabilities. A decoder that fails can be sure of nonsense, and would then
    ruin the estimate. `h` is from the pilots, and `spread [slots, uses]` the samples' variance.
    """
    predicted = np.einsum("ert,et->er", h, soft.mean)
    found, expected = (
        (np.einsum("er,er->e", predicted.conj(), one).real.reshape(spread.shape) / spread).sum(1)
        for one in (y, predicted)
    )
    scale = np.clip(found / (expected + 1e-300), 0, 1).repeat(spread.shape[1])[:, None]
    return SoftSymbols(scale * soft.mean, soft.variance + (1 - scale**2) * np.abs(soft.mean) ** 2)


@dataclass
class Iterative(LmmseEstimator):
    """`lmmse` in the first pass. One normal matrix then serves all receive antennas."""

    iterates = True

    def estimate_again(self, received: Received, soft: SoftSymbols, before: Estimate) -> Estimate:
        slot, no = self.slot, self._noise(received)
        parts, uses = self._equations(no), slot.data_elements
        modes = max(one.basis.shape[2] for one in parts)
        step = max(_ENTRIES // (slot.tx * max(uses * max(slot.tx, slot.rx), slot.tx * modes**2)), 1)
        out = Estimate(np.empty_like(before.h), np.empty_like(before.variance))
        noise = no + max(one.left_out.sum() for one in parts)
        samples_of_data, first = slot.data_of(received.y), self.estimate(received)
        doubt = first.variance.sum(axis=1)
        spread = noise + doubt + soft.variance @ self._power
        soft = _calibrated(soft, samples_of_data, first.h, spread.reshape(-1, uses))
        for start in range(0, len(received.y), step):
            y, rows = received.y[start : start + step], slice(start * uses, (start + step) * uses)
            symbols = SoftSymbols(soft.mean[rows], soft.variance[rows])
            known = before.take(rows), self._power, doubt[rows]
            sites = data_sites(samples_of_data[rows], noise, symbols, *known)
            grid = (len(y), len(slot.data_symbols), slot.shape[1])
            sites = Sites(*(one.reshape(*grid, *one.shape[1:]) for one in sites))
            samples = at_pilots(slot, y)
            h, variance = (one[rows].reshape(*grid, *one.shape[1:]) for one in out)
            for one in parts:
                kept = one.window.kept
                own = Sites(*(array[:, :, kept] for array in sites))
                cavity = _without_own_sample(*_solve(one, samples, sites), own)
                h[:, :, kept], variance[:, :, kept] = cavity.h, cavity.variance + one.left_out
        return out
