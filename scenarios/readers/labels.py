"""The bit labels of a constellation's points."""

import re
from typing import Any

import numpy as np

_ZERO_FRACTION = r"[.,]0*(e\+?0+)?"  # as in 1.000e+00
#: What may stand around or between a label's digits: quotes, 0b, spaces and a fraction of zero.
_DECORATION = re.compile(rf"^'|'$|^0b| |{_ZERO_FRACTION}$")
_BINARY = re.compile("[01]{1,16}")
_DECIMAL = re.compile(r"[0-9]{1,6}(\.[0-9]+e\+0?[0-9])?")
_BIT = re.compile(rf"([01])({_ZERO_FRACTION})?")


def read_labels(column: list[str]) -> list[int] | None:
    """The labels from 0, if the column has each one once: in binary, or in decimal from 0 or 1."""
    cells = [_DECORATION.sub("", cell.lower()) for cell in column]
    readings: list[list[float]] = []
    if all(_BINARY.fullmatch(cell) for cell in cells):
        readings.append([int(cell, 2) for cell in cells])
    if all(_DECIMAL.fullmatch(cell) for cell in cells):
        for origin in (0, 1):
            readings.append([float(cell) - origin for cell in cells])
    for values in readings:
        if sorted(values) == list(range(len(cells))):
            return [int(value) for value in values]
    return None


def joined_bits(columns: list[list[str]]) -> list[str] | None:
    """One column of binary labels from a column for each bit, or None if they hold other things."""
    matches = [[_BIT.fullmatch(cell) for cell in column] for column in columns]
    if len(columns) < 2 or not all(all(column) for column in matches):
        return None
    return ["".join(bit[1] for bit in row if bit) for row in zip(*matches, strict=True)]


def labels_of_array(given: Any, count: int) -> list[int] | None:
    """The labels of `count` points, or None if `given` holds none.

    It may have a label for each point, or their bits as rows or as columns.
    """
    try:
        array = np.squeeze(np.asarray(given))
    except ValueError:  # ragged
        return None
    if array.dtype.kind not in "biufU" or array.ndim not in (1, 2) or count not in array.shape:
        return None
    if array.dtype.kind != "U":
        array = array.astype(float)  # so that booleans are written as numbers
    cells = array.astype(str)
    if array.ndim == 1:
        return read_labels(cells.tolist())
    by_bit = cells.T if len(cells) == count else cells
    column = joined_bits(by_bit.tolist())
    return read_labels(column) if column else None


def in_label_order(points: np.ndarray, given: Any) -> np.ndarray:
    """`points`, sorted by their labels `given`."""
    labels = labels_of_array(given, len(points))
    if labels is None:
        raise ValueError(
            f"labels must give each of the {len(points)} points its own number from 0 or from 1, "
            "or its own row of bits"
        )
    return points[np.argsort(labels)]
