"""Finds the form of a file that holds a parity-check matrix."""

from pathlib import Path

from scenarios.readers.arrays import SUFFIXES, ArrayFile, warn_of_variable
from scenarios.readers.parity.alist import read_alist
from scenarios.readers.parity.arrays import matrix_of_array
from scenarios.readers.parity.grid import ZERO_BLOCK, Grid, filled, read_grid
from scenarios.readers.parity.matrix import MAX_BYTES, MAX_ENTRIES, Keys, Matrix
from scenarios.readers.parity.tables import read_table
from scenarios.readers.text import format_suffix, read_lines, split_headings


def _without_two_sizes(grid: Grid) -> Grid:
    """A base matrix without a first line of `columns rows`, in either order."""
    sizes = filled(grid.rows[0])
    body = grid.below_first()
    if len(sizes) != 2 or not body.rows or min(sizes) < 1:
        return grid
    widths = {len(filled(row)) for row in body.rows}
    if len(widths) > 1:  # empty cells may be zero blocks
        widths = {len(row) for row in body.rows}
    if len(widths) > 1 or min(widths) <= len(sizes):
        return grid
    (columns,) = widths
    rows = len(body.rows)
    fits = sorted(sizes) == sorted([columns, rows])
    is_marked = any(ZERO_BLOCK in row for row in body.rows)
    if len(grid.rows[0]) == len(body.rows[0]) and not is_marked:  # its empty cells may be too
        if fits:
            raise grid.lines[0].fault(
                "this row could be the matrix's size or shifts; remove it, or write -1 for every "
                "zero block"
            )
        return grid
    if not fits and columns in sizes:
        raise grid.lines[0].fault(
            f"the size is given as {sizes[0]} by {sizes[1]}, but {rows} rows of {columns} follow; "
            "is the file truncated? A last row for puncturing needs `columns rows lifting` here"
        )
    return body if fits else grid


def read_matrix(path: Path, keys: Keys | None = None) -> Matrix:
    """Of a text file whose name does not end in .alist or .qc, the first lines decide."""
    keys, suffix = keys or Keys(), format_suffix(path)
    if path.suffix.lower() in SUFFIXES:
        file = ArrayFile(path)
        return matrix_of_array(file.load(file.pick(keys.variable), MAX_ENTRIES, True), keys)
    warn_of_variable(keys.variable, path.name)
    lines = read_lines(path, MAX_BYTES)
    if suffix == ".alist":
        return read_alist(split_headings(lines)[1], keys)
    grid = read_grid(lines)
    first, body = filled(grid.rows[0]), grid.rows[1:]
    if suffix != ".qc" and len(first) == 2 and max(first) > 1 and keys.lifting is None:
        sizes = {len(filled(row)) for row in body}
        if len(sizes) != 1 or sorted([len(body), *sizes]) != sorted(first) or sizes == {2}:
            return read_alist(grid.lines, keys)
        grid = grid.below_first()  # H itself, under its size
    elif keys.lifting is not None:
        grid = _without_two_sizes(grid)
    return read_table(grid, keys)
