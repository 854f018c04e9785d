"""What a receiver knows of the channel, pass by pass.

The two classes have one interface. Before each pass the receiver calls `update` with the ascending
numbers of the frames that are still in the loop. `observation` then gives the detector's input.
"""

import numpy as np

from detectors.constellation import Constellation
from detectors.estimation.base import Estimate, Estimator, Received
from detectors.estimation.soft import soft_symbols
from detectors.inputs import Observation
from idd.chain.layout import rows_of


class KnownChannel:
    """A channel whose matrices are handed to the receiver with the samples."""

    estimate: Estimate | None = None  #: always None, since nothing is estimated
    iterates = False

    def __init__(self, observation: Observation, uses_per_frame: int) -> None:
        self._observation = observation
        self._uses_per_frame = uses_per_frame
        self.frames = observation.batch // uses_per_frame  #: their number before the first pass

    def update(self, frames: np.ndarray, extrinsic: np.ndarray | None) -> bool:
        """Return whether h has changed, which it never does."""
        return False

    def observation(self, frames: np.ndarray) -> Observation:
        """The detector's input for the `frames` of this pass."""
        return self._observation.take(rows_of(frames, self._uses_per_frame))


class EstimatedChannel:
    """The channel of OFDM slots, estimated from their pilots and perhaps from decoded data."""

    def __init__(
        self, received: Received, estimator: Estimator, constellation: Constellation
    ) -> None:
        self._received = received
        self._estimator = estimator
        self._points = constellation.points
        self.frames = len(received.y)  #: their number before the first pass
        self.iterates = estimator.iterates  #: whether `update` uses the decoder's LLRs
        self._remaining = np.arange(self.frames)
        self.estimate = estimator.estimate(received)  #: of the remaining frames
        self._from_pilots_alone = True

    def update(self, frames: np.ndarray, extrinsic: np.ndarray | None) -> bool:
        """Get ready for a pass over `frames`, and return whether their h was estimated again.

        `extrinsic` is the decoder's LLRs `[frames * data elements, tx, bits]`, or None in the
        first pass and at a restart.
        """
        if len(frames) < len(self._remaining):
            self._keep_only(frames)
        if not self.iterates:
            return False
        if extrinsic is not None:
            soft = soft_symbols(self._points, extrinsic)
            self.estimate = self._estimator.estimate_again(self._received, soft, self.estimate)
            self._from_pilots_alone = False
            return True
        if self._from_pilots_alone:
            return False
        # A restart forgets what the data added to the estimate.
        self.estimate = self._estimator.estimate(self._received)
        self._from_pilots_alone = True
        return True

    def _keep_only(self, frames: np.ndarray) -> None:
        """Drop the samples and estimates of the frames that have left the loop."""
        kept = np.searchsorted(self._remaining, frames)
        self.estimate = self.estimate.take(rows_of(kept, self._estimator.slot.data_elements))
        self._received = self._received.take(kept)
        self._remaining = frames

    def observation(self, frames: np.ndarray) -> Observation:
        """The detector's input for the `frames` of the last `update`.

        The estimate's error times the symbols counts as further noise.
        """
        tx = self.estimate.variance.shape[1]
        symbol_energy = np.full(tx, np.mean(np.abs(self._points) ** 2))
        no = self._received.no + self.estimate.variance @ symbol_energy
        y = self._estimator.slot.data_of(self._received.y)
        return Observation(y, self.estimate.h, no)
