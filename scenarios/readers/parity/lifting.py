"""From the shifts of a quasi-cyclic code to its parity-check matrix."""

from typing import NamedTuple

import numpy as np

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
    """Of a table with -1 for a zero block."""
    base = np.array(table)
    rows, columns = np.nonzero(base != -1)
    shape = len(table), len(table[0])
    return Blocks(shape, rows, columns, base[rows, columns], [lines[row] for row in rows])


def _reduced(blocks: Blocks, size: int, keys: Keys) -> np.ndarray:
    """The shifts for the lifting `size`, by the rule of the key `shifts`."""
    shifts, scaled = blocks.shifts, keys.shifts == "scaled"
    if not scaled:
        keys.refuse('shifts that are not "scaled"', "scaled_from")
    top = (keys.scaled_from or _WIMAX_LIFTING) if scaled else size
    wrong = (shifts < 0) | ((shifts >= top) & (keys.shifts != "modulo"))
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
            f"shifts must lie from -1 to {top - 1} (got {shifts[first]}); {remedy}"
        )
    return shifts * size // top if scaled else shifts % size


def lift(blocks: Blocks, size: int, keys: Keys, first: Line) -> Matrix:
    """A shift s puts the one of row i in column (i + s) mod `size`. Faults name line `first`."""
    rows, columns = blocks.shape[0] * size, blocks.shape[1] * size
    check_counts(first, columns, rows, len(blocks.shifts) * size)
    within, shifts = np.arange(size), _reduced(blocks, size, keys)
    checks = of_ones(
        (blocks.rows[:, None] * size + within).ravel(),
        (blocks.columns[:, None] * size + (within + shifts[:, None]) % size).ravel(),
        (rows, columns),
    )
    if checks.nnz < len(shifts) * size:
        raise first.fault("a block is listed twice with the same shift; remove one")
    return Matrix(checks, np.zeros(columns, bool), size)
