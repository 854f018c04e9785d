"""LLRs from a list that is widened, for each stream in turn, by all of that stream's points.

The list proposes values for the other streams, and the stream itself is summed over exactly.
So every bit has counter-hypotheses, and as many of them as it has supporters.

A neighbour is a list entry s whose symbol on stream k is replaced by the point p. Its cost is

    |y - h s + h_k (s_k - p)|^2 / no + prior costs
        = BASE + Re(conj(term) p) + |h_k|^2 |p|^2 / no + prior cost of p,

where BASE and `term` depend on the entry alone, and the last two parts on p alone.
"""

import math
from functools import partial
from typing import NamedTuple

import numpy as np

from detectors.inputs import MAX_ANTENNAS, Detection
from detectors.llr.across import bit_posterior
from detectors.llr.lists import Lists, cost_range
from detectors.llr.terms import counting_from, prior_costs, split_alphabet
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

BASE = 2  # a row beside RE and IM
_CHUNK = 256  # the vectors that a thread takes at a time

# The sums run in floats if the largest |term p| lies between these bounds.
_SMALLEST_FLOAT_COST_SQUARED = 1e-20
_LARGEST_FLOAT_COST = 500.0
_FINITE_IN_FLOATS = 1e30

# An entry's hash is the sum over the streams of label times salt, modulo 2^64.
_SALT = np.random.default_rng(0).integers(0, 2**64, MAX_ANTENNAS, np.uint64) | np.uint64(1)
_HASH_SHIFT = 38  # a slot is picked by high bits of the hash, which are the well mixed ones
_SLOTS_PER_ENTRY = 32  # at least, so that collisions are rare


class Sources(NamedTuple):
    """For each vector, its list and perhaps a second one."""

    first: Lists
    first_row: np.ndarray  # [vector]: its row there
    second: Lists
    second_row: np.ndarray  # [vector]: its row there, or -1


class Coverage(NamedTuple):
    """How much of each vector's posterior its lists hold."""

    cut_short: np.ndarray  #: [batch]: the search for one of them ran out of nodes
    log_mass: np.ndarray  #: [batch, tx]: ln of the sum of exp(-cost) over all neighbours
    last_to_mean: np.ndarray  #: [batch]: see `_last_to_mean`; the lower, if there are two lists


class _Job(NamedTuple):
    detection: Detection
    sources: Sources
    coverage: Coverage


class Widening(NamedTuple):
    """One thread's workspace. Costs are in units of the noise."""

    alphabet: np.ndarray  # see `split_alphabet`
    label: np.ndarray  # [stream, entry]: both lists, end to end
    prior: np.ndarray  # [stream, point]: prior costs
    symbol: np.ndarray  # [stream, RE/IM/BASE, entry]: each entry's point, and its prior cost
    error: np.ndarray  # [antenna, RE/IM, entry]: y - h s
    total: np.ndarray  # [entry]: distance and priors
    term: np.ndarray  # [RE/IM/BASE, entry]: see the top of this file
    salt: np.ndarray  # [stream]: odd multipliers that hash the labels
    key: np.ndarray  # [entry]: the hash of its labels
    others_key: np.ndarray  # [entry]: the same without one stream
    owner: np.ndarray  # [slot]: a hash table, with the last entry that fell into each slot
    is_distinct: np.ndarray  # [entry]: 1 unless another entry stands for it
    distinct: np.ndarray  # [place]: the entries that differ in the other streams
    float_alphabet: np.ndarray  # [RE/IM, point], as floats
    float_term: np.ndarray  # `term` as floats, less the lowest BASE
    sums: np.ndarray  # [lowest cost / sum of exp(lowest - cost), point]
    float_sums: np.ndarray  # the same as floats
    best: np.ndarray  # [stream, point, lane]: the lowest posterior cost, a vector to each lane
    multiple: np.ndarray  # [stream, point, lane]: the sum over the list, in units of that term
    weight: np.ndarray  # [point, lane]
    peak: float  # the largest |point|


def _allocate(points: np.ndarray, rx: int, tx: int, size: int) -> Widening:
    """A workspace for lists that have `size` entries together."""
    entries = padded(size)
    width = padded(len(points))
    float_width = math.ceil(width / SINGLE_WIDTH) * SINGLE_WIDTH
    float_alphabet = aligned((2, float_width), np.float32)
    float_alphabet[:, : len(points)] = points.real, points.imag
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
        others_key=np.zeros(size, np.uint64),
        owner=np.zeros(_SLOTS_PER_ENTRY << size.bit_length(), np.uint32),
        is_distinct=np.zeros(entries + WIDTH, np.uint32),
        distinct=np.zeros(entries + WIDTH, np.uint32),
        float_alphabet=float_alphabet,
        float_term=aligned((3, entries), np.float32),
        sums=aligned((2, width)),
        float_sums=aligned(float_alphabet.shape, np.float32),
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
    """The likelihood of a list's worst entry, over the mean of all. `scale` is 1 / no."""
    cost = lists.cost[row]
    nearest, farthest = cost_range(cost)
    total = splat(0.0)
    for entry in range(0, lists.size, WIDTH):
        total += rough_exp((nearest - load(cost, entry)) * scale)
    last = np.exp((nearest - farthest) * scale)
    return min(last * lists.size / lane_sum(total), 1.0)


