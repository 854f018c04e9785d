"""Parity-check matrices for the tests, and files of matrices."""

import h5py
import numpy as np
from scipy import sparse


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


def lifted(base, size):
    eye = np.eye(size, dtype=int)
    return np.block([[np.roll(eye, shift, 1) * (shift >= 0) for shift in row] for row in base])


def save_v73(path, **arrays):
    """As MATLAB does: HDF5 after a header of 512 bytes, with the axes reversed."""
    with h5py.File(path, "w", userblock_size=512) as file:
        for name, array in arrays.items():
            if sparse.issparse(array):
                node, array = file.create_group(name), array.tocsc()
                node["data"], node["ir"], node["jc"] = array.data, array.indices, array.indptr
                node.attrs["MATLAB_sparse"] = np.uint64(array.shape[0])
            elif isinstance(array, str):
                file[name] = np.array([[ord(letter)] for letter in array], np.uint16)
            elif np.iscomplexobj(array):
                file[name] = np.array(array.T, order="C").view([("real", "f8"), ("imag", "f8")])
            else:
                file[name] = array.T
            file[name].attrs["MATLAB_class"] = np.bytes_(
                "char" if isinstance(array, str) else "double"
            )
    with open(path, "r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM")


def rank(matrix):
    rows, count = [int("".join(map(str, row)), 2) for row in matrix], 0
    while rows := [row for row in rows if row]:
        pivot, count = rows[0], count + 1
        rows = [min(row, row ^ pivot) for row in rows]
    return count
