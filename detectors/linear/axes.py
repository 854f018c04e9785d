"""A constellation as a sum of independent parts: I and Q for a square QAM, and else itself."""

from typing import NamedTuple

import numpy as np


class Parts(NamedTuple):
    """A symbol is the sum of one point of each part. Each part has its own bits of the label."""

    point: np.ndarray  # [part, point], complex
    square: np.ndarray  # [part, point]: I^2 + j Q^2
    bit: np.ndarray  # [part, bit]: its place in the symbol's label
    spacing: float  # the squared distance of the first two symbols, as a measure of scale


def split_axes(points: np.ndarray) -> Parts:
    """Two parts of sqrt(L) points if half of the bits choose I, and the others Q."""
    bits, labels = len(points).bit_length() - 1, np.arange(len(points))
    masks, rounding = 1 << np.arange(bits)[::-1], 1e-13 * np.abs(points).max()
    moves = points[labels ^ masks[:, None]] - points
    of_i, of_q = (
        np.flatnonzero(abs(other).max(axis=1) < rounding) for other in (moves.imag, moves.real)
    )
    parts, places = points[None].copy(), np.arange(bits)[None]
    if len(of_i) == len(of_q) == bits / 2:
        i_only, q_only = (points[labels & masks[other].sum() == 0] for other in (of_q, of_i))
        parts, places = np.array([i_only.real, 1j * q_only.imag]), np.array([of_i, of_q])
    square = parts.real**2 + 1j * parts.imag**2
    return Parts(parts, square, places, float(abs(points[0] - points[1]) ** 2))
