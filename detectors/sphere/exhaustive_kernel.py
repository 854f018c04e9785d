"""Sums over all L^tx vectors (eq. 12) in bounded memory.

The vectors form a table that is never stored. Its columns are the symbols of the lowest levels
of the QR factorisation, across the lanes, and its rows are the symbols of the other levels.
"""

from typing import NamedTuple

import numpy as np

from detectors.inputs import Detection
from detectors.llr.terms import (
    PENALTY,
    Terms,
    allocate_terms,
    prior_costs,
    split_alphabet,
    symbol_llrs,
)
from detectors.sphere.factor import Factors, allocate_factors, factorise
from idd_kernels.compiling import inline, kernel
from idd_kernels.complex import abs2
from idd_kernels.maths import exp
from idd_kernels.memory import aligned, get_complex, load, load_complex, padded, set_complex, store
from idd_kernels.vector import WIDTH, Vector, lane_min, lane_sum, splat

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
    posterior: Terms  # of one stream's points
    factors: Factors


def allocate_table(points: np.ndarray, rx: int, tx: int) -> Table:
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
        allocate_terms(len(points)),
        allocate_factors(points, rx, tx),
    )


@inline
def _digit(number: int, place: int, bits: int) -> int:
    return number >> (place * bits) & ((1 << bits) - 1)


@inline
def _times_point(t: Table, lane: int, level: int, row: int, point: int) -> complex:
    """An entry of R times a point, in units of the noise."""
    entry = get_complex(t.factors.r, (level, row, lane))
    return entry * get_complex(t.alphabet, point) * (1 / np.sqrt(t.factors.noise[lane]))


@inline
def _lay_out(t: Table, lane: int, prior: np.ndarray) -> None:
    tx, bits = prior.shape
    inner, f = len(t.image), t.factors
    no = f.noise[lane]
    for level in range(tx):
        prior_costs(t.symbol[OWN, level], prior[int(f.stream[level, lane])])
        for point in range(1 << bits):
            t.symbol[OWN, level, point] += f.ridge[lane] / no * t.alphabet[PENALTY, point]
            t.symbol[BEST, level, point], t.symbol[SUM, level, point] = np.inf, 0.0
        set_complex(t.residual, (tx, level), get_complex(f.r, (tx, level, lane)) / np.sqrt(no))
    for column in range(t.column.shape[1]):
        own = 0.0 if column < 1 << (inner * bits) else np.inf
        for row in range(inner):
            own += t.symbol[OWN, row, _digit(column, row, bits)]
            image = 0j
            for level in range(row, inner):
                image += _times_point(t, lane, level, row, _digit(column, level, bits))
            set_complex(t.image, (row, column), image)
        t.column[OWN, column], t.column[BEST, column], t.column[SUM, column] = own, np.inf, 0.0


@inline
def _enter_row(t: Table, lane: int, number: int, bits: int) -> float:
    """Move on to row `number`, redoing only the levels that changed, and return its cost."""
    inner, tx = len(t.image), len(t.factors.stream)
    for level in range(tx - 1, inner - 1, -1):
        if number & ((1 << ((level - inner) * bits)) - 1):
            continue
        point = _digit(number, level - inner, bits)
        for row in range(level + 1):
            image = _times_point(t, lane, level, row, point)
            set_complex(t.residual, (level, row), get_complex(t.residual, (level + 1, row)) - image)
        error = abs2(get_complex(t.residual, (level, level)))
        t.so_far[level] = t.so_far[level + 1] + error + t.symbol[OWN, level, point]
    return t.so_far[inner]


@inline
def _cell_costs(t: Table, so_far: float, column: int) -> Vector:
    inner = len(t.image)
    total = so_far + load(t.column, (OWN, column))
    for row in range(inner):
        total += abs2(get_complex(t.residual, (inner, row)) - load_complex(t.image, (row, column)))
    return total


@inline
def _find_bests(t: Table, lane: int, bits: int) -> None:
    """The lowest cost of each point at each level."""
    inner, tx = len(t.image), len(t.factors.stream)
    for number in range(1 << ((tx - inner) * bits)):
        so_far, lowest = _enter_row(t, lane, number, bits), splat(np.inf)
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
def _add_up(t: Table, lane: int, bits: int) -> None:
    """Replace each point's lowest cost by -ln of the sum over its vectors."""
    inner, tx = len(t.image), len(t.factors.stream)
    columns = t.column.shape[1]
    low, high = _hypothesis_range(t, bits)
    # One exponential serves a cell's row and its column, unless that would underflow.
    shared = high - low < 600.0
    for column in range(columns):
        t.column[REFERENCE, column] = low if shared else t.column[BEST, column]
    for number in range(1 << ((tx - inner) * bits)):
        so_far, total = _enter_row(t, lane, number, bits), splat(0.0)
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
def exhaustive_llrs(job: Detection, t: Table, start: int, stop: int) -> None:
    """Write the extrinsic LLRs of the vectors `start` to `stop`."""
    seen, prior, rule, out = job
    _, tx, bits = prior.shape
    for first in range(start, stop, WIDTH):
        factorise(t.factors, seen, first)
        for lane in range(min(WIDTH, stop - first)):
            vector = first + lane
            _lay_out(t, lane, prior[vector])
            _find_bests(t, lane, bits)
            if rule.app:
                _add_up(t, lane, bits)
            for level in range(tx):
                stream = int(t.factors.stream[level, lane])
                for point in range(len(t.posterior.cost)):
                    inside = point < 1 << bits
                    t.posterior.cost[point] = t.symbol[BEST, level, point] if inside else np.inf
                symbol_llrs(out[vector, stream], t.posterior, prior[vector, stream], rule)
