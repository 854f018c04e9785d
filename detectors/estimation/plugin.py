"""Gives a user's own estimator the interface of ours, and checks what it returns."""

from typing import Any

import numpy as np

from detectors.estimation.base import Estimate, Estimator, Received, SoftSymbols
from detectors.estimation.slot import Assumed, Covariance, Knowledge, Slot
from idd_kernels import checks
from idd_kernels.locks import exclusive


def _withheld(assumed: Assumed | None) -> Covariance:
    raise TypeError("a user's estimator is told the slot, and none of the channel's statistics")


def _broadcasts_to(shape: tuple[int, ...], target: tuple[int, ...]) -> bool:
    sizes = zip(reversed(shape), reversed(target), strict=False)
    return len(shape) <= len(target) and all(size in (1, wanted) for size, wanted in sizes)


def _as_estimate(result: Any, name: str, slot: Slot, shape: tuple[int, ...]) -> Estimate:
    """What the method `name` returned for whole grids of `shape`, copied at the data elements."""
    if not isinstance(result, tuple) or len(result) != 2:
        raise ValueError(f"{name} must return the estimate and its error variance")
    h = checks.numeric(f"the estimate of {name}", result[0], complex)
    variance = checks.numeric(f"the error variance of {name}", result[1], float)
    if h.shape != shape or not _broadcasts_to(variance.shape, shape):
        raise ValueError(
            f"{name} must return the shape [slots, symbols, subcarriers, rx, tx] = "
            f"{list(shape)}, and variances that broadcast to it (got {h.shape} and "
            f"{variance.shape})"
        )
    mean_over_rx = np.broadcast_to(variance, shape).mean(axis=3)
    return Estimate(slot.data_of(h), slot.data_of(mean_over_rx))


class OwnEstimator(Estimator):
    """Wraps an object with `estimate(y, no)`, and perhaps `estimate_again`."""

    def __init__(self, slot: Slot, own: Any) -> None:
        self.known = Knowledge(slot, _withheld)
        self.own = own
        if isinstance(own, type) or not callable(getattr(own, "estimate", None)):
            raise ValueError(f"an estimator must be an object with estimate(y, no) (got {own!r})")
        self.iterates = hasattr(own, "estimate_again")

    def _call(self, method: str, received: Received, *soft: np.ndarray) -> Estimate:
        name = f"{type(self.own).__name__}.{method}"
        with exclusive(self.own):
            y = received.y.copy()  # other receivers share the slots
            result = getattr(self.own, method)(y, received.no, *soft)
            found = _as_estimate(result, name, self.slot, (*received.y.shape, self.slot.tx))
        finite = np.isfinite(found.h).all() and np.isfinite(found.variance).all()
        if not finite or (found.variance < 0).any():
            raise ValueError(f"{name} returned NaN, an infinity or a negative variance")
        return found

    def estimate(self, received: Received) -> Estimate:
        return self._call("estimate", received)

    def estimate_again(self, received: Received, soft: SoftSymbols, before: Estimate) -> Estimate:
        mean = self.slot.grids_of(soft.mean, self.slot.pilots)
        variance = self.slot.grids_of(soft.variance, 0.0)
        return self._call("estimate_again", received, mean, variance)
