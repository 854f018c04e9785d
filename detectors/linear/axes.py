"""Splits a constellation into independent parts, so that EP sums over fewer points.

A square QAM has two parts, its I and its Q axis. Any other constellation is its own only part.
"""

from typing import NamedTuple

import numpy as np

_ROUNDING = 1e-13  # of the largest point


class Parts(NamedTuple):
    """A symbol is the sum of one point of each part. Each part has its own bits of the label."""

    point: np.ndarray  # [part, point], complex
    square: np.ndarray  # [part, point]: I^2 + j Q^2
    bit: np.ndarray  # [part, bit]: its place in the symbol's label
    spacing: float  # the squared distance of the first two symbols, as a measure of scale


def split_axes(points: np.ndarray) -> Parts:
    """Two parts of sqrt(L) points if half of the bits choose I and the others Q, and else one."""
    bits = len(points).bit_length() - 1
    labels = np.arange(len(points))
    masks = 1 << np.arange(bits)[::-1]  # [bit], most significant first
    moves = points[labels ^ masks[:, None]] - points  # [bit, point]: what flipping the bit does
    tolerance = _ROUNDING * np.abs(points).max()
    i_bits = np.flatnonzero(abs(moves.imag).max(axis=1) < tolerance)  # they never move Q
    q_bits = np.flatnonzero(abs(moves.real).max(axis=1) < tolerance)

    if len(i_bits) == len(q_bits) == bits / 2:
        i_levels = points[(labels & masks[q_bits].sum()) == 0].real
        q_levels = points[(labels & masks[i_bits].sum()) == 0].imag
        point = np.array([i_levels, 1j * q_levels])
        bit = np.array([i_bits, q_bits])
    else:
        point = points[None].copy()
        bit = np.arange(bits)[None]
    square = point.real**2 + 1j * point.imag**2
    spacing = float(abs(points[0] - points[1]) ** 2)
    return Parts(point, square, bit, spacing)
