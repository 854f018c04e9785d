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
_LARGEST_INPUT = 1e100
_SMALLEST_NOISE = 1e-100


class Observation(NamedTuple):
    """All that a receiver may see, with a row per channel use."""

    y: np.ndarray  #: [batch, rx]
    h: np.ndarray  #: [batch, rx, tx], as the receiver knows it
    no: np.ndarray  #: [batch]: the noise variance, including what any error in h adds

    @property
    def batch(self) -> int:
        """The number of channel uses."""
        return len(self.y)

    @property
    def rx(self) -> int:
        """The number of receive antennas."""
        return self.h.shape[1]

    @property
    def tx(self) -> int:
        """The number of streams."""
        return self.h.shape[2]

    def take(self, rows: np.ndarray | slice) -> "Observation":
        """The channel uses of a slice, or of ascending `rows`. Taking all makes no copy."""
        if isinstance(rows, slice):
            return Observation(*(array[rows] for array in self))
        if len(rows) == self.batch:
            return self
        return Observation(*(array.take(rows, axis=0) for array in self))


class Rule(NamedTuple):
    """How costs become LLRs."""

    app: bool  #: true for exact sums of likelihoods, false for their largest terms (max-log)
    clip: float  #: the bound on the extrinsics

    @classmethod
    def of(cls, llr: str, clip: Any) -> "Rule":
        """The rule for the options `llr` and `clip`. Raises ValueError if either is bad."""
        choice("llr", llr, LLR_RULES)
        return cls(llr == "app", clip_level(clip))


class Detection(NamedTuple):
    """The inputs and the output of a kernel that computes LLRs."""

    observation: Observation
    prior: np.ndarray  #: [batch, tx, bits]
    rule: Rule
    out: np.ndarray  #: the extrinsics, shaped as `prior`

    @classmethod
    def of(cls, observation: Observation, prior: np.ndarray, rule: Rule) -> "Detection":
        """A detection whose `out` is newly allocated, and not yet filled."""
        return cls(observation, prior, rule, np.empty(prior.shape))


def clip_level(clip: Any) -> float:
    """The bound on the extrinsic LLRs that the option `clip` stands for."""
    if clip is None:
        return MAX_LLR
    if isinstance(clip, bool) or not isinstance(clip, numbers.Real) or not float(clip) > 0:
        raise ValueError(f"clip must be a number above 0 (got {clip!r})")
    return min(float(clip), MAX_LLR)


def _require_bounded(name: str, array: np.ndarray) -> None:
    """Refuse a complex array that has a NaN, or a real or imaginary part of 1e100 or more."""
    reals = array.reshape(-1).view(float)
    if reals.size and not (reals.min() > -_LARGEST_INPUT and reals.max() < _LARGEST_INPUT):
        is_bad = ~(np.abs(array) < _LARGEST_INPUT)
        index = tuple(int(i) for i in np.argwhere(is_bad)[0])
        raise ValueError(
            f"{name} must be finite, with no NaN, and below 1e100 (got {array[index]} at {index})"
        )


def checked_observation(y: ArrayLike, h: ArrayLike, no: ArrayLike) -> Observation:
    """`y [batch, rx]` and `h [batch, rx, tx]` as complex128, and `no [batch]` as float64."""
    y = numeric("y", y, complex)
    h = numeric("h", h, complex)
    no = numeric("no", no, float)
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
    _require_bounded("y", y)
    _require_bounded("h", h)
    valid = (no >= _SMALLEST_NOISE) & (no < _LARGEST_INPUT)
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
