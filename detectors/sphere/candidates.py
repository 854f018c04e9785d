"""The points that a level of the tree may take: all, or those that pass the circular test (eq. 6).

They are kept as floats, in units of the constellation's peak, for the first test of `blocks`.
"""

from typing import NamedTuple

import numpy as np

from detectors.llr.terms import PENALTY, counting_from
from detectors.sphere.factor import Factors
from detectors.sphere.tree import Tree
from idd_kernels.compiling import inline
from idd_kernels.complex import abs2
from idd_kernels.memory import (
    IM,
    RE,
    aligned,
    get_complex,
    load,
    load_complex,
    look_up,
    store,
    store_as_floats,
)
from idd_kernels.vector import SET_LANES, SINGLE_WIDTH, WIDTH, count_bits, lane_bits

# The circles are widened by this much, since rounding must never drop a point.
_RELATIVE_SLACK = 1e-6
_SLACK_PER_GAIN = 1e-22


class Candidates(NamedTuple):
    """One thread's workspace."""

    point: np.ndarray  # [level, RE/IM/PENALTY, child]
    label: np.ndarray  # [level, child]: their indices in the constellation
    width: np.ndarray  # [level]: how many there are
    scale: np.ndarray  # [level]: from a residual to these units
    unit: float  # 1 / peak


def allocate_candidates(points: np.ndarray, tx: int) -> Candidates:
    """A workspace for `tx` streams."""
    children = (len(points) // SINGLE_WIDTH + 2) * SINGLE_WIDTH
    return Candidates(
        point=aligned((tx, 3, children), np.float32),
        label=aligned((tx, children), np.uint32),
        width=np.zeros(tx, np.int64),
        scale=np.zeros(tx),
        unit=1 / float(np.abs(points).max()),
    )


@inline
def admit_all(c: Candidates, tree: Tree) -> None:
    """Make every point a candidate at every level."""
    for level in range(len(c.width)):
        scale = c.unit / tree.column[level, RE, level]
        c.width[level] = tree.size
        c.scale[level] = scale
        for point in range(0, tree.size, WIDTH):
            for part in (RE, IM):
                values = load(tree.alphabet, (part, point))
                store_as_floats(c.point, (level, part, point), values * c.unit)
            penalty = load(tree.penalty, (level, point))
            store_as_floats(c.point, (level, PENALTY, point), penalty * scale * scale)
            store(c.label, (level, point), counting_from(point))


@inline
def prescreen(c: Candidates, tree: Tree, f: Factors, lane: int, radius: float) -> None:
    """Keep the points s with |x - s|^2 / delta^2 + penalty(s) < radius.

    This is the circular test on the stacked matrix [h; aI]. x is the level's entry of R^-1 z, and
    delta^2 the squared norm of its row of R^-1.
    """
    tx = len(f.stream)
    rx = f.q.shape[1] - tx
    ridge = f.ridge[lane]
    a = np.sqrt(ridge)
    limit = radius * (1 + _RELATIVE_SLACK) + _SLACK_PER_GAIN * f.gain[lane]
    for level in range(tx):
        # The lower block of Q is a R^-1, so the factorisation already holds x and delta.
        row = rx + level
        x = get_complex(f.q, (tx, row, lane)) * (-1 / a)
        norm = 0.0
        for column in range(level, tx):
            norm += abs2(get_complex(f.q, (column, row, lane)))
        weight = ridge / norm  # 1 / delta^2
        count = 0
        for point in range(0, tree.size, WIDTH):
            distance = abs2(x - load_complex(tree.alphabet, point))
            bound = distance * weight + load(tree.penalty, (level, point))
            inside = lane_bits(bound < limit)  # eq. 6, with the point's own penalty added
            store(c.label, (level, count), load(SET_LANES, inside) + point)
            count += count_bits(inside)
        store(c.label, (level, count), 0)  # the padding must be valid indices
        c.width[level] = count
        c.scale[level] = c.unit / tree.column[level, RE, level]

    # This is a loop of its own, since a load would wait for the stores just before it.
    for level in range(tx):
        scale = c.scale[level]
        for child in range(0, c.width[level], WIDTH):
            index = load(c.label, (level, child))
            for part in (RE, IM):
                values = look_up(tree.alphabet[part], index)
                store_as_floats(c.point, (level, part, child), values * c.unit)
            penalty = look_up(tree.penalty[level], index)
            store_as_floats(c.point, (level, PENALTY, child), penalty * scale * scale)
