"""LLRs from a list that is widened, for each stream in turn, by all of that stream's points.

The list proposes values for the other streams, and the stream itself is summed over exactly.
So every bit has counter-hypotheses, and as many of them as it has supporters.
"""

from functools import partial
from typing import NamedTuple

import numpy as np

from detectors.inputs import MAX_ANTENNAS, Detection
from detectors.llr.across import bit_posterior
from detectors.llr.lists import Lists, cost_range
from detectors.llr.terms import (
    counting_from,
    prior_costs,
    split_alphabet,
)
from idd_kernels.compiling import inline, kernel
from idd_kernels.complex import Complex, abs2, complex_of, real_dot
from idd_kernels.maths import exp, log, rough_exp
from idd_kernels.memory import (
    IM,
    RE,
    aligned,
    get_complex,
    lanes_of,
    load,
    load_across,
    load_complex,
    look_up,
    padded,
    splat_as,
    store,
    store_across,
    store_complex,
)
from idd_kernels.threads import run_kernel
from idd_kernels.vector import (
    SET_LANES,
    SINGLE_WIDTH,
    WIDTH,
    Vector,
    count_bits,
    lane_bits,
    lane_max,
    lane_min,
    lane_sum,
    splat,
    where,
)

BASE = 2  # beside RE and IM
_LARGEST_FLOAT_COST = 500.0

_SALT = np.random.default_rng(0).integers(0, 2**64, MAX_ANTENNAS, np.uint64) | np.uint64(1)


class Sources(NamedTuple):
    """For each vector, its list and perhaps a second one."""

    first: Lists
    first_row: np.ndarray  # [vector]: its row there
    second: Lists
    second_row: np.ndarray  # [vector]: its row there, or -1


class Held(NamedTuple):
    """How much of each vector's posterior its lists hold."""

    cut_short: np.ndarray  #: [batch]: the search for one of them ran out of nodes
    log_mass: np.ndarray  #: [batch, tx]: ln of the sum of exp(-cost) over all neighbours
    last_to_mean: np.ndarray  #: [batch]: of the likelihoods in a list, the lower of the two


class _Job(NamedTuple):
    detection: Detection
    sources: Sources
    held: Held


class Widening(NamedTuple):
    """One thread's workspace. Costs are in units of the noise."""

    alphabet: np.ndarray  # see `split_alphabet`
    label: np.ndarray  # [stream, entry]: both lists, end to end
    prior: np.ndarray  # [stream, point]: prior costs
    symbol: np.ndarray  # [stream, RE/IM/BASE, entry]: each entry's point, and its prior cost
    error: np.ndarray  # [antenna, RE/IM, entry]: y - h s
    total: np.ndarray  # [entry]: distance and priors
    term: np.ndarray  # [RE/IM/BASE, entry]: a point p costs BASE + Re(conj(term) p), and its own
    salt: np.ndarray  # [stream]: odd multipliers that hash the labels
    key: np.ndarray  # [entry]: their sum
    others: np.ndarray  # [entry]: the same without one stream
    owner: np.ndarray  # a hash table: the last entry that fell into each slot
    first: np.ndarray  # [entry]: 1 unless another entry stands for it
    distinct: np.ndarray  # [place]: the entries that differ in the other streams
    short_alphabet: np.ndarray  # as floats
    short_term: np.ndarray  # `term` as floats, less the lowest BASE
    sums: np.ndarray  # [lowest cost / sum of exp(lowest - cost), point]
    short_sums: np.ndarray
    best: np.ndarray  # [stream, point, lane]: the lowest posterior cost, a vector to each lane
    multiple: np.ndarray  # [stream, point, lane]: the sum over the list, in units of that term
    weight: np.ndarray  # [point, lane]
    peak: float  # the largest |point|


