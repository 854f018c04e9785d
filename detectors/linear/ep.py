"""Soft-input soft-output expectation propagation."""

from dataclasses import dataclass

import numpy as np

from detectors.base import Pass, RuledDetector
from detectors.inputs import Detection, Observation
from detectors.linear.axes import split_axes
from detectors.linear.ep_kernel import Schedule, ep_llrs
from idd_kernels import checks

DEFAULT_SCHEDULE = Schedule(iterations=5, damping=0.7)


@dataclass(frozen=True)
class Ep(RuledDetector):
    """`iterations` Gaussian filters, each matched to the moments that the one before gave.

    `damping` is the weight of the new moments against the old: 1 is no damping at all.
    """

    iterations: int = DEFAULT_SCHEDULE.iterations
    damping: float = DEFAULT_SCHEDULE.damping

    def __post_init__(self) -> None:
        super().__post_init__()
        checks.integer("iterations", self.iterations, 1, 1000)
        if not 0 < self.damping <= 1:
            raise ValueError(f"damping must be above 0 and at most 1 (got {self.damping})")

    def prepare(self, y: np.ndarray, h: np.ndarray, no: np.ndarray) -> Pass:
        seen, parts = Observation(y, h, no), split_axes(self.constellation.points)
        schedule = Schedule(int(self.iterations), float(self.damping))

        def run(rows: np.ndarray, prior: np.ndarray) -> tuple[np.ndarray, int]:
            detection = Detection.of(seen.take(rows), prior, self.rule)
            ep_llrs(parts, schedule, detection)
            return detection.out, 0

        return run
