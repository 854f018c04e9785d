"""What callers hand to a detector, checked and cast."""

import numbers
from typing import Any, Literal, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from idd_kernels.checks import choice, numeric

LlrRule = Literal["app", "maxlog"]
LLR_RULES = ("app", "maxlog")
MAX_ANTENNAS = 1024
#: Priors beyond this, infinite ones too, count as this. It keeps posterior - prior accurate.
MAX_PRIOR = 1e8
#: No LLR is larger, so that each one is still finite in single precision.
MAX_LLR = 1e30


class Observation(NamedTuple):
    """All that a receiver may see, with a row per channel use."""

    y: np.ndarray  #: [batch, rx]
    h: np.ndarray  #: [batch, rx, tx], as the receiver knows it
    no: np.ndarray  #: [batch], with what any error in h adds

    @property
    def batch(self) -> int:
        """The number of channel uses."""
        return len(self.y)

    @property
    def rx(self) -> int:
        """Receive antennas."""
        return self.h.shape[1]

    @property
    def tx(self) -> int:
        """Streams."""
        return self.h.shape[2]

    def take(self, rows: np.ndarray | slice) -> "Observation":
        """A slice, or ascending rows, with no copy if that is all of them."""
        if isinstance(rows, slice):
            return Observation(*(array[rows] for array in self))
        if len(rows) == self.batch:
            return self
        return Observation(*(array.take(rows, axis=0) for array in self))


class Rule(NamedTuple):
    """How costs become LLRs."""

    app: bool  #: whole sums, and not their largest terms
    clip: float  #: the bound on the extrinsics

    @classmethod
    def of(cls, llr: str, clip: Any) -> "Rule":
        """From the options `llr` and `clip`."""
        choice("llr", llr, LLR_RULES)
        return cls(llr == "app", clip_level(clip))


class Detection(NamedTuple):
    """The job of a kernel that computes LLRs."""

    seen: Observation
    prior: np.ndarray  #: [batch, tx, bits]
    rule: Rule
    out: np.ndarray  #: the extrinsics, shaped as `prior`

    @classmethod
    def of(cls, seen: Observation, prior: np.ndarray, rule: Rule) -> "Detection":
        """With room for the result."""
        return cls(seen, prior, rule, np.empty(prior.shape))


def clip_level(clip: Any) -> float:
    """The bound on the extrinsic LLRs that the option `clip` stands for."""
    if clip is None:
        return MAX_LLR
    if isinstance(clip, bool) or not isinstance(clip, numbers.Real) or not float(clip) > 0:
        raise ValueError(f"clip must be a number above 0 (got {clip!r})")
    return min(float(clip), MAX_LLR)


def _bounded(name: str, array: np.ndarray) -> None:
    parts = array.reshape(-1).view(float)
    if parts.size and not (parts.min() > -1e100 and parts.max() < 1e100):
        index = tuple(int(i) for i in np.argwhere(~(np.abs(array) < 1e100))[0])
        raise ValueError(
            f"{name} must be finite, with no NaN, and below 1e100 (got {array[index]} at {index})"
        )


def observation(y: ArrayLike, h: ArrayLike, no: ArrayLike) -> Observation:
    """`y [batch, rx]` and `h [batch, rx, tx]` as complex128, and `no [batch]` as float64."""
    y, h, no = numeric("y", y, complex), numeric("h", h, complex), numeric("no", no, float)
    if y.ndim != 2:
        raise ValueError(f"y must have the shape [batch, rx] (got {y.shape})")
    if h.ndim != 3 or h.shape[:2] != y.shape:
        raise ValueError(
            f"h must have the shape [batch, rx, tx] = [{len(y)}, {y.shape[1]}, tx] to match y "
            f"(got {h.shape})"
        )
    if not all(1 <= count <= MAX_ANTENNAS for count in h.shape[1:]):
        raise ValueError(f"h must have 1 to {MAX_ANTENNAS} antennas on each side (got {h.shape})")
    if no.shape not in ((), (len(y),)):
        raise ValueError(f"no must be a scalar or have the shape [{len(y)}] (got {no.shape})")
    _bounded("y", y)
    _bounded("h", h)
    valid = (no >= 1e-100) & (no < 1e100)
    if not valid.all():
        raise ValueError(
            f"no must be positive and finite, from 1e-100 to 1e100 (got {no[~valid][0]})"
        )
    return Observation(y, h, np.full(len(y), no))


def priors(prior: ArrayLike | None, shape: tuple[int, int, int]) -> np.ndarray:
    """The prior LLRs `[batch, tx, bits]` as float64, and zeros for None."""
    if prior is None:
        return np.zeros(shape)
    prior = numeric("prior", prior, float)
    if prior.shape != shape:
        raise ValueError(
            f"prior must have the shape [batch, tx, bits] = {list(shape)} (got {prior.shape})"
        )
    if np.isnan(prior).any():
        raise ValueError("prior must hold no NaN")
    return np.clip(prior, -MAX_PRIOR, MAX_PRIOR)
