"""Rates, and the patterns `[period, outputs]` of the bits that a convolutional code sends."""

import re
from fractions import Fraction
from itertools import product

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

#: A row for each output, as IEEE 802.11 has them for 133 and 171. DVB-S lists both in reverse.
USUAL_RATES = {"2/3": ["11", "10"], "3/4": ["110", "101"], "5/6": ["11010", "10101"]}
_DVB_TAPS = ["1111001", "1011011"]  # 171 and 133
_RATE_TOLERANCE = 0.004  # so that two decimals, such as 0.67, name a fraction


def read_rate(rate: str | float, known: list[str], context: str = "") -> str:
    """Which of the `known` fractions `rate` is. An error lists them, followed by `context`."""
    try:
        value = float(Fraction(str(rate).replace(" ", "")))
    except (ValueError, ZeroDivisionError):
        value = np.nan
    for fraction in known:
        if abs(value - Fraction(fraction)) < _RATE_TOLERANCE:
            return fraction
    choices = " or ".join(f'"{fraction}"' for fraction in known)
    raise ValueError(f"rate must be {choices}{context} (got {rate!r})")


def _pattern(rows: list[str]) -> np.ndarray:
    """Binary strings as the columns of a boolean array."""
    return np.array([list(row) for row in rows]).T == "1"


def _is_catastrophic(pattern: np.ndarray, taps: list[str], recursive: bool) -> bool:
    """Whether a message of infinite weight can send nothing but zeros.

    That is so if a branch with the input 1 lies on a cycle of branches that send only zeros. A node
    of that graph is a state of the encoder together with a phase of the `pattern`.
    """
    period = len(pattern)
    constraint_length = len(taps[0])
    states = 1 << (constraint_length - 1)
    registers = np.arange(2 * states)  # one for each branch; the newest bit is the highest
    bits = (registers[:, None] >> np.arange(constraint_length)[::-1]) & 1
    outputs = (bits @ _pattern(taps)) % 2
    inputs = outputs[:, 0] if recursive else bits[:, 0]

    phase, branch = np.nonzero(pattern @ outputs.T == 0)  # the branches that send only zeros
    next_phase = (phase + 1) % period
    start = phase * states + branch % states
    end = next_phase * states + branch // 2
    nodes = period * states
    graph = sparse.coo_matrix((np.ones(len(start)), (start, end)), (nodes, nodes))
    _, component = connected_components(graph, connection="strong")
    on_cycle = component[start] == component[end]
    return bool(inputs[branch[on_cycle]].any())


def _safe_rows(period: int, taps: list[str]) -> list[str] | None:
    """Rows that send both outputs and then one at a time, and are not catastrophic, if any are."""
    for first_sends in product((True, False), repeat=period - 1):
        first_row = "1" + "".join("1" if sends else "0" for sends in first_sends)
        second_row = "1" + "".join("0" if sends else "1" for sends in first_sends)
        rows = [first_row, second_row]
        if not _is_catastrophic(_pattern(rows), taps, recursive=False):
            return rows
    return None


def usual_pattern(rate: str, taps: list[str], recursive: bool) -> np.ndarray:
    """The standards' pattern for `rate`, with its rows swapped if it is catastrophic otherwise.

    A recursive code instead sends all its systematic bits, and one parity bit in each period.
    """
    rows = USUAL_RATES[rate]
    period = len(rows[0])
    if recursive:
        return _pattern(["1" * period, "1".ljust(period, "0")])
    swapped = rows[::-1]
    choices = [swapped] if taps == _DVB_TAPS else [rows, swapped]
    for choice in choices:
        if not _is_catastrophic(_pattern(choice), taps, recursive):
            return _pattern(choice)

    remedy = "use the polynomials [133, 171]"
    safe_rows = _safe_rows(period, taps)
    if safe_rows:
        remedy = f"set puncture = {safe_rows}, or {remedy}"
    raise ValueError(f"the usual puncturing to {rate} makes the code {taps} catastrophic; {remedy}")


def given_pattern(rows: list[str], taps: list[str], recursive: bool) -> np.ndarray:
    """The pattern of `rows`: a string for each output, with 1 for sent and 0 for punctured."""
    valid = all(re.fullmatch("[01]{1,64}", row) and len(row) == len(rows[0]) for row in rows)
    sent_per_period = "".join(rows).count("1")
    if not valid or len(rows) != len(taps) or sent_per_period < len(rows[0]):
        raise ValueError(
            f"puncture must have a binary string for each of the {len(taps)} outputs, of one "
            f'length and for a rate up to 1, such as ["110", "101"] (got {rows})'
        )
    if _is_catastrophic(_pattern(rows), taps, recursive):
        raise ValueError(f"puncture = {rows} makes the code {taps} catastrophic; choose another")
    return _pattern(rows)