def _allocate(points: np.ndarray, rx: int, tx: int, size: int) -> Widening:
    entries, width = padded(size), padded(len(points))
    short = aligned((2, -(-width // SINGLE_WIDTH) * SINGLE_WIDTH), np.float32)
    short[:, : len(points)] = points.real, points.imag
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
        others=np.zeros(size, np.uint64),
        owner=np.zeros(32 << size.bit_length(), np.uint32),
        first=np.zeros(entries + WIDTH, np.uint32),
        distinct=np.zeros(entries + WIDTH, np.uint32),
        short_alphabet=short,
        short_term=aligned((3, entries), np.float32),
        sums=aligned((2, width)),
        short_sums=aligned(short.shape, np.float32),
        best=aligned((tx, len(points), WIDTH)),
        multiple=aligned((tx, len(points), WIDTH)),
        weight=aligned((len(points), WIDTH)),
        peak=float(np.abs(points).max()),
    )


@inline
def _append(w: Widening, held: int, lists: Lists, row: int) -> int:
    """Put a list behind the `held` entries of `label`, and return their new number."""
    for stream in range(len(w.label)):
        for entry in range(0, lists.size, WIDTH):
            store(w.label, (stream, held + entry), load(lists.label, (row, stream, entry)))
    return held + lists.size


@inline
def _last_to_mean(lists: Lists, row: int, scale: float) -> float:
    """The likelihood of a list's last entry, over the mean of all."""
    cost = lists.cost[row]
    (nearest, farthest), total = cost_range(cost), splat(0.0)
    for entry in range(0, lists.size, WIDTH):
        total += rough_exp((nearest - load(cost, entry)) * scale)
    return min(np.exp((nearest - farthest) * scale) * lists.size / lane_sum(total), 1.0)


@inline
def _evaluate(w: Widening, entries: int, y: np.ndarray, h: np.ndarray, scale: float) -> None:
    """Fill `symbol`, `key`, `error` and `total` for one list."""
    rx, tx = h.shape
    w.key[:] = 0
    for stream in range(tx):
        label, salt = w.label[stream], w.salt[stream]
        for entry in range(np.uint64(entries)):
            w.key[entry] += salt * np.uint64(label[entry])
        store(label, entries, 0)
        for entry in range(0, entries, WIDTH):
            points = load(label, entry)
            for part in (RE, IM):
                store(w.symbol, (stream, part, entry), look_up(w.alphabet[part], points))
            store(w.symbol, (stream, BASE, entry), look_up(w.prior[stream], points))
    for entry in range(0, entries, WIDTH):
        total = splat(0.0)
        for antenna in range(rx):
            error = complex_of(y[antenna].real, y[antenna].imag)
            for stream in range(tx):
                error -= h[antenna, stream] * load_complex(w.symbol, (stream, entry))
            store_complex(w.error, (antenna, entry), error)
            total += abs2(error)
        total *= scale
        for stream in range(tx):
            total += load(w.symbol, (stream, BASE, entry))
        store(w.total, entry, total)


@inline
def _free_stream(w: Widening, entries: int, h: np.ndarray, stream: int, scale: float) -> float:
    """Fill `term` with the costs as functions of this stream's point. Returns |h_k|^2 / no."""
    power = 0.0
    for antenna in range(len(h)):
        power += abs2(h[antenna, stream]) * scale
    for entry in range(0, entries, WIDTH):
        matched = complex_of(0.0, 0.0)  # 2 h_k^H (y - h s) / no
        for antenna in range(len(h)):
            gain = h[antenna, stream].conjugate() * (2 * scale)
            matched += gain * load_complex(w.error, (antenna, entry))
        symbol = load_complex(w.symbol, (stream, entry))
        others = load(w.total, entry) - load(w.symbol, (stream, BASE, entry))
        store(w.term, (BASE, entry), others + real_dot(matched + power * symbol, symbol))
        store_complex(w.term, entry, -2 * power * symbol - matched)
    return power


@inline
def _find_distinct(w: Widening, entries: int, stream: int) -> int:
    """Fill `distinct`. The table is written whole before it is read, so it needs no clearing."""
    mask, label, salt = np.uint64(len(w.owner) - 1), w.label[stream], w.salt[stream]
    for entry in range(np.uint64(entries)):
        w.others[entry] = w.key[entry] - salt * np.uint64(label[entry])
    for entry in range(np.uint64(entries)):
        w.owner[w.others[entry] >> np.uint64(38) & mask] = entry
    displaced = 0
    for entry in range(np.uint64(entries)):
        key = w.others[entry]
        owner = w.owner[key >> np.uint64(38) & mask]
        w.first[entry] = owner == entry
        if w.others[owner] != key:  # another key has its slot, which is rare
            new = True
            for place in range(displaced):
                new &= w.others[w.distinct[place]] != key
            w.first[entry], w.distinct[displaced] = new, entry
            displaced += new
    store(w.first, entries, 0)
    count = 0
    for entry in range(0, entries, WIDTH):
        chosen = lane_bits(load(w.first, entry) > 0)
        store(w.distinct, count, load(SET_LANES, chosen) + entry)
        count += count_bits(chosen)
    return count


@inline
def _cost(term: np.ndarray, entry: int, points: Complex) -> Vector:
    # Term by term, so that each product is fused with a sum.
    return term[BASE, entry] + term[RE, entry] * points.real + term[IM, entry] * points.imag


@inline
def _sums(sums: np.ndarray, term: np.ndarray, alphabet: np.ndarray, entries: np.ndarray) -> None:
    """In the precision of these arrays."""
    for point in range(0, sums.shape[1], lanes_of(sums)):
        points = load_complex(alphabet, point)
        best, total = splat_as(sums, np.inf), splat_as(sums, 0.0)
        for entry in entries:
            best = min(best, _cost(term, entry, points))
        for entry in entries:
            total += rough_exp(min(best - _cost(term, entry, points), 0.0))
        store(sums, (0, point), best)
        store(sums, (1, point), total)


@inline
def _fits_floats(w: Widening, entries: int) -> tuple[bool, float]:
    """Whether floats round the costs about as little as `rough_exp` errs. And the lowest BASE."""
    lowest, steepest = splat(np.inf), splat(0.0)
    for entry in range(0, entries, WIDTH):
        real = counting_from(entry) < entries
        lowest = min(lowest, where(real, load(w.term, (BASE, entry)), np.inf))
        steepest = max(steepest, where(real, abs2(load_complex(w.term, entry)), 0.0))
    return 1e-20 < lane_max(steepest) * w.peak**2 < _LARGEST_FLOAT_COST**2, lane_min(lowest)


@inline
def _keep(
    w: Widening, sums: np.ndarray, stream: int, lane: int, power: float, offset: float
) -> None:
    for point in range(np.uint64(len(w.weight))):
        own = power * abs2(get_complex(w.alphabet, point)) + w.prior[stream, point]
        w.best[stream, point, lane] = sums[0, point] + offset + own
        w.multiple[stream, point, lane] = sums[1, point]


@inline
def _sum_over_list(w: Widening, entries: int, stream: int, lane: int, power: float) -> None:
    """Fill one lane of `best` and `multiple`."""
    short, lowest = _fits_floats(w, entries)
    if short:
        for entry in range(np.uint64(entries)):
            w.short_term[RE, entry], w.short_term[IM, entry] = w.term[RE, entry], w.term[IM, entry]
            w.short_term[BASE, entry] = min(w.term[BASE, entry] - lowest, 1e30)
    distinct = w.distinct[: _find_distinct(w, entries, stream)]
    if short:
        _sums(w.short_sums, w.short_term, w.short_alphabet, distinct)
        _keep(w, w.short_sums, stream, lane, power, lowest)
    else:
        _sums(w.sums, w.term, w.alphabet, distinct)
        _keep(w, w.sums, stream, lane, power, 0.0)


@inline
def _widen(job: _Job, w: Widening, vector: int, lane: int) -> None:
    (seen, prior, _, _), sources = job.detection, job.sources
    scale, row = 1 / seen.no[vector], sources.first_row[vector]
    for stream in range(len(w.best)):
        prior_costs(w.prior[stream], prior[vector, stream])
    entries = _append(w, 0, sources.first, row)
    last, second = _last_to_mean(sources.first, row, scale), sources.second_row[vector]
    if second >= 0:
        entries = _append(w, entries, sources.second, second)
        last = min(last, _last_to_mean(sources.second, second, scale))
    job.held.last_to_mean[vector] = last
    _evaluate(w, entries, seen.y[vector], seen.h[vector], scale)
    for stream in range(len(w.best)):
        power = _free_stream(w, entries, seen.h[vector], stream, scale)
        _sum_over_list(w, entries, stream, lane, power)


@inline
def _finish_stream(job: _Job, w: Widening, stream: int, first: int) -> None:
    """Its LLRs and its mass, for the vectors in the lanes."""
    (_, prior, (app, clip), out), cost = job.detection, w.best[stream]
    bits, lowest, mass = prior.shape[2], splat(np.inf), splat(0.0)
    for point in range(len(cost)):
        lowest = min(lowest, load(cost, point))
    for point in range(len(cost)):
        multiple = max(load(w.multiple, (stream, point)), 1.0)
        weight = multiple * exp(lowest - load(cost, point))
        store(w.weight, point, weight)
        mass += weight
        if app:
            store(cost, point, load(cost, point) - log(multiple))
    store_across(job.held.log_mass, (first, stream), log(mass) - lowest)
    for bit in range(bits):
        llr = bit_posterior(cost, w.weight, 1 << (bits - 1 - bit), app)
        llr -= load_across(prior, (first, stream, bit))
        store_across(out, (first, stream, bit), min(max(llr, -clip), clip))


@inline
def _has_whole_vectors(w: Widening) -> bool:
    """Past this test the compiler knows the inner axes, so addresses need fewer products."""
    lanes = w.best.shape[2], w.multiple.shape[2], w.weight.shape[1]
    return lanes == (WIDTH, WIDTH, WIDTH) and (w.symbol.shape[1], w.error.shape[1]) == (3, 2)


@kernel
def _neighbour_llrs(job: _Job, w: Widening, start: int, stop: int) -> None:
    if not _has_whole_vectors(w):
        raise ValueError("rows must be whole vectors")
    for first in range(start, stop, WIDTH):
        for lane in range(min(WIDTH, stop - first)):
            _widen(job, w, first + lane, lane)
        for stream in range(len(w.best)):
            _finish_stream(job, w, stream, first)


def neighbour_llrs(points: np.ndarray, detection: Detection, sources: Sources) -> Held:
    """Fill `detection.out`."""
    seen, size = detection.seen, sources.first.size + sources.second.size
    allocate = partial(_allocate, points, seen.rx, seen.tx, size)
    cut = sources.first.truncated[sources.first_row]
    cut[sources.second_row >= 0] |= sources.second.truncated
    job = _Job(detection, sources, Held(cut, np.empty((seen.batch, seen.tx)), np.empty(seen.batch)))
    run_kernel(_neighbour_llrs, job, allocate, seen.batch, 256)
    return job.held
