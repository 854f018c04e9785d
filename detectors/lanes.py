"""Steps of the kernels that work on several channel uses at once, one in each SIMD lane."""

import numpy as np

from detectors.inputs import Observation
from idd_kernels.compiling import inline
from idd_kernels.complex import Complex, complex_of, conj
from idd_kernels.memory import load_across_as, load_complex, splat_as, store_complex


@inline
def complex_zero(workspace: np.ndarray) -> Complex:
    """Zero in every lane, in the precision of `workspace`."""
    return complex_of(splat_as(workspace, 0.0), 0.0)


@inline
def gather(columns: np.ndarray, observation: Observation, first: int) -> None:
    """Fill `columns [tx + 1, row, RE/IM, lane]` with [h y] of the uses from `first` on."""
    _, rx, tx = observation.h.shape
    for row in range(rx):
        for column in range(tx):
            entry = load_across_as(observation.h, (first, row, column), columns)
            store_complex(columns, (column, row), entry)
        store_complex(columns, (tx, row), load_across_as(observation.y, (first, row), columns))


@inline
def inner_product(columns: np.ndarray, left: int, right: int, rows: int) -> Complex:
    """left^H right, over the first `rows` of two columns."""
    total = complex_zero(columns)
    for row in range(rows):
        total += conj(load_complex(columns, (left, row))) * load_complex(columns, (right, row))
    return total
