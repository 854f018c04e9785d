"""Constellation files: I and Q columns or complex numbers, with an optional header and labels."""

import math
import warnings
from pathlib import Path
from typing import Any

import numpy as np

from detectors.constellation import MAX_POINTS
from scenarios.readers import cells
from scenarios.readers.arrays import SUFFIXES, ArrayFile, require_finite, warn_of_variable
from scenarios.readers.columns import assign, column_names, role_of
from scenarios.readers.labels import in_label_order, labels_of_array, read_labels
from scenarios.readers.text import Line, read_lines, split_headings

MAX_BYTES = 1 << 24
_MAX_LABEL_BITS = 16 * MAX_POINTS
_REPEAT_WINDOW = 1024  # the rows above a label in which an error looks for the same label


def _has_column_numbers(table: list[list[str]], first: Line) -> bool:
    """Whether the first row is the header `0,1` that pandas gives to unnamed columns."""
    top = table[0]
    rows_below = len(table) - 1
    if top != [str(index) for index in range(len(top))] or rows_below < 2:
        return False
    if len(top) == len(table[1]) - 1:  # there is no name above its index
        return True
    is_power_of_two = rows_below.bit_count() == 1
    if not is_power_of_two:
        return False
    if all(cell.lstrip("+-").isdigit() for row in table for cell in row):
        raise first.fault(
            "this row could be a point or a header of column numbers; "
            "put a header such as `I,Q` above it, or in its place"
        )
    return True


def _is_header(headings: list[Line], dialect: cells.Dialect) -> bool:
    """Whether the last heading names a column, and is no mere title."""
    return bool(headings) and any(map(role_of, cells.split(headings[-1], dialect)))


def _chosen_columns(labels: str | list[Any] | None) -> list[str]:
    """The names of columns in the key `labels`, which may list the labels themselves instead."""
    if isinstance(labels, str):
        return [labels]
    names = [str(name) for name in labels or []]
    return names if all(name[:1].isalpha() for name in names) else []


def _names(headings: list[Line], first: Line, dialect: cells.Dialect, width: int) -> list[str]:
    """The columns' names: from the last heading, or from a comment of known names, or none."""
    if headings:
        roles = [role_of(name) for name in cells.split(headings[-1], dialect)]
        if len(roles) > width and all(roles) and {"i", "q"} <= set(roles):
            raise headings[-1].fault(
                f"the header names {len(roles)} columns, but the rows have {width}"
            )
        return column_names(headings[-1], dialect, width) or []
    for separator in (dialect.separator, ",", " "):
        comment = Line(first.number - 1, first.above, first.above)
        names = column_names(comment, dialect._replace(separator=separator), width)
        if names and all(map(role_of, names)):
            return names
    return []


def _check_rows(
    table: list[list[str]], lines: list[Line], headings: list[Line], dialect: cells.Dialect
) -> None:
    """Refuse rows of different lengths, and a heading that may be a damaged row."""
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


def _point(value_cells: list[str], line: Line, dialect: cells.Dialect) -> complex:
    """The point of one complex number, or of I and Q."""
    values = [cells.number(cell, line, dialect) for cell in value_cells]
    if len(values) != 2:
        return values[0]
    in_phase, quadrature = values
    if in_phase.imag or quadrature.imag:
        raise line.fault("I and Q must be real")
    return in_phase + 1j * quadrature


def _first_repeat(column: list[str]) -> int:
    """The index of the first cell that repeats a recent one, or -1 if none does."""
    for index, cell in enumerate(column):
        if cell in column[max(index - _REPEAT_WINDOW, 0) : index]:
            return index
    return -1


def _read_table(
    headings: list[Line], lines: list[Line], dialect: cells.Dialect, labels: str | list[Any] | None
) -> np.ndarray:
    """The points in label order, if the file is in this `dialect`. Every error names a line."""
    table = [cells.split(line, dialect) for line in lines]
    if len(table) == 1 and len(table[0]) > 1:  # a row vector
        headings = []
        table = [[cell] for cell in table[0]]
        lines = lines * len(table)
    elif not _is_header(headings, dialect) and _has_column_numbers(table, lines[0]):
        headings = []
        table = table[1:]
        lines = lines[1:]
    _check_rows(table, lines, headings, dialect)

    chosen = _chosen_columns(labels)
    value_columns, label_column = assign(
        columns=[list(column) for column in zip(*table, strict=True)],
        names=_names(headings, lines[0], dialect, width=len(table[0])),
        chosen=chosen,
        line=headings[-1] if headings else lines[0],
    )
    points = np.zeros(len(table), complex)
    for index, (line, row) in enumerate(zip(lines, table, strict=True)):
        points[index] = _point([row[column] for column in value_columns], line, dialect)

    if labels is not None and not chosen:  # the key lists the labels themselves
        try:
            return in_label_order(points, labels)
        except ValueError as error:
            raise lines[0].fault(str(error)) from None
    if label_column is None:
        return points
    point_labels = read_labels(label_column)
    if point_labels is None:
        raise lines[_first_repeat(label_column)].fault(
            f"the labels must be 0 to {len(table) - 1}, each once; is a row missing or repeated?"
        )
    return points[np.argsort(point_labels)]


