"""LLRs from a list that is widened, for each stream in turn, by all of that stream's points.

The list proposes values for the other streams, and the stream itself is summed over exactly.
So every bit has counter-hypotheses, and as many of them as it has supporters.
"""

from typing import NamedTuple

import numpy as np

from detectors.checks import MAX_ANTENNAS
from detectors.factor import IM, RE
from detectors.jit import inline, kernel
from detectors.list_llr import cost_range
from detectors.simd import WIDTH, Vector, aligned, lane_sum, load, padded, splat, store
from detectors.simd_math import log, rough_exp
from detectors.symbol_llr import COST, allocate_costs, bit_llrs, prior_costs
from detectors.threads import run_kernel
from detectors.tree import split_alphabet

BASE = 2  # beside RE and IM

_SALT = np.random.default_rng(0).integers(0, 2**64, MAX_ANTENNAS, np.uint64) | np.uint64(1)


class Sources(NamedTuple):
    """For each vector, its list and perhaps a second one. Both are laid out as in `Lists`."""

    label: np.ndarray
    cost: np.ndarray
    row: np.ndarray  # [vector]: its row in those two
    size: int
    second_label: np.ndarray
    second_row: np.ndarray  # [vector]: its row there, or -1
    second_size: int


class Widening(NamedTuple):
    """One thread's workspace. Costs are in units of the noise."""

    alphabet: np.ndarray  # see `split_alphabet`
    label: np.ndarray  # [stream, entry]: both lists, end to end
    prior: np.ndarray  # [stream, point]: prior costs
    symbol: np.ndarray  # [stream, RE/IM/BASE, entry]: each entry's point, and its prior cost
    error: np.ndarray  # [antenna, RE/IM, entry]: y - h s
    total: np.ndarray  # [entry]: distance and priors
    term: np.ndarray  # [RE/IM/BASE, entry]: the cost of a point p is BASE + RE p.re + IM p.im + own
    salt: np.ndarray  # [stream]: odd multipliers that hash the labels
    key: np.ndarray  # [entry]: their sum
    seen: np.ndarray  # a hash table of the keys met
    distinct: np.ndarray  # [place]: the entries that differ in the other streams
    costs: np.ndarray  # see `allocate_costs`


def _allocate(points: np.ndarray, rx: int, tx: int, size: int) -> Widening:
    entries, width = padded(size), padded(len(points))
    return Widening(
        alphabet=split_alphabet(points),
        label=aligned((tx, entries + WIDTH), np.uint16),
        prior=aligned((tx, width)),
        symbol=aligned((tx, 3, entries)),
        error=aligned((rx, 2, entries)),
        total=aligned((entries,)),
        term=aligned((3, entries)),
        salt=_SALT[:tx],
        key=np.zeros(size, np.uint64),
        seen=np.zeros(8 << size.bit_length(), np.uint64),
        distinct=np.zeros(size + 1, np.uint32),
        costs=allocate_costs(len(points)),
    )


@inline
def _join_lists(w: Widening, sources: Sources, vector: int) -> int:
    """Fill `label`, and return the number of entries."""
    first, second = sources.row[vector], sources.second_row[vector]
    more = sources.second_size if second >= 0 else 0
    for stream in range(len(w.label)):
        for entry in range(0, sources.size, WIDTH):
            store(w.label, (stream, entry), load(sources.label, (first, stream, entry)))
        for entry in range(0, more, WIDTH):
            store(
                w.label,
                (stream, sources.size + entry),
                load(sources.second_label, (second, stream, entry)),
            )
    return sources.size + more


@inline
def _last_to_mean(cost: np.ndarray, size: int, scale: float) -> float:
    """The likelihood of a list's last entry, over the mean of all."""
    nearest, farthest = cost_range(cost)
    total = splat(0.0)
    for entry in range(0, size, WIDTH):
        total += rough_exp((nearest - load(cost, entry)) * scale)
    return np.exp((nearest - farthest) * scale) * size / lane_sum(total)


@inline
def _evaluate(w: Widening, entries: int, y: np.ndarray, h: np.ndarray, scale: float) -> None:
    """Fill `symbol`, `key`, `error` and `total` for one list."""
    rx, tx = h.shape
    for entry in range(np.uint64(entries)):
        key = np.uint64(0)
        for stream in range(np.uint64(tx)):
            point = w.label[stream, entry]
            w.symbol[stream, RE, entry] = w.alphabet[RE, point]
            w.symbol[stream, IM, entry] = w.alphabet[IM, point]
            w.symbol[stream, BASE, entry] = w.prior[stream, point]
            key += w.salt[stream] * np.uint64(point)
        w.key[entry] = key
    for entry in range(0, entries, WIDTH):
        total = splat(0.0)
        for antenna in range(rx):
            re, im = splat(y[antenna].real), splat(y[antenna].imag)
            for stream in range(tx):
                gain = h[antenna, stream]
                s_re, s_im = (
                    load(w.symbol, (stream, RE, entry)),
                    load(w.symbol, (stream, IM, entry)),
                )
                re = re - gain.real * s_re + gain.imag * s_im
                im = im - gain.real * s_im - gain.imag * s_re
            store(w.error, (antenna, RE, entry), re)
            store(w.error, (antenna, IM, entry), im)
            total += re * re + im * im
        total *= scale
        for stream in range(tx):
            total += load(w.symbol, (stream, BASE, entry))
        store(w.total, entry, total)


