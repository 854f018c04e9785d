"""Parity-check matrices that come as arrays, from a file or from Python."""

from typing import Any

import numpy as np
from scipy import sparse

from scenarios.readers.parity.grid import ZERO_BLOCK, Grid
from scenarios.readers.parity.matrix import TOO_LARGE, Keys, Matrix, check_counts, of_ones
from scenarios.readers.parity.tables import ones_of, read_binary, read_shifts
from scenarios.readers.text import Line


def _unpacked(table: dict[str, Any]) -> sparse.csr_matrix:
    """H from the table `{columns, ones}` that `as_key` makes of it."""
    try:
        width = int(table["columns"])
        rows = [np.array(row.split(), np.int64) for row in table["ones"].split(";")]
    except (KeyError, AttributeError, TypeError, ValueError, OverflowError):
        raise ValueError(
            'as a table, a matrix lists the ones of each row: { columns = 3, ones = "0 1; 1 2" }'
        ) from None
    columns = np.concatenate(rows)
    check_counts(None, width, len(rows), len(columns))
    if ((columns < 0) | (columns >= width)).any():
        raise ValueError(f"the ones must lie in the columns 0 to {width - 1}")
    row_indices = np.repeat(np.arange(len(rows)), [len(row) for row in rows])
    return of_ones(row_indices, columns, (len(rows), width))


def _checked(value: Any) -> Any:
    """`value` as a real matrix, dense or sparse."""
    if isinstance(value, dict):
        return _unpacked(value)
    if isinstance(value, str):
        raise ValueError("expected an array; a file goes under the key path")
    try:
        array = value if sparse.issparse(value) else np.asarray(value)
    except ValueError:
        raise ValueError("the rows of the matrix must have one length") from None
    if array.ndim != 2 or array.dtype.kind not in "biuf" or 0 in array.shape:
        raise ValueError(
            f"expected a matrix of real numbers (got {array.dtype} of shape {array.shape})"
        )
    return array


def _is_binary(array: Any) -> bool:
    return sparse.issparse(array) or bool(((array == 0) | (array == 1)).all())


def _shifts(array: Any) -> list[list[Any]]:
    """A base matrix as rows of whole numbers. NaN is a zero block."""
    array = np.where(np.isnan(array), ZERO_BLOCK, array.astype(float))
    wrong = (array != np.round(array)) | (np.abs(array) >= TOO_LARGE)
    if wrong.any():
        raise ValueError(f"shifts must be whole numbers (got {array[wrong][0]})")
    return array.astype(np.int64).tolist()


def matrix_of_array(value: Any, keys: Keys) -> Matrix:
    """The matrix of an array that holds H itself, or with the key `lifting` a base matrix."""
    keys.refuse("an array", "row_numbers", "column_numbers")
    array = _checked(value)
    if keys.lifting is None or sparse.issparse(array) or (_is_binary(array) and not keys.shifts):
        return read_binary(array, keys)
    lines = [Line(number, "", unit="row") for number in range(1, len(array) + 1)]
    return read_shifts(Grid(_shifts(array), lines), keys)


def as_key(value: Any, shifts: bool) -> Any:
    """A matrix as plain data for a resolved scenario, the same whether it was dense or sparse.

    The ones of H go into a single string, which costs nothing to copy, compare or store.
    """
    array = _checked(value)
    if not _is_binary(array) or (shifts and not sparse.issparse(array)):
        return _shifts(array)
    checks = ones_of(array)
    rows = np.split(checks.indices, checks.indptr[1:-1])
    ones = ";".join(" ".join(map(str, row.tolist())) for row in rows)
    return {"columns": checks.shape[1], "ones": ones}
