"""Turns any sparse parity-check matrix into equations that encode, without making it dense.

Richardson and Urbanke's greedy triangulation (IEEE Trans. Inf. Theory 47, 2001) solves most
parity bits one check at a time. Only the few checks left over, the gap, are eliminated densely.
"""

import heapq
from typing import NamedTuple

import numpy as np
from scipy import sparse

from idd_kernels.compiling import kernel

_MAX_GAP_BITS = 1 << 28
_CODEWORDS_AT_ONCE = 8  # a byte of each, in a uint64

_Pivot = tuple[int, int]  #: a row, and the column that it is solved for


class Equations(NamedTuple):
    """In order, variable `target[i]` is the sum of `source[start[i] : start[i + 1]]`."""

    message: np.ndarray  #: the variables that no equation sets
    target: np.ndarray
    start: np.ndarray
    source: np.ndarray


def _index_lists(matrix: sparse.csr_matrix | sparse.csc_matrix) -> list[list[int]]:
    """The columns of each row of a CSR matrix, or the rows of each column of a CSC matrix."""
    return [part.tolist() for part in np.split(matrix.indices, matrix.indptr[1:-1])]


def _peel(
    rows: list[list[int]], columns: list[list[int]], cost: list[int], first: int
) -> tuple[list[_Pivot], list[int]]:
    """The pivots, and the rows of the gap.

    The next pivot is the column that is in the fewest remaining rows, and among equals that of the
    least `cost`. Its rows then leave, so it is absent from the rows of all later pivots. No column
    before `first` becomes a pivot.
    """
    degree = [len(column) for column in columns]
    heap = [(degree[column], cost[column], column) for column in range(first, len(columns))]
    heapq.heapify(heap)
    remains = [True] * len(rows)
    pivots = []
    gap = []
    while heap:
        listed_degree, _, column = heapq.heappop(heap)
        if listed_degree == 0 or listed_degree != degree[column]:  # in no row, or a stale entry
            continue
        leaving = [row for row in columns[column] if remains[row]]
        pivots.append((leaving[0], column))
        gap += leaving[1:]
        for row in leaving:
            remains[row] = False
            for other in rows[row]:
                degree[other] -= 1
                if other >= first:
                    heapq.heappush(heap, (degree[other], cost[other], other))
    gap += [row for row in range(len(rows)) if remains[row]]
    return pivots, gap


def _effect_on_gap(
    rows: list[list[int]], pivots: list[_Pivot], gap: list[int], column_count: int
) -> list[int]:
    """For each column, a bit mask of the gap's checks that it flips, directly or through pivots."""
    effect = [0] * column_count
    for bit, row in enumerate(gap):
        for column in rows[row]:
            effect[column] |= 1 << bit
    for row, pivot in pivots:
        for column in rows[row]:
            if column != pivot:
                effect[column] ^= effect[pivot]
    return effect


def _eliminate(effect: list[int], free: list[int]) -> tuple[list[int], dict[int, int]]:
    """Pick a basis among the `free` columns by Gaussian elimination on their `effect`.

    Returns the basis, and for each other column a bit mask of the basis members that cancel it.
    """
    reduced: dict[int, tuple[int, int]] = {}  # by leading bit: a vector, and what it is a sum of
    basis: list[int] = []
    cancelled_by = {}
    for column in free:
        vector = effect[column]
        members = 0
        while vector.bit_length() in reduced:
            other, other_members = reduced[vector.bit_length()]
            vector ^= other
            members ^= other_members
        if vector:
            reduced[vector.bit_length()] = (vector, members | (1 << len(basis)))
            basis.append(column)
        else:
            cancelled_by[column] = members
    return basis, cancelled_by


def _sources_of_basis(
    basis_size: int, message: np.ndarray, cancelled_by: dict[int, int]
) -> list[np.ndarray]:
    """For each member of the basis, the `message` columns that it is the sum of."""
    width = basis_size // 8 + 1  # bytes of a bit mask
    packed = b"".join(cancelled_by[column].to_bytes(width, "little") for column in message.tolist())
    masks = np.frombuffer(packed, np.uint8).reshape(-1, width)
    sources = []
    for member in range(basis_size):
        byte, bit = divmod(member, 8)
        has_member = ((masks[:, byte] >> bit) & 1) == 1
        sources.append(message[has_member])
    return sources


def _equations(checks: sparse.csr_matrix, cost: list[int], first: int) -> Equations | None:
    """Equations in which the columns of low `cost` hold the parity.

    If `first` is not 0, the parity must be exactly the columns from `first` on. The result is None
    if that is impossible.
    """
    n = checks.shape[1]
    rows = _index_lists(checks)
    pivots, gap = _peel(rows, _index_lists(checks.tocsc()), cost, first)
    if len(gap) * n > _MAX_GAP_BITS:
        raise ValueError(
            f"encoding this matrix needs a dense part of {len(gap)} x {n} bits, past the limit of "
            f"2^28; use a shorter code, or one with a staircase or triangular parity part"
        )

    effect = _effect_on_gap(rows, pivots, gap, n)
    pivot_columns = {column for _, column in pivots}
    free = sorted(set(range(n)) - pivot_columns, key=cost.__getitem__)
    if first:
        _, dependent = _eliminate(effect, [column for column in free if column >= first])
        if dependent:
            return None
    basis, cancelled_by = _eliminate(effect, free)

    # The basis follows from the message. Then each pivot follows from its row, the last first.
    message = np.array(sorted(cancelled_by), np.int32)
    targets = list(basis)
    sources = _sources_of_basis(len(basis), message, cancelled_by)
    for row, pivot in reversed(pivots):
        targets.append(pivot)
        sources.append(np.array([column for column in rows[row] if column != pivot], np.int32))
    return Equations(
        message=message,
        target=np.array(targets, np.int32),
        start=np.cumsum([0, *map(len, sources)]),
        source=np.concatenate([message[:0], *sources]),  # there may be no sources
    )


def triangulate(checks: sparse.csr_matrix, punctured: np.ndarray) -> Equations:
    """Equations for the code of `checks`, at any rank.

    The parity goes to the `punctured` columns where it can, and then to the last ones.
    """
    n = len(punctured)
    cost = -np.arange(n) - n * punctured
    equations = _equations(checks, cost.tolist(), first=0)
    assert equations is not None
    return equations


def message_first(checks: sparse.csr_matrix, k: int) -> Equations | None:
    """Equations with the message in the first `k` columns, if the others are independent."""
    cost = -np.arange(checks.shape[1])
    return _equations(checks, cost.tolist(), first=k)


@kernel
def _solve(equations: Equations, variables: np.ndarray) -> None:
    """variables[target] ^= variables[source], for each source of each equation in turn."""
    for index, target in enumerate(equations.target):
        for term in range(equations.start[index], equations.start[index + 1]):
            source = equations.source[term]
            for group in range(variables.shape[1]):
                variables[target, group] ^= variables[source, group]


def complete_codewords(equations: Equations, message: np.ndarray) -> np.ndarray:
    """All the bits `[codewords, variables]`, from uint8 `message [codewords, k]`."""
    codewords = len(message)
    groups = codewords // _CODEWORDS_AT_ONCE + 1
    variable_count = len(equations.message) + len(equations.target)
    variables = np.zeros((variable_count, groups * _CODEWORDS_AT_ONCE), np.uint8)
    variables[equations.message, :codewords] = message.T
    _solve(equations, variables.view(np.uint64))
    return variables[:, :codewords].T
