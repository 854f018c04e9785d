"""Gives a user's own detector the interface of ours, and checks what it returns."""

import threading
from typing import Any

import numpy as np

from detectors.base import Detector, Pass
from detectors.constellation import Constellation
from idd_kernels import checks


class OwnDetector(Detector):
    """Wraps an object with `detect(y, h, no, prior)`, and calls it from one thread at a time."""

    def __init__(self, own: Any, constellation: Constellation) -> None:
        self.own, self.constellation = own, constellation
        self._name, self._lock = type(own).__name__, threading.Lock()
        if isinstance(own, type) or not callable(getattr(own, "detect", None)):
            raise ValueError(
                f"a detector must be an object with detect(y, h, no, prior) (got {own!r})"
            )
        self.feedback = getattr(own, "feedback", "extrinsic")
        checks.choice("feedback", self.feedback, ("extrinsic", "posterior"))

    def prepare(self, y: np.ndarray, h: np.ndarray, no: np.ndarray) -> Pass:
        def run(rows: np.ndarray, prior: np.ndarray) -> tuple[np.ndarray, int]:
            with self._lock:  # on copies, since other receivers share the frames
                result = self.own.detect(y[rows], h[rows], no[rows], prior.copy())
                llr = checks.numeric(f"the result of {self._name}.detect", result, float).copy()
            if llr.shape != prior.shape:
                raise ValueError(
                    f"{self._name}.detect must return the shape [batch, tx, bits] = "
                    f"{list(prior.shape)} (got {llr.shape})"
                )
            if not np.isfinite(llr).all():
                raise ValueError(f"{self._name}.detect returned NaN or infinite LLRs")
            return llr, 0

        return run


def as_detector(given: Any, constellation: Constellation) -> Detector:
    """Ours as it is, and anything else wrapped. It must be made for `constellation`."""
    theirs = getattr(given, "constellation", None)
    if isinstance(theirs, Constellation) and not theirs.matches(constellation):
        raise ValueError(f"the detector was made for {theirs}, but the link sends {constellation}")
    if isinstance(given, Detector) and type(given).detect is Detector.detect:
        return given
    return OwnDetector(given, constellation)
