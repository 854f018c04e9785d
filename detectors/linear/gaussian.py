"""The posterior of the streams under Gaussian sites, with one channel use to a lane.

I and Q of every stream are real unknowns with sites N(m, v) of their own. With G = 2 h^H h / no
as a real matrix and z = 2 h^H y / no, the posterior has

    the covariance S = (G + diag(1 / v))^-1,  and the mean m + u,  where u = S (z - G m).

A complex vector here holds the pair of values for I and Q, so matrices are worked in 2 x 2 blocks.
"""

from typing import NamedTuple

import numpy as np

from detectors.inputs import Observation
from detectors.lanes import complex_zero, gather, inner_product
from idd_kernels.compiling import inline
from idd_kernels.complex import Complex, complex_of, conj, real_dot
from idd_kernels.maths import log, sqrt
from idd_kernels.memory import (
    IM,
    RE,
    aligned,
    load,
    load_across_as,
    load_complex,
    splat_as,
    store_complex,
)
from idd_kernels.vector import Vector, lane_count

#: The noise is taken as at least this share of the signal, which keeps a singular G invertible.
#: That caps the SNR at about 120 dB.
LEAST_NOISE = 1e-12


class Gaussian(NamedTuple):
    """One thread's workspace. The last two axes are RE/IM and the lane."""

    columns: np.ndarray  # [stream + 1, antenna]: h, then y
    gram: np.ndarray  # [stream + 1, stream]: G, then z
    mean: np.ndarray  # [stream]: m
    precision: np.ndarray  # [stream]: 1 / v
    factor: np.ndarray  # [stream, column]: S^-1 = L L^T below the diagonal, U = L^-T from it on
    white: np.ndarray  # [stream]: U^T (z - G m)
    shift: np.ndarray  # [stream]: u
    variance: np.ndarray  # [stream]: the diagonal of S


def allocate_gaussian(rx: int, tx: int, dtype: np.dtype) -> Gaussian:
    """The workspace for as many channel uses as a vector of `dtype` has lanes."""
    lanes = lane_count(dtype)

    def complex_array(*shape: int) -> np.ndarray:
        return aligned((*shape, 2, lanes), dtype)

    return Gaussian(
        columns=complex_array(tx + 1, rx),
        gram=complex_array(tx + 1, tx),
        mean=complex_array(tx),
        precision=complex_array(tx),
        factor=complex_array(tx, 2 * tx),
        white=complex_array(tx),
        shift=complex_array(tx),
        variance=complex_array(tx),
    )


@inline
def observe(
    g: Gaussian, observation: Observation, first: int, spacing: float
) -> tuple[Vector, Vector]:
    """Fill `gram` with G and z for the uses from `first` on. Returns |y|^2 / no, and trace G."""
    _, rx, tx = observation.h.shape
    gather(g.columns, observation, first)
    trace = splat_as(g.mean, 0.0)
    for row in range(tx):
        for column in range(row + 1):
            entry = inner_product(g.columns, row, column, rx)
            store_complex(g.gram, (column, row), conj(entry))
            store_complex(g.gram, (row, column), entry)
        store_complex(g.gram, (tx, row), inner_product(g.columns, row, tx, rx))
        trace += load(g.gram, (row, row, RE))
    noise = max(load_across_as(observation.no, first, g.mean), LEAST_NOISE * trace * spacing)
    scale = 2.0 / noise
    for row in range(tx + 1):
        for column in range(tx):
            store_complex(g.gram, (row, column), load_complex(g.gram, (row, column)) * scale)
    received_energy = 0.5 * scale * inner_product(g.columns, tx, tx, rx).real
    return received_energy, trace * scale


@inline
def _block_product(
    factor: np.ndarray, left: int, right: int, start: int, stop: int
) -> tuple[Complex, Complex]:
    """The two columns of the 2 x 2 block sum_k F[left, k] F[right, k]^T, for start <= k < stop.

    F[i, k] is the block of `factor` for the streams i and k.
    """
    first = complex_zero(factor)
    second = complex_zero(factor)
    for column in range(2 * start, 2 * stop):
        of_left = load_complex(factor, (left, column))
        of_right = load_complex(factor, (right, column))
        first = first + of_left * of_right.real
        second = second + of_left * of_right.imag
    return first, second


@inline
def _put_block(factor: np.ndarray, row: int, stream: int, first: Complex, second: Complex) -> None:
    """Set the block F[row, stream] to [first second] U[stream, stream].

    That diagonal block of U is upper triangular, so its first column has one entry.
    """
    corner = load(factor, (stream, 2 * stream, RE))
    last_column = load_complex(factor, (stream, 2 * stream + 1))
    store_complex(factor, (row, 2 * stream), first * corner)
    second_product = first * last_column.real + second * last_column.imag
    store_complex(factor, (row, 2 * stream + 1), second_product)


