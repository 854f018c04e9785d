"""The exact detector that the others are measured against."""

from dataclasses import dataclass

import numpy as np

from detectors import checks
from detectors.base import LLR_RULES, Detector, LlrRule, Pass
from detectors.constellation import Constellation, require_constellation
from detectors.exhaustive_kernel import allocate_table, exhaustive_llrs
from detectors.factor import allocate_factors
from detectors.threads import run_chunks

MAX_CANDIDATES = 1 << 24


@dataclass(frozen=True)
class Exhaustive(Detector):
    """Eq. 12 over all L^tx vectors, with sums (`"app"`) or their largest terms (`"maxlog"`)."""

    constellation: Constellation
    llr: LlrRule = "app"
    clip: float | None = None

    def __post_init__(self) -> None:
        require_constellation(self.constellation)
        checks.choice("llr", self.llr, LLR_RULES)
        checks.clip_level(self.clip)

    def check_link(self, tx: int, rx: int) -> None:
        if self.constellation.size**tx > MAX_CANDIDATES:
            raise ValueError(
                f"exhaustive detection would visit {self.constellation.size}^{tx} vectors per "
                f"channel use, too many to finish (the limit is 2^24); use list-csd"
            )

    def prepare(self, y: np.ndarray, h: np.ndarray, no: np.ndarray) -> Pass:
        _, rx, tx = h.shape
        points, clip = self.constellation.points, checks.clip_level(self.clip)

        def run(rows: np.ndarray, prior: np.ndarray) -> tuple[np.ndarray, int]:
            out = np.empty(prior.shape)
            inputs = (y[rows], h[rows], no[rows], prior, self.llr == "app", clip, out)
            run_chunks(
                lambda workspace, start, stop: exhaustive_llrs(*inputs, *workspace, start, stop),
                lambda: (allocate_factors(rx, tx), allocate_table(points, tx)),
                len(rows),
                min(max(MAX_CANDIDATES // len(points) ** tx // 4, 1), 1024),
            )
            return out, 0

        return run
