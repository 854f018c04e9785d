"""Parity-check matrices: MacKay's alist, and quasi-cyclic base matrices."""

import re
from pathlib import Path
from typing import NamedTuple

import numpy as np
from scipy import sparse

from scenarios.readers.text import Line, read_lines, split_headings

MAX_BYTES, MAX_NODES, MAX_EDGES = 1 << 28, 1 << 21, 1 << 24
_SEPARATORS = str.maketrans(',;"', "   ")
_INTEGER = re.compile(r"[-+]?[0-9]{1,12}(\.0*)?|-")


class Matrix(NamedTuple):
    """A parity-check matrix as a file gives it."""

    checks: sparse.csr_matrix
    punctured: np.ndarray  #: [columns]: whether the file marks them as not sent
    lifting: int  #: columns per block; 1 for an alist


def _integers(line: Line) -> list[int]:
    words = line.text.translate(_SEPARATORS).split()
    for word in words:
        if not _INTEGER.fullmatch(word):
            raise line.fault(f"{word[:20]!r} is not a whole number")
    return [-1 if word == "-" else int(word.partition(".")[0]) for word in words]


def _check_counts(line: Line, columns: int, rows: int, edges: int = 1) -> None:
    if not (0 < columns <= MAX_NODES and 0 < rows <= MAX_NODES and edges <= MAX_EDGES):
        raise line.fault(
            f"a matrix may have 1 to 2^21 columns and rows, and up to 2^24 ones "
            f"(got {columns} columns, {rows} rows and at least {edges} ones)"
        )


class _Numbers:
    """The numbers of an alist in order. A list may be wrapped, but must end with a line."""

    def __init__(self, lines: list[Line]) -> None:
        self._lines = iter(lines)
        self.line = lines[0]

    def take(self, count: int, what: str, top: int, zeros: bool = False) -> list[int]:
        """The next `count` numbers up to `top`. Zeros are padding, unless `zeros` is set."""
        values: list[int] = []
        first = None
        while len(values) < count:
            if (line := next(self._lines, None)) is None:
                raise self.line.fault(f"the file ends before {what}; is it truncated?")
            self.line, found = line, _integers(line)
            if not all(0 <= value <= top for value in found):
                raise line.fault(
                    f"{what} must lie from 0 to {top} (got {min(found)} to {max(found)})"
                )
            values += found if zeros else filter(None, found)
            first = first or (line if values else None)
        if len(values) > count:
            raise (first or self.line).fault(
                f"expected {count} numbers for {what}, but the line has more or fewer"
            )
        return values

    def finish(self) -> None:
        """Refuse anything but padding after the last list."""
        for line in self._lines:
            if any(_integers(line)):
                raise line.fault("there are more lists than the first line announces")


def _read_alist(lines: list[Line]) -> Matrix:
    numbers = _Numbers(lines)
    n, m = numbers.take(2, "the numbers of columns and rows", 10**12, True)
    _check_counts(lines[0], n, m)
    most = numbers.take(2, "the largest degrees", max(n, m), True)
    column_degrees = numbers.take(n, "the column degrees", most[0], True)
    row_degrees = numbers.take(m, "the row degrees", most[1], True)
    _check_counts(numbers.line, n, m, sum(column_degrees))
    if sum(column_degrees) != sum(row_degrees):
        raise numbers.line.fault(
            f"the row degrees add up to {sum(row_degrees)}, "
            f"but the column degrees to {sum(column_degrees)}"
        )
    rows: list[list[int]] = [[] for _ in range(m)]
    for column, degree in enumerate(column_degrees, 1):
        listed = numbers.take(degree, f"the rows of column {column}", m)
        if len(set(listed)) < degree:
            raise numbers.line.fault(f"column {column} names a row twice")
        for row in listed:
            rows[row - 1].append(column)
    for row, degree in enumerate(row_degrees, 1):
        if sorted(numbers.take(degree, f"the columns of row {row}", n)) != rows[row - 1]:
            raise numbers.line.fault(
                f"row {row} disagrees with the column lists, which give {rows[row - 1][:40]}"
            )
    numbers.finish()
    indices = np.array([column - 1 for row in rows for column in row], np.int32)
    layout = (np.ones(len(indices), np.uint8), indices, np.cumsum([0, *row_degrees]))
    return Matrix(sparse.csr_matrix(layout, (m, n)), np.zeros(n, bool), 1)


def _read_base(lines: list[Line], lifting: int | None) -> Matrix:
    """`columns rows lifting`, the shifts, and an optional row of 1 for sent and 0 for punctured."""
    table = [_integers(line) for line in lines]
    if lifting is None or (len(table[0]) == 3 and len(table[-1]) == table[0][0] != 3):
        if len(table[0]) != 3:
            raise lines[0].fault(
                "a base matrix starts with `columns rows lifting`, or needs the key lifting"
            )
        (columns, rows, size), first, table, lines = table[0], lines[0], table[1:], lines[1:]
        if lifting not in (None, size):
            raise first.fault(f"the file's lifting is {size}, but the key lifting is {lifting}")
    else:
        columns, rows, size, first = len(table[0]), len(table), lifting, lines[0]
    _check_counts(first, columns * max(size, 0), rows * size)
    if len(table) < rows:
        raise [first, *lines][-1].fault(
            f"the file ends after {len(table)} of {rows} rows; is it truncated?"
        )
    for index, (line, values) in enumerate(zip(lines, table, strict=True)):
        low, high, what = (-1, size - 1, "shifts") if index < rows else (0, 1, "the puncturing row")
        if index > rows:
            raise line.fault(
                f"there are more than the {rows} rows announced and one puncturing row"
            )
        if len(values) != columns:
            raise line.fault(f"expected {columns} numbers (got {len(values)})")
        if not low <= min(values) <= max(values) <= high:
            raise line.fault(
                f"{what} must lie from {low} to {high} (got {min(values)} to {max(values)})"
            )
    base = np.array(table[:rows])
    block_rows, block_columns = np.nonzero(base >= 0)
    _check_counts(first, columns * size, rows * size, len(block_rows) * size)
    within = np.arange(size)
    ones = (
        (block_rows[:, None] * size + within).ravel(),
        (block_columns[:, None] * size + (within + base[base >= 0][:, None]) % size).ravel(),
    )
    checks = sparse.csr_matrix(
        (np.ones(len(ones[0]), np.uint8), ones), (rows * size, columns * size)
    )
    sent = np.array(table[rows]) if len(table) > rows else np.ones(columns)
    return Matrix(checks, np.repeat(sent == 0, size), size)


def read_matrix(path: Path, lifting: int | None = None) -> Matrix:
    """An alist or a base matrix. Unless the name ends in .alist or .qc, the first line decides."""
    _, lines = split_headings(read_lines(path, MAX_BYTES))
    suffix = path.suffix.lower()
    if suffix == ".alist" and lifting is not None:
        raise ValueError(
            "the key lifting belongs to base matrices, and this is an alist; remove it"
        )
    if suffix == ".alist" or (
        suffix != ".qc" and lifting is None and len(_integers(lines[0])) == 2
    ):
        return _read_alist(lines)
    return _read_base(lines, lifting)
