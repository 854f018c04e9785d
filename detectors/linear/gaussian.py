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
from idd_kernels.vector import Vector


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
    """Room for one group of channel uses."""
    shapes = [(tx + 1, rx), (tx + 1, tx), (tx,), (tx,), (tx, 2 * tx), (tx,), (tx,), (tx,)]
    return Gaussian(*(aligned((*shape, 2, 64 // dtype.itemsize), dtype) for shape in shapes))


@inline
def observe(g: Gaussian, seen: Observation, first: int, spacing: float) -> tuple[Vector, Vector]:
    """Fill `gram` for the uses from `first` on. Returns |y|^2 / no, and the trace of G."""
    _, rx, tx = seen.h.shape
    gather(g.columns, seen, first)
    trace = splat_as(g.mean, 0.0)
    for row in range(tx):
        for column in range(row + 1):
            entry = inner_product(g.columns, row, column, rx)
            store_complex(g.gram, (column, row), conj(entry))
            store_complex(g.gram, (row, column), entry)
        store_complex(g.gram, (tx, row), inner_product(g.columns, row, tx, rx))
        trace += load(g.gram, (row, row, RE))
    # Past an SNR of about 120 dB the noise is taken as that, which keeps a singular G invertible.
    scale = 2.0 / max(load_across_as(seen.no, first, g.mean), 1e-12 * trace * spacing)
    for row in range(tx + 1):
        for column in range(tx):
            store_complex(g.gram, (row, column), load_complex(g.gram, (row, column)) * scale)
    return 0.5 * scale * inner_product(g.columns, tx, tx, rx).real, trace * scale


@inline
def _block_product(
    factor: np.ndarray, left: int, right: int, start: int, stop: int
) -> tuple[Complex, Complex]:
    """The two columns of (rows of `left`) (rows of `right`)^T, over the streams in between."""
    first = second = complex_zero(factor)
    for column in range(2 * start, 2 * stop):
        ours, theirs = load_complex(factor, (left, column)), load_complex(factor, (right, column))
        first, second = first + ours * theirs.real, second + ours * theirs.imag
    return first, second


@inline
def _put_block(factor: np.ndarray, row: int, stream: int, first: Complex, second: Complex) -> None:
    """Store the block of two columns, times the diagonal block of U under or over it."""
    corner, last = (
        load(factor, (stream, 2 * stream, RE)),
        load_complex(factor, (stream, 2 * stream + 1)),
    )
    store_complex(factor, (row, 2 * stream), first * corner)
    store_complex(factor, (row, 2 * stream + 1), first * last.real + second * last.imag)


@inline
def _factorise(g: Gaussian) -> None:
    """Cholesky's method row by row, with each column of the inverse as soon as it can be had."""
    factor = g.factor
    for stream in range(len(factor)):
        for other in range(stream):
            entry = load_complex(g.gram, (stream, other))
            first, second = _block_product(factor, stream, other, 0, other)
            _put_block(
                factor, stream, other, entry - first, complex_of(-entry.imag, entry.real) - second
            )
        first, second = _block_product(factor, stream, stream, 0, stream)
        power, site = load(g.gram, (stream, stream, RE)), load_complex(g.precision, stream)
        # What the channel adds to a pivot is never negative, but for rounding.
        of_i = 1.0 / sqrt(site.real + max(power - first.real, 0.0))
        cross = first.imag * of_i
        of_q = 1.0 / sqrt(site.imag + max(power - second.imag - cross * cross, 0.0))
        store_complex(factor, (stream, 2 * stream), of_i)
        store_complex(factor, (stream, 2 * stream + 1), complex_of(cross * of_i * of_q, of_q))
        for other in range(stream):
            first, second = _block_product(factor, other, stream, other, stream)
            _put_block(factor, other, stream, -1.0 * first, -1.0 * second)


@inline
def solve(g: Gaussian) -> Vector:
    """Fill `shift` and `variance` from the sites. Returns (|y|^2 - |y - h m|^2) / no."""
    tx, explained = len(g.mean), splat_as(g.mean, 0.0)
    _factorise(g)
    for stream in range(tx):
        matched = load_complex(g.gram, (tx, stream))
        error = matched
        for other in range(tx):
            error -= load_complex(g.gram, (stream, other)) * load_complex(g.mean, other)
        store_complex(g.shift, stream, error)
        explained += 0.5 * real_dot(matched + error, load_complex(g.mean, stream))
        of_i, of_q = splat_as(g.mean, 0.0), splat_as(g.mean, 0.0)
        for other in range(stream + 1):
            error = load_complex(g.shift, other)
            of_i += real_dot(load_complex(g.factor, (other, 2 * stream)), error)
            of_q += real_dot(load_complex(g.factor, (other, 2 * stream + 1)), error)
        store_complex(g.white, stream, complex_of(of_i, of_q))
    for stream in range(tx):
        shift = variance = complex_zero(g.mean)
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
    """The entropies of the posterior's marginals less its own, in nats."""
    total = splat_as(g.mean, 0.0)
    for stream in range(len(g.mean)):
        root = load(g.factor, (stream, 2 * stream, RE)) * load(
            g.factor, (stream, 2 * stream + 1, IM)
        )
        variance = load_complex(g.variance, stream)
        total += 0.5 * log(variance.real * variance.imag / (root * root))
    return total


@inline
def coupling(g: Gaussian, stream: int) -> Vector:
    """The share of a stream's posterior variance that knowing the other streams would remove."""
    power, site = load(g.gram, (stream, stream, RE)), load_complex(g.precision, stream)
    variance = load_complex(g.variance, stream)
    left = 1.0 / (power + site.real) + 1.0 / (power + site.imag)
    return 1.0 - left / (variance.real + variance.imag)
