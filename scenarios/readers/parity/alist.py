"""MacKay's alist: the rows of each column, and then the columns of each row."""

import numpy as np
from scipy import sparse

from scenarios.readers.parity.grid import integers
from scenarios.readers.parity.matrix import Keys, Matrix, all_sent, check_counts, of_ones
from scenarios.readers.text import Line


class _Numbers:
    """The numbers of an alist in order. A list may be wrapped, but must end with a line."""

    def __init__(self, lines: list[Line]) -> None:
        self._lines, self.place = lines, 0
        self.line = lines[0]

    def next_line(self, what: str, top: int) -> list[int]:
        """The numbers of the next line, which must lie from 0 to `top`."""
        if self.place == len(self._lines):
            raise self.line.fault(f"the file ends before {what}; is it truncated?")
        self.line, self.place = self._lines[self.place], self.place + 1
        found = integers(self.line)
        if not all(0 <= value <= top for value in found):
            raise self.line.fault(
                f"{what} must lie from 0 to {top} (got {min(found)} to {max(found)})"
            )
        return found

    def take(self, count: int, what: str, top: int, zeros: bool = False) -> list[int]:
        """The next `count` numbers up to `top`. Zeros are padding, unless `zeros` is set."""
        values: list[int] = []
        first = None
        while len(values) < count:
            found = self.next_line(what, top)
            values += found if zeros else filter(None, found)
            first = first or (self.line if values else None)
        if len(values) > count:
            raise (first or self.line).fault(
                f"expected {count} numbers for {what}, but the line has more or fewer"
            )
        return values

    def more(self) -> Line | None:
        """The next line that is not just padding."""
        return next((line for line in self._lines[self.place :] if any(integers(line))), None)


def _rows_of(columns: list[tuple[Line, list[int]]], count: int) -> list[list[int]]:
    rows: list[list[int]] = [[] for _ in range(count)]
    for column, (line, listed) in enumerate(columns, 1):
        if len(set(listed)) < len(listed):
            raise line.fault(f"column {column} names a row twice")
        for row in listed:
            rows[row - 1].append(column)
    return rows


def _check_row_lists(numbers: _Numbers, rows: list[list[int]], n: int) -> None:
    """They repeat the column lists, and some programs leave them out."""
    for row, columns in enumerate(rows if numbers.more() else [], 1):
        if sorted(numbers.take(len(columns), f"the columns of row {row}", n)) != columns:
            raise numbers.line.fault(
                f"row {row} disagrees with the column lists, which give {columns[:40]}"
            )
    if line := numbers.more():
        raise line.fault("there are more lists than the first line announces")


def _full(numbers: _Numbers, n: int, m: int, most: list[int]) -> list[list[int]]:
    column_degrees = numbers.take(n, "the column degrees", most[0], True)
    row_degrees = numbers.take(m, "the row degrees", most[1], True)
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


def _reduced(numbers: _Numbers, n: int, m: int, most: list[int]) -> list[list[int]]:
    """With no lines of degrees, each list is one line."""
    columns = []
    for column in range(1, n + 1):
        listed = [row for row in numbers.next_line(f"the rows of column {column}", m) if row]
        columns.append((numbers.line, listed))
    rows = _rows_of(columns, m)
    check_counts(numbers.line, n, m, sum(map(len, rows)))
    found = [max(len(listed) for _, listed in columns), max(map(len, rows))]
    if found != most:
        raise numbers.line.fault(f"the largest degrees are {found}, but the file announces {most}")
    return rows


def _read_lists(lines: list[Line]) -> sparse.csr_matrix:
    """The matrix if the file has the columns first."""
    faults = []
    for form in (_full, _reduced):
        numbers = _Numbers(lines)
        n, m = numbers.take(2, "the numbers of columns and rows", 10**12, True)
        check_counts(lines[0], n, m)
        most = numbers.take(2, "the largest degrees", max(n, m), True)
        try:
            rows = form(numbers, n, m, most)
            _check_row_lists(numbers, rows, n)
        except ValueError as fault:
            faults.append(fault)
            continue
        owners = np.repeat(np.arange(m), [len(row) for row in rows])
        return of_ones(owners, np.array([c - 1 for row in rows for c in row], int), (m, n))
    has_degrees = len(lines) < 3 or len(integers(lines[2])) > most[0]
    raise faults[0 if has_degrees else 1]


def read_alist(lines: list[Line], keys: Keys) -> Matrix:
    """Unless the key `transpose` says which comes first, the longer side is the bits."""
    keys.refuse("an alist", "lifting", "shifts", "scaled_from", "row_numbers", "column_numbers")
    checks = _read_lists(lines)
    turned = keys.transpose is None and checks.shape[0] > checks.shape[1]
    matrix = all_sent(checks.T.tocsr() if turned or keys.transpose else checks)
    return matrix._replace(revised=turned, turned=turned)
