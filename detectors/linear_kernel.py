"""Soft interference cancellation with an MMSE filter, WIDTH vectors at a time, one to a lane.

With means m and variances V from the priors, G = h^H h and W = (G + no V^-1)^-1, stream k sees

    -ln p(s) = (g_k |s - m_k|^2 - 2 Re(conj(u_k) (s - m_k))) / (no W_kk),

where u = W h^H (y - h m) and g_k = (W G)_kk. This is the unbiased estimate of Studer, Fateh and
Seethaler (IEEE JSSC 46, 2011), in a form that never divides by g_k or subtracts it from 1.
"""

from typing import NamedTuple

import numpy as np

from detectors.factor import IM, RE, Factors, gather
from detectors.jit import inline, kernel
from detectors.simd import WIDTH, Vector, aligned, lane_bits, load, load_every, splat, store, where
from detectors.simd_math import exp, log

_TINY = 1e-250


class Filter(NamedTuple):
    """One thread's workspace. The last axis is the lane."""

    llr: np.ndarray  # [stream, bit]: priors, then extrinsics
    mean: np.ndarray  # [stream, RE/IM]
    matched: np.ndarray  # [stream, RE/IM]: h^H (y - h m)
    gram: np.ndarray  # [stream, stream, RE/IM]: G
    inverse: np.ndarray  # [stream, stream, RE/IM]: W
    cost: np.ndarray  # [point]
    weight: np.ndarray  # [point]


def allocate_filter(tx: int, bits: int) -> Filter:
    """Room for one group of vectors."""
    shapes = [(tx, bits), (tx, 2), (tx, 2), (tx, tx, 2), (tx, tx, 2), (1 << bits,), (1 << bits,)]
    return Filter(*(aligned((*shape, WIDTH)) for shape in shapes))


@inline
def _entry(matrix: np.ndarray, row: int, column: int) -> tuple[Vector, Vector]:
    return load(matrix, (row, column, RE, 0)), load(matrix, (row, column, IM, 0))


@inline
def _put(matrix: np.ndarray, row: int, column: int, re: Vector, im: Vector) -> None:
    store(matrix, (row, column, RE, 0), re)
    store(matrix, (row, column, IM, 0), im)


@inline
def _soft_symbol(w: Filter, points: np.ndarray, stream: int) -> Vector:
    """Store the mean of a stream under its priors, and return its variance."""
    bits = w.llr.shape[1]
    store(w.weight, (0, 0), 1.0)
    for position in range(bits):
        llr = load(w.llr, (stream, bits - 1 - position, 0))
        odds = exp(max(min(llr, 0.0 - llr), -40.0))
        likely = 1.0 / (1.0 + odds)
        one, zero = where(llr > 0.0, likely, odds * likely), where(llr > 0.0, odds * likely, likely)
        for point in range(1 << position):
            store(w.weight, (point | 1 << position, 0), load(w.weight, (point, 0)) * one)
            store(w.weight, (point, 0), load(w.weight, (point, 0)) * zero)
    mean_re, mean_im, variance = splat(0.0), splat(0.0), splat(0.0)
    for point in range(len(points)):
        mean_re += load(w.weight, (point, 0)) * points[point].real
        mean_im += load(w.weight, (point, 0)) * points[point].imag
    for point in range(len(points)):
        re, im = points[point].real - mean_re, points[point].imag - mean_im
        variance += load(w.weight, (point, 0)) * (re * re + im * im)
    store(w.mean, (stream, RE, 0), mean_re)
    store(w.mean, (stream, IM, 0), mean_im)
    return variance


@inline
def _inner_product(q: np.ndarray, left: int, right: int, rx: int) -> tuple[Vector, Vector]:
    re, im = splat(0.0), splat(0.0)
    for row in range(rx):
        (a_re, a_im), (b_re, b_im) = _entry(q, left, row), _entry(q, right, row)
        re, im = re + a_re * b_re + a_im * b_im, im + a_re * b_im - a_im * b_re
    return re, im


