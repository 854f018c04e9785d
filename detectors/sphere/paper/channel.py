"""Channel-rate work: the factorisations and the pseudo-inverse of one matrix."""

from typing import NamedTuple

import numpy as np

from detectors.sphere.paper.givens import move_to_root, triangularise
from detectors.sphere.paper.variants import (
    AS_GIVEN,
    CHANNEL_FLOPS,
    MULTIPLY_ADD_FLOPS,
    PAC_STAR,
    QR_FLOPS,
    Variant,
)
from idd_kernels.compiling import inline
from idd_kernels.complex import abs2

_MAX_CONDITION = 1e7  # past this, the matrix counts as having lost its column rank
_SCALE_FLOPS = 2  # a complex number times a real one
_NORM_FLOPS = 4  # adding a squared magnitude to a sum

ASCENDING = 1.0
DESCENDING = -1.0


class Channel(NamedTuple):
    """What is kept while h stays the same. With rx < tx, h gets rows of zeros."""

    factors: np.ndarray  # [root, row, column]: [R | Q^H]; the last is that of `order`
    order: np.ndarray  # [level]: the stream at each level
    inverse: np.ndarray  # [stream, stream]: R^-1 of h as given
    pinv: np.ndarray  # [stream, rx]
    delta: np.ndarray  # [stream]: delta^2 of eq. 6


def allocate_channel(rx: int, tx: int, variant: Variant) -> Channel:
    """A workspace for one channel. PAC* keeps a factorisation for each stream at the root."""
    roots = tx if variant.ordering == PAC_STAR else 1
    return Channel(
        factors=np.zeros((roots, max(rx, tx), tx + rx), complex),
        order=np.zeros(tx, np.int64),
        inverse=np.zeros((tx, tx), complex),
        pinv=np.zeros((tx, rx), complex),
        delta=np.zeros(tx),
    )


@inline
def sort_by(items: np.ndarray, count: int, key: np.ndarray, sign: float) -> None:
    """Sort `items[:count]` by `key[item]`, in place, stably. `sign` is ASCENDING or DESCENDING."""
    for place in range(1, count):
        item = items[place]
        hole = place
        while hole > 0 and sign * key[items[hole - 1]] > sign * key[item]:
            items[hole] = items[hole - 1]
            hole -= 1
        items[hole] = item


@inline
def _factorise(channel: Channel, h: np.ndarray) -> tuple[int, int]:
    """Turn [h in `order` | I] into [R | Q^H]. Returns the FLOPs spent on each of the two."""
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
    """Fill in the pseudo-inverse R^-1 Q^H and delta^2. False if h has no full column rank."""
    matrix = channel.factors[-1]
    inverse = channel.inverse
    tx, rx = channel.pinv.shape
    norm = 0.0  # the squared Frobenius norms of R and of its inverse
    inverse_norm = 0.0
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
            counts[CHANNEL_FLOPS] += (
                MULTIPLY_ADD_FLOPS * (column - row) + _SCALE_FLOPS + _NORM_FLOPS
            )
        inverse_norm += channel.delta[row]
        for antenna in range(rx):
            total = 0j
            for middle in range(row, tx):
                total += inverse[row, middle] * matrix[middle, tx + antenna]
            channel.pinv[row, antenna] = total
            counts[CHANNEL_FLOPS] += MULTIPLY_ADD_FLOPS * (tx - row)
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

    needs_inverse = variant.prescreen or variant.ordering != AS_GIVEN
    if not needs_inverse:
        return False
    has_full_rank = _invert(channel, counts)
    if not has_full_rank:
        return False

    if variant.ordering != AS_GIVEN:
        sort_by(channel.order, tx, channel.delta, DESCENDING)  # the smallest delta^2 at the root
        on_r, on_q = _factorise(channel, h)
        counts[CHANNEL_FLOPS] += on_r + on_q
    for root in range(len(channel.factors) - 1):  # only PAC* has more than one
        on_r, on_q = move_to_root(channel.factors[root], channel.factors[-1], tx, root)
        counts[CHANNEL_FLOPS] += on_r + on_q
        counts[QR_FLOPS] += on_r
    return True
