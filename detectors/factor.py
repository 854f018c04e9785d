"""The regularised, sorted QR factorisation of WIDTH channels at a time, one to a lane.

For any a > 0, |y - h s|^2 = |[y; 0] - [h; aI] s|^2 - a^2 |s|^2. With [h; aI] = QR and
z = Q^H [y; 0] this is, up to a constant,

    |z - R s|^2 + sum_k a^2 (peak energy - |s_k|^2),

and no term is negative. A tree search on that cost is exact for every constellation, and the
stacked matrix has full column rank whatever h is.
"""

from typing import NamedTuple

import numpy as np

from detectors.jit import inline
from detectors.simd import WIDTH, Vector, aligned, load, load_every, splat, store, where
from detectors.simd_math import sqrt

RE, IM = 0, 1


class Factors(NamedTuple):
    """Level k of the tree is column k here. Column tx belongs to y. The last axis is the lane."""

    q: np.ndarray  # [tx + 1, rx + tx, RE/IM]: Q, then what is left of [y; 0]
    r: np.ndarray  # [tx + 1, tx, RE/IM]: the columns of R, then z
    stream: np.ndarray  # [tx]: the transmit antenna at each level
    norm: np.ndarray  # [tx]: squared norms of the columns still to be placed
    ridge: np.ndarray  # a^2
    noise: np.ndarray  # no
    gain: np.ndarray  # the mean squared norm of the columns of h


def allocate_factors(rx: int, tx: int) -> Factors:
    """Room for one group of channels."""
    return Factors(
        aligned((tx + 1, rx + tx, 2, WIDTH)),
        aligned((tx + 1, tx, 2, WIDTH)),
        *(aligned((tx, WIDTH)) for _ in range(2)),
        *(aligned((WIDTH,)) for _ in range(3)),
    )


@inline
def gather(f: Factors, y: np.ndarray, h: np.ndarray, no: np.ndarray, first: int) -> None:
    """Lay h and y of the vectors from `first` on across the lanes of `f.q`."""
    batch, rx, tx = h.shape
    # Spare lanes repeat the last vector.
    store(f.noise, 0, load_every(no, first, 1, batch - first, 0))
    for row in range(rx):
        for part in range(2):
            for column in range(tx):
                store(
                    f.q,
                    (column, row, part, 0),
                    load_every(h, (first, row, column), rx * tx, batch - first, part),
                )
            store(f.q, (tx, row, part, 0), load_every(y, (first, row), rx, batch - first, part))


@inline
def _squared_norm(q: np.ndarray, column: int, rows: int) -> Vector:
    total = splat(0.0)
    for row in range(rows):
        re, im = load(q, (column, row, RE, 0)), load(q, (column, row, IM, 0))
        total += re * re + im * im
    return total


@inline
def _swap(array: np.ndarray, one: tuple, other: tuple, lanes: Vector) -> None:
    first, second = load(array, one), load(array, other)
    store(array, one, where(lanes, second, first))
    store(array, other, where(lanes, first, second))


@inline
def _place_weakest(f: Factors, level: int, rows: int) -> None:
    """Bring the weakest remaining column to `level`: strong streams end up near the root."""
    for column in range(level + 1, len(f.norm)):
        weaker = load(f.norm, (column, 0)) < load(f.norm, (level, 0))
        _swap(f.norm, (level, 0), (column, 0), weaker)
        _swap(f.stream, (level, 0), (column, 0), weaker)
        for part in range(2):
            for row in range(rows):
                _swap(f.q, (level, row, part, 0), (column, row, part, 0), weaker)
            for row in range(level):
                _swap(f.r, (level, row, part, 0), (column, row, part, 0), weaker)


@inline
def _project_out(f: Factors, level: int, column: int, rows: int) -> Vector:
    """One step of modified Gram-Schmidt. Returns the squared norm that `column` has left."""
    q = f.q
    dot_re, dot_im, left = splat(0.0), splat(0.0), splat(0.0)
    for row in range(rows):
        unit_re, unit_im = load(q, (level, row, RE, 0)), load(q, (level, row, IM, 0))
        re, im = load(q, (column, row, RE, 0)), load(q, (column, row, IM, 0))
        dot_re += unit_re * re + unit_im * im
        dot_im += unit_re * im - unit_im * re
    store(f.r, (column, level, RE, 0), dot_re)
    store(f.r, (column, level, IM, 0), dot_im)
    for row in range(rows):
        unit_re, unit_im = load(q, (level, row, RE, 0)), load(q, (level, row, IM, 0))
        re = load(q, (column, row, RE, 0)) - dot_re * unit_re + dot_im * unit_im
        im = load(q, (column, row, IM, 0)) - dot_re * unit_im - dot_im * unit_re
        store(q, (column, row, RE, 0), re)
        store(q, (column, row, IM, 0), im)
        left += re * re + im * im
    return left


@inline
def factorise(f: Factors, y: np.ndarray, h: np.ndarray, no: np.ndarray, first: int) -> None:
    """Factorise the channels `first` to `first + WIDTH`."""
    _, rx, tx = h.shape
    gather(f, y, h, no, first)
    gain = splat(0.0)
    for column in range(tx):
        norm = _squared_norm(f.q, column, rx)
        store(f.norm, (column, 0), norm)
        store(f.stream, (column, 0), column)
        gain += norm * (1 / tx)
    # Any a^2 > 0 is exact, so it is chosen for speed. The square root takes over at low SNR,
    # where penalties as large as the noise would drown what the channel has to say.
    noise = load(f.noise, 0)
    ridge = max(min(0.5 * noise, 0.35 * sqrt(noise) * sqrt(gain)), 1e-30 * gain + 1e-280)
    store(f.ridge, 0, ridge)
    store(f.gain, 0, gain)
    for level in range(tx):
        _place_weakest(f, level, rx + level)
        # The row of aI that belongs to a column is zero elsewhere, so it joins only now.
        for column in range(level, tx + 1):
            store(f.q, (column, rx + level, RE, 0), 0.0)
            store(f.q, (column, rx + level, IM, 0), 0.0)
        store(f.q, (level, rx + level, RE, 0), sqrt(ridge))
        rows = rx + level + 1
        diagonal = sqrt(load(f.norm, (level, 0)) + ridge)
        store(f.r, (level, level, RE, 0), diagonal)
        scale = 1.0 / diagonal
        for row in range(rows):
            for part in range(2):
                store(f.q, (level, row, part, 0), load(f.q, (level, row, part, 0)) * scale)
        for column in range(level + 1, tx + 1):
            left = _project_out(f, level, column, rows)
            if column < tx:
                store(f.norm, (column, 0), left)
