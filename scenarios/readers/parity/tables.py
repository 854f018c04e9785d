"""Tells what a table of numbers is: H itself, or one of the forms of a base matrix."""

import re
import warnings
from itertools import pairwise
from typing import Any

import numpy as np
from scipy import sparse

from scenarios.readers.parity.grid import Grid, filled, rectangle
from scenarios.readers.parity.lifting import blocks_of, lift
from scenarios.readers.parity.matrix import Keys, Matrix, all_sent, check_counts, of_ones
from scenarios.readers.parity.triplets import is_triplets, read_triplets

_INDEX_NAME = r"|rows?([ _].*)?|i|index|idx|no\.?|check|layer|unnamed: 0"


def ones_of(array: Any) -> sparse.csr_matrix:
    """A dense or sparse matrix, which must hold only 0 and 1."""
    check_counts(None, array.shape[1], array.shape[0])
    if sparse.issparse(array):
        rows, columns, values = sparse.find(array.copy())
    else:
        rows, columns = np.nonzero(array)
        values = array[rows, columns]
    check_counts(None, array.shape[1], array.shape[0], len(values))
    if (values != 1).any():
        first = np.argmax(values != 1)
        raise ValueError(
            f"a parity-check matrix must hold only 0 and 1 (got {values[first]} at "
            f"[{rows[first]}, {columns[first]}]); a base matrix is dense and needs the key lifting"
        )
    return of_ones(rows, columns, array.shape)


def read_binary(array: Any, keys: Keys) -> Matrix:
    """H itself, with a row for each check unless the key `transpose` is true."""
    checks = ones_of(array)
    keys.refuse("a matrix of 0 and 1", "shifts", "scaled_from")
    if keys.lifting not in (None, 1):
        warnings.warn(
            f"the matrix holds only 0 and 1, so it is taken as H itself and lifting = "
            f'{keys.lifting} is not used; remove that key, or set shifts = "plain" if these are '
            "shifts",
            stacklevel=2,
        )
    if keys.transpose is None and checks.shape[0] > checks.shape[1]:
        raise ValueError(
            f"the matrix has {checks.shape[0]} rows for {checks.shape[1]} columns; set "
            "transpose = true if its rows are the bits, or transpose = false if they are the checks"
        )
    checks = checks.T.tocsr() if keys.transpose else checks
    return all_sent(checks)._replace(revised=keys.lifting is not None)


def _counts(values: list[Any]) -> bool:
    """Whether these are 0, 1, 2, ... or 1, 2, 3, ..."""
    return values in (list(range(len(values))), list(range(1, len(values) + 1)))


def _is_binary(rows: list[Any]) -> bool:
    return all(set(row) <= {0, 1, None} for row in rows)


def _without_numbering(grid: Grid, keys: Keys) -> Grid:
    """Without a row of column numbers and a column of row numbers, where it has them."""
    top, body = filled(grid.rows[0]), grid.rows[1:]
    side = [filled(row)[0] for row in body]
    corner = bool(body) and len(top) > 1 and _counts(top) and _counts(side)
    corner = corner and (grid.rows[0][0] is None or len(top) == len(body[0]) - 1)
    corner = corner and body[0][0] is not None
    has_top = keys.column_numbers
    if has_top is None and len(top) > 2 and _counts(top) and body:
        if not corner and not (keys.lifting is None and _is_binary(body)):
            raise grid.lines[0].fault(
                "this row could be column numbers or shifts; set column_numbers = true to skip "
                "it, or column_numbers = false to keep it"
            )
        has_top = True
    if has_top and body:
        grid = grid.below_first()._replace(revised=True)
    side, has_side = [filled(row)[0] for row in grid.rows], keys.row_numbers
    starts = [row.index(value) for row, value in zip(grid.rows, side, strict=True)]
    if has_side is None and len(side) > 1 and _counts(side) and len(set(starts)) == 1:
        named = len(grid.names) == len(grid.rows[0]) and re.fullmatch(
            _INDEX_NAME, grid.names[starts[0]]
        )
        bits = keys.lifting is None and _is_binary([filled(row)[1:] for row in grid.rows])
        has_side = bool((has_top and corner) or named or (bits and side[-1] > 1))
        doubt = (
            "the first column could be row numbers or shifts; set row_numbers = true to skip it, "
            "or row_numbers = false to keep it"
        )
        if not has_side and len(side) > 2:
            raise grid.lines[0].fault(doubt)
        if not has_side and not bits:  # two shifts may well count by chance
            warnings.warn(doubt, stacklevel=2)
    if has_side:
        if min(len(filled(row)) for row in grid.rows) < 2:
            raise grid.lines[0].fault("a row holds nothing but its number; is the file truncated?")
        grid = grid._replace(rows=[row[min(starts) + 1 :] for row in grid.rows], revised=True)
    return grid


