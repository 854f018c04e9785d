"""QR factorisations by rotations and cancellations (section V-D).

A matrix here is `[R | rest]`: n columns to make triangular, then any that ride along. FLOPs follow
the paper's model, in which a complex product is 4 and a complex sum 2. Each function returns
the FLOPs spent on R, and those spent on the rest.
"""

import numpy as np

from idd_kernels.compiling import inline

_ANGLE_FLOPS = 6  # two squares, a sum, a root and two divisions


@inline
def _rotate(matrix: np.ndarray, n: int, row: int, column: int) -> tuple[int, int]:
    """Turn a row so that its entry in `column` is real."""
    size = abs(matrix[row, column])
    if size > 0:
        turn = complex(matrix[row, column].real / size, -matrix[row, column].imag / size)
        for other in range(column + 1, matrix.shape[1]):
            matrix[row, other] *= turn
        matrix[row, column] = size
    return _ANGLE_FLOPS + 4 * (n - column - 1), 4 * (matrix.shape[1] - n)


@inline
def _cancel(matrix: np.ndarray, n: int, row: int, column: int) -> tuple[int, int]:
    """Zero the real entry of `row` against the real diagonal above it."""
    size = np.hypot(matrix[column, column].real, matrix[row, column].real)
    if size > 0:
        cosine, sine = matrix[column, column].real / size, matrix[row, column].real / size
        for other in range(column + 1, matrix.shape[1]):
            upper, lower = matrix[column, other], matrix[row, other]
            matrix[column, other] = cosine * upper + sine * lower
            matrix[row, other] = cosine * lower - sine * upper
        matrix[column, column], matrix[row, column] = size, 0
    return _ANGLE_FLOPS + 12 * (n - column - 1), 12 * (matrix.shape[1] - n)


@inline
def triangularise(matrix: np.ndarray, n: int) -> tuple[int, int]:
    """A whole QR factorisation, in place."""
    on_r, on_rest = 0, 0
    for column in range(n):
        for row in range(column, len(matrix)):
            spent = _rotate(matrix, n, row, column)
            on_r, on_rest = on_r + spent[0], on_rest + spent[1]
            if row > column:
                spent = _cancel(matrix, n, row, column)
                on_r, on_rest = on_r + spent[0], on_rest + spent[1]
    return on_r, on_rest


@inline
def move_to_root(matrix: np.ndarray, source: np.ndarray, n: int, moved: int) -> tuple[int, int]:
    """The factorisation in which column `moved` of the triangular `source` has become the last.

    That leaves one real entry under the diagonal of each column from `moved` on (Fig. 3).
    """
    for row in range(n):
        for column in range(source.shape[1]):
            shifted = (
                column + 1 if moved <= column < n - 1 else moved if column == n - 1 else column
            )
            matrix[row, column] = source[row, shifted]
    on_r, on_rest = 0, 0
    for column in range(moved, n):
        spent = _rotate(matrix, n, column, column)
        on_r, on_rest = on_r + spent[0], on_rest + spent[1]
        if column < n - 1:
            spent = _cancel(matrix, n, column + 1, column)
            on_r, on_rest = on_r + spent[0], on_rest + spent[1]
    return on_r, on_rest
