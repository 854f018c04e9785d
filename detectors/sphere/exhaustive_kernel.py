"""Sums over all L^tx vectors (eq. 12) in bounded memory.

The vectors form a table that is never stored. Its columns, one to a lane, are the symbols of the
inner levels: the lowest ones of the QR factorisation. Its rows are the symbols of the other levels.
A row's or a column's number has one digit in base L for each of its levels.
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
_EXP_RANGE = 600.0  # exp(-cost) does not underflow for costs below this
_COLUMN_BITS = 8
_MOST_INNER_LEVELS = 4

# What is kept for each point of each level, and for each column:
BEST = 0  # the lowest cost of the vectors that contain it
SUM = 1  # the sum of exp(reference - cost) over those vectors
OWN = 2  # its own prior cost and penalty
REFERENCE = 3  # that reference; for columns only


class Table(NamedTuple):
    """One thread's workspace. Costs are in units of the noise."""

    alphabet: np.ndarray  # see `split_alphabet`
    symbol: np.ndarray  # [BEST/SUM/OWN, level, point]
    column: np.ndarray  # [BEST/SUM/OWN/REFERENCE, column]
    image: np.ndarray  # [inner level, RE/IM, column]: R times the column's symbols
    residual: np.ndarray  # [level, RE/IM, row of R]: z - R s over the levels from there up
    so_far: np.ndarray  # [level]: their cost
    posterior: Terms  # of one stream's points
    factors: Factors


