"""From the shifts of a quasi-cyclic code to its parity-check matrix."""

from typing import NamedTuple

import numpy as np

from scenarios.readers.parity.grid import ZERO_BLOCK
from scenarios.readers.parity.matrix import Keys, Matrix, check_counts, of_ones
from scenarios.readers.text import Line

_WIMAX_LIFTING = 96  # IEEE 802.16e lists its shifts for this one


class Blocks(NamedTuple):
    """The circulants of a base matrix. The arrays and `lines` have an entry for each."""

    shape: tuple[int, int]
    rows: np.ndarray
    columns: np.ndarray
    shifts: np.ndarray
    lines: list[Line]


def blocks_of(table: list[list[int]], lines: list[Line]) -> Blocks:
    """The circulants of a table of shifts, which has one of the `lines` for each row."""
    base = np.array(table)
    rows, columns = np.nonzero(base != ZERO_BLOCK)
    shape = len(table), len(table[0])
    return Blocks(shape, rows, columns, base[rows, columns], [lines[row] for row in rows])


def _reduced(blocks: Blocks, size: int, keys: Keys) -> np.ndarray:
    """The shifts for the lifting `size`, by the rule of the key `shifts`."""
    shifts = blocks.shifts
    scaled = keys.shifts == "scaled"
    if not scaled:
        keys.refuse('shifts that are not "scaled"', "scaled_from")
    listed_for = (keys.scaled_from or _WIMAX_LIFTING) if scaled else size
    wrong = (shifts < 0) | ((shifts >= listed_for) & (keys.shifts != "modulo"))
    if wrong.any():
        first = int(np.argmax(wrong))
        if shifts[first] < 0:
            remedy = "a zero block is -1"
        elif scaled:
            remedy = "set scaled_from to the lifting that they are listed for"
        else:
            remedy = (
                'for a table of a larger lifting, set shifts = "modulo" as in 5G, '
                'or shifts = "scaled" as in 802.16e'
            )
        raise blocks.lines[first].fault(
            f"shifts must lie from -1 to {listed_for - 1} (got {shifts[first]}); {remedy}"
        )
    return shifts * size // listed_for if scaled else shifts % size


def lift(blocks: Blocks, size: int, keys: Keys, first: Line) -> Matrix:
    """H for the lifting `size`. Errors that concern the whole matrix name the line `first`.

    A shift s puts the one of a block's row i in its column (i + s) mod `size`.
    """
    rows = blocks.shape[0] * size
    columns = blocks.shape[1] * size
    ones = len(blocks.shifts) * size
    check_counts(first, columns, rows, ones)

    shifts = _reduced(blocks, size, keys)
    in_block = np.arange(size)
    row_indices = blocks.rows[:, None] * size + in_block
    column_indices = blocks.columns[:, None] * size + (in_block + shifts[:, None]) % size
    checks = of_ones(row_indices.ravel(), column_indices.ravel(), (rows, columns))
    if checks.nnz < ones:
        raise first.fault("a block is listed twice with the same shift; remove one")
    return Matrix(checks, punctured=np.zeros(columns, bool), lifting=size)
