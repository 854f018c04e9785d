"""Checks of options and arrays, with messages that name the cause."""

import difflib
import numbers
from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike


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


def within(name: str, value: float, low: float, high: float) -> None:
    """Refuse a number outside `low` to `high`."""
    if not low <= value <= high:
        raise ValueError(f"{name} must be from {low} to {high} (got {value})")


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
