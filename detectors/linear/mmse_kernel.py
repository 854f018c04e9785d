"""Soft interference cancellation with an MMSE filter, WIDTH vectors at a time, one to a lane.

With means m and variances V from the priors, G = h^H h and W = (G + no V^-1)^-1, stream k sees

    -ln p(s) = (g_k |s - m_k|^2 - 2 Re(conj(u_k) (s - m_k))) / (no W_kk),

where u = W h^H (y - h m) and g_k = (W G)_kk. This is the unbiased estimate of Studer, Fateh and
Seethaler (IEEE JSSC 46, 2011), in a form that never divides by g_k or subtracts it from 1.
"""

from functools import partial
from typing import NamedTuple

import numpy as np

from detectors.inputs import Detection
from detectors.lanes import gather, inner_product
from detectors.linear.gaussian import LEAST_NOISE
from detectors.llr.across import bit_posterior, label_costs
from idd_kernels.compiling import Fixed, fixed, inline, kernel, value_of
from idd_kernels.complex import abs2, complex_of, conj, real_dot
from idd_kernels.maths import exp
from idd_kernels.memory import (
    RE,
    aligned,
    load,
    load_across,
    load_complex,
    store,
    store_across,
    store_complex,
)
from idd_kernels.threads import run_kernel
from idd_kernels.vector import WIDTH, Vector, splat, where

_SUREST_PRIOR = 40.0  # a soft symbol takes larger LLRs as this, so that its variance is never 0
_CHUNK = 4096  # vectors that a thread takes at a time


class Filter(NamedTuple):
    """One thread's workspace. The last axis is the lane."""

    columns: np.ndarray  # [stream, antenna, RE/IM]: h, then y - h m
    llr: np.ndarray  # [stream, bit]: the priors
    mean: np.ndarray  # [stream, RE/IM]
    matched: np.ndarray  # [stream, RE/IM]: h^H (y - h m)
    gram: np.ndarray  # [stream, stream, RE/IM]: G
    inverse: np.ndarray  # [stream, stream, RE/IM]: W
    cost: np.ndarray  # [point]: -ln of one stream's posterior, but for a constant
    weight: np.ndarray  # [point]: one stream's prior, and later exp(lowest cost - cost)


class _Job(NamedTuple):
    detection: Detection
    points: np.ndarray
    rx: Fixed
    tx: Fixed
    bits: Fixed


def _allocate(rx: int, tx: int, bits: int) -> Filter:
    return Filter(
        columns=aligned((tx + 1, rx, 2, WIDTH)),
        llr=aligned((tx, bits, WIDTH)),
        mean=aligned((tx, 2, WIDTH)),
        matched=aligned((tx, 2, WIDTH)),
        gram=aligned((tx, tx, 2, WIDTH)),
        inverse=aligned((tx, tx, 2, WIDTH)),
        cost=aligned((1 << bits, WIDTH)),
        weight=aligned((1 << bits, WIDTH)),
    )


@inline
def _soft_symbol(w: Filter, points: np.ndarray, stream: int) -> Vector:
    """Store a stream's prior mean m = sum P(s) s, and return its variance sum P(s) |s - m|^2."""
    bits = w.llr.shape[1]
    store(w.weight, 0, 1.0)
    for position in range(bits):  # each bit, from the last on, doubles the labels so far
        llr = load(w.llr, (stream, bits - 1 - position))
        odds = exp(max(-abs(llr), -_SUREST_PRIOR))
        likely = 1.0 / (1.0 + odds)
        unlikely = odds * likely
        p_one = where(llr > 0.0, likely, unlikely)
        p_zero = where(llr > 0.0, unlikely, likely)
        for point in range(1 << position):
            store(w.weight, point | (1 << position), load(w.weight, point) * p_one)
            store(w.weight, point, load(w.weight, point) * p_zero)
    mean = complex_of(0.0, 0.0)
    variance = splat(0.0)
    for point in range(len(points)):
        mean += load(w.weight, point) * points[point]
    for point in range(len(points)):
        variance += load(w.weight, point) * abs2(points[point] - mean)
    store_complex(w.mean, stream, mean)
    return variance


@inline
def _invert(matrix: np.ndarray) -> None:
    """Invert in place, by Gauss-Jordan. A positive definite matrix needs no pivoting."""
    size = len(matrix)
    for pivot in range(size):
        scale = 1.0 / load(matrix, (pivot, pivot, RE))
        store_complex(matrix, (pivot, pivot), 1.0)
        for column in range(size):
            store_complex(matrix, (pivot, column), load_complex(matrix, (pivot, column)) * scale)
        for row in range(size):
            if row != pivot:
                factor = load_complex(matrix, (row, pivot))
                store_complex(matrix, (row, pivot), 0.0)
                for column in range(size):
                    entry = load_complex(matrix, (row, column))
                    entry -= factor * load_complex(matrix, (pivot, column))
                    store_complex(matrix, (row, column), entry)


