"""QR factorisations by rotations and cancellations (section V-D).

A matrix here is `[R | rest]`: n columns to make triangular, then others that undergo the same row
operations. FLOPs follow the paper's model, in which a complex product is 4 and a complex sum 2.
Each function returns the FLOPs spent on R, and those spent on the rest.
"""

import numpy as np

from idd_kernels.compiling import inline

_ANGLE_FLOPS = 6  # two squares, a sum, a root and two divisions
_ROTATE_FLOPS = 4  # per column: a complex product
_CANCEL_FLOPS = 12  # per column: four products of a real and a complex number, and two complex sums


@inline
def _rotate(matrix: np.ndarray, n: int, row: int, column: int) -> tuple[int, int]:
    """Turn a row so that its entry in `column` is real."""
    size = abs(matrix[row, column])
    if size > 0:
        turn = complex(matrix[row, column].real / size, -matrix[row, column].imag / size)
        for other in range(column + 1, matrix.shape[1]):
            matrix[row, other] *= turn
        matrix[row, column] = size
    on_r = _ANGLE_FLOPS + _ROTATE_FLOPS * (n - column - 1)
    on_rest = _ROTATE_FLOPS * (matrix.shape[1] - n)
    return on_r, on_rest


@inline
def _cancel(matrix: np.ndarray, n: int, row: int, column: int) -> tuple[int, int]:
    """Zero the real entry of `row` against the real diagonal above it."""
    size = np.hypot(matrix[column, column].real, matrix[row, column].real)
    if size > 0:
        cosine = matrix[column, column].real / size
        sine = matrix[row, column].real / size
        for other in range(column + 1, matrix.shape[1]):
            upper = matrix[column, other]
            lower = matrix[row, other]
            matrix[column, other] = cosine * upper + sine * lower
            matrix[row, other] = cosine * lower - sine * upper
        matrix[column, column] = size
        matrix[row, column] = 0
    on_r = _ANGLE_FLOPS + _CANCEL_FLOPS * (n - column - 1)
    on_rest = _CANCEL_FLOPS * (matrix.shape[1] - n)
    return on_r, on_rest


@inline
def triangularise(matrix: np.ndarray, n: int) -> tuple[int, int]:
    """A whole QR factorisation, in place."""
    on_r = 0
    on_rest = 0
    for column in range(n):
        for row in range(column, len(matrix)):
            r_flops, rest_flops = _rotate(matrix, n, row, column)
            on_r += r_flops
            on_rest += rest_flops
            if row > column:
                r_flops, rest_flops = _cancel(matrix, n, row, column)
                on_r += r_flops
                on_rest += rest_flops
    return on_r, on_rest


@inline
def move_to_root(matrix: np.ndarray, source: np.ndarray, n: int, moved: int) -> tuple[int, int]:
    """Fill `matrix` with the factorisation in which column `moved` of `source` is the last of R.

    `source` is triangular already. The move leaves one real entry under the diagonal of each column
    from `moved` on (Fig. 3).
    """
    for row in range(n):
        for column in range(source.shape[1]):
            if moved <= column < n - 1:
                source_column = column + 1
            elif column == n - 1:
                source_column = moved
            else:
                source_column = column
            matrix[row, column] = source[row, source_column]
    on_r = 0
    on_rest = 0
    for column in range(moved, n):
        r_flops, rest_flops = _rotate(matrix, n, column, column)
        on_r += r_flops
        on_rest += rest_flops
        if column < n - 1:
            r_flops, rest_flops = _cancel(matrix, n, column + 1, column)
            on_r += r_flops
            on_rest += rest_flops
    return on_r, on_rest
