"""Sums over all L^tx vectors (eq. 12) in bounded memory.

The vectors form a table that is never stored. Its columns are the symbols of the lowest levels
of the QR factorisation, across the lanes, and its rows are the symbols of the other levels.
"""

from typing import NamedTuple

import numpy as np

from detectors.factor import IM, RE, Factors, factorise
from detectors.jit import inline, kernel
from detectors.simd import WIDTH, Vector, aligned, lane_min, lane_sum, load, padded, splat, store
from detectors.simd_math import exp
from detectors.symbol_llr import COST, allocate_costs, bit_llrs, prior_costs
from detectors.tree import PENALTY, split_alphabet

# A row this far behind every bit's best weighs less than e^-56 a term: with 2^24 terms, that is
# below the last place of a double.
_NEGLIGIBLE = 56.0
BEST, SUM, OWN, REFERENCE = 0, 1, 2, 3


class Table(NamedTuple):
    """One thread's workspace. Costs are in units of the noise."""

    alphabet: np.ndarray  # see `split_alphabet`
    symbol: np.ndarray  # [BEST/SUM/OWN, level, point]; OWN is the prior and the penalty
    column: np.ndarray  # [BEST/SUM/OWN/REFERENCE, column]
    image: np.ndarray  # [inner level, RE/IM, column]: R times the column's symbols
    residual: np.ndarray  # [level, RE/IM, row of R]: z - R s over the levels from there up
    so_far: np.ndarray  # [level]: their cost
    costs: np.ndarray  # see `allocate_costs`


