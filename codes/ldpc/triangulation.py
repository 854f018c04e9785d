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


class Equations(NamedTuple):
    """In order, variable `target[i]` is the sum of `source[start[i] : start[i + 1]]`."""

    message: np.ndarray  #: the variables that no equation sets
    target: np.ndarray
    start: np.ndarray
    source: np.ndarray


def _lists(matrix: sparse.csr_matrix | sparse.csc_matrix) -> list[list[int]]:
    return [part.tolist() for part in np.split(matrix.indices, matrix.indptr[1:-1])]


def _peel(
    rows: list[list[int]], columns: list[list[int]], preference: list[int], first: int
) -> tuple[list[tuple[int, int]], list[int]]:
    """Pivots (row, column), each column absent from the rows of later pivots; and the gap.

    No column before `first` becomes a pivot.
    """
    degree = [len(column) for column in columns]
    heap = [(degree[column], rank, column) for column, rank in enumerate(preference)][first:]
    heapq.heapify(heap)
    live, pivots, gap = [True] * len(rows), [], []
    while heap:
        count, _, column = heapq.heappop(heap)
        if count == 0 or count != degree[column]:
            continue
        taken = [row for row in columns[column] if live[row]]
        pivots.append((taken[0], column))
        gap += taken[1:]
        for row in taken:
            live[row] = False
            for other in rows[row]:
                degree[other] -= 1
                if other >= first:
                    heapq.heappush(heap, (degree[other], preference[other], other))
    return pivots, gap + [row for row, left in enumerate(live) if left]


def _eliminate(effect: list[int], free: list[int]) -> tuple[list[int], dict[int, int]]:
    """Pick a basis among the `free` columns, whose `effect` on the gap is a bit vector.

    Returns the basis, and for each other column the basis members that cancel it.
    """
    reduced: dict[int, tuple[int, int]] = {}  # by leading bit: a vector, and what it is a sum of
    basis: list[int] = []
    cancelled_by = {}
    for column in free:
        vector, members = effect[column], 0
        while vector.bit_length() in reduced:
            other, other_members = reduced[vector.bit_length()]
            vector, members = vector ^ other, members ^ other_members
        if vector:
            reduced[vector.bit_length()] = vector, members | 1 << len(basis)
            basis.append(column)
        else:
            cancelled_by[column] = members
    return basis, cancelled_by


def triangulate(checks: sparse.csr_matrix, punctured: np.ndarray) -> Equations:
    """Equations for the code of `checks`, at any rank. Punctured and late columns get parity."""
    equations = _equations(checks, -np.arange(len(punctured)) - len(punctured) * punctured, 0)
    assert equations is not None
    return equations


def message_first(checks: sparse.csr_matrix, k: int) -> Equations | None:
    """Equations with the message in the first `k` columns, if the others are independent."""
    return _equations(checks, -np.arange(checks.shape[1]), k)


def _equations(checks: sparse.csr_matrix, cost: np.ndarray, first: int) -> Equations | None:
    """Columns of low `cost` get parity. If `first` is not 0, all from it on must, and no other."""
    n, preference = checks.shape[1], cost.tolist()
    rows, columns = _lists(checks), _lists(checks.tocsc())
    pivots, gap = _peel(rows, columns, preference, first)
    if len(gap) * n > _MAX_GAP_BITS:
        raise ValueError(
            f"encoding this matrix needs a dense part of {len(gap)} x {n} bits, past the limit of "
            f"2^28; use a shorter code, or one with a staircase or triangular parity part"
        )
    effect = [0] * n
    for bit, row in enumerate(gap):
        for column in rows[row]:
            effect[column] |= 1 << bit
    for row, pivot in pivots:
        for column in rows[row]:
            if column != pivot:
                effect[column] ^= effect[pivot]
    free = sorted(set(range(n)) - {column for _, column in pivots}, key=preference.__getitem__)
    if first and _eliminate(effect, [column for column in free if column >= first])[1]:
        return None
    basis, cancelled_by = _eliminate(effect, free)

    message = np.array(sorted(cancelled_by), np.int32)
    width = len(basis) // 8 + 1
    packed = b"".join(cancelled_by[column].to_bytes(width, "little") for column in message.tolist())
    table = np.frombuffer(packed, np.uint8).reshape(-1, width)
    sources = [message[table[:, bit // 8] >> bit % 8 & 1 == 1] for bit in range(len(basis))]
    sources += [
        np.array([c for c in rows[row] if c != pivot], np.int32) for row, pivot in pivots[::-1]
    ]
    targets = np.array(basis + [pivot for _, pivot in pivots[::-1]], np.int32)
    starts = np.cumsum([0, *map(len, sources)])
    return Equations(message, targets, starts, np.concatenate([message[:0], *sources]))


@kernel
def _solve(equations: Equations, variables: np.ndarray) -> None:
    for index, target in enumerate(equations.target):
        for place in range(equations.start[index], equations.start[index + 1]):
            source = equations.source[place]
            for group in range(variables.shape[1]):
                variables[target, group] ^= variables[source, group]


def complete_words(equations: Equations, message: np.ndarray) -> np.ndarray:
    """Codewords `[words, variables]` from uint8 `message [words, k]`, eight words at a time."""
    count = len(equations.message) + len(equations.target)
    variables = np.zeros((count, len(message) // 8 * 8 + 8), np.uint8)
    variables[equations.message, : len(message)] = message.T
    _solve(equations, variables.view(np.uint64))
    return variables[:, : len(message)].T