@inline
def _invert(matrix: np.ndarray) -> None:
    """Gauss-Jordan in place. A positive definite matrix needs no pivoting."""
    size = len(matrix)
    for pivot in range(size):
        scale = 1.0 / load(matrix, (pivot, pivot, RE, 0))
        _put(matrix, pivot, pivot, splat(1.0), splat(0.0))
        for column in range(size):
            re, im = _entry(matrix, pivot, column)
            _put(matrix, pivot, column, re * scale, im * scale)
        for row in range(size):
            if row != pivot:
                f_re, f_im = _entry(matrix, row, pivot)
                _put(matrix, row, pivot, splat(0.0), splat(0.0))
                for column in range(size):
                    (re, im), (p_re, p_im) = (
                        _entry(matrix, row, column),
                        _entry(matrix, pivot, column),
                    )
                    _put(
                        matrix,
                        row,
                        column,
                        re - f_re * p_re + f_im * p_im,
                        im - f_re * p_im - f_im * p_re,
                    )


@inline
def _build_filter(w: Filter, f: Factors, points: np.ndarray, rx: int) -> Vector:
    """Fill in `mean`, `matched`, `gram` and `inverse`. Returns the noise that they assume."""
    tx, trace = len(w.mean), splat(0.0)
    for row in range(tx):
        for column in range(row, tx):
            re, im = _inner_product(f.q, row, column, rx)
            for matrix in (w.gram, w.inverse):
                _put(matrix, column, row, re, 0.0 - im)
                _put(matrix, row, column, re, im)
        trace += load(w.gram, (row, row, RE, 0))
    gap = points[0] - points[1]
    # Past an SNR of about 120 dB the noise is taken as that, which keeps a singular G invertible.
    noise = max(load(f.noise, 0), 1e-12 * trace * (gap.real**2 + gap.imag**2))
    for stream in range(tx):
        loading = noise / _soft_symbol(w, points, stream)
        store(w.inverse, (stream, stream, RE, 0), load(w.gram, (stream, stream, RE, 0)) + loading)
        m_re, m_im = load(w.mean, (stream, RE, 0)), load(w.mean, (stream, IM, 0))
        for row in range(rx):
            (re, im), (h_re, h_im) = _entry(f.q, tx, row), _entry(f.q, stream, row)
            _put(f.q, tx, row, re - h_re * m_re + h_im * m_im, im - h_re * m_im - h_im * m_re)
    for stream in range(tx):
        re, im = _inner_product(f.q, stream, tx, rx)
        store(w.matched, (stream, RE, 0), re)
        store(w.matched, (stream, IM, 0), im)
    _invert(w.inverse)
    return noise


@inline
def _point_costs(w: Filter, points: np.ndarray, stream: int, noise: Vector) -> Vector:
    """Fill `cost` with the posterior costs of one stream, and return the lowest."""
    u_re, u_im, gain = splat(0.0), splat(0.0), splat(0.0)
    for other in range(len(w.mean)):
        (re, im), (g_re, g_im) = _entry(w.inverse, stream, other), _entry(w.gram, other, stream)
        z_re, z_im = load(w.matched, (other, RE, 0)), load(w.matched, (other, IM, 0))
        u_re, u_im = u_re + re * z_re - im * z_im, u_im + re * z_im + im * z_re
        gain += re * g_re - im * g_im
    scale = 1.0 / (noise * load(w.inverse, (stream, stream, RE, 0)))
    u_re, u_im, gain = 2.0 * scale * u_re, 2.0 * scale * u_im, scale * gain
    bits = w.llr.shape[1]
    store(w.cost, (0, 0), 0.0)
    for position in range(bits):
        llr = load(w.llr, (stream, bits - 1 - position, 0))
        for point in range(1 << position):
            store(w.cost, (point | 1 << position, 0), load(w.cost, (point, 0)) - llr)
    lowest = splat(np.inf)
    for point in range(len(points)):
        re = points[point].real - load(w.mean, (stream, RE, 0))
        im = points[point].imag - load(w.mean, (stream, IM, 0))
        cost = load(w.cost, (point, 0)) + (gain * re - u_re) * re + (gain * im - u_im) * im
        store(w.cost, (point, 0), cost)
        lowest = min(lowest, cost)
    return lowest


@inline
def _with_bit(index: int, mask: int) -> int:
    """The `index`-th label that has the bit `mask` set."""
    return (index & -mask) << 1 | mask | index & (mask - 1)


