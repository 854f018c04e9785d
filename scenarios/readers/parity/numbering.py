"""Row and column numbers around a table, which would pass for shifts."""

import re
import warnings

from scenarios.readers.parity.grid import Grid, all_bits, filled
from scenarios.readers.parity.matrix import Keys

_INDEX_NAME = r"row([ _]?(index|no\.?|number))?|index|idx|no\.?|check|layer|unnamed: 0"


def _counts(values: list[int] | list[int | None]) -> bool:
    """Whether these are 0, 1, 2, ... or 1, 2, 3, ..."""
    return values in (list(range(len(values))), list(range(1, len(values) + 1)))


def _has_column_numbers(grid: Grid, keys: Keys) -> bool:
    top, body = filled(grid.rows[0]), grid.rows[1:]
    if keys.column_numbers is not None or not body or len(top) < 3 or not _counts(top):
        return bool(keys.column_numbers and body)
    if _has_corner(grid) or (keys.lifting is None and all_bits(body)):
        return True
    raise grid.lines[0].fault(
        "this row could be column numbers or shifts; set column_numbers = true to skip it, "
        "or column_numbers = false to keep it"
    )


def _has_corner(grid: Grid) -> bool:
    """Whether the first row has no cell above a column that counts, as pandas and R write it."""
    top, body = grid.rows[0], grid.rows[1:]
    return _counts([row[0] for row in body]) and (top[0] is None or len(top) == len(body[0]) - 1)


def _row_number_place(grid: Grid, keys: Keys, corner: bool) -> int | None:
    """The column of row numbers, if there is one."""
    rows = grid.rows
    first = min(row.index(filled(row)[0]) for row in rows)
    if keys.row_numbers is not None:
        return first if keys.row_numbers else None
    names = grid.names if all(len(row) == len(grid.names) for row in rows) else ()
    for place, name in enumerate(names):
        if re.fullmatch(_INDEX_NAME, name):
            if not _counts([row[place] for row in rows]):
                raise grid.lines[0].fault(
                    f"the column {name!r} does not count the rows from 0 or from 1; mend it, or "
                    "set row_numbers = false if it holds shifts"
                )
            return place
    if len(rows) < 2 or not _counts([row[first] if first < len(row) else None for row in rows]):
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
    """Without a row of column numbers and a column of row numbers, where it has them."""
    corner = False
    if _has_column_numbers(grid, keys):
        corner, grid = _has_corner(grid), grid.below_first()._replace(revised=True)
    if (place := _row_number_place(grid, keys, corner)) is None:
        return grid
    rows = [row[:place] + row[place + 1 :] for row in grid.rows]
    if not any(map(filled, rows)):
        raise grid.lines[0].fault("the rows hold nothing but their numbers; is the file truncated?")
    return grid._replace(rows=rows, revised=True)
