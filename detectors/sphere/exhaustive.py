"""The exact detector that the others are measured against."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from detectors.base import Pass, RuledDetector
from detectors.inputs import Detection, Observation
from detectors.sphere.exhaustive_kernel import allocate_table, exhaustive_llrs
from idd_kernels.threads import run_kernel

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
        seen, points = Observation(y, h, no), self.constellation.points
        chunk = min(max(MAX_CANDIDATES // len(points) ** seen.tx // 4, 1), 1024)
        allocate = partial(allocate_table, points, seen.rx, seen.tx)

        def run(rows: np.ndarray, prior: np.ndarray) -> tuple[np.ndarray, int]:
            job = Detection.of(seen.take(rows), prior, self.rule)
            run_kernel(exhaustive_llrs, job, allocate, len(rows), chunk)
            return job.out, 0

        return run
