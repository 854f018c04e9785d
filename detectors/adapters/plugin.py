"""Gives a user's own detector the interface of ours, and checks what it returns."""

import threading
from functools import partial
from typing import Any

import numpy as np

from detectors.adapters.models import call_model, is_model
from detectors.base import Detector, Pass
from detectors.constellation import Constellation
from idd_kernels import checks


class OwnDetector(Detector):
    """Wraps an object with `detect(y, h, no, prior)` or a model, for one thread at a time."""

    def __init__(self, own: Any, constellation: Constellation) -> None:
        self.own, self.constellation = own, constellation
        self._name, self._lock = type(own).__name__, threading.Lock()
        self._detect: Any = getattr(
            own, "detect", partial(call_model, own) if is_model(own) else None
        )
        if isinstance(own, type) or not callable(self._detect):
            raise ValueError(
                f"a detector must be an object with detect(y, h, no, prior), a torch.nn.Module or "
                f"a Keras model (got {own!r})"
            )
        self.feedback = getattr(own, "feedback", "extrinsic")
        checks.choice("feedback", self.feedback, ("extrinsic", "posterior"))

    def prepare(self, y: np.ndarray, h: np.ndarray, no: np.ndarray) -> Pass:
        def run(rows: np.ndarray, prior: np.ndarray) -> tuple[np.ndarray, int]:
            with self._lock:  # on copies, since other receivers share the frames
                result = self._detect(y[rows], h[rows], no[rows], prior.copy())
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


def is_detector(given: Any) -> bool:
    """Whether it is an object that can serve as one."""
    return hasattr(given, "detect") or is_model(given)


def as_detector(given: Any, constellation: Constellation) -> Detector:
    """Ours as it is, and anything else wrapped. It must be made for `constellation`."""
    theirs = getattr(given, "constellation", None)
    if isinstance(theirs, Constellation) and not theirs.matches(constellation):
        raise ValueError(f"the detector was made for {theirs}, but the link sends {constellation}")
    if isinstance(given, Detector) and type(given).detect is Detector.detect:
        return given
    return OwnDetector(given, constellation)
