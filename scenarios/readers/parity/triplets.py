"""Base matrices as lists of row, column and shift, as 3GPP TS 38.212 gives them."""

import re

import numpy as np

from scenarios.readers.parity.grid import Grid, filled
from scenarios.readers.parity.lifting import Blocks, lift
from scenarios.readers.parity.matrix import Keys, Matrix

_ROW, _COLUMN = r"i|r|rows?([ _].*)?", r"j|c|col(umn)?s?([ _].*)?"
#: The liftings of set i are the i-th of these times a power of two (table 5.3.2-1).
_SETS_5G = (2, 3, 5, 7, 9, 11, 13, 15)
_WIDTHS = (3, 2 + len(_SETS_5G))


def _named_order(grid: Grid) -> list[int] | None:
    """The places of the row and the column, if the header names both."""
    places = [
        [place for place, name in enumerate(grid.names) if re.fullmatch(words, name)]
        for words in (_ROW, _COLUMN)
    ]
    named = all(len(found) == 1 and found[0] < 3 for found in places)
    return [found[0] for found in places] if named else None


def _table(grid: Grid) -> tuple[np.ndarray, Grid] | None:
    """With every row's index written out: the standard gives it only where it changes."""
    if filled(grid.rows[0]) == list(range(len(_SETS_5G))) and len(grid.rows) > 1:
        grid = grid.below_first()
    table = [filled(grid.rows[0])]
    width = len(table[0])
    for row in grid.rows[1:]:
        values = filled(row)
        continues = len(values) == width - 1 and (row[0] is None or width > 3)
        table.append(table[-1][:1] * continues + values)
    if width not in _WIDTHS or any(len(row) != width for row in table):
        return None
    return np.array(table), grid


def is_triplets(grid: Grid) -> bool:
    """Whether the header says so, or the table is too tall to be anything else."""
    found = _table(grid)
    if _named_order(grid) and (found or max(map(len, grid.rows)) <= len(grid.names)):
        return True
    if found is None:
        return False
    table = found[0]
    rows, columns = np.unique(table[:, 0]), np.unique(table[:, 1])
    complete = all(used[0] in (0, 1) and np.ptp(used) == len(used) - 1 for used in (rows, columns))
    return complete and len(table) > table.shape[1] and len(columns) > len(rows)


def read_triplets(grid: Grid, keys: Keys) -> Matrix:
    """Indices count from 0 or from 1. Of eight shifts, the lifting's own set is taken."""
    keys.refuse("a list of row, column and shift", "transpose", "row_numbers", "column_numbers")
    if (found := _table(grid)) is None:
        place = next((i for i, row in enumerate(grid.rows) if len(filled(row)) not in _WIDTHS), 0)
        raise grid.lines[place].fault("expected a row, a column and a shift; is one missing?")
    (table, grid), size = found, keys.lifting
    first, order = grid.lines[0], _named_order(grid) or [0, 1]
    if size is None:
        raise first.fault("a list of row, column and shift needs the key lifting")
    rows, columns = table[:, order].T
    shifts = np.delete(table, order, axis=1)
    if shifts.shape[1] > 1:
        sets = [i for i, a in enumerate(_SETS_5G) if size in [a << power for power in range(8)]]
        if not sets or size > 384:
            raise first.fault(
                f"these are 5G's eight sets of shifts, and none has the lifting {size}"
            )
        shifts = shifts[:, sets]
    origin = rows.min()
    if origin not in (0, 1) or columns.min() != origin:
        raise first.fault(
            f"rows and columns must both count from 0, or both from 1 "
            f"(got {origin} and {columns.min()}); is an entry missing?"
        )
    shape = int(rows.max() + 1 - origin), int(columns.max() + 1 - origin)
    kept = np.flatnonzero(shifts[:, 0] != -1)
    lines = [grid.lines[index] for index in kept]
    blocks = Blocks(shape, rows[kept] - origin, columns[kept] - origin, shifts[kept, 0], lines)
    return lift(blocks, size, keys, first)._replace(revised=True)