def _line_number(fault: ValueError) -> int:
    """The number in an error of `Line.fault`, which starts like `line 12:`."""
    return int(str(fault).split()[1].rstrip(":"))


def _read_text(path: Path, labels: str | list[Any] | None) -> np.ndarray:
    """The points of a text file, on which all the dialects that can read it must agree."""
    headings, lines = split_headings(read_lines(path, MAX_BYTES))
    if len(lines) > MAX_POINTS:
        raise lines[MAX_POINTS].fault(f"a constellation may have up to {MAX_POINTS} points")
    readings = []
    faults = []
    for dialect in cells.dialects(lines):
        try:
            readings.append(_read_table(headings, lines, dialect, labels))
        except ValueError as fault:
            faults.append(fault)
    if not readings:
        raise max(faults, key=_line_number)  # that of the dialect which got furthest
    if not np.array_equal(readings[0], readings[-1]):
        raise lines[0].fault(
            "a comma could be a decimal mark or a separator; separate cells with ;"
        )
    return readings[0]


def points_of_array(array: np.ndarray) -> np.ndarray:
    """Complex points from a vector, or from real I and Q as two columns or two rows."""
    array = np.squeeze(array)
    if array.ndim == 2 and not np.iscomplexobj(array) and 2 in array.shape:
        pairs = array if array.shape[1] == 2 else array.T
        return pairs[:, 0] + 1j * pairs[:, 1]
    if array.ndim != 1:
        raise ValueError(
            f"expected a vector, or real I and Q columns (got {array.dtype} of shape {array.shape})"
        )
    return array.astype(complex)


def _warn_of_unused_labels(file: ArrayFile, used: str, count: int) -> None:
    """Warn of any array but `used` that would give the `count` points other labels."""
    for name, entry in file.entries.items():
        fits = entry.numeric and count in entry.shape and math.prod(entry.shape) <= _MAX_LABEL_BITS
        if name == used or not fits:
            continue
        labels = labels_of_array(file.load(name, _MAX_LABEL_BITS), count)
        if labels and labels != sorted(labels):
            warnings.warn(
                f"{file.path}: the array {name!r} looks like labels, but is not used, so point i "
                f'has the label i; set labels = "{name}" to use it',
                stacklevel=2,
            )


def _find_labels(file: ArrayFile, named: str) -> str:
    try:
        return file.find(named)
    except ValueError:
        known = ", ".join(filter(None, file.entries)) or "no named arrays"
        raise ValueError(
            f"the key labels names no array (got {named!r}); the file holds {known}"
        ) from None


def _read_arrays(path: Path, variable: str | None, labels: str | list[Any] | None) -> np.ndarray:
    """The points of a NumPy, MATLAB or HDF5 file."""
    file = ArrayFile(path)
    labels_name = _find_labels(file, labels) if isinstance(labels, str) else None
    name = file.pick(variable, besides=labels_name)
    points = points_of_array(require_finite(file.load(name, 2 * MAX_POINTS)))
    if labels is None:
        _warn_of_unused_labels(file, name, len(points))
        return points
    if labels_name is None:
        return in_label_order(points, labels)
    return in_label_order(points, file.load(labels_name, _MAX_LABEL_BITS))


def read_points(
    path: Path, variable: str | None = None, labels: str | list[Any] | None = None
) -> np.ndarray:
    """The points in label order. Without labels, row i has the label i.

    `labels` names the array, the column or the columns of bits that hold them, or lists them.
    """
    if path.suffix.lower() in SUFFIXES:
        return _read_arrays(path, variable, labels)
    warn_of_variable(variable, path.name)
    return _read_text(path, labels)