@inline
def _evaluate(w: Widening, entries: int, y: np.ndarray, h: np.ndarray, scale: float) -> None:
    """Fill `symbol`, `key`, `error` and `total` for one list."""
    rx, tx = h.shape
    w.key[:] = 0
    for stream in range(tx):
        label = w.label[stream]
        salt = w.salt[stream]
        for entry in range(np.uint64(entries)):
            w.key[entry] += salt * np.uint64(label[entry])
        store(label, entries, 0)  # the padding must be valid indices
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
    """List in `distinct` the entries that differ outside `stream`, and return their number.

    Entries that differ only in `stream` have the same neighbours, which must count once. Every slot
    of the hash table that is read has just been written, so the table needs no clearing.
    """
    slot_mask = np.uint64(len(w.owner) - 1)
    shift = np.uint64(_HASH_SHIFT)
    label = w.label[stream]
    salt = w.salt[stream]
    for entry in range(np.uint64(entries)):
        w.others_key[entry] = w.key[entry] - salt * np.uint64(label[entry])
    for entry in range(np.uint64(entries)):
        w.owner[(w.others_key[entry] >> shift) & slot_mask] = entry

    displaced = 0  # for now, `distinct` lists the entries whose slot went to another key
    for entry in range(np.uint64(entries)):
        key = w.others_key[entry]
        owner = w.owner[(key >> shift) & slot_mask]
        w.is_distinct[entry] = owner == entry
        if w.others_key[owner] != key:  # another key has its slot, which is rare
            is_new = True
            for place in range(displaced):
                is_new &= w.others_key[w.distinct[place]] != key
            w.is_distinct[entry] = is_new
            w.distinct[displaced] = entry
            displaced += is_new

    store(w.is_distinct, entries, 0)
    count = 0
    for entry in range(0, entries, WIDTH):
        chosen = lane_bits(load(w.is_distinct, entry) > 0)
        store(w.distinct, count, load(SET_LANES, chosen) + entry)
        count += count_bits(chosen)
    return count


@inline
def _cost(term: np.ndarray, entry: int, points: Complex) -> Vector:
    """BASE + Re(conj(term) p), written out so that each product is fused with a sum."""
    return term[BASE, entry] + term[RE, entry] * points.real + term[IM, entry] * points.imag


@inline
def _sums(sums: np.ndarray, term: np.ndarray, alphabet: np.ndarray, entries: np.ndarray) -> None:
    """For each point, the lowest cost over `entries`, and the sum of exp(lowest - cost).

    The work is done in the precision of these arrays.
    """
    for point in range(0, sums.shape[1], lanes_of(sums)):
        points = load_complex(alphabet, point)
        best = splat_as(sums, np.inf)
        total = splat_as(sums, 0.0)
        for entry in entries:
            best = min(best, _cost(term, entry, points))
        for entry in entries:
            total += rough_exp(min(best - _cost(term, entry, points), 0.0))
        store(sums, (0, point), best)
        store(sums, (1, point), total)


@inline
def _fits_floats(w: Widening, entries: int) -> tuple[bool, float]:
    """Whether floats round the costs about as little as `rough_exp` errs, and the lowest BASE."""
    lowest = splat(np.inf)
    steepest = splat(0.0)
    for entry in range(0, entries, WIDTH):
        in_list = counting_from(entry) < entries
        lowest = min(lowest, where(in_list, load(w.term, (BASE, entry)), np.inf))
        steepest = max(steepest, where(in_list, abs2(load_complex(w.term, entry)), 0.0))
    largest_squared = lane_max(steepest) * w.peak**2
    fits = _SMALLEST_FLOAT_COST_SQUARED < largest_squared < _LARGEST_FLOAT_COST**2
    return fits, lane_min(lowest)


@inline
def _store_sums(
    w: Widening, sums: np.ndarray, stream: int, lane: int, power: float, offset: float
) -> None:
    """Copy `sums` to one lane of `best` and `multiple`, adding `offset` and each point's cost."""
    for point in range(np.uint64(len(w.weight))):
        own = power * abs2(get_complex(w.alphabet, point)) + w.prior[stream, point]
        w.best[stream, point, lane] = sums[0, point] + offset + own
        w.multiple[stream, point, lane] = sums[1, point]


