"""Symbol-rate work before the search: C-metrics, Predict-And-Change, and the rotated system."""

from typing import NamedTuple

import numpy as np

from detectors.sphere.paper.channel import Channel, sort_by
from detectors.sphere.paper.givens import triangularise
from detectors.sphere.paper.variants import FLOPS, PAC, PAC_STAR, SETUP_FLOPS, Variant
from idd_kernels.compiling import inline
from idd_kernels.complex import abs2


class System(NamedTuple):
    """The triangular problem of one received vector."""

    matrix: np.ndarray  # [level, column]: [R | z]
    order: np.ndarray  # [level]: the stream at each level
    metric: np.ndarray  # [stream, point]: the C-metric of eq. 6
    potential: np.ndarray  # [level of the channel's order]: P of eq. 9
    source: np.ndarray  # [level]: the level of the channel's order that PAC puts here


def allocate_system(tx: int, size: int) -> System:
    """Room for one vector."""
    return System(
        np.zeros((tx, tx + 1), complex),
        np.zeros(tx, np.int64),
        np.zeros((tx, size)),
        np.zeros(tx),
        np.zeros(tx, np.int64),
    )


@inline
def _c_metrics(
    system: System, channel: Channel, points: np.ndarray, y: np.ndarray, counts: np.ndarray
) -> None:
    for stream in range(len(system.order)):
        x = 0j
        for antenna in range(len(y)):
            x += channel.pinv[stream, antenna] * y[antenna]
        for point in range(len(points)):
            system.metric[stream, point] = abs2(x - points[point])
        counts[SETUP_FLOPS] += 6 * len(y)
        counts[FLOPS] += 5 * len(points)  # the test's comparison is the sixth


@inline
def _potentials(system: System, channel: Channel, counts: np.ndarray) -> None:
    tx, size = system.metric.shape
    smallest = 0.0
    for stream in range(tx):
        nearest = np.inf
        for point in range(size):
            nearest = min(nearest, system.metric[stream, point])
        smallest = max(smallest, nearest / channel.delta[stream])  # C_min of eq. 8
    for level in range(tx):
        stream, outside = channel.order[level], 0
        limit = smallest * channel.delta[stream] * (1 + 1e-12)  # keeps the point that set C_min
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
    """Order the streams, and rotate y."""
    tx = len(system.order)
    if variant.prescreen:
        _c_metrics(system, channel, points, y, counts)
    root, factors = tx - 1, channel.factors[-1]
    if variant.ordering >= PAC:
        _potentials(system, channel, counts)
        sort_by(system.source, tx, system.potential, 1.0)  # eq. 10; ties keep the order of delta^2
    if variant.ordering == PAC_STAR:
        root = system.source[tx - 1]  # eq. 11
        factors = channel.factors[root]
    for level in range(tx):
        source = system.source[level] if variant.ordering == PAC else level
        shifted = root if source == tx - 1 else source + (source >= root)
        system.order[level] = channel.order[shifted]
        z = 0j
        for antenna in range(len(y)):
            z += factors[level, tx + antenna] * y[antenna]
        system.matrix[level, tx] = z
        for row in range(tx):
            system.matrix[row, level] = factors[row, source]
    counts[SETUP_FLOPS] += 6 * tx * len(y)
    if variant.ordering == PAC:  # one of the tx! factorisations, made when it is needed
        on_r, on_z = triangularise(system.matrix, tx)
        counts[SETUP_FLOPS] += on_r + on_z
