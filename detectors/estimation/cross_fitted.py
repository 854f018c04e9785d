"""Cross-fitting: each stored slot is estimated with statistics from the other folds of its file."""

from collections.abc import Callable
from functools import cached_property

import numpy as np

from detectors.estimation.base import Estimate, Estimator, Received, SoftSymbols

_PROBE_NOISE = 0.01
_ROUNDING = 1e-10  # of the largest value that is compared

#: From a fold's estimator, its slots and their rows in an `Estimate`, to their estimate.
_Step = Callable[[Estimator, Received, np.ndarray], Estimate]


class CrossFitted(Estimator):
    """Holds one estimator for each fold, and hands each slot to that of its fold.

    They are shown the samples, and not where those are from. `folds_of` maps the numbers of slots
    in the file to their folds.
    """

    def __init__(
        self, by_fold: list[Estimator], folds_of: Callable[[np.ndarray], np.ndarray]
    ) -> None:
        self.known = by_fold[0].known
        self.iterates = by_fold[0].iterates
        self._by_fold = by_fold
        self._folds_of = folds_of

    @cached_property
    def revision(self) -> int:
        """At least 2 if learnt statistics affect the estimate: revision 1 used the whole file's.

        They have no effect if the estimators of all folds give one answer to the same samples.
        """
        phases = np.random.default_rng(0).random((1, *self.slot.shape, self.slot.rx))
        probe = Received(np.exp(2j * np.pi * phases), _PROBE_NOISE)
        first = self._by_fold[0].estimate(probe)
        agree = all(_are_alike(first, other.estimate(probe)) for other in self._by_fold[1:])
        inner_revision = getattr(self._by_fold[0], "revision", 1)
        return max(inner_revision, 1 if agree else 2)

    def _fold_by_fold(self, received: Received, step: _Step) -> Estimate:
        """Run `step` on the slots of each fold, and join the estimates in the slots' order."""
        if received.origins is None:
            raise ValueError("slots from a file must come with their numbers in it")
        slot = self.slot
        folds = self._folds_of(received.origins)
        row_folds = folds.repeat(slot.data_elements)
        h = np.empty((len(row_folds), slot.rx, slot.tx), complex)
        variance = np.empty((len(row_folds), slot.tx))
        for fold in np.unique(folds):
            rows = np.flatnonzero(row_folds == fold)
            samples = Received(received.y[folds == fold], received.no)
            h[rows], variance[rows] = step(self._by_fold[fold], samples, rows)
        return Estimate(h, variance)

    def estimate(self, received: Received) -> Estimate:
        def step(estimator: Estimator, samples: Received, rows: np.ndarray) -> Estimate:
            return estimator.estimate(samples)

        return self._fold_by_fold(received, step)

    def estimate_again(self, received: Received, soft: SoftSymbols, before: Estimate) -> Estimate:
        def step(estimator: Estimator, samples: Received, rows: np.ndarray) -> Estimate:
            symbols = SoftSymbols(soft.mean[rows], soft.variance[rows])
            return estimator.estimate_again(samples, symbols, before.take(rows))

        return self._fold_by_fold(received, step)


def _are_alike(one: Estimate, other: Estimate) -> bool:
    """Whether the channels and the variances are equal but for rounding."""
    pairs = zip(one, other, strict=True)
    return all(abs(a - b).max() <= _ROUNDING * abs(a).max() for a, b in pairs)
