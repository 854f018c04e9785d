"""Symbol-rate work before the search: C-metrics, Predict-And-Change, and the rotated system."""

from typing import NamedTuple

import numpy as np

from detectors.sphere.paper.channel import ASCENDING, Channel, sort_by
from detectors.sphere.paper.givens import triangularise
from detectors.sphere.paper.variants import (
    FLOPS,
    MULTIPLY_ADD_FLOPS,
    PAC,
    PAC_STAR,
    SETUP_FLOPS,
    Variant,
)
from idd_kernels.compiling import inline
from idd_kernels.complex import abs2

_C_METRIC_FLOPS = 5  # the comparison of the circular test is the sixth
_ROUNDING_SLACK = 1e-12  # keeps the point that set C_min inside its circle


class System(NamedTuple):
    """The triangular problem of one received vector."""

    matrix: np.ndarray  # [level, column]: [R | z]
    order: np.ndarray  # [level]: the stream at each level
    metric: np.ndarray  # [stream, point]: the C-metric of eq. 6
    potential: np.ndarray  # [level of the channel's order]: P of eq. 9
    source: np.ndarray  # [level]: the level of the channel's order that PAC puts here


def allocate_system(tx: int, size: int) -> System:
    """A workspace for one vector of `tx` streams, and a constellation of `size`."""
    return System(
        matrix=np.zeros((tx, tx + 1), complex),
        order=np.zeros(tx, np.int64),
        metric=np.zeros((tx, size)),
        potential=np.zeros(tx),
        source=np.zeros(tx, np.int64),
    )


@inline
def _c_metrics(
    system: System, channel: Channel, points: np.ndarray, y: np.ndarray, counts: np.ndarray
) -> None:
    """Fill `metric` with |x - point|^2, where x = pinv y is the zero-forcing estimate."""
    for stream in range(len(system.order)):
        x = 0j
        for antenna in range(len(y)):
            x += channel.pinv[stream, antenna] * y[antenna]
        for point in range(len(points)):
            system.metric[stream, point] = abs2(x - points[point])
        counts[SETUP_FLOPS] += MULTIPLY_ADD_FLOPS * len(y)
        counts[FLOPS] += _C_METRIC_FLOPS * len(points)


@inline
def _potentials(system: System, channel: Channel, counts: np.ndarray) -> None:
    """Fill `potential` with the number of points outside each minimum circle; reset `source`."""
    tx, size = system.metric.shape
    c_min = 0.0
    for stream in range(tx):
        nearest = np.inf
        for point in range(size):
            nearest = min(nearest, system.metric[stream, point])
        c_min = max(c_min, nearest / channel.delta[stream])  # eq. 8
    for level in range(tx):
        stream = channel.order[level]
        limit = c_min * channel.delta[stream] * (1 + _ROUNDING_SLACK)
        outside = 0
        for point in range(size):
            outside += system.metric[stream, point] > limit  # eq. 9
        system.potential[level] = outside
        system.source[level] = level
    counts[SETUP_FLOPS] += tx * (2 * size + 2)


@inline
def arrange(
    system: System,
    channel: Channel,
    points: np.ndarray,
    y: np.ndarray,
    variant: Variant,
    counts: np.ndarray,
) -> None:
    """Order the streams, and fill `system.matrix` with their R and z = Q^H y."""
    tx = len(system.order)
    if variant.prescreen:
        _c_metrics(system, channel, points, y, counts)
    root = tx - 1  # the level of the channel's order that goes to the root
    factors = channel.factors[-1]
    if variant.ordering >= PAC:  # PAC or PAC*
        _potentials(system, channel, counts)
        # Eq. 10. Ties keep the order of delta^2.
        sort_by(system.source, tx, system.potential, ASCENDING)
    if variant.ordering == PAC_STAR:
        root = system.source[tx - 1]  # eq. 11
        factors = channel.factors[root]

    for level in range(tx):
        column = system.source[level] if variant.ordering == PAC else level
        # In `factors` the root's column has moved to the end, and those after it one place down.
        channel_level = root if column == tx - 1 else column + (column >= root)
        system.order[level] = channel.order[channel_level]
        z = 0j
        for antenna in range(len(y)):
            z += factors[level, tx + antenna] * y[antenna]
        system.matrix[level, tx] = z
        for row in range(tx):
            system.matrix[row, level] = factors[row, column]
    counts[SETUP_FLOPS] += MULTIPLY_ADD_FLOPS * tx * len(y)
    if variant.ordering == PAC:  # one of the tx! factorisations, made when it is needed
        on_r, on_z = triangularise(system.matrix, tx)
        counts[SETUP_FLOPS] += on_r + on_z