@inline
def _posterior(w: Filter, mask: int, app: bool) -> Vector:
    half = len(w.cost) // 2
    if app:
        ones, zeros = splat(0.0), splat(0.0)
        for index in range(half):
            point = _with_bit(index, mask)
            ones, zeros = (
                ones + load(w.weight, (point, 0)),
                zeros + load(w.weight, (point ^ mask, 0)),
            )
        if not lane_bits(min(ones, zeros) < _TINY):
            return log(ones / zeros)
    low_one, low_zero = splat(np.inf), splat(np.inf)
    for index in range(half):
        point = _with_bit(index, mask)
        low_one, low_zero = (
            min(low_one, load(w.cost, (point, 0))),
            min(low_zero, load(w.cost, (point ^ mask, 0))),
        )
    if not app:
        return low_zero - low_one
    ones, zeros = splat(0.0), splat(0.0)  # a sum underflowed: take each against its own best
    for index in range(half):
        point = _with_bit(index, mask)
        ones += exp(low_one - load(w.cost, (point, 0)))
        zeros += exp(low_zero - load(w.cost, (point ^ mask, 0)))
    return low_zero - low_one + log(ones / zeros)


def as_type(number: int) -> tuple[tuple, tuple]:
    """`number` as the lengths of two short tuples, which numba takes as part of their type."""
    return (0,) * (number // 32), (0,) * (number % 32)


@inline
def _from_type(number: tuple[tuple, tuple]) -> int:
    return 32 * len(number[0]) + len(number[1])


@inline
def _has_sizes(w: Filter, f: Factors, points: np.ndarray, rx: int, tx: int, bits: int) -> bool:
    """Past this test the compiler knows every shape, and unrolls the short loops over them."""
    pair, square, by_point = (tx, 2, WIDTH), (tx, tx, 2, WIDTH), (1 << bits, WIDTH)
    return (
        (w.llr.shape == (tx, bits, WIDTH) and f.q.shape == (tx + 1, rx + tx, 2, WIDTH))
        and (w.mean.shape == pair and w.matched.shape == pair)
        and (w.gram.shape == square and w.inverse.shape == square)
        and (w.cost.shape == by_point and w.weight.shape == by_point and len(points) == 1 << bits)
    )


@kernel
def linear_llrs(
    sizes: tuple[tuple, tuple, tuple],
    points: np.ndarray,
    y: np.ndarray,
    h: np.ndarray,
    no: np.ndarray,
    prior: np.ndarray,
    app: bool,
    clip: float,
    out: np.ndarray,
    f: Factors,
    w: Filter,
    start: int,
    stop: int,
) -> None:
    """Write the extrinsic LLRs of the vectors `start` to `stop`.

    `sizes` holds rx, tx and bits by `as_type`, so each size of link is compiled and cached apart.
    """
    batch, rx, tx, bits = (
        len(prior),
        _from_type(sizes[0]),
        _from_type(sizes[1]),
        _from_type(sizes[2]),
    )
    if not _has_sizes(w, f, points, rx, tx, bits) or h.shape[1] != rx or h.shape[2] != tx:
        raise ValueError("the workspace is not that of these sizes")
    for first in range(start, stop, WIDTH):
        gather(f, y, h, no, first)
        for stream in range(tx):
            for bit in range(bits):
                lanes = load_every(prior, (first, stream, bit), tx * bits, batch - first, 0)
                store(w.llr, (stream, bit, 0), lanes)
        noise = _build_filter(w, f, points, rx)
        for stream in range(tx):
            lowest = _point_costs(w, points, stream, noise)
            for point in range(len(points) if app else 0):
                store(w.weight, (point, 0), exp(lowest - load(w.cost, (point, 0))))
            for bit in range(bits):
                llr = _posterior(w, 1 << (bits - 1 - bit), app) - load(w.llr, (stream, bit, 0))
                store(w.llr, (stream, bit, 0), min(max(llr, -clip), clip))
        for lane in range(np.uint64(min(WIDTH, stop - first))):
            for stream in range(np.uint64(tx)):
                for bit in range(np.uint64(bits)):
                    out[np.uint64(first) + lane, stream, bit] = w.llr[stream, bit, lane]