def allocate_table(points: np.ndarray, rx: int, tx: int) -> Table:
    """A workspace whose rows hold up to 256 columns, or one whole constellation."""
    bits = len(points).bit_length() - 1
    inner = min(max(_COLUMN_BITS // bits, 1), _MOST_INNER_LEVELS, tx)
    columns = padded(len(points) ** inner)
    return Table(
        alphabet=split_alphabet(points),
        symbol=aligned((3, tx, padded(len(points)))),
        column=aligned((4, columns)),
        image=aligned((inner, 2, columns)),
        residual=aligned((tx + 1, 2, tx)),
        so_far=aligned((tx + 1,)),
        posterior=allocate_terms(len(points)),
        factors=allocate_factors(points, rx, tx),
    )


@inline
def _digit(number: int, place: int, bits: int) -> int:
    """The digit of `number` at `place`, in base 2^bits."""
    return (number >> (place * bits)) & ((1 << bits) - 1)


@inline
def _times_point(t: Table, lane: int, level: int, row: int, point: int) -> complex:
    """An entry of R times a point, in units of the noise."""
    entry = get_complex(t.factors.r, (level, row, lane))
    return entry * get_complex(t.alphabet, point) * (1 / np.sqrt(t.factors.noise[lane]))


@inline
def _lay_out(t: Table, lane: int, prior: np.ndarray) -> None:
    """Set up the table for the vector in `lane`, under the LLRs `prior [stream, bit]`."""
    tx, bits = prior.shape
    inner = len(t.image)
    f = t.factors
    no = f.noise[lane]
    for level in range(tx):
        prior_costs(t.symbol[OWN, level], prior[int(f.stream[level, lane])])
        for point in range(1 << bits):
            t.symbol[OWN, level, point] += f.ridge[lane] / no * t.alphabet[PENALTY, point]
            t.symbol[BEST, level, point] = np.inf
            t.symbol[SUM, level, point] = 0.0
        set_complex(t.residual, (tx, level), get_complex(f.r, (tx, level, lane)) / np.sqrt(no))

    for column in range(t.column.shape[1]):
        is_padding = column >= 1 << (inner * bits)
        own = np.inf if is_padding else 0.0
        for row in range(inner):
            own += t.symbol[OWN, row, _digit(column, row, bits)]
            image = 0j
            for level in range(row, inner):
                image += _times_point(t, lane, level, row, _digit(column, level, bits))
            set_complex(t.image, (row, column), image)
        t.column[OWN, column] = own
        t.column[BEST, column] = np.inf
        t.column[SUM, column] = 0.0


@inline
def _enter_row(t: Table, lane: int, number: int, bits: int) -> float:
    """Move on to row `number`, redoing only the levels that changed, and return its cost."""
    inner = len(t.image)
    tx = len(t.factors.stream)
    for level in range(tx - 1, inner - 1, -1):
        lower_digits = number & ((1 << ((level - inner) * bits)) - 1)
        if lower_digits:  # a digit changes only when all lower ones have wrapped to 0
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
    """The costs of the current row's WIDTH vectors from `column` on."""
    inner = len(t.image)
    total = so_far + load(t.column, (OWN, column))
    for row in range(inner):
        total += abs2(get_complex(t.residual, (inner, row)) - load_complex(t.image, (row, column)))
    return total


@inline
def _find_bests(t: Table, lane: int, bits: int) -> None:
    """Fill BEST: the lowest cost of each column, and of each point at each level."""
    inner = len(t.image)
    tx = len(t.factors.stream)
    for number in range(1 << ((tx - inner) * bits)):
        so_far = _enter_row(t, lane, number, bits)
        lowest = splat(np.inf)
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
    low = np.inf
    high = 0.0
    for level in range(t.symbol.shape[1]):
        for hypothesis in range(2 * bits):
            position = hypothesis >> 1
            value = hypothesis & 1
            best = np.inf
            for point in range(1 << bits):
                if (point >> position) & 1 == value:
                    best = min(best, t.symbol[BEST, level, point])
            low = min(low, best)
            high = max(high, best)
    return low, high


@inline
def _add_up(t: Table, lane: int, bits: int) -> None:
    """Replace each point's lowest cost by -ln of the sum over its vectors."""
    inner = len(t.image)
    tx = len(t.factors.stream)
    columns = t.column.shape[1]
    low, high = _hypothesis_range(t, bits)
    # With one reference for all sums, one exponential serves a cell's row and its column. Where
    # that would underflow, each sum is taken relative to its own lowest cost.
    shared = high - low < _EXP_RANGE
    for column in range(columns):
        t.column[REFERENCE, column] = low if shared else t.column[BEST, column]

    # Sum each column, and add each row's sum to its points.
    for number in range(1 << ((tx - inner) * bits)):
        so_far = _enter_row(t, lane, number, bits)
        total = splat(0.0)
        if so_far > high + _NEGLIGIBLE:
            continue
        lowest = splat(np.inf)
        for column in range(0, columns, WIDTH):
            costs = _cell_costs(t, so_far, column)
            weight = exp(min(load(t.column, (REFERENCE, column)) - costs, 0.0))
            store(t.column, (SUM, column), load(t.column, (SUM, column)) + weight)
            total += weight
            lowest = min(lowest, costs)
        reference = low
        if not shared:
            reference = lane_min(lowest)
            total = splat(0.0)
            for column in range(0, columns, WIDTH):
                total += exp(min(reference - _cell_costs(t, so_far, column), 0.0))
        for level in range(inner, tx):
            point = _digit(number, level - inner, bits)
            scale = 1.0 if shared else np.exp(min(t.symbol[BEST, level, point] - reference, 0.0))
            t.symbol[SUM, level, point] += lane_sum(total) * scale

    # Add each column's sum to its points.
    for column in range(1 << (inner * bits)):
        for level in range(inner):
            point = _digit(column, level, bits)
            scale = 1.0 if shared else np.exp(t.symbol[BEST, level, point] - t.column[BEST, column])
            t.symbol[SUM, level, point] += t.column[SUM, column] * scale

    for level in range(tx):
        for point in range(1 << bits):
            best = t.symbol[BEST, level, point]
            point_sum = t.symbol[SUM, level, point]
            if point_sum > 0:
                point_reference = low if shared else best
                t.symbol[BEST, level, point] = point_reference - np.log(point_sum)


@kernel
def exhaustive_llrs(job: Detection, t: Table, start: int, stop: int) -> None:
    """Write the extrinsic LLRs of the vectors `start` to `stop`.

    L(bit) = ln(sum of phi(s) with the bit 1 / sum of phi(s) with the bit 0) - prior(bit), where
    phi(s) = exp(-|y - h s|^2 / no) P(s). Max-log takes the largest term of each sum.
    """
    observation, prior, rule, out = job
    _, tx, bits = prior.shape
    for first in range(start, stop, WIDTH):
        factorise(t.factors, observation, first)
        for lane in range(min(WIDTH, stop - first)):
            vector = first + lane
            _lay_out(t, lane, prior[vector])
            _find_bests(t, lane, bits)
            if rule.app:
                _add_up(t, lane, bits)
            for level in range(tx):
                stream = int(t.factors.stream[level, lane])
                for point in range(len(t.posterior.cost)):
                    is_point = point < 1 << bits  # the rest is padding
                    t.posterior.cost[point] = t.symbol[BEST, level, point] if is_point else np.inf
                symbol_llrs(out[vector, stream], t.posterior, prior[vector, stream], rule)
