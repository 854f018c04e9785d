"""Validation and casting of what callers hand to a detector."""

import difflib
import numbers
from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

MAX_ANTENNAS = 1024
#: Priors beyond this, infinite ones too, count as this. It keeps posterior - prior accurate.
MAX_PRIOR = 1e8
#: No LLR is larger, so that each one is still finite in single precision.
MAX_LLR = 1e30


def suggestion(word: object, known: Iterable[str]) -> str:
    """The nearest of the `known` words, if one is near, and then all of them."""
    spelled = {name.lower(): name for name in known}
    near = difflib.get_close_matches(str(word).lower(), spelled, n=1, cutoff=0.5)
    hint = f"did you mean {spelled[near[0]]!r}? " if near else ""
    return f"{hint}Choose from {', '.join(spelled.values())}"


def choice(name: str, value: object, known: Iterable[str]) -> None:
    """Refuse a `value` that is not one of the `known` words."""
    known = list(known)
    if value not in known:
        raise ValueError(f"unknown {name} {value!r}: {suggestion(value, known)}")


def integer(name: str, value: Any, low: int, high: int) -> None:
    """Refuse anything but a whole number from `low` to `high`."""
    whole = isinstance(value, numbers.Integral) and not isinstance(value, bool)
    if not whole or not low <= int(value) <= high:
        raise ValueError(f"{name} must be a whole number from {low} to {high} (got {value!r})")


def clip_level(clip: Any) -> float:
    """The bound on the extrinsic LLRs that the option `clip` stands for."""
    if clip is None:
        return MAX_LLR
    if isinstance(clip, bool) or not isinstance(clip, numbers.Real) or not float(clip) > 0:
        raise ValueError(f"clip must be a number above 0 (got {clip!r})")
    return min(float(clip), MAX_LLR)


def numeric(name: str, value: ArrayLike, dtype: type) -> np.ndarray:
    """`value` as a C-contiguous, writable array of float or complex."""
    try:
        array = np.asarray(value)
    except ValueError as error:
        raise ValueError(f"{name} must be a rectangular array of numbers ({error})") from None
    if array.dtype.kind not in ("iufc" if dtype is complex else "iuf"):
        wanted = "numbers" if dtype is complex else "real numbers"
        raise ValueError(f"{name} must hold {wanted} (got {array.dtype})")
    return np.require(array, dtype, ["C", "W", "A"])


def _bounded(name: str, array: np.ndarray) -> None:
    parts = array.reshape(-1).view(float)
    if parts.size and not (parts.min() > -1e100 and parts.max() < 1e100):
        index = tuple(int(i) for i in np.argwhere(~(np.abs(array) < 1e100))[0])
        raise ValueError(
            f"{name} must be finite, with no NaN, and below 1e100 (got {array[index]} at {index})"
        )


def observation(
    y: ArrayLike, h: ArrayLike, no: ArrayLike
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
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
    return y, h, np.full(len(y), no)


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
