"""Linear detectors, for any constellation."""

from dataclasses import dataclass

import numpy as np

from detectors.base import Pass, RuledDetector, select
from detectors.factor import allocate_factors
from detectors.linear_kernel import allocate_filter, as_type, linear_llrs
from detectors.threads import run_kernel


@dataclass(frozen=True)
class MmsePic(RuledDetector):
    """MMSE filtering after parallel cancellation of the other streams' soft symbols."""

    feedback = "posterior"  # soft symbols are far better from the decoder's posteriors

    def prepare(self, y: np.ndarray, h: np.ndarray, no: np.ndarray) -> Pass:
        _, rx, tx = h.shape
        points, bits = self.constellation.points, self.constellation.bits_per_symbol
        sizes = as_type(rx), as_type(tx), as_type(bits)

        def run(rows: np.ndarray, prior: np.ndarray) -> tuple[np.ndarray, int]:
            out = np.empty(prior.shape)
            inputs = (sizes, points, *select(rows, y, h, no), prior, *self.rule, out)
            run_kernel(
                linear_llrs,
                inputs,
                lambda: (allocate_factors(rx, tx), allocate_filter(tx, bits)),
                len(rows),
                4096,
            )
            return out, 0

        return run


@dataclass(frozen=True)
class Lmmse(RuledDetector):
    """The LMMSE filter and a demapper. As in Sionna, priors play no part."""

    def prepare(self, y: np.ndarray, h: np.ndarray, no: np.ndarray) -> Pass:
        blank = np.zeros((len(y), h.shape[2], self.constellation.bits_per_symbol))
        first_pass = MmsePic(self.constellation, self.llr, self.clip).prepare(y, h, no)
        llr, _ = first_pass(np.arange(len(y)), blank)
        return lambda rows, prior: (llr[rows], 0)
