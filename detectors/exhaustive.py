"""The exact detector that the others are measured against."""

from dataclasses import dataclass

import numpy as np

from detectors.base import Pass, RuledDetector, select
from detectors.exhaustive_kernel import allocate_table, exhaustive_llrs
from detectors.factor import allocate_factors
from detectors.threads import run_kernel

MAX_CANDIDATES = 1 << 24


@dataclass(frozen=True)
class Exhaustive(RuledDetector):
    """Eq. 12 over all L^tx vectors, with sums (`"app"`) or their largest terms (`"maxlog"`)."""

    def check_link(self, tx: int, rx: int) -> None:
        if self.constellation.size**tx > MAX_CANDIDATES:
            raise ValueError(
                f"exhaustive detection would visit {self.constellation.size}^{tx} vectors per "
                f"channel use, too many to finish (the limit is 2^24); use list-csd or single-tree"
            )

    def prepare(self, y: np.ndarray, h: np.ndarray, no: np.ndarray) -> Pass:
        _, rx, tx = h.shape
        points = self.constellation.points
        chunk = min(max(MAX_CANDIDATES // len(points) ** tx // 4, 1), 1024)

        def run(rows: np.ndarray, prior: np.ndarray) -> tuple[np.ndarray, int]:
            out = np.empty(prior.shape)
            inputs = (*select(rows, y, h, no), prior, *self.rule, out)
            run_kernel(
                exhaustive_llrs,
                inputs,
                lambda: (allocate_factors(rx, tx), allocate_table(points, tx)),
                len(rows),
                chunk,
            )
            return out, 0

        return run
