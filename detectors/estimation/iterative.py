"""Estimation inside the loop: the data elements join the pilots, as far as they are known."""

from dataclasses import dataclass

import numpy as np

from detectors.estimation.base import Estimate, Received, SoftSymbols, at_pilots
from detectors.estimation.lmmse import Equations, LmmseEstimator
from detectors.estimation.sites import Sites, data_sites
from detectors.estimation.slot import Slot

_CHUNK_ENTRIES = 1 << 20  # of the sites or the normal matrices that are worked on at a time
_TINY = 1e-300  # keeps 0 / 0 away where nothing is known of a slot's symbols


def _posterior(
    equations: Equations, pilot_samples: np.ndarray, sites: Sites
) -> tuple[np.ndarray, np.ndarray]:
    """The channel on a window's core, given the pilots and the sites of the window's data.

    Returns its mean `[slots, data symbols, core, tx, rx]`, and the covariance between streams
    `[slots, data symbols, core, tx, tx]`.
    """
    slots, _, _, tx, rx = sites.evidence.shape
    window = equations.window
    basis = equations.basis
    modes = basis.shape[2]

    # The normal matrix of all streams' weights. The pilots and the prior add to its diagonal.
    products = basis.conj()[..., :, None] * basis[..., None, :]  # [symbol, column, mode, mode]
    precision = sites.precision[:, :, window.columns].reshape(slots, -1, tx * tx)
    normal = precision.swapaxes(1, 2) @ products.reshape(-1, modes * modes)
    normal = normal.reshape(slots, tx, tx, modes, modes)
    normal[:, range(tx), range(tx)] += equations.precision
    weight_covariance = np.linalg.inv(normal.swapaxes(2, 3).reshape(slots, tx * modes, -1))

    # The right-hand sides and the weights, both [slots, tx, mode, rx].
    by_element = sites.evidence[:, :, window.columns].reshape(slots, -1, tx * rx)
    by_mode = (basis.reshape(-1, modes).conj().T @ by_element).reshape(slots, modes, tx, rx)
    evidence = by_mode.swapaxes(1, 2) + equations.evidence(pilot_samples)
    weights = (weight_covariance @ evidence.reshape(slots, -1, rx)).reshape(evidence.shape)

    # Back from the modes to the elements of the core.
    h = equations.channel(weights).swapaxes(3, 4)
    blocks = weight_covariance.reshape(slots, tx, modes, tx, modes).transpose(0, 4, 2, 1, 3)
    core_products = products[:, window.core].reshape(-1, modes**2)
    covariance = core_products @ blocks.reshape(slots, modes**2, -1)
    return h, covariance.reshape(*h.shape[:3], tx, tx)


def _without_own_sample(h: np.ndarray, covariance: np.ndarray, own: Sites) -> Estimate:
    """The cavity: the posterior of each element, with the element's own site taken out.

    The detector is about to use that element's sample, and would otherwise trust its noise twice.
    """
    tx = h.shape[-2]
    cavity_covariance = np.linalg.solve(np.eye(tx) - covariance @ own.precision, covariance)
    cavity_mean = h - cavity_covariance @ (own.evidence - own.precision @ h)
    variance = np.einsum("...tt->...t", cavity_covariance).real
    return Estimate(cavity_mean.swapaxes(-1, -2), np.maximum(variance, 0))


def _calibrated(
    soft: SoftSymbols, y: np.ndarray, h: np.ndarray, sample_variance: np.ndarray
) -> SoftSymbols:
    """Shrink each slot's soft symbols by the regression of its samples on what they predict.

    That is 1 for true probabilities. A decoder that fails can be sure of nonsense, and would then
    ruin the estimate. `h` is from the pilots, and `sample_variance` is `[slots, uses]`.
    """
    slots, uses = sample_variance.shape
    predicted = np.einsum("ert,et->er", h, soft.mean)

    def correlation_with(samples: np.ndarray) -> np.ndarray:
        by_element = np.einsum("er,er->e", predicted.conj(), samples).real
        return (by_element.reshape(slots, uses) / sample_variance).sum(axis=1)

    slope = correlation_with(y) / (correlation_with(predicted) + _TINY)
    scale = np.clip(slope, 0, 1).repeat(uses)[:, None]
    variance = soft.variance + (1 - scale**2) * np.abs(soft.mean) ** 2  # keeps the mean energy
    return SoftSymbols(scale * soft.mean, variance)


def _as_grids(slot: Slot, rows: np.ndarray) -> np.ndarray:
    """A view of `[elements, ...]` as `[slots, data symbols, subcarriers, ...]`."""
    return rows.reshape(-1, len(slot.data_symbols), slot.shape[1], *rows.shape[1:])


def _slots_per_chunk(slot: Slot, by_window: list[Equations]) -> int:
    """As many as keep the largest array within `_CHUNK_ENTRIES`, and at least one."""
    modes = max(equations.basis.shape[2] for equations in by_window)
    site_entries = slot.data_elements * slot.tx * max(slot.tx, slot.rx)
    normal_entries = (slot.tx * modes) ** 2
    return max(_CHUNK_ENTRIES // max(site_entries, normal_entries), 1)


def _fill_estimate(
    slot: Slot, by_window: list[Equations], y: np.ndarray, sites: Sites, out: Estimate
) -> None:
    """Write the estimate of the slots `y` to `out`. `sites` has a row for each data element."""
    sites = Sites(_as_grids(slot, sites.precision), _as_grids(slot, sites.evidence))
    pilot_samples = at_pilots(slot, y)
    out_h = _as_grids(slot, out.h)
    out_variance = _as_grids(slot, out.variance)
    for equations in by_window:
        kept = equations.window.kept
        own = Sites(sites.precision[:, :, kept], sites.evidence[:, :, kept])
        h, covariance = _posterior(equations, pilot_samples, sites)
        cavity = _without_own_sample(h, covariance, own)
        out_h[:, :, kept] = cavity.h
        out_variance[:, :, kept] = cavity.variance + equations.left_out


@dataclass
class Iterative(LmmseEstimator):
    """`lmmse` in the first pass, and in later passes from the data's soft symbols too.

    One normal matrix for each slot and window then serves all receive antennas.
    """

    iterates = True

    def estimate_again(self, received: Received, soft: SoftSymbols, before: Estimate) -> Estimate:
        slot = self.slot
        uses = slot.data_elements
        no = self._noise(received)
        by_window = self._equations(no)
        noise = no + max(equations.left_out.sum() for equations in by_window)

        data_samples = slot.data_of(received.y)
        from_pilots = self.estimate(received)
        pilot_error = from_pilots.variance.sum(axis=1)
        sample_variance = noise + pilot_error + soft.variance @ self._power
        soft = _calibrated(soft, data_samples, from_pilots.h, sample_variance.reshape(-1, uses))

        out = Estimate(np.empty_like(before.h), np.empty_like(before.variance))
        chunk = _slots_per_chunk(slot, by_window)
        for start in range(0, len(received.y), chunk):
            stop = start + chunk
            rows = slice(start * uses, stop * uses)
            sites = data_sites(
                y=data_samples[rows],
                no=noise,
                soft=SoftSymbols(soft.mean[rows], soft.variance[rows]),
                before=before.take(rows),
                power=self._power,
                pilot_error=pilot_error[rows],
            )
            _fill_estimate(slot, by_window, received.y[start:stop], sites, out.take(rows))
        return out
