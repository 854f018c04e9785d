"""Rates, and the patterns `[period, outputs]` of the bits that a convolutional code sends."""

import re
from fractions import Fraction
from itertools import product

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

#: A row for each output, as IEEE 802.11 has them for 133 and 171. DVB-S lists both in reverse.
USUAL_RATES = {"2/3": ["11", "10"], "3/4": ["110", "101"], "5/6": ["11010", "10101"]}
_DVB_TAPS = ["1111001", "1011011"]


def read_rate(rate: str | float, known: list[str], context: str = "") -> str:
    """The one of the `known` fractions that `rate` is, as a fraction or in decimals."""
    try:
        value = float(Fraction(str(rate).replace(" ", "")))
    except (ValueError, ZeroDivisionError):
        value = np.nan
    for fraction in known:
        if abs(value - Fraction(fraction)) < 0.004:
            return fraction
    choices = " or ".join(f'"{fraction}"' for fraction in known)
    raise ValueError(f"rate must be {choices}{context} (got {rate!r})")


def _pattern(rows: list[str]) -> np.ndarray:
    return np.array([list(row) for row in rows]).T == "1"


def _is_catastrophic(pattern: np.ndarray, taps: list[str], recursive: bool) -> bool:
    """Whether a message of endless weight can send nothing but zeros."""
    period, states = len(pattern), 1 << len(taps[0]) - 1
    register = np.arange(2 * states)  # the newest bit is the highest
    bits = register[:, None] >> np.arange(len(taps[0]))[::-1] & 1
    outputs = bits @ _pattern(taps) % 2
    inputs = outputs[:, 0] if recursive else bits[:, 0]
    phase, branch = np.nonzero(pattern @ outputs.T == 0)  # the branches that send no one
    start = phase * states + branch % states
    end = (phase + 1) % period * states + branch // 2
    graph = sparse.coo_matrix((np.ones(len(start)), (start, end)), (period * states,) * 2)
    _, cycle = connected_components(graph, connection="strong")
    return bool(inputs[branch[cycle[start] == cycle[end]]].any())


def usual_pattern(rate: str, taps: list[str], recursive: bool) -> np.ndarray:
    """The standards' rows, swapped if need be. A recursive code keeps its systematic bits."""
    rows = USUAL_RATES[rate]
    if recursive:
        return _pattern(["1" * len(rows[0]), "1".ljust(len(rows[0]), "0")])
    for choice in (rows[::-1],) if taps == _DVB_TAPS else (rows, rows[::-1]):
        if not _is_catastrophic(_pattern(choice), taps, recursive):
            return _pattern(choice)
    remedy = "use the polynomials [133, 171]"
    for first in product("10", repeat=len(rows[0]) - 1):  # both outputs, and then one at a time
        other = ["1" + "".join(first), "1" + "".join("10"[int(bit)] for bit in first)]
        if not _is_catastrophic(_pattern(other), taps, recursive):
            remedy = f"set puncture = {other}, or {remedy}"
            break
    raise ValueError(f"the usual puncturing to {rate} makes the code {taps} catastrophic; {remedy}")


def given_pattern(rows: list[str], taps: list[str], recursive: bool) -> np.ndarray:
    """From a string of 1 for sent and 0 for punctured, for each output."""
    valid = all(re.fullmatch("[01]{1,64}", row) and len(row) == len(rows[0]) for row in rows)
    if not valid or len(rows) != len(taps) or "".join(rows).count("1") < len(rows[0]):
        raise ValueError(
            f"puncture must have a binary string for each of the {len(taps)} outputs, of one "
            f'length and for a rate up to 1, such as ["110", "101"] (got {rows})'
        )
    if _is_catastrophic(_pattern(rows), taps, recursive):
        raise ValueError(f"puncture = {rows} makes the code {taps} catastrophic; choose another")
    return _pattern(rows)
