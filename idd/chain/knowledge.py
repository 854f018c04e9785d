"""What a receiver knows of the channel, pass by pass."""

import numpy as np

from detectors.constellation import Constellation
from detectors.estimation.base import Estimate, Estimator, Received
from detectors.estimation.soft import soft_symbols
from detectors.inputs import Observation
from idd.chain.layout import rows_of


class KnownChannel:
    """The matrices were handed over with the samples."""

    estimate: Estimate | None = None  #: of the frames that are left
    iterates = False

    def __init__(self, seen: Observation, uses: int) -> None:
        self._seen, self._uses, self.frames = seen, uses, seen.batch // uses

    def update(self, frames: np.ndarray, extrinsic: np.ndarray | None) -> bool:
        """Before a pass over `frames`, with any LLRs of the decoder. True if h has changed."""
        return False

    def observation(self, frames: np.ndarray) -> Observation:
        """What the detector is shown of the frames of this pass."""
        return self._seen.take(rows_of(frames, self._uses))


class EstimatedChannel:
    """The same for slots, whose channel must be estimated."""

    def __init__(self, received: Received, estimator: Estimator, points: Constellation) -> None:
        self._received, self._estimator, self._points = received, estimator, points.points
        self.frames, self.iterates = len(received.y), estimator.iterates
        self._left = np.arange(self.frames)
        self.estimate, self._from_pilots = estimator.estimate(received), True

    def update(self, frames: np.ndarray, extrinsic: np.ndarray | None) -> bool:
        if len(frames) < len(self._left):
            stay = np.searchsorted(self._left, frames)
            self.estimate = self.estimate.take(rows_of(stay, self._estimator.slot.data_elements))
            self._received, self._left = self._received.take(stay), frames
        if not self.iterates or (extrinsic is None and self._from_pilots):
            return False
        self._from_pilots = extrinsic is None  # a restart
        if extrinsic is None:
            self.estimate = self._estimator.estimate(self._received)
        else:
            soft = soft_symbols(self._points, extrinsic)
            self.estimate = self._estimator.estimate_again(self._received, soft, self.estimate)
        return True

    def observation(self, frames: np.ndarray) -> Observation:
        """The estimate's error times the symbols is taken for further noise."""
        energy = np.full(self.estimate.variance.shape[1], np.mean(np.abs(self._points) ** 2))
        no = self._received.no + self.estimate.variance @ energy
        return Observation(self._estimator.slot.data_of(self._received.y), self.estimate.h, no)