@inline
def _build_filter(w: Filter, points: np.ndarray, no: Vector) -> Vector:
    """Fill in `mean`, `matched`, `gram` and `inverse`. Returns the noise that they assume."""
    tx = len(w.mean)
    rx = w.columns.shape[1]
    trace = splat(0.0)
    for row in range(tx):
        for column in range(row, tx):
            entry = inner_product(w.columns, row, column, rx)
            for matrix in (w.gram, w.inverse):
                store_complex(matrix, (column, row), conj(entry))
                store_complex(matrix, (row, column), entry)
        trace += load(w.gram, (row, row, RE))
    noise = max(no, LEAST_NOISE * trace * abs2(points[0] - points[1]))

    # Add no / V to the diagonal, and cancel each stream's mean from y.
    for stream in range(tx):
        loading = noise / _soft_symbol(w, points, stream)
        store(w.inverse, (stream, stream, RE), load(w.gram, (stream, stream, RE)) + loading)
        mean = load_complex(w.mean, stream)
        for row in range(rx):
            error = load_complex(w.columns, (tx, row))
            error -= load_complex(w.columns, (stream, row)) * mean
            store_complex(w.columns, (tx, row), error)

    for stream in range(tx):
        store_complex(w.matched, stream, inner_product(w.columns, stream, tx, rx))
    _invert(w.inverse)
    return noise


@inline
def _point_costs(w: Filter, points: np.ndarray, stream: int, noise: Vector) -> Vector:
    """Fill `cost` with one stream's -ln p(s) plus its priors' costs, and return the lowest."""
    u = complex_of(0.0, 0.0)
    gain = splat(0.0)  # g
    for other in range(len(w.mean)):
        entry = load_complex(w.inverse, (stream, other))
        u += entry * load_complex(w.matched, other)
        gain += (entry * load_complex(w.gram, (other, stream))).real
    scale = 1.0 / (noise * load(w.inverse, (stream, stream, RE)))
    u = 2.0 * scale * u
    gain = scale * gain
    label_costs(w.cost, w.llr[stream], splat(0.0))
    lowest = splat(np.inf)
    for point in range(len(points)):
        offset = points[point] - load_complex(w.mean, stream)
        cost = load(w.cost, point) + real_dot(gain * offset - u, offset)
        store(w.cost, point, cost)
        lowest = min(lowest, cost)
    return lowest


@inline
def _has_sizes(job: _Job, w: Filter) -> bool:
    """Whether the arrays have the sizes for which the kernel is compiled.

    Past this test the compiler knows every shape, and unrolls the short loops over them.
    """
    rx = value_of(job.rx)
    tx = value_of(job.tx)
    bits = value_of(job.bits)
    pair = (tx, 2, WIDTH)
    square = (tx, tx, 2, WIDTH)
    by_point = (1 << bits, WIDTH)
    observation, prior, _, out = job.detection
    return (
        (observation.h.shape[1:] == (rx, tx) and observation.y.shape[1] == rx)
        and len(job.points) == 1 << bits
        and (prior.shape[1:] == (tx, bits) and out.shape[1:] == (tx, bits))
        and (w.llr.shape == (tx, bits, WIDTH) and w.columns.shape == (tx + 1, rx, 2, WIDTH))
        and (w.mean.shape == pair and w.matched.shape == pair)
        and (w.gram.shape == square and w.inverse.shape == square)
        and (w.cost.shape == by_point and w.weight.shape == by_point)
    )


@kernel
def _mmse_llrs(job: _Job, w: Filter, start: int, stop: int) -> None:
    """The extrinsic LLRs of the vectors from `start` to `stop`, by the equation at the top."""
    if not _has_sizes(job, w):
        raise ValueError("the workspace is not that of these sizes")
    observation, prior, rule, out = job.detection
    app, clip = rule
    points = job.points
    _, tx, bits = prior.shape
    for first in range(start, stop, WIDTH):
        gather(w.columns, observation, first)
        for stream in range(tx):
            for bit in range(bits):
                store(w.llr, (stream, bit), load_across(prior, (first, stream, bit)))
        noise = _build_filter(w, points, load_across(observation.no, first))
        for stream in range(tx):
            lowest = _point_costs(w, points, stream, noise)
            if app:  # max-log needs no weights
                for point in range(len(points)):
                    store(w.weight, point, exp(lowest - load(w.cost, point)))
            for bit in range(bits):
                mask = 1 << (bits - 1 - bit)
                posterior = bit_posterior(w.cost, w.weight, mask, app)
                llr = posterior - load(w.llr, (stream, bit))
                store_across(out, (first, stream, bit), min(max(llr, -clip), clip))


def mmse_llrs(points: np.ndarray, detection: Detection) -> None:
    """Fill `detection.out`. Each size of link is compiled and cached apart."""
    observation = detection.observation
    bits = detection.prior.shape[2]
    job = _Job(detection, points, fixed(observation.rx), fixed(observation.tx), fixed(bits))
    allocate = partial(_allocate, observation.rx, observation.tx, bits)
    run_kernel(_mmse_llrs, job, allocate, observation.batch, _CHUNK)