def _announces_itself(grid: Grid, lifting: int | None) -> bool:
    """Whether the first row is `columns rows lifting`, and the rest of the table bears it out."""
    first, body = filled(grid.rows[0]), grid.rows[1:]
    if len(first) != 3 or not body or len(body) - first[1] not in (0, 1) or first[2] < 1:
        return False
    fits = all(len(filled(row)) <= first[0] <= len(row) for row in body)
    return fits and (first[0] != 3 or lifting in (None, first[2]))


def _read_announced(grid: Grid, keys: Keys) -> Matrix:
    """`columns rows lifting`, the shifts, and an optional row of 1 for sent and 0 for punctured."""
    keys.refuse("a base matrix that gives its size", "transpose", "row_numbers", "column_numbers")
    (columns, rows, size), first, body = filled(grid.rows[0]), grid.lines[0], grid.below_first()
    check_counts(first, columns * max(size, 0), rows * size)
    if keys.lifting not in (None, size) and keys.shifts not in ("modulo", "scaled"):
        raise first.fault(
            f"the file's lifting is {size}, but the key lifting is {keys.lifting}; remove the "
            'key, or set shifts = "modulo" or "scaled"'
        )
    if keys.shifts == "scaled" and keys.lifting not in (None, size):
        keys = keys._replace(scaled_from=keys.scaled_from or size)
    if len(body.rows) < rows:
        raise grid.lines[-1].fault(
            f"the file ends after {len(body.rows)} of {rows} rows; is it truncated?"
        )
    if len(body.rows) > rows + 1:
        raise body.lines[rows + 1].fault(
            f"there are more than the {rows} rows announced and one puncturing row"
        )
    table, _ = rectangle(body, columns)
    sent = table[rows] if len(table) > rows else [1] * columns
    if not _is_binary([sent]):
        raise body.lines[-1].fault(
            f"the puncturing row must lie from 0 to 1 (got {min(sent)} to {max(sent)})"
        )
    matrix = lift(blocks_of(table[:rows], body.lines), keys.lifting or size, keys, first)
    return matrix._replace(
        punctured=np.repeat(np.equal(sent, 0), matrix.lifting),
        revised=columns == 3 and keys.lifting is not None,
    )


def _refuse_address_table(grid: Grid) -> None:
    rows = [filled(row) for row in grid.rows]
    shrinks = all(len(one) >= len(other) for one, other in pairwise(rows))
    addresses = rows == grid.rows and all(
        len(set(row)) == len(row) and min(row) >= 0 for row in rows
    )
    if addresses and shrinks and len(rows) > 2 and len(rows[0]) > len(rows[-2]):
        raise grid.lines[0].fault(
            "with rows that grow shorter, this looks like a DVB-S2 address table, which does not "
            "give the code's length and is not read; use the code's alist"
        )


def _read_bare(grid: Grid, keys: Keys) -> Matrix:
    table, holed = rectangle(grid)
    if _is_binary(table) and keys.shifts is None:
        return read_binary(np.array(table, np.uint8), keys)
    if keys.lifting is None:
        raise grid.lines[0].fault(
            "H itself holds only 0 and 1, and a base matrix starts with `columns rows lifting` "
            "or needs the key lifting"
        )
    lines, last = grid.lines, table[-1]
    if keys.transpose:
        table, lines = np.transpose(table).tolist(), lines[:1] * len(last)
    elif keys.transpose is None and len(table) > len(last):
        warnings.warn(
            f"the base matrix has {len(table)} rows for {len(last)} columns; set transpose = true "
            "if its rows are the bits, or transpose = false if they are the checks",
            stacklevel=2,
        )
    elif _is_binary([last]) and 2 * sum(last) > len(last) and keys.shifts is None:
        warnings.warn(
            "the last row of the base matrix is taken as shifts; if it marks the blocks that are "
            'sent, start the file with `columns rows lifting`, and if not, set shifts = "plain"',
            stacklevel=2,
        )
    matrix = lift(blocks_of(table, lines), keys.lifting, keys, lines[0])
    return matrix._replace(revised=grid.revised or holed)


def read_table(grid: Grid, keys: Keys) -> Matrix:
    """Of a text file, in any of the forms."""
    first = filled(grid.rows[0])
    if not _is_binary(grid.rows):
        if _announces_itself(grid, keys.lifting):
            return _read_announced(grid, keys)
        if is_triplets(grid):
            return read_triplets(grid, keys)
        stands_out = len(grid.rows[0]) == 3 and len(grid.rows[-1]) > 4
        if len(first) == 3 and first[0] > 1 and (keys.lifting is None or stands_out):
            return _read_announced(grid, keys)  # which finds the fault
        _refuse_address_table(grid)
    return _read_bare(_without_numbering(grid, keys), keys)


def read_shifts(grid: Grid, keys: Keys) -> Matrix:
    """Of an array, which has no header."""
    return read_triplets(grid, keys) if is_triplets(grid) else _read_bare(grid, keys)
