"""Gives a user's own estimator the interface of ours, and checks what it returns."""

from typing import Any

import numpy as np

from detectors.estimation.base import Estimate, Estimator, Received, SoftSymbols
from detectors.estimation.slot import Assumed, Covariance, Knowledge, Slot
from idd_kernels import checks
from idd_kernels.locks import exclusive


def _withheld(assumed: Assumed | None) -> Covariance:
    raise TypeError("a user's estimator is told the slot, and none of the channel's statistics")


class OwnEstimator(Estimator):
    """Wraps an object with `estimate(y, no)`, and perhaps `estimate_again`."""

    def __init__(self, slot: Slot, own: Any) -> None:
        self.known = Knowledge(slot, _withheld)
        self.own = own
        if isinstance(own, type) or not callable(getattr(own, "estimate", None)):
            raise ValueError(f"an estimator must be an object with estimate(y, no) (got {own!r})")
        self.iterates = hasattr(own, "estimate_again")

    def _call(self, method: str, received: Received, *soft: np.ndarray) -> Estimate:
        name, slot = f"{type(self.own).__name__}.{method}", self.slot
        with exclusive(self.own):  # on a copy, since other receivers share the slots
            result = getattr(self.own, method)(received.y.copy(), received.no, *soft)
            if not isinstance(result, tuple) or len(result) != 2:
                raise ValueError(f"{name} must return the estimate and its error variance")
            h = checks.numeric(f"the estimate of {name}", result[0], complex)
            variance = checks.numeric(f"the error variance of {name}", result[1], float)
            shape = (*received.y.shape, slot.tx)
            sizes = zip(variance.shape[::-1], shape[::-1], strict=False)
            if h.shape != shape or variance.ndim > 5 or any(a not in (1, b) for a, b in sizes):
                raise ValueError(
                    f"{name} must return the shape [slots, symbols, subcarriers, rx, tx] = "
                    f"{list(shape)}, and variances that broadcast to it (got {h.shape} and "
                    f"{variance.shape})"
                )
            found = Estimate(
                slot.data_of(h), slot.data_of(np.broadcast_to(variance, shape).mean(axis=3))
            )
        if not all(np.isfinite(one).all() for one in found) or (found.variance < 0).any():
            raise ValueError(f"{name} returned NaN, an infinity or a negative variance")
        return found

    def estimate(self, received: Received) -> Estimate:
        return self._call("estimate", received)

    def estimate_again(self, received: Received, soft: SoftSymbols, before: Estimate) -> Estimate:
        mean = self.slot.grids_of(soft.mean, self.slot.pilots)
        return self._call("estimate_again", received, mean, self.slot.grids_of(soft.variance, 0.0))
