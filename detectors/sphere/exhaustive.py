"""The exact detector that the others are measured against."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from detectors.base import Pass, RuledDetector
from detectors.inputs import Detection, Observation
from detectors.sphere.exhaustive_kernel import allocate_table, exhaustive_llrs
from idd_kernels.threads import run_kernel

MAX_CANDIDATES = 1 << 24
# A thread takes as many channel uses at a time as have this many candidates, up to a limit.
_CANDIDATES_PER_CHUNK = 1 << 22
_LARGEST_CHUNK = 1024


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
        observation = Observation(y, h, no)
        points = self.constellation.points
        candidates = len(points) ** observation.tx
        chunk = min(max(_CANDIDATES_PER_CHUNK // candidates, 1), _LARGEST_CHUNK)
        allocate = partial(allocate_table, points, observation.rx, observation.tx)

        def run(rows: np.ndarray, prior: np.ndarray) -> tuple[np.ndarray, int]:
            job = Detection.of(observation.take(rows), prior, self.rule)
            run_kernel(exhaustive_llrs, job, allocate, len(rows), chunk)
            return job.out, 0

        return run
