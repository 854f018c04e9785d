"""Gives a user's own detector the interface of ours, and checks what it returns."""

import warnings
from collections.abc import Callable
from typing import Any

import numpy as np

from detectors.adapters.keras_calls import KerasCall
from detectors.adapters.models import is_keras_model, is_model
from detectors.adapters.torch_calls import TorchCall
from detectors.base import Detector, Pass
from detectors.constellation import Constellation
from idd_kernels import checks
from idd_kernels.locks import exclusive


def _way_to_call(own: Any) -> Callable[..., Any]:
    """A user's detector as a function of `(y, h, no, prior)`."""
    if callable(getattr(own, "detect", None)) and not isinstance(own, type):
        return own.detect
    if is_keras_model(own):
        return KerasCall(own)
    if is_model(own):
        return TorchCall(own)
    raise ValueError(
        f"a detector must be an object with detect(y, h, no, prior), a torch.nn.Module or "
        f"a Keras model (got {own!r})"
    )


class OwnDetector(Detector):
    """Wraps an object with `detect(y, h, no, prior)` or a model, for one thread at a time."""

    def __init__(self, own: Any, constellation: Constellation) -> None:
        self.own = own
        self.constellation = constellation
        self._name = type(own).__name__
        self._detect = _way_to_call(own)
        self._guarded = self._detect.modules if isinstance(self._detect, TorchCall) else [own]
        self.feedback = getattr(own, "feedback", "extrinsic")
        checks.choice("feedback", self.feedback, ("extrinsic", "posterior"))
        if not hasattr(own, "feedback"):
            self._warn_of_inner_feedback()

    def _warn_of_inner_feedback(self) -> None:
        """Warn if a wrapper, such as PyTorch's `DataParallel`, hides a module's `feedback`."""
        if any(getattr(module, "feedback", None) == "posterior" for module in self._guarded):
            warnings.warn(
                f"{self._name} is fed extrinsics, though a module in it has "
                f'feedback = "posterior"; set that attribute on the outer one',
                stacklevel=2,
            )

    def revision_for(self, tx: int) -> int:
        """Revision 1 gave a PyTorch model of half precision its inputs in single precision."""
        return 2 if isinstance(self._detect, TorchCall) and self._detect.is_half else 1

    def prepare(self, y: np.ndarray, h: np.ndarray, no: np.ndarray) -> Pass:
        def run(rows: np.ndarray, prior: np.ndarray) -> tuple[np.ndarray, int]:
            with exclusive(*self._guarded):
                # It is given copies, since other receivers share the frames.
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
    """Whether it is an object that can serve as a detector."""
    return hasattr(given, "detect") or is_model(given)


def as_detector(given: Any, constellation: Constellation) -> Detector:
    """`given` as a `Detector`, which must be made for `constellation`.

    A `Detector` that keeps our `detect` is returned as it is. Anything else is wrapped.
    """
    theirs = getattr(given, "constellation", None)
    if isinstance(theirs, Constellation) and not theirs.matches(constellation):
        raise ValueError(f"the detector was made for {theirs}, but the link sends {constellation}")
    if isinstance(given, Detector) and type(given).detect is Detector.detect:
        return given
    return OwnDetector(given, constellation)
