"""Extrinsic LLRs from a list (eqs. 12-14), with the list's entries across the lanes."""

import numpy as np

from detectors.checks import MAX_LLR
from detectors.jit import inline, kernel
from detectors.search import Lists
from detectors.simd import (
    WIDTH,
    Vector,
    aligned,
    lane_max,
    lane_min,
    lane_sum,
    load,
    padded,
    splat,
    store,
    where,
)
from detectors.simd_math import exp, log
from detectors.threads import run_kernel

METRIC, WEIGHT = 0, 1


@inline
def _is_one(label: np.ndarray, vector: int, stream: int, entry: int, mask: int) -> Vector:
    return (load(label, (vector, stream, entry)) & mask) > 0


@inline
def cost_range(cost: np.ndarray) -> tuple[float, float]:
    """The lowest and the highest cost of one padded list."""
    nearest, farthest = splat(np.inf), splat(0.0)
    for entry in range(0, len(cost), WIDTH):
        values = load(cost, entry)
        nearest, farthest = min(nearest, values), max(farthest, where(values < np.inf, values, 0.0))
    return lane_min(nearest), lane_max(farthest)


@inline
def _weigh(work: np.ndarray, lists: Lists, vector: int, no: float, prior: np.ndarray) -> float:
    """Fill `work` with -ln phi(s) of eq. 13, counted from the best entry, and with phi(s).

    Returns the span of the list's distances, in units of the noise.
    """
    tx, bits = prior.shape
    length = lists.cost.shape[1]
    offset, farthest = cost_range(lists.cost[vector])
    scale = 1 / no  # the noise is CN(0, no): eq. 13 has no factor 2
    for entry in range(0, length, WIDTH):
        store(work, (METRIC, entry), (load(lists.cost, (vector, entry)) - offset) * scale)
    for stream in range(tx):
        for bit in range(bits):
            llr = prior[stream, bit]
            if llr != 0:
                if_one, if_zero = max(-llr, 0.0), max(llr, 0.0)
                for entry in range(0, length, WIDTH):
                    one = _is_one(lists.label, vector, stream, entry, 1 << (bits - 1 - bit))
                    metric = load(work, (METRIC, entry)) + where(one, if_one, if_zero)
                    store(work, (METRIC, entry), metric)
    lowest = splat(np.inf)
    for entry in range(0, length, WIDTH):
        lowest = min(lowest, load(work, (METRIC, entry)))
    best = lane_min(lowest)
    for entry in range(0, length, WIDTH):
        store(work, (WEIGHT, entry), exp(best - load(work, (METRIC, entry))))
    return (farthest - offset) * scale


@inline
def _against_own_best(
    work: np.ndarray, label: np.ndarray, vector: int, stream: int, mask: int, app: bool
) -> float:
    """The posterior LLR with each hypothesis taken against its own best entry: no underflow."""
    best_one, best_zero = splat(np.inf), splat(np.inf)
    for entry in range(0, label.shape[2], WIDTH):
        one, metric = _is_one(label, vector, stream, entry, mask), load(work, (METRIC, entry))
        best_one = min(best_one, where(one, metric, np.inf))
        best_zero = min(best_zero, where(one, np.inf, metric))
    low_one, low_zero = lane_min(best_one), lane_min(best_zero)
    if not app or max(low_one, low_zero) == np.inf:
        return low_zero - low_one
    ones, zeros = splat(0.0), splat(0.0)
    for entry in range(0, label.shape[2], WIDTH):
        one = _is_one(label, vector, stream, entry, mask)
        weight = exp(where(one, low_one, low_zero) - load(work, (METRIC, entry)))
        ones, zeros = ones + where(one, weight, 0.0), zeros + where(one, 0.0, weight)
    return low_zero - low_one + np.log(lane_sum(ones) / lane_sum(zeros))


@kernel
def _list_llrs(
    lists: Lists,
    no: np.ndarray,
    rows: np.ndarray,
    prior: np.ndarray,
    app: bool,
    clip: float,
    out: np.ndarray,
    work: np.ndarray,
    odds: np.ndarray,
    start: int,
    stop: int,
) -> None:
    _, tx, bits = prior.shape
    for row in range(start, stop):
        vector = rows[row]
        span = _weigh(work, lists, vector, no[vector], prior[row])
        for stream in range(tx):
            for bit in range(bits):
                mask = 1 << (bits - 1 - bit)
                one_sum, zero_sum = 0.0, 0.0
                if app:
                    ones, zeros = splat(0.0), splat(0.0)
                    for entry in range(0, lists.cost.shape[1], WIDTH):
                        one = _is_one(lists.label, vector, stream, entry, mask)
                        weight = load(work, (WEIGHT, entry))
                        ones = where(one, ones + weight, ones)
                        zeros = where(one, zeros, zeros + weight)
                    one_sum, zero_sum = lane_sum(ones), lane_sum(zeros)
                if min(one_sum, zero_sum) > 1e-250:
                    odds[stream * bits + bit] = one_sum / zero_sum  # eq. 14
                    out[row, stream, bit] = 0.0
                else:
                    odds[stream * bits + bit] = 1.0
                    out[row, stream, bit] = _against_own_best(
                        work, lists.label, vector, stream, mask, app
                    )
        for place in range(0, tx * bits, WIDTH):
            store(odds, place, log(max(load(odds, place), 1e-300)))
        # A counter-hypothesis that the list lacks is at least as far as its last entry.
        missing = clip if clip < MAX_LLR else min(max(span, 1.0), MAX_LLR)
        for stream in range(tx):
            for bit in range(bits):
                posterior = out[row, stream, bit] + odds[stream * bits + bit]
                bound = missing if abs(posterior) == np.inf else clip
                out[row, stream, bit] = min(max(posterior - prior[row, stream, bit], -bound), bound)


def list_llrs(
    lists: Lists, no: np.ndarray, rows: np.ndarray, prior: np.ndarray, app: bool, clip: float
) -> np.ndarray:
    """Extrinsic LLRs, shaped as `prior [len(rows), tx, bits]`, from the lists of `rows`."""
    out = np.empty(prior.shape)

    def allocate() -> tuple[np.ndarray, np.ndarray]:
        return aligned((2, lists.cost.shape[1])), aligned((padded(prior[0].size),))

    if len(rows):
        run_kernel(_list_llrs, (lists, no, rows, prior, app, clip, out), allocate, len(rows), 1024)
    return out