def allocate_table(points: np.ndarray, tx: int) -> Table:
    """A workspace whose rows hold up to 256 columns, or one whole constellation."""
    bits = len(points).bit_length() - 1
    inner = min(max(8 // bits, 1), 4, tx)
    columns = padded(len(points) ** inner)
    return Table(
        split_alphabet(points),
        aligned((3, tx, padded(len(points)))),
        aligned((4, columns)),
        aligned((inner, 2, columns)),
        aligned((tx + 1, 2, tx)),
        aligned((tx + 1,)),
        allocate_costs(len(points)),
    )


@inline
def _digit(number: int, place: int, bits: int) -> int:
    return number >> (place * bits) & ((1 << bits) - 1)


@inline
def _times_point(
    t: Table, f: Factors, lane: int, level: int, row: int, point: int
) -> tuple[float, float]:
    r_re, r_im = f.r[level, row, RE, lane], f.r[level, row, IM, lane]
    s_re, s_im = t.alphabet[RE, point], t.alphabet[IM, point]
    scale = 1 / np.sqrt(f.noise[lane])
    return (r_re * s_re - r_im * s_im) * scale, (r_re * s_im + r_im * s_re) * scale


@inline
def _lay_out(t: Table, f: Factors, lane: int, prior: np.ndarray) -> None:
    tx, bits = prior.shape
    inner, no = len(t.image), f.noise[lane]
    for level in range(tx):
        prior_costs(t.symbol[OWN, level], prior[int(f.stream[level, lane])])
        for point in range(1 << bits):
            t.symbol[OWN, level, point] += f.ridge[lane] / no * t.alphabet[PENALTY, point]
            t.symbol[BEST, level, point], t.symbol[SUM, level, point] = np.inf, 0.0
        for part in range(2):
            t.residual[tx, part, level] = f.r[tx, level, part, lane] / np.sqrt(no)
    for column in range(t.column.shape[1]):
        own = 0.0 if column < 1 << (inner * bits) else np.inf
        for row in range(inner):
            own += t.symbol[OWN, row, _digit(column, row, bits)]
            re, im = 0.0, 0.0
            for level in range(row, inner):
                term = _times_point(t, f, lane, level, row, _digit(column, level, bits))
                re, im = re + term[0], im + term[1]
            t.image[row, RE, column], t.image[row, IM, column] = re, im
        t.column[OWN, column], t.column[BEST, column], t.column[SUM, column] = own, np.inf, 0.0


@inline
def _enter_row(t: Table, f: Factors, lane: int, number: int, bits: int) -> float:
    """Move on to row `number`, redoing only the levels that changed, and return its cost."""
    inner, tx = len(t.image), len(f.stream)
    for level in range(tx - 1, inner - 1, -1):
        if number & ((1 << ((level - inner) * bits)) - 1):
            continue
        point = _digit(number, level - inner, bits)
        for row in range(level + 1):
            re, im = _times_point(t, f, lane, level, row, point)
            t.residual[level, RE, row] = t.residual[level + 1, RE, row] - re
            t.residual[level, IM, row] = t.residual[level + 1, IM, row] - im
        error = t.residual[level, RE, level] ** 2 + t.residual[level, IM, level] ** 2
        t.so_far[level] = t.so_far[level + 1] + error + t.symbol[OWN, level, point]
    return t.so_far[inner]


@inline
def _cell_costs(t: Table, so_far: float, column: int) -> Vector:
    inner = len(t.image)
    total = so_far + load(t.column, (OWN, column))
    for row in range(inner):
        re = t.residual[inner, RE, row] - load(t.image, (row, RE, column))
        im = t.residual[inner, IM, row] - load(t.image, (row, IM, column))
        total += re * re + im * im
    return total


@inline
def _find_bests(t: Table, f: Factors, lane: int, bits: int) -> None:
    """The lowest cost of each point at each level."""
    inner, tx = len(t.image), len(f.stream)
    for number in range(1 << ((tx - inner) * bits)):
        so_far, lowest = _enter_row(t, f, lane, number, bits), splat(np.inf)
        for column in range(0, t.column.shape[1], WIDTH):
            costs = _cell_costs(t, so_far, column)
            lowest = min(lowest, costs)
            store(t.column, (BEST, column), min(load(t.column, (BEST, column)), costs))
        for level in range(inner, tx):
            point = _digit(number, level - inner, bits)
            t.symbol[BEST, level, point] = min(t.symbol[BEST, level, point], lane_min(lowest))
    for column in range(1 << (inner * bits)):
        for level in range(inner):
            point = _digit(column, level, bits)
            t.symbol[BEST, level, point] = min(t.symbol[BEST, level, point], t.column[BEST, column])


@inline
def _hypothesis_range(t: Table, bits: int) -> tuple[float, float]:
    """The lowest and the highest of the best costs of all bit hypotheses."""
    low, high = np.inf, 0.0
    for level in range(t.symbol.shape[1]):
        for hypothesis in range(2 * bits):
            best = np.inf
            for point in range(1 << bits):
                if point >> (hypothesis >> 1) & 1 == hypothesis & 1:
                    best = min(best, t.symbol[BEST, level, point])
            low, high = min(low, best), max(high, best)
    return low, high


@inline
def _add_up(t: Table, f: Factors, lane: int, bits: int) -> None:
    """Replace each point's lowest cost by -ln of the sum over its vectors."""
    inner, tx = len(t.image), len(f.stream)
    columns = t.column.shape[1]
    low, high = _hypothesis_range(t, bits)
    # One exponential serves a cell's row and its column, unless that would underflow.
    shared = high - low < 600.0
    for column in range(columns):
        t.column[REFERENCE, column] = low if shared else t.column[BEST, column]
    for number in range(1 << ((tx - inner) * bits)):
        so_far, total = _enter_row(t, f, lane, number, bits), splat(0.0)
        if so_far > high + _NEGLIGIBLE:
            continue
        lowest = splat(np.inf)
        for column in range(0, columns, WIDTH):
            costs = _cell_costs(t, so_far, column)
            weight = exp(min(load(t.column, (REFERENCE, column)) - costs, 0.0))
            store(t.column, (SUM, column), load(t.column, (SUM, column)) + weight)
            total, lowest = total + weight, min(lowest, costs)
        reference = low
        if not shared:
            reference, total = lane_min(lowest), splat(0.0)
            for column in range(0, columns, WIDTH):
                total += exp(min(reference - _cell_costs(t, so_far, column), 0.0))
        for level in range(inner, tx):
            point = _digit(number, level - inner, bits)
            scale = 1.0 if shared else np.exp(min(t.symbol[BEST, level, point] - reference, 0.0))
            t.symbol[SUM, level, point] += lane_sum(total) * scale
    for column in range(1 << (inner * bits)):
        for level in range(inner):
            point = _digit(column, level, bits)
            scale = 1.0 if shared else np.exp(t.symbol[BEST, level, point] - t.column[BEST, column])
            t.symbol[SUM, level, point] += t.column[SUM, column] * scale
    for level in range(tx):
        for point in range(1 << bits):
            best, point_sum = t.symbol[BEST, level, point], t.symbol[SUM, level, point]
            if point_sum > 0:
                t.symbol[BEST, level, point] = (low if shared else best) - np.log(point_sum)


@kernel
def exhaustive_llrs(
    y: np.ndarray,
    h: np.ndarray,
    no: np.ndarray,
    prior: np.ndarray,
    app: bool,
    clip: float,
    out: np.ndarray,
    f: Factors,
    t: Table,
    start: int,
    stop: int,
) -> None:
    """Write the extrinsic LLRs of the vectors `start` to `stop`."""
    _, tx, bits = prior.shape
    for first in range(start, stop, WIDTH):
        factorise(f, y, h, no, first)
        for lane in range(min(WIDTH, stop - first)):
            vector = first + lane
            _lay_out(t, f, lane, prior[vector])
            _find_bests(t, f, lane, bits)
            if app:
                _add_up(t, f, lane, bits)
            for level in range(tx):
                stream = int(f.stream[level, lane])
                for point in range(t.costs.shape[1]):
                    t.costs[COST, point] = (
                        t.symbol[BEST, level, point] if point < 1 << bits else np.inf
                    )
                bit_llrs(out[vector, stream], t.costs, prior[vector, stream], app)
                for bit in range(bits):
                    out[vector, stream, bit] = min(max(out[vector, stream, bit], -clip), clip)
