"""Parity-check matrices for the tests, and their files."""

import numpy as np


def gallager(n=96, column_weight=3, row_weight=6, seed=0):
    """Stacked permutations of one band, so the rank is short by at least column_weight - 1."""
    rng = np.random.default_rng(seed)
    band = np.kron(np.eye(n // row_weight, dtype=int), np.ones(row_weight, int))
    return np.vstack([band[:, rng.permutation(n)] for _ in range(column_weight)])


def alist(matrix, padded=True):
    sides = [[(np.flatnonzero(line) + 1).tolist() for line in side] for side in (matrix.T, matrix)]
    most = [max(map(len, side)) for side in sides]
    lines = [matrix.shape[::-1], most, *([len(line) for line in side] for side in sides)]
    for side, width in zip(sides, most, strict=True):
        lines += [line + [0] * (width - len(line)) * padded for line in side]
    return "".join(" ".join(map(str, line)) + "\n" for line in lines)


def rank(matrix):
    rows, count = [int("".join(map(str, row)), 2) for row in matrix], 0
    while rows := [row for row in rows if row]:
        pivot, count = rows[0], count + 1
        rows = [min(row, row ^ pivot) for row in rows]
    return count
