"""Constellation files: I and Q columns or complex numbers, with an optional header and labels."""

import re
from pathlib import Path

import numpy as np

from detectors.constellation import MAX_POINTS
from scenarios.readers import cells
from scenarios.readers.arrays import SUFFIXES, read_array
from scenarios.readers.text import Line, read_lines, split_headings

MAX_BYTES = 1 << 24
_ROLES = {
    "i": r"i|re|real.*|x|in.?phase.*",
    "q": r"q|im|imag.*|y|quadrature.*",
    "label": r"labels?|bits?|binary|code|index|idx|symbol|no|n",
    "polar": r"r|rho|radius|mag.*|amp.*|abs|phase.*|angle.*|arg|phi|theta|deg.*|rad",
}


def _roles(header: Line, dialect: cells.Dialect, width: int) -> list[str | None]:
    """What the header calls each column, if it has a cell for each."""
    names = [re.sub(r"\s*[(\[].*", "", name.lower()) for name in cells.split(header, dialect)]
    roles = [
        next((r for r, words in _ROLES.items() if re.fullmatch(words, name)), None)
        for name in names
    ]
    if len(roles) != width:
        return [None] * width
    if width > 1 and "polar" in roles:
        raise header.fault("these look like polar coordinates; give I and Q columns")
    return roles


def _labels(column: list[str]) -> list[int] | None:
    """The column as each label once: in binary, or in decimal from 0 or from 1."""
    words = [re.sub(r"^'|^0b|[.,]0*(e\+?0+)?$", "", word.lower()) for word in column]
    readings: list[list[float]] = []
    if all(re.fullmatch("[01]{1,16}", word) for word in words):
        readings.append([int(word, 2) for word in words])
    if all(
        re.fullmatch(r"[0-9]{1,6}(\.[0-9]+e\+[0-9])?(\.[0-9]+e\+0[0-9])?", word) for word in words
    ):
        readings += [[float(word) - first for word in words] for first in (0, 1)]
    complete = (values for values in readings if sorted(values) == list(range(len(words))))
    return next(([int(value) for value in values] for values in complete), None)


def _label_column(table: list[list[str]], roles: list[str | None], line: Line) -> int | None:
    """Which column holds labels, if any does."""
    columns = [list(column) for column in zip(*table, strict=True)]
    imaginary = [any(re.search("[ij]", cell, re.I) for cell in column) for column in columns]
    if len(columns) > 3 - any(imaginary):
        raise line.fault(
            f"expected I and Q or a complex number, and perhaps a label (got {len(columns)} cells)"
        )
    if len(columns) == 1:
        return None
    if "label" in roles:
        return roles.index("label")
    places = [
        place for place in (0, len(columns) - 1) if roles[place] is None and not imaginary[place]
    ]
    valid = [place for place in places if _labels(columns[place])]
    if len(columns) == 2 and not any(imaginary):
        if 0 in valid and len(table) > 2:
            raise line.fault(
                "the first column could be I or a label; add the header `I,Q` or `label,I`"
            )
        return None
    if len(valid) > 1:
        raise line.fault(
            "the first or the last column could be the label; add a header such as `label,I,Q`"
        )
    return [*valid, *places, 0][0]


def _read_table(headings: list[Line], lines: list[Line], dialect: cells.Dialect) -> np.ndarray:
    table = [cells.split(line, dialect) for line in lines]
    if len(table) == 1 and len(table[0]) > 1:  # a row vector
        return np.array([cells.number(cell, lines[0], dialect) for cell in table[0]])
    width = len(table[0])
    for line, row in zip(lines, table, strict=True):
        if len(row) != width:
            raise line.fault(
                f"expected {width} cells as in line {lines[0].number} (got {len(row)})"
            )
    for heading in headings:  # a title such as `16 APSK` may start with the number of points
        row = cells.split(heading, dialect)
        if len(row) == width and row[0] != str(len(table)) and any(map(cells.is_number, row)):
            raise heading.fault(
                "this looks like a row with a damaged number; mend it, or start it with #"
            )
    roles = _roles(headings[-1] if headings else Line(0, ""), dialect, width)
    if {"label", "i", "q"} <= set(roles):  # any other column is then the user's own business
        used = [roles.index(role) for role in ("label", "i", "q")]
        table, roles, width = (
            [[row[place] for place in used] for row in table],
            ["label", "i", "q"],
            3,
        )
    label = _label_column(table, roles, lines[0])
    places = sorted(
        (place for place in range(width) if place != label), key=lambda p: roles[p] == "q"
    )
    points = np.zeros(len(table), complex)
    for index, (line, row) in enumerate(zip(lines, table, strict=True)):
        values = [cells.number(row[place], line, dialect) for place in places]
        if len(values) == 2 and (values[0].imag or values[1].imag):
            raise line.fault("I and Q must be real")
        points[index] = values[0] + 1j * values[1] if len(values) == 2 else values[0]
    if label is None:
        return points
    column = [row[label] for row in table]
    if (labels := _labels(column)) is None:
        repeat = next((i for i, word in enumerate(column) if word in set(column[:i][-1024:])), -1)
        raise lines[repeat].fault(
            f"the labels must be 0 to {len(table) - 1}, each once; is a row missing or repeated?"
        )
    return points[np.argsort(labels)]


def _read_text(path: Path) -> np.ndarray:
    headings, lines = split_headings(read_lines(path, MAX_BYTES))
    if len(lines) > MAX_POINTS:
        raise lines[MAX_POINTS].fault(f"a constellation may have up to {MAX_POINTS} points")
    readings, faults = [], []
    for dialect in cells.dialects(lines):
        try:
            readings.append(_read_table(headings, lines, dialect))
        except ValueError as fault:
            faults.append(fault)
    if not readings:
        raise max(faults, key=lambda fault: int(str(fault).split()[1].rstrip(":")))  # got furthest
    if not np.array_equal(readings[0], readings[-1]):
        raise lines[0].fault(
            "a comma could be a decimal mark or a separator; separate cells with ;"
        )
    return readings[0]


def points_of_array(array: np.ndarray) -> np.ndarray:
    """From a vector, or from real I and Q as two columns or two rows."""
    array = np.squeeze(array)
    if array.ndim == 2 and not np.iscomplexobj(array) and 2 in array.shape:
        pairs = array if array.shape[1] == 2 else array.T
        return pairs[:, 0] + 1j * pairs[:, 1]
    if array.ndim != 1:
        raise ValueError(
            f"expected a vector, or real I and Q columns (got {array.dtype} of shape {array.shape})"
        )
    return array.astype(complex)


def read_points(path: Path, variable: str | None = None) -> np.ndarray:
    """The points in label order. Without a label column, row i has the label i."""
    if path.suffix.lower() in SUFFIXES:
        return points_of_array(read_array(path, variable, 2 * MAX_POINTS))
    return _read_text(path)
