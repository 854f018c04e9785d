"""Designs the rate-1/2 LDPC code of `near-capacity`, and prints its base matrix.

A code for AWGN wastes what a MIMO detector gains from priors. This anneals a repeat-accumulate
protograph against the detector's measured EXIT curves, by protograph EXIT analysis (Liva and
Chiani, 2007), and lifts it with shifts that avoid short cycles.
"""

import sys

import numpy as np

from idd.analysis.exit_chart import detector_curve
from idd.analysis.information import Uses, gaussian_information
from idd_kernels.compiling import inline, kernel
from scenarios.loader import load_setup

ROWS = 32
COLUMNS = 64
LIFTING = 2048

SNRS = np.array([7.0, 8.0, 9.0, 10.0])  # in dB, at which the detector's curve is measured
CHANNEL_USES = 30_000  # for each point of those curves
ITERATIONS = 300  # of the EXIT analysis
RESOLVED = 0.9995  # the mutual information at which it has converged
TOLERANCE_DB = 0.001  # of a threshold
LARGEST_STEP_DB = 0.05  # down from the upper end, near which the threshold usually lies

STEPS = 12_000  # of the annealing
FIRST_TEMPERATURE_DB = 0.004
LOWEST_DEGREE = 3  # of a message column, which keeps the error floor low

# Tables of the J function, from a Gaussian LLR's standard deviation to its mutual information, and
# of its inverse, which gives the variance.
MAX_SPREAD = 12
VARIANCE = np.linspace(0, MAX_SPREAD, 2049) ** 2
INFORMATION = np.array([gaussian_information(spread) for spread in np.sqrt(VARIANCE)])
INVERSE = np.interp(np.linspace(0, 1, 8193), INFORMATION, VARIANCE)


@inline
def look_up(table: np.ndarray, place: float) -> float:
    """Linear interpolation at `place` from 0 to 1."""
    position = min(max(place, 0.0), 1 - 1e-12) * (len(table) - 1)
    left = int(position)
    return table[left] + (position - left) * (table[left + 1] - table[left])


@kernel
def converges(
    rows: np.ndarray, columns: np.ndarray, detector: np.ndarray, zeros: np.ndarray
) -> bool:
    """Whether flooding iterations with the detector in the loop resolve every bit.

    `rows` and `columns` list the edges, `detector` is its EXIT curve, and `zeros` is work space
    of four rows. Each message is the variance of a Gaussian LLR.
    """
    to_variable = zeros[0]
    to_check = zeros[1]
    at_variable = zeros[2, :COLUMNS]
    at_check = zeros[3, :ROWS]
    for _ in range(ITERATIONS):
        at_variable[:] = 0.0
        at_check[:] = 0.0
        for edge in range(len(rows)):
            at_variable[columns[edge]] += to_variable[edge]
        fed_back = 0.0
        for variance in at_variable:
            fed_back += look_up(INFORMATION, np.sqrt(variance) / MAX_SPREAD) / COLUMNS
        if fed_back > RESOLVED:
            return True
        channel = look_up(INVERSE, look_up(detector, fed_back))
        for edge in range(len(rows)):
            spread = np.sqrt(max(channel + at_variable[columns[edge]] - to_variable[edge], 0))
            to_check[edge] = look_up(INVERSE, 1 - look_up(INFORMATION, spread / MAX_SPREAD))
            at_check[rows[edge]] += to_check[edge]
        for edge in range(len(rows)):
            spread = np.sqrt(max(at_check[rows[edge]] - to_check[edge], 0))
            to_variable[edge] = look_up(INVERSE, 1 - look_up(INFORMATION, spread / MAX_SPREAD))
    return False


def threshold(base: np.ndarray, curves: np.ndarray, high: float) -> float:
    """The lowest SNR in dB at which `base` converges, or infinity if that is above `high`."""

    def good(snr: float) -> bool:
        detector = np.array([np.interp(snr, SNRS, curve) for curve in curves.T])
        return converges(*np.nonzero(base), detector, np.zeros((4, base.size)))

    if not good(high):
        return np.inf
    low = SNRS[0]
    while high - low > TOLERANCE_DB:
        middle = max((low + high) / 2, high - LARGEST_STEP_DB)
        if good(middle):
            high = middle
        else:
            low = middle
    return high


def anneal(curves: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """A base matrix with a low threshold: annealed message columns, and a fixed staircase."""
    staircase = np.eye(ROWS) + np.roll(np.eye(ROWS), 1, axis=0)
    base = np.c_[np.zeros((ROWS, COLUMNS - ROWS)), staircase] > 0
    for column in range(COLUMNS - ROWS):
        base[(column + np.array([0, 5, 17])) % ROWS, column] = True
    current = threshold(base, curves, SNRS[-1])
    for step in range(STEPS):
        trial = base.copy()
        column = int(rng.integers(COLUMNS - ROWS))
        for _ in range(rng.integers(1, 3)):  # flip one or two of its entries
            on = rng.random() < 0.5
            if (trial[:, column] == on).any():
                trial[rng.choice(np.flatnonzero(trial[:, column] == on)), column] = not on
        allowed = current + rng.exponential(FIRST_TEMPERATURE_DB * (1 - step / STEPS))
        if trial[:, column].sum() < LOWEST_DEGREE:
            continue
        found = threshold(trial, curves, allowed)
        if found <= allowed:
            base = trial
            current = found
    print(
        f"threshold {current:.2f} dB, column degrees {np.bincount(base.sum(axis=0))}",
        file=sys.stderr,
    )
    return base


def lift(base: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """A circulant shift for each edge, chosen so that it closes no cycle of length 4 or 6."""
    shifts = np.full(base.shape, -1)
    for row, column in np.argwhere(base):
        paths: set[tuple] = {(row, -1, 0)}  # the row reached, the column left, and the sum
        taken = set()
        for _ in range(2):
            paths = {
                (other, via, (total + shifts[at, via] - shifts[other, via]) % LIFTING)
                for at, last, total in paths
                for via in np.flatnonzero(shifts[at] >= 0)
                for other in np.flatnonzero(shifts[:, via] >= 0)
                if via != last and other != at
            }
            taken |= {
                (total + shifts[at, column]) % LIFTING
                for at, _, total in paths
                if shifts[at, column] >= 0
            }
        shifts[row, column] = rng.choice(sorted(set(range(LIFTING)) - taken))
    # An accumulator that runs once through every parity bit, so that encoding needs no inverse.
    staircase = shifts[:, COLUMNS - ROWS :]
    offsets = np.cumsum(np.r_[0, np.diag(staircase)[:-1] - np.diag(staircase, -1)])
    staircase[0, -1] = (staircase[-1, -1] + offsets[-1] + 1) % LIFTING
    return shifts


if __name__ == "__main__":
    setup, name = load_setup("near-map", receiver="list-64")
    uses = Uses.draw(setup, CHANNEL_USES)
    generator = np.random.default_rng(1)
    measured = [detector_curve(setup.receivers[name].detectors[0], uses, snr) for snr in SNRS]
    tables = np.array([np.interp(np.linspace(0, 1, 21), *curve) for curve in measured])
    matrix = lift(anneal(tables, generator), generator)
    print(
        f"# From benchmarks/design_code.py: columns, rows and lifting, then the shifts.\n"
        f"{COLUMNS} {ROWS} {LIFTING}"
    )
    np.savetxt(sys.stdout, matrix, "%d")