@inline
def _free_stream(w: Widening, entries: int, h: np.ndarray, stream: int, scale: float) -> float:
    """Fill `term` with the costs as functions of this stream's point. Returns |h_k|^2 / no."""
    power = 0.0
    for antenna in range(len(h)):
        power += (h[antenna, stream].real ** 2 + h[antenna, stream].imag ** 2) * scale
    for entry in range(0, entries, WIDTH):
        re, im = splat(0.0), splat(0.0)
        for antenna in range(len(h)):
            gain = h[antenna, stream] * (2 * scale)
            e_re, e_im = load(w.error, (antenna, RE, entry)), load(w.error, (antenna, IM, entry))
            re, im = (
                re + gain.real * e_re + gain.imag * e_im,
                im + gain.real * e_im - gain.imag * e_re,
            )
        s_re, s_im = load(w.symbol, (stream, RE, entry)), load(w.symbol, (stream, IM, entry))
        base = load(w.total, entry) - load(w.symbol, (stream, BASE, entry))
        store(w.term, (BASE, entry), base + (re + power * s_re) * s_re + (im + power * s_im) * s_im)
        store(w.term, (RE, entry), -2 * power * s_re - re)
        store(w.term, (IM, entry), -2 * power * s_im - im)
    return power


@inline
def _collides(difference: np.uint64) -> np.bool_:
    """Whether the stamps, in the low 16 bits, agree and the keys above them do not."""
    rotated = difference << np.uint64(48) | difference >> np.uint64(16)
    return rotated - np.uint64(1) < np.uint64((1 << 48) - 1)


@inline
def _find_distinct(w: Widening, entries: int, stream: int, stamp: np.uint64) -> int:
    """Fill `distinct`. `stamp` sets these keys apart from earlier ones in the table."""
    mask, count = np.uint64(len(w.seen) - 1), 0
    for entry in range(np.uint64(entries)):
        key = w.key[entry] - w.salt[stream] * np.uint64(w.label[stream, entry])
        slot = (key >> np.uint64(40)) & mask
        marked = key & np.uint64(0xFFFFFFFFFFFF0000) | stamp
        # Another key with this stamp is rare. One test for it spares a branch on repeats.
        while _collides(w.seen[slot] ^ marked):
            slot = (slot + np.uint64(1)) & mask
        w.distinct[np.uint64(count)] = entry
        count += w.seen[slot] != marked
        w.seen[slot] = marked
    return count


@inline
def _cost(w: Widening, place: int, re: Vector, im: Vector) -> Vector:
    entry = w.distinct[np.uint64(place)]
    return w.term[BASE, entry] + w.term[RE, entry] * re + w.term[IM, entry] * im


@inline
def _sum_over_list(
    w: Widening, stream: int, count: int, power: float, size: int, app: bool
) -> None:
    """Fill `costs` with -ln of each point's posterior."""
    for point in range(0, size, WIDTH):
        re, im = load(w.alphabet, (RE, point)), load(w.alphabet, (IM, point))
        best = splat(np.inf)
        for place in range(count):
            best = min(best, _cost(w, place, re, im))
        if app:
            total = splat(0.0)
            for place in range(count):
                total += rough_exp(min(best - _cost(w, place, re, im), 0.0))
            best -= log(max(total, 1.0))
        store(
            w.costs,
            (COST, point),
            best + power * (re * re + im * im) + load(w.prior, (stream, point)),
        )


@kernel
def _neighbour_llrs(
    sources: Sources,
    y: np.ndarray,
    h: np.ndarray,
    no: np.ndarray,
    prior: np.ndarray,
    app: bool,
    clip: float,
    shrinkage: float,
    out: np.ndarray,
    w: Widening,
    start: int,
    stop: int,
) -> None:
    _, tx, bits = prior.shape
    stamp = 0xFFFF
    for vector in range(start, stop):
        scale = 1 / no[vector]
        for stream in range(tx):
            prior_costs(w.prior[stream], prior[vector, stream])
        entries = _join_lists(w, sources, vector)
        trust = 1 - shrinkage * _last_to_mean(
            sources.cost[sources.row[vector]], sources.size, scale
        )
        _evaluate(w, entries, y[vector], h[vector], scale)
        for stream in range(tx):
            stamp = stamp % 0xFFFF + 1
            for slot in range(len(w.seen) if stamp == 1 else 0):
                w.seen[slot] = 0
            power = _free_stream(w, entries, h[vector], stream, scale)
            count = _find_distinct(w, entries, stream, np.uint64(stamp))
            _sum_over_list(w, stream, count, power, 1 << bits, app)
            bit_llrs(out[vector, stream], w.costs, prior[vector, stream], app)
            for bit in range(bits):
                out[vector, stream, bit] = min(max(trust * out[vector, stream, bit], -clip), clip)


def neighbour_llrs(
    points: np.ndarray, sources: Sources, problem: tuple, app: bool, clip: float, shrinkage: float
) -> np.ndarray:
    """Extrinsic LLRs for `problem`, which is `(y, h, no, prior)`, shaped as the prior."""
    (batch, rx, tx), out = problem[1].shape, np.empty(problem[3].shape)
    inputs, size = (
        (sources, *problem, app, clip, shrinkage, out),
        sources.size + sources.second_size,
    )
    run_kernel(_neighbour_llrs, inputs, lambda: (_allocate(points, rx, tx, size),), batch, 512)
    return out
