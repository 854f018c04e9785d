"""Base matrices as lists of row, column and shift, as 3GPP TS 38.212 gives them."""

import re

import numpy as np

from scenarios.readers.parity.grid import ZERO_BLOCK, Grid, filled
from scenarios.readers.parity.lifting import Blocks, lift
from scenarios.readers.parity.matrix import Keys, Matrix
from scenarios.readers.text import Line

_ROW_NAME = r"i|r|rows?([ _].*)?"
_COLUMN_NAME = r"j|c|col(umn)?s?([ _].*)?"
#: The liftings of set i are the i-th of these times a power of two (table 5.3.2-1).
_SETS_5G = (2, 3, 5, 7, 9, 11, 13, 15)
_MAX_LIFTING_5G = 384
_WIDTHS = (3, 2 + len(_SETS_5G))  # with one shift, or with one for each set


def _named_order(grid: Grid) -> list[int] | None:
    """Which cells hold the row and the column, if the header names both among its first three."""
    order = []
    for pattern in (_ROW_NAME, _COLUMN_NAME):
        found = [index for index, name in enumerate(grid.names) if re.fullmatch(pattern, name)]
        if len(found) != 1 or found[0] >= 3:
            return None
        order.append(found[0])
    return order


def _table(grid: Grid) -> tuple[np.ndarray, Grid] | None:
    """The list as an array, and the part of `grid` that it came from. None if it is no such list.

    The standard gives the row's index only where it changes. Here it is written out.
    """
    numbers_the_sets = filled(grid.rows[0]) == list(range(len(_SETS_5G)))
    if numbers_the_sets and len(grid.rows) > 1:
        grid = grid.below_first()
    table = [filled(grid.rows[0])]
    width = len(table[0])
    for row in grid.rows[1:]:
        values = filled(row)
        lacks_row_index = len(values) == width - 1 and (row[0] is None or width > 3)
        if lacks_row_index:
            values = table[-1][:1] + values
        table.append(values)
    if width not in _WIDTHS or any(len(row) != width for row in table):
        return None
    return np.array(table), grid


def _uses_every_index(indices: np.ndarray) -> bool:
    """Whether distinct, sorted `indices` run from 0 or from 1 without a gap."""
    return indices[0] in (0, 1) and np.ptp(indices) == len(indices) - 1


def is_triplets(grid: Grid) -> bool:
    """Whether the table is such a list: its header says so, or it is too tall for anything else."""
    found = _table(grid)
    if _named_order(grid) and (found or max(map(len, grid.rows)) <= len(grid.names)):
        return True
    if found is None:
        return False
    table, _ = found
    rows = np.unique(table[:, 0])
    columns = np.unique(table[:, 1])
    is_complete = _uses_every_index(rows) and _uses_every_index(columns)
    return is_complete and len(table) > table.shape[1] and len(columns) > len(rows)


def _set_of_lifting(size: int, line: Line) -> int:
    """Which of 5G's sets of shifts is for the lifting `size`."""
    for index, smallest in enumerate(_SETS_5G):
        liftings = [smallest << power for power in range(8)]
        if size in liftings and size <= _MAX_LIFTING_5G:
            return index
    raise line.fault(f"these are 5G's eight sets of shifts, and none has the lifting {size}")


def read_triplets(grid: Grid, keys: Keys) -> Matrix:
    """The matrix of a list. Indices count from 0 or from 1. Of eight shifts, the lifting picks."""
    keys.refuse("a list of row, column and shift", "transpose", "row_numbers", "column_numbers")
    found = _table(grid)
    if found is None:
        wrong = next((i for i, row in enumerate(grid.rows) if len(filled(row)) not in _WIDTHS), 0)
        raise grid.lines[wrong].fault("expected a row, a column and a shift; is one missing?")
    table, grid = found
    first = grid.lines[0]
    if keys.lifting is None:
        raise first.fault("a list of row, column and shift needs the key lifting")

    order = _named_order(grid) or [0, 1]
    rows, columns = table[:, order].T
    shifts_by_set = np.delete(table, order, axis=1)
    shift_set = _set_of_lifting(keys.lifting, first) if shifts_by_set.shape[1] > 1 else 0
    shifts = shifts_by_set[:, shift_set]

    origin = rows.min()
    if origin not in (0, 1) or columns.min() != origin:
        raise first.fault(
            f"rows and columns must both count from 0, or both from 1 "
            f"(got {origin} and {columns.min()}); is an entry missing?"
        )
    kept = np.flatnonzero(shifts != ZERO_BLOCK)
    blocks = Blocks(
        shape=(int(rows.max() + 1 - origin), int(columns.max() + 1 - origin)),
        rows=rows[kept] - origin,
        columns=columns[kept] - origin,
        shifts=shifts[kept],
        lines=[grid.lines[index] for index in kept],
    )
    return lift(blocks, keys.lifting, keys, first)._replace(revised=True)
