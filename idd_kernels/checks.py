"""Checks of options and arrays. Each raises ValueError with a message that names the cause."""

import difflib
import numbers
import re
from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

_MIN_SIMILARITY = 0.8  # of a typo to the name that was meant, by difflib's ratio
_SEPARATOR = re.compile(r"[-_ ]")
_NUMBER = re.compile(r"\d+")
#: A name that has one of these in place of another means something else, and is no typo.
_UNITS_AND_QUANTITIES = {
    *("db", "dbm", "hz", "khz", "mhz", "ghz", "s", "ms", "us", "ns", "mps", "kmh", "deg", "rad"),
    *("ber", "bler", "fer", "ser", "bit", "block", "esn0", "ebn0", "tx", "rx", "min", "max"),
}


def _could_be_typo(typed: str, meant: str) -> bool:
    """Whether two similar names speak of the same quantity, unit and number."""
    if _SEPARATOR.sub("", typed) == _SEPARATOR.sub("", meant):
        return True
    same_numbers = _NUMBER.findall(typed) == _NUMBER.findall(meant)
    only_typed = set(_SEPARATOR.split(typed)) - set(_SEPARATOR.split(meant))
    return same_numbers and only_typed.isdisjoint(_UNITS_AND_QUANTITIES)


def suggestion(word: object, known: Iterable[str]) -> str:
    """The end of a message about an unknown `word`: "did you mean ...? Choose from ...".

    The question is left out unless `word` looks like a typo for one of the `known` names.
    """
    typed = str(word).lower()
    spelling = {name.lower(): name for name in known}
    choices = f"Choose from {', '.join(spelling.values())}"
    for similar in difflib.get_close_matches(typed, spelling, cutoff=_MIN_SIMILARITY):
        if _could_be_typo(typed, similar):
            return f"did you mean {spelling[similar]!r}? {choices}"
    return choices


def choice(name: str, value: object, known: Iterable[str]) -> None:
    """Refuse a `value` of the option `name` that is not one of the `known` strings."""
    known = list(known)
    if value not in known:
        raise ValueError(f"unknown {name} {value!r}: {suggestion(value, known)}")


def integer(name: str, value: Any, low: int, high: int) -> None:
    """Refuse anything but a whole number from `low` to `high`, both included."""
    is_whole = isinstance(value, numbers.Integral) and not isinstance(value, bool)
    if not is_whole or not low <= int(value) <= high:
        raise ValueError(f"{name} must be a whole number from {low} to {high} (got {value!r})")


def within(name: str, value: float, low: float, high: float) -> None:
    """Refuse NaN, and a number below `low` or above `high`."""
    if not low <= value <= high:
        raise ValueError(f"{name} must be from {low} to {high} (got {value})")


def numeric(name: str, value: ArrayLike, dtype: type) -> np.ndarray:
    """`value` as a C-contiguous, writable and aligned array of `dtype`, float or complex.

    An array that is all of that already is not copied.
    """
    try:
        array = np.asarray(value)
    except ValueError as error:
        raise ValueError(f"{name} must be a rectangular array of numbers ({error})") from None
    accepted_kinds = "iufc" if dtype is complex else "iuf"  # NumPy's letters for kinds of dtype
    if array.dtype.kind not in accepted_kinds:
        wanted = "numbers" if dtype is complex else "real numbers"
        raise ValueError(f"{name} must hold {wanted} (got {array.dtype})")
    return np.require(array, dtype, ["C_CONTIGUOUS", "WRITEABLE", "ALIGNED"])
