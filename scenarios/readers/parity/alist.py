"""MacKay's alist: the rows of each column, and then the columns of each row."""

import numpy as np
from scipy import sparse

from scenarios.readers.parity.grid import integers
from scenarios.readers.parity.matrix import TOO_LARGE, Keys, Matrix, all_sent, check_counts, of_ones
from scenarios.readers.text import Line


class _Numbers:
    """The numbers of an alist in order. A list may be wrapped, but must end with a line."""

    def __init__(self, lines: list[Line]) -> None:
        self._lines = lines
        self._next = 0
        self.line = lines[0]  #: the one that was read last

    def next_line(self, what: str, largest: int) -> list[int]:
        """The numbers of the next line, which must lie from 0 to `largest`."""
        if self._next == len(self._lines):
            raise self.line.fault(f"the file ends before {what}; is it truncated?")
        self.line = self._lines[self._next]
        self._next += 1
        found = integers(self.line)
        if not all(0 <= value <= largest for value in found):
            raise self.line.fault(
                f"{what} must lie from 0 to {largest} (got {min(found)} to {max(found)})"
            )
        return found

    def take(self, count: int, what: str, largest: int, keep_zeros: bool = False) -> list[int]:
        """The next `count` numbers up to `largest`. Zeros are padding, unless `keep_zeros`."""
        values: list[int] = []
        first_line = None
        while len(values) < count:
            found = self.next_line(what, largest)
            values += [value for value in found if value or keep_zeros]
            if values and first_line is None:
                first_line = self.line
        if len(values) > count:
            raise (first_line or self.line).fault(
                f"expected {count} numbers for {what}, but the line has more or fewer"
            )
        return values

    def peek(self) -> Line | None:
        """The next line that is not just padding, if there is one."""
        return next((line for line in self._lines[self._next :] if any(integers(line))), None)


def _rows_of(columns: list[tuple[Line, list[int]]], count: int) -> list[list[int]]:
    """The columns of each of `count` rows, from the rows of each column. Both count from 1."""
    rows: list[list[int]] = [[] for _ in range(count)]
    for column, (line, listed) in enumerate(columns, 1):
        if len(set(listed)) < len(listed):
            raise line.fault(f"column {column} names a row twice")
        for row in listed:
            rows[row - 1].append(column)
    return rows


def _check_row_lists(numbers: _Numbers, rows: list[list[int]], n: int) -> None:
    """Compare the file's lists for the rows with `rows`. Some programs leave those lists out."""
    if not numbers.peek():
        return
    for row, columns in enumerate(rows, 1):
        listed = numbers.take(len(columns), f"the columns of row {row}", n)
        if sorted(listed) != columns:
            raise numbers.line.fault(
                f"row {row} disagrees with the column lists, which give {columns[:40]}"
            )
    if line := numbers.peek():
        raise line.fault("there are more lists than the first line announces")


def _with_degrees(numbers: _Numbers, n: int, m: int, largest_degrees: list[int]) -> list[list[int]]:
    """The columns of each row, from the lines of degrees and the lists of the `n` columns."""
    column_degrees = numbers.take(n, "the column degrees", largest_degrees[0], keep_zeros=True)
    row_degrees = numbers.take(m, "the row degrees", largest_degrees[1], keep_zeros=True)
    degrees_line = numbers.line
    check_counts(degrees_line, n, m, sum(column_degrees))
    if sum(column_degrees) != sum(row_degrees):
        raise degrees_line.fault(
            f"the row degrees add up to {sum(row_degrees)}, "
            f"but the column degrees to {sum(column_degrees)}"
        )
    columns = []
    for column, degree in enumerate(column_degrees, 1):
        listed = numbers.take(degree, f"the rows of column {column}", m)
        columns.append((numbers.line, listed))
    rows = _rows_of(columns, m)
    for row, (found, degree) in enumerate(zip(rows, row_degrees, strict=True), 1):
        if len(found) != degree:
            raise degrees_line.fault(
                f"row {row} has the degree {degree}, but the column lists give {found[:40]}"
            )
    return rows


def _without_degrees(
    numbers: _Numbers, n: int, m: int, largest_degrees: list[int]
) -> list[list[int]]:
    """The columns of each row, from a file with no lines of degrees, where each list is a line."""
    columns = []
    for column in range(1, n + 1):
        listed = [row for row in numbers.next_line(f"the rows of column {column}", m) if row]
        columns.append((numbers.line, listed))
    rows = _rows_of(columns, m)
    check_counts(numbers.line, n, m, sum(map(len, rows)))
    found = [max(len(listed) for _, listed in columns), max(map(len, rows))]
    if found != largest_degrees:
        raise numbers.line.fault(
            f"the largest degrees are {found}, but the file announces {largest_degrees}"
        )
    return rows


def _read_lists(lines: list[Line]) -> sparse.csr_matrix:
    """The matrix, on the assumption that the file has the columns first."""
    faults = []
    for read_columns in (_with_degrees, _without_degrees):
        numbers = _Numbers(lines)
        n, m = numbers.take(2, "the numbers of columns and rows", TOO_LARGE, keep_zeros=True)
        check_counts(lines[0], n, m)
        largest_degrees = numbers.take(2, "the largest degrees", max(n, m), keep_zeros=True)
        try:
            rows = read_columns(numbers, n, m, largest_degrees)
            _check_row_lists(numbers, rows, n)
        except ValueError as fault:
            faults.append(fault)
            continue
        row_indices = np.repeat(np.arange(m), [len(row) for row in rows])
        column_indices = np.array([column - 1 for row in rows for column in row], int)
        return of_ones(row_indices, column_indices, (m, n))

    # A third line that is too long to be a column's list must hold degrees.
    has_degrees = len(lines) < 3 or len(integers(lines[2])) > largest_degrees[0]
    raise faults[0 if has_degrees else 1]


def read_alist(lines: list[Line], keys: Keys) -> Matrix:
    """The matrix of an alist. Unless the key `transpose` is set, its longer side is the bits."""
    keys.refuse("an alist", "lifting", "shifts", "scaled_from", "row_numbers", "column_numbers")
    checks = _read_lists(lines)
    turned = keys.transpose is None and checks.shape[0] > checks.shape[1]
    if turned or keys.transpose:
        checks = checks.T.tocsr()
    return all_sent(checks)._replace(revised=turned, turned=turned)
