"""Row and column numbers around a table, which would pass for shifts."""

import re
import warnings

from scenarios.readers.parity.grid import Grid, all_bits, filled
from scenarios.readers.parity.matrix import Keys

_INDEX_NAME = r"row([ _]?(index|no\.?|number))?|index|idx|no\.?|check|layer|unnamed: 0"


def _is_numbering(values: list[int] | list[int | None]) -> bool:
    """Whether these are 0, 1, 2, ... or 1, 2, 3, ..."""
    return values in (list(range(len(values))), list(range(1, len(values) + 1)))


def _has_column_numbers(grid: Grid, keys: Keys) -> bool:
    """Whether the first row numbers the columns. If that is in doubt, the key must say."""
    top = filled(grid.rows[0])
    body = grid.rows[1:]
    if not body:
        return False
    if keys.column_numbers is not None:
        return bool(keys.column_numbers)
    if len(top) < 3 or not _is_numbering(top):
        return False
    if _has_corner(grid) or (keys.lifting is None and all_bits(body)):
        return True
    raise grid.lines[0].fault(
        "this row could be column numbers or shifts; set column_numbers = true to skip it, "
        "or column_numbers = false to keep it"
    )


def _has_corner(grid: Grid) -> bool:
    """Whether the first row has no cell above a column of row numbers, as pandas and R write it."""
    top = grid.rows[0]
    body = grid.rows[1:]
    if not _is_numbering([row[0] for row in body]):
        return False
    return top[0] is None or len(top) == len(body[0]) - 1


def _row_number_column(grid: Grid, keys: Keys, corner: bool) -> int | None:
    """The index of the column of row numbers, if there is one. `corner` is as `_has_corner`."""
    rows = grid.rows
    first = min(row.index(filled(row)[0]) for row in rows)  # the first column with a number
    if keys.row_numbers is not None:
        return first if keys.row_numbers else None
    names = grid.names if all(len(row) == len(grid.names) for row in rows) else ()
    for column, name in enumerate(names):
        if re.fullmatch(_INDEX_NAME, name):
            if not _is_numbering([row[column] for row in rows]):
                raise grid.lines[0].fault(
                    f"the column {name!r} does not count the rows from 0 or from 1; mend it, or "
                    "set row_numbers = false if it holds shifts"
                )
            return column

    first_column = [row[first] if first < len(row) else None for row in rows]
    if len(rows) < 2 or not _is_numbering(first_column):
        return None
    if corner or (names and names[first] in ("", "i")):
        return first
    if keys.lifting is None:  # H itself, in which only row numbers can pass 1
        return None if all_bits(rows) else first
    doubt = (
        "the first column could be row numbers or shifts; set row_numbers = true to skip it, "
        "or row_numbers = false to keep it"
    )
    if len(rows) > 2:
        raise grid.lines[0].fault(doubt)
    warnings.warn(doubt, stacklevel=2)  # two shifts may well count by chance
    return None


def without_numbering(grid: Grid, keys: Keys) -> Grid:
    """The table without a row of column numbers and a column of row numbers, where it has them."""
    corner = False
    if _has_column_numbers(grid, keys):
        corner = _has_corner(grid)
        grid = grid.below_first()._replace(revised=True)
    column = _row_number_column(grid, keys, corner)
    if column is None:
        return grid
    rows = [row[:column] + row[column + 1 :] for row in grid.rows]
    if not any(map(filled, rows)):
        raise grid.lines[0].fault("the rows hold nothing but their numbers; is the file truncated?")
    return grid._replace(rows=rows, revised=True)