@inline
def _factorise(g: Gaussian) -> None:
    """Fill `factor` with L and U, where G + diag(1 / v) = L L^T, and S = U U^T.

    This is Cholesky's method row by row. Each column of U is formed as soon as it can be.
    """
    factor = g.factor
    for stream in range(len(factor)):
        # This stream's row of L. A complex entry e of G is the real block with columns e and j e.
        for other in range(stream):
            entry = load_complex(g.gram, (stream, other))
            first, second = _block_product(factor, stream, other, 0, other)
            j_entry = complex_of(-entry.imag, entry.real)
            _put_block(factor, stream, other, entry - first, j_entry - second)

        # Its diagonal block of U. What the channel adds to a pivot is negative only by rounding.
        first, second = _block_product(factor, stream, stream, 0, stream)
        power = load(g.gram, (stream, stream, RE))
        site = load_complex(g.precision, stream)
        of_i = 1.0 / sqrt(site.real + max(power - first.real, 0.0))
        cross = first.imag * of_i
        of_q = 1.0 / sqrt(site.imag + max(power - second.imag - cross * cross, 0.0))
        store_complex(factor, (stream, 2 * stream), of_i)
        store_complex(factor, (stream, 2 * stream + 1), complex_of(cross * of_i * of_q, of_q))

        # The rest of its column of U.
        for other in range(stream):
            first, second = _block_product(factor, other, stream, other, stream)
            _put_block(factor, other, stream, -1.0 * first, -1.0 * second)


@inline
def solve(g: Gaussian) -> Vector:
    """Fill `shift` with u and `variance` with the diagonal of S, for the present sites.

    Returns (|y|^2 - |y - h m|^2) / no, the energy that the sites' means explain.
    """
    tx = len(g.mean)
    explained = splat_as(g.mean, 0.0)
    _factorise(g)

    # white = U^T (z - G m). Until the next loop, `shift` holds z - G m.
    for stream in range(tx):
        matched = load_complex(g.gram, (tx, stream))
        error = matched
        for other in range(tx):
            error -= load_complex(g.gram, (stream, other)) * load_complex(g.mean, other)
        store_complex(g.shift, stream, error)
        explained += 0.5 * real_dot(matched + error, load_complex(g.mean, stream))
        of_i = splat_as(g.mean, 0.0)
        of_q = splat_as(g.mean, 0.0)
        for other in range(stream + 1):
            error = load_complex(g.shift, other)
            of_i += real_dot(load_complex(g.factor, (other, 2 * stream)), error)
            of_q += real_dot(load_complex(g.factor, (other, 2 * stream + 1)), error)
        store_complex(g.white, stream, complex_of(of_i, of_q))

    # u = U white, and S_kk is the squared norm of row k of U.
    for stream in range(tx):
        shift = complex_zero(g.mean)
        variance = complex_zero(g.mean)
        for other in range(stream, tx):
            for axis in (RE, IM):
                entry = load_complex(g.factor, (stream, 2 * other + axis))
                shift += entry * load(g.white, (other, axis))
                variance += complex_of(entry.real * entry.real, entry.imag * entry.imag)
        store_complex(g.shift, stream, shift)
        store_complex(g.variance, stream, variance)
    return explained


@inline
def redundancy(g: Gaussian) -> Vector:
    """The entropies of the posterior's marginals less its own: ln(prod_k S_kk / det S) / 2."""
    total = splat_as(g.mean, 0.0)
    for stream in range(len(g.mean)):
        of_i = load(g.factor, (stream, 2 * stream, RE))
        of_q = load(g.factor, (stream, 2 * stream + 1, IM))
        root = of_i * of_q  # this stream's factor of det U, which is the root of det S
        variance = load_complex(g.variance, stream)
        total += 0.5 * log(variance.real * variance.imag / (root * root))
    return total


@inline
def coupling(g: Gaussian, stream: int) -> Vector:
    """The share of a stream's posterior variance that knowing the other streams would remove.

    It is 1 - sum_k 1 / (G_kk + 1 / v_k) / sum_k S_kk, with the sums over the stream's I and Q.
    """
    power = load(g.gram, (stream, stream, RE))
    site = load_complex(g.precision, stream)
    variance = load_complex(g.variance, stream)
    given_others = 1.0 / (power + site.real) + 1.0 / (power + site.imag)
    return 1.0 - given_others / (variance.real + variance.imag)
