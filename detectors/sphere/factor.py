"""The regularised, sorted QR factorisation of WIDTH channels at a time, one to a lane.

For any a > 0, |y - h s|^2 = |[y; 0] - [h; aI] s|^2 - a^2 |s|^2. With [h; aI] = QR and
z = Q^H [y; 0] this is, up to a constant,

    |z - R s|^2 + sum_k a^2 (peak energy - |s_k|^2),

and no term is negative. A tree search on that cost is exact for every constellation, and the
stacked matrix has full column rank whatever h is.
"""

from typing import NamedTuple

import numpy as np

from detectors.inputs import Observation
from detectors.lanes import gather, inner_product
from idd_kernels.compiling import inline
from idd_kernels.complex import abs2
from idd_kernels.maths import sqrt
from idd_kernels.memory import (
    IM,
    RE,
    aligned,
    load,
    load_across,
    load_complex,
    store,
    store_complex,
)
from idd_kernels.vector import WIDTH, Vector, splat, where

# Any ridge a^2 > 0 is exact, so these two factors are chosen for speed.
_RIDGE_AT_HIGH_SNR = 0.5
_RIDGE_AT_LOW_SNR = 0.35
_LEAST_RELATIVE_RIDGE = 1e-30
_LEAST_RIDGE = 1e-280


class Factors(NamedTuple):
    """The factorisations of WIDTH channels. Each array has one more axis, the last, for the lane.

    Level k of the tree is column k here. Column tx belongs to y.
    """

    q: np.ndarray  # [tx + 1, rx + tx, RE/IM]: Q, then what is left of [y; 0]
    r: np.ndarray  # [tx + 1, tx, RE/IM]: the columns of R, then z
    stream: np.ndarray  # [tx]: the transmit antenna at each level
    norm: np.ndarray  # [tx]: squared norms of the columns still to be placed
    ridge: np.ndarray  # a^2
    noise: np.ndarray  # no
    gain: np.ndarray  # the mean energy that a stream brings to the receiver
    energy: float  # the mean over the points


def allocate_factors(points: np.ndarray, rx: int, tx: int) -> Factors:
    """A workspace for WIDTH channels."""
    return Factors(
        q=aligned((tx + 1, rx + tx, 2, WIDTH)),
        r=aligned((tx + 1, tx, 2, WIDTH)),
        stream=aligned((tx, WIDTH)),
        norm=aligned((tx, WIDTH)),
        ridge=aligned((WIDTH,)),
        noise=aligned((WIDTH,)),
        gain=aligned((WIDTH,)),
        energy=float(np.mean(np.abs(points) ** 2)),
    )


@inline
def _swap(array: np.ndarray, one: tuple, other: tuple, mask: Vector) -> None:
    """Exchange `array[one]` and `array[other]` in the lanes of `mask`."""
    first = load(array, one)
    second = load(array, other)
    store(array, one, where(mask, second, first))
    store(array, other, where(mask, first, second))


@inline
def _place_weakest(f: Factors, level: int, rows: int) -> None:
    """Bring the weakest remaining column to `level`: strong streams end up near the root."""
    for column in range(level + 1, len(f.norm)):
        weaker = load(f.norm, column) < load(f.norm, level)
        _swap(f.norm, (level,), (column,), weaker)
        _swap(f.stream, (level,), (column,), weaker)
        for part in (RE, IM):
            for row in range(rows):
                _swap(f.q, (level, row, part), (column, row, part), weaker)
            for row in range(level):
                _swap(f.r, (level, row, part), (column, row, part), weaker)


@inline
def _project_out(f: Factors, level: int, column: int, rows: int) -> Vector:
    """One step of modified Gram-Schmidt. Returns the squared norm that `column` has left."""
    projection = inner_product(f.q, level, column, rows)
    norm_left = splat(0.0)
    store_complex(f.r, (column, level), projection)
    for row in range(rows):
        rest = load_complex(f.q, (column, row)) - projection * load_complex(f.q, (level, row))
        store_complex(f.q, (column, row), rest)
        norm_left += abs2(rest)
    return norm_left


@inline
def factorise(f: Factors, observation: Observation, first: int) -> None:
    """[h; aI] = QR and z = Q^H [y; 0], for the channels `first` to `first + WIDTH`."""
    _, rx, tx = observation.h.shape
    gather(f.q, observation, first)
    gain = splat(0.0)
    for column in range(tx):
        norm = inner_product(f.q, column, column, rx).real
        store(f.norm, column, norm)
        store(f.stream, column, column)
        gain += norm * (1 / tx)

    # The square root takes over at low SNR, where penalties as large as the noise would outweigh
    # the distances.
    noise = load_across(observation.no, first)
    relative_noise = noise * (1 / f.energy)
    at_high_snr = _RIDGE_AT_HIGH_SNR * relative_noise
    at_low_snr = _RIDGE_AT_LOW_SNR * sqrt(relative_noise) * sqrt(gain)
    floor = _LEAST_RELATIVE_RIDGE * gain + _LEAST_RIDGE
    ridge = max(min(at_high_snr, at_low_snr), floor)
    store(f.noise, 0, noise)
    store(f.ridge, 0, ridge)
    store(f.gain, 0, gain * f.energy)

    for level in range(tx):
        _place_weakest(f, level, rx + level)
        # The row of aI that belongs to a column is zero elsewhere, so it joins only now.
        store_complex(f.q, (level, rx + level), sqrt(ridge))
        for column in range(level + 1, tx + 1):
            store_complex(f.q, (column, rx + level), 0.0)
        rows = rx + level + 1
        diagonal = sqrt(load(f.norm, level) + ridge)
        store_complex(f.r, (level, level), diagonal)
        scale = 1.0 / diagonal
        for row in range(rows):
            store_complex(f.q, (level, row), load_complex(f.q, (level, row)) * scale)
        for column in range(level + 1, tx + 1):
            norm_left = _project_out(f, level, column, rows)
            if column < tx:
                store(f.norm, column, norm_left)
