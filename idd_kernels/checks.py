"""Checks of options and arrays, with messages that name the cause."""

import difflib
import numbers
import re
from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

_LIKENESS = 0.8  # of a slip of the finger to the word that was meant, by difflib's ratio
#: Units and quantities. A word that has one of these in place of another is no slip.
_TERMS = {
    *("db", "dbm", "hz", "khz", "mhz", "ghz", "s", "ms", "us", "ns", "mps", "kmh", "deg", "rad"),
    *("ber", "bler", "fer", "ser", "bit", "block", "esn0", "ebn0", "tx", "rx", "min", "max"),
}


def _is_slip(typed: str, meant: str) -> bool:
    """Whether the two say the same quantity, unit and number."""
    if re.sub(r"[-_ ]", "", typed) == re.sub(r"[-_ ]", "", meant):
        return True
    only_typed = set(re.split(r"[-_ ]", typed)) - set(re.split(r"[-_ ]", meant))
    same_numbers = re.findall(r"\d+", typed) == re.findall(r"\d+", meant)
    return same_numbers and not only_typed & _TERMS


def suggestion(word: object, known: Iterable[str]) -> str:
    """The one of the `known` words that `word` is a slip for, if any, and then all of them."""
    typed = str(word).lower()
    spelled = {name.lower(): name for name in known}
    near = difflib.get_close_matches(typed, spelled, cutoff=_LIKENESS)
    meant = [name for name in near if _is_slip(typed, name)]
    hint = f"did you mean {spelled[meant[0]]!r}? " if meant else ""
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
