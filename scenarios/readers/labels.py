"""The bit labels of a constellation's points."""

import re
from typing import Any

import numpy as np


def read_labels(column: list[str]) -> list[int] | None:
    """The column as each label once: in binary, or in decimal from 0 or from 1."""
    words = [re.sub(r"^'|'$|^0b| |[.,]0*(e\+?0+)?$", "", word.lower()) for word in column]
    readings: list[list[float]] = []
    if all(re.fullmatch("[01]{1,16}", word) for word in words):
        readings.append([int(word, 2) for word in words])
    if all(re.fullmatch(r"[0-9]{1,6}(\.[0-9]+e\+0?[0-9])?", word) for word in words):
        readings += [[float(word) - first for word in words] for first in (0, 1)]
    complete = (values for values in readings if sorted(values) == list(range(len(words))))
    return next(([int(value) for value in values] for values in complete), None)


def joined_bits(columns: list[list[str]]) -> list[str] | None:
    """One column of labels from a column for each bit, if these are such columns."""
    bits = [[re.fullmatch(r"([01])([.,]0*(e\+?0+)?)?", cell) for cell in c] for c in columns]
    if len(columns) < 2 or not all(map(all, bits)):
        return None
    return ["".join(bit[1] for bit in row if bit) for row in zip(*bits, strict=True)]


def labels_of_array(given: Any, count: int) -> list[int] | None:
    """From a label for each of `count` points, or from their bits as rows or as columns."""
    try:
        array = np.squeeze(np.asarray(given))
    except ValueError:  # ragged
        return None
    if array.dtype.kind not in "biufU" or array.ndim not in (1, 2) or count not in array.shape:
        return None
    array = array if array.dtype.kind == "U" else array.astype(float)
    cells = array.astype(str)
    if array.ndim == 1:
        return read_labels(cells.tolist())
    column = joined_bits((cells.T if len(cells) == count else cells).tolist())
    return read_labels(column) if column else None


def in_label_order(points: np.ndarray, given: Any) -> np.ndarray:
    """`points`, which carry the labels `given`."""
    if (labels := labels_of_array(given, len(points))) is None:
        raise ValueError(
            f"labels must give each of the {len(points)} points its own number from 0 or from 1, "
            "or its own row of bits"
        )
    return points[np.argsort(labels)]
