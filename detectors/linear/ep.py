"""Soft-input soft-output expectation propagation."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from detectors.base import Pass, RuledDetector
from detectors.inputs import Detection, Observation
from detectors.linear.axes import split_axes
from detectors.linear.ep_kernel import Schedule, ep_llrs, ep_llrs_single
from idd_kernels import checks

DEFAULT_SCHEDULE = Schedule(iterations=5, damping=0.7)


@dataclass(frozen=True)
class Ep(RuledDetector):
    """Expectation propagation: `iterations` Gaussian filters, each fitted to the last's moments.

    `damping` is the weight of the new moments against the old: 1 is no damping at all. With
    `precision = "single"`, vectors of a moderate SNR are worked in float32, twice as many at once.
    """

    iterations: int = DEFAULT_SCHEDULE.iterations
    damping: float = DEFAULT_SCHEDULE.damping
    precision: Literal["double", "single"] = "double"

    def __post_init__(self) -> None:
        super().__post_init__()
        checks.integer("iterations", self.iterations, 1, 1000)
        if not 0 < self.damping <= 1:
            raise ValueError(f"damping must be above 0 and at most 1 (got {self.damping})")

    def warm_up(self, seen: Observation) -> None:
        for no in (1e-90, 1e90):  # either precision may be needed
            super().warm_up(seen._replace(no=np.full(seen.batch, no)))

    def prepare(self, y: np.ndarray, h: np.ndarray, no: np.ndarray) -> Pass:
        observation = Observation(y, h, no)
        parts = split_axes(self.constellation.points)
        schedule = Schedule(int(self.iterations), float(self.damping))

        def run(rows: np.ndarray, prior: np.ndarray) -> tuple[np.ndarray, int]:
            detection = Detection.of(observation.take(rows), prior, self.rule)
            if self.precision == "double":
                ep_llrs(parts, schedule, detection)
            else:
                inexact = ep_llrs_single(parts, schedule, detection)
                if inexact.size:  # these rows are done again in double precision
                    inexact_uses = detection.observation.take(inexact)
                    again = Detection.of(inexact_uses, prior[inexact], self.rule)
                    ep_llrs(parts, schedule, again)
                    detection.out[inexact] = again.out
            return detection.out, 0

        return run
