"""Channel-rate work: the factorisations and the pseudo-inverse of one matrix."""

from typing import NamedTuple

import numpy as np

from detectors.sphere.paper.givens import move_to_root, triangularise
from detectors.sphere.paper.variants import AS_GIVEN, CHANNEL_FLOPS, PAC_STAR, QR_FLOPS, Variant
from idd_kernels.compiling import inline
from idd_kernels.complex import abs2

_MAX_CONDITION = 1e7  # past this, the matrix counts as having lost its column rank


class Channel(NamedTuple):
    """What is kept while h stays the same. With rx < tx, h gets rows of zeros."""

    factors: np.ndarray  # [root, row, column]: [R | Q^H]; the last is that of `order`
    order: np.ndarray  # [level]: the stream at each level
    inverse: np.ndarray  # [stream, stream]: R^-1 of h as given
    pinv: np.ndarray  # [stream, rx]
    delta: np.ndarray  # [stream]: delta^2 of eq. 6


def allocate_channel(rx: int, tx: int, variant: Variant) -> Channel:
    """Room for one channel."""
    roots = tx if variant.ordering == PAC_STAR else 1
    return Channel(
        np.zeros((roots, max(rx, tx), tx + rx), complex),
        np.zeros(tx, np.int64),
        np.zeros((tx, tx), complex),
        np.zeros((tx, rx), complex),
        np.zeros(tx),
    )


@inline
def sort_by(items: np.ndarray, count: int, key: np.ndarray, sign: float) -> None:
    """Sort `items[:count]` by `sign * key[item]`, in place and stably."""
    for place in range(1, count):
        item, hole = items[place], place
        while hole > 0 and sign * key[items[hole - 1]] > sign * key[item]:
            items[hole] = items[hole - 1]
            hole -= 1
        items[hole] = item


@inline
def _factorise(channel: Channel, h: np.ndarray) -> tuple[int, int]:
    rx, tx = h.shape
    matrix = channel.factors[-1]
    for row in range(len(matrix)):
        for level in range(tx):
            matrix[row, level] = h[row, channel.order[level]] if row < rx else 0
        for column in range(rx):
            matrix[row, tx + column] = 1.0 if row == column else 0.0
    return triangularise(matrix, tx)


@inline
def _invert(channel: Channel, counts: np.ndarray) -> bool:
    """Fill in the pseudo-inverse and delta^2. False if h has no full column rank."""
    matrix, inverse = channel.factors[-1], channel.inverse
    tx, rx = channel.pinv.shape
    norm, inverse_norm = 0.0, 0.0
    for row in range(tx):
        if matrix[row, row].real == 0:
            return False
    for row in range(tx):
        channel.delta[row] = 0.0
        for column in range(row, tx):
            total = 1 + 0j if row == column else 0j
            for middle in range(row, column):
                total -= inverse[row, middle] * matrix[middle, column]
            inverse[row, column] = total * (1 / matrix[column, column].real)
            channel.delta[row] += abs2(inverse[row, column])
            norm += abs2(matrix[row, column])
            counts[CHANNEL_FLOPS] += 6 * (column - row) + 2 + 4
        inverse_norm += channel.delta[row]
        for antenna in range(rx):
            total = 0j
            for middle in range(row, tx):
                total += inverse[row, middle] * matrix[middle, tx + antenna]
            channel.pinv[row, antenna] = total
            counts[CHANNEL_FLOPS] += 6 * (tx - row)
    return norm * inverse_norm < _MAX_CONDITION**2


@inline
def prepare_channel(channel: Channel, h: np.ndarray, variant: Variant, counts: np.ndarray) -> bool:
    """Do all that depends on h alone. Returns whether eq. 5, which needs full rank, may be used."""
    tx = h.shape[1]
    for level in range(tx):
        channel.order[level] = level
    on_r, on_q = _factorise(channel, h)
    counts[CHANNEL_FLOPS] += on_r + on_q
    counts[QR_FLOPS] = on_r
    if not (variant.prescreen or variant.ordering != AS_GIVEN) or not _invert(channel, counts):
        return False
    if variant.ordering != AS_GIVEN:
        sort_by(channel.order, tx, channel.delta, -1.0)  # the smallest delta^2 at the root
        on_r, on_q = _factorise(channel, h)
        counts[CHANNEL_FLOPS] += on_r + on_q
    for root in range(len(channel.factors) - 1):
        on_r, on_q = move_to_root(channel.factors[root], channel.factors[-1], tx, root)
        counts[CHANNEL_FLOPS] += on_r + on_q
        counts[QR_FLOPS] += on_r
    return True
