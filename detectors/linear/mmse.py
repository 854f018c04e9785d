"""Linear detectors, for any constellation."""

from dataclasses import dataclass

import numpy as np

from detectors.base import Pass, RuledDetector
from detectors.inputs import Detection, Observation
from detectors.linear.mmse_kernel import mmse_llrs


@dataclass(frozen=True)
class MmsePic(RuledDetector):
    """MMSE filtering after parallel cancellation of the other streams' soft symbols."""

    feedback = "posterior"  # soft symbols are far better from the decoder's posteriors

    def prepare(self, y: np.ndarray, h: np.ndarray, no: np.ndarray) -> Pass:
        observation = Observation(y, h, no)

        def run(rows: np.ndarray, prior: np.ndarray) -> tuple[np.ndarray, int]:
            detection = Detection.of(observation.take(rows), prior, self.rule)
            mmse_llrs(self.constellation.points, detection)
            return detection.out, 0

        return run


@dataclass(frozen=True)
class Lmmse(RuledDetector):
    """The LMMSE filter and a demapper. As in Sionna, priors play no part."""

    def prepare(self, y: np.ndarray, h: np.ndarray, no: np.ndarray) -> Pass:
        no_prior = np.zeros((len(y), h.shape[2], self.constellation.bits_per_symbol))
        mmse_pic = MmsePic(self.constellation, self.llr, self.clip).prepare(y, h, no)
        llr, _ = mmse_pic(np.arange(len(y)), no_prior)  # with nothing to cancel, that is LMMSE
        return lambda rows, prior: (llr[rows], 0)