@inline
def _sum_over_list(w: Widening, entries: int, stream: int, lane: int, power: float) -> None:
    """Fill one lane of `best` and `multiple`."""
    in_floats, lowest = _fits_floats(w, entries)
    if in_floats:
        for entry in range(np.uint64(entries)):
            real = w.term[RE, entry]
            imag = w.term[IM, entry]
            w.float_term[RE, entry] = real
            w.float_term[IM, entry] = imag
            w.float_term[BASE, entry] = min(w.term[BASE, entry] - lowest, _FINITE_IN_FLOATS)
    count = _find_distinct(w, entries, stream)
    distinct = w.distinct[:count]
    if in_floats:
        _sums(w.float_sums, w.float_term, w.float_alphabet, distinct)
        _store_sums(w, w.float_sums, stream, lane, power, lowest)
    else:
        _sums(w.sums, w.term, w.alphabet, distinct)
        _store_sums(w, w.sums, stream, lane, power, 0.0)


@inline
def _widen(job: _Job, w: Widening, vector: int, lane: int) -> None:
    """Sum over the neighbours of one vector's lists, into its `lane` of `best` and `multiple`."""
    observation = job.detection.observation
    prior = job.detection.prior
    sources = job.sources
    scale = 1 / observation.no[vector]
    first_row = sources.first_row[vector]
    for stream in range(len(w.best)):
        prior_costs(w.prior[stream], prior[vector, stream])

    entries = _append(w, 0, sources.first, first_row)
    last_to_mean = _last_to_mean(sources.first, first_row, scale)
    second_row = sources.second_row[vector]
    if second_row >= 0:
        entries = _append(w, entries, sources.second, second_row)
        last_to_mean = min(last_to_mean, _last_to_mean(sources.second, second_row, scale))
    job.coverage.last_to_mean[vector] = last_to_mean

    _evaluate(w, entries, observation.y[vector], observation.h[vector], scale)
    for stream in range(len(w.best)):
        power = _free_stream(w, entries, observation.h[vector], stream, scale)
        _sum_over_list(w, entries, stream, lane, power)


@inline
def _finish_stream(job: _Job, w: Widening, stream: int, first: int) -> None:
    """Write one stream's LLRs and `log_mass`, for the WIDTH vectors from `first` on."""
    prior = job.detection.prior
    app, clip = job.detection.rule
    out = job.detection.out
    cost = w.best[stream]
    bits = prior.shape[2]

    lowest = splat(np.inf)
    mass = splat(0.0)
    for point in range(len(cost)):
        lowest = min(lowest, load(cost, point))
    for point in range(len(cost)):
        multiple = max(load(w.multiple, (stream, point)), 1.0)
        weight = multiple * exp(lowest - load(cost, point))
        store(w.weight, point, weight)
        mass += weight
        if app:
            store(cost, point, load(cost, point) - log(multiple))
    store_across(job.coverage.log_mass, (first, stream), log(mass) - lowest)

    for bit in range(bits):
        llr = bit_posterior(cost, w.weight, 1 << (bits - 1 - bit), app)
        llr -= load_across(prior, (first, stream, bit))
        store_across(out, (first, stream, bit), min(max(llr, -clip), clip))


@inline
def _has_whole_vectors(w: Widening) -> bool:
    """Always true. Past this test the compiler knows the inner axes, and addresses are cheaper."""
    lanes = w.best.shape[2], w.multiple.shape[2], w.weight.shape[1]
    parts = w.symbol.shape[1], w.error.shape[1]
    return lanes == (WIDTH, WIDTH, WIDTH) and parts == (3, 2)


@kernel
def _neighbour_llrs(job: _Job, w: Widening, start: int, stop: int) -> None:
    """Eq. 14 for the vectors `start` to `stop`, with sums over the neighbours of their lists."""
    if not _has_whole_vectors(w):
        raise ValueError("rows must be whole vectors")
    for first in range(start, stop, WIDTH):
        for lane in range(min(WIDTH, stop - first)):
            _widen(job, w, first + lane, lane)
        for stream in range(len(w.best)):
            _finish_stream(job, w, stream, first)


def neighbour_llrs(points: np.ndarray, detection: Detection, sources: Sources) -> Coverage:
    """Fill `detection.out` with extrinsic LLRs, and return how much of the posterior they cover."""
    observation = detection.observation
    cut_short = sources.first.truncated[sources.first_row]
    cut_short[sources.second_row >= 0] |= sources.second.truncated
    coverage = Coverage(
        cut_short=cut_short,
        log_mass=np.empty((observation.batch, observation.tx)),
        last_to_mean=np.empty(observation.batch),
    )
    size = sources.first.size + sources.second.size
    allocate = partial(_allocate, points, observation.rx, observation.tx, size)
    job = _Job(detection, sources, coverage)
    run_kernel(_neighbour_llrs, job, allocate, observation.batch, _CHUNK)
    return coverage
