"""LLRs from a list that is widened, for each stream in turn, by all of that stream's points.

The list proposes values for the other streams, and the stream itself is summed over exactly.
So every bit has counter-hypotheses, and as many of them as it has supporters.
"""

from functools import partial
from typing import NamedTuple

import numpy as np

from detectors.inputs import MAX_ANTENNAS, Detection
from detectors.llr.lists import Lists, cost_range
from detectors.llr.terms import Terms, allocate_terms, prior_costs, split_alphabet, symbol_llrs
from idd_kernels.compiling import inline, kernel
from idd_kernels.complex import Complex, abs2, complex_of, real_dot
from idd_kernels.maths import log, rough_exp
from idd_kernels.memory import (
    IM,
    RE,
    aligned,
    get_complex,
    load,
    load_complex,
    padded,
    set_complex,
    store,
    store_complex,
)
from idd_kernels.threads import run_kernel
from idd_kernels.vector import WIDTH, Vector, lane_sum, splat

BASE = 2  # beside RE and IM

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
    log_mass: np.ndarray  #: [batch, tx], for those: ln of the sum of exp(-cost) over all neighbours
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
    seen: np.ndarray  # a hash table of the keys met
    distinct: np.ndarray  # [place]: the entries that differ in the other streams
    whole: np.ndarray  # [point]
    posterior: Terms  # of one stream's points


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
        whole=aligned((width,)),
        posterior=allocate_terms(len(points)),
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
    for entry in range(np.uint64(entries)):
        key = np.uint64(0)
        for stream in range(np.uint64(tx)):
            point = w.label[stream, entry]
            set_complex(w.symbol, (stream, entry), get_complex(w.alphabet, point))
            w.symbol[stream, BASE, entry] = w.prior[stream, point]
            key += w.salt[stream] * np.uint64(point)
        w.key[entry] = key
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
def _cost(w: Widening, place: int, points: Complex) -> Vector:
    entry = w.distinct[np.uint64(place)]
    # Term by term, so that each product is fused with a sum.
    return w.term[BASE, entry] + w.term[RE, entry] * points.real + w.term[IM, entry] * points.imag


@inline
def _sum_over_list(w: Widening, stream: int, count: int, power: float, app: bool) -> None:
    """Fill `posterior.cost` with -ln of each point's posterior, and `whole` with that of sums."""
    for point in range(0, len(w.posterior.cost), WIDTH):
        points = load_complex(w.alphabet, point)
        best, total = splat(np.inf), splat(0.0)
        for place in range(count):
            best = min(best, _cost(w, place, points))
        for place in range(count):
            total += rough_exp(min(best - _cost(w, place, points), 0.0))
        best += power * abs2(points) + load(w.prior, (stream, point))
        whole = best - log(max(total, 1.0))
        store(w.posterior.cost, point, whole if app else best)
        store(w.whole, point, whole)


@inline
def _log_mass(cost: np.ndarray) -> float:
    """ln of the sum of exp(-cost)."""
    least, mass = cost_range(cost)[0], splat(0.0)
    for point in range(0, len(cost), WIDTH):
        mass += rough_exp(least - load(cost, point))
    return np.log(lane_sum(mass)) - least


@kernel
def _neighbour_llrs(job: _Job, w: Widening, start: int, stop: int) -> None:
    (seen, prior, rule, out), sources = job.detection, job.sources
    tx, stamp = prior.shape[1], 0xFFFF
    for vector in range(start, stop):
        scale, row = 1 / seen.no[vector], sources.first_row[vector]
        for stream in range(tx):
            prior_costs(w.prior[stream], prior[vector, stream])
        entries = _append(w, 0, sources.first, row)
        last, second = _last_to_mean(sources.first, row, scale), sources.second_row[vector]
        if second >= 0:
            entries = _append(w, entries, sources.second, second)
            last = min(last, _last_to_mean(sources.second, second, scale))
        job.held.last_to_mean[vector] = last
        _evaluate(w, entries, seen.y[vector], seen.h[vector], scale)
        for stream in range(tx):
            stamp = stamp % 0xFFFF + 1
            for slot in range(len(w.seen) if stamp == 1 else 0):
                w.seen[slot] = 0
            power = _free_stream(w, entries, seen.h[vector], stream, scale)
            count = _find_distinct(w, entries, stream, np.uint64(stamp))
            _sum_over_list(w, stream, count, power, rule.app)
            if job.held.cut_short[vector]:
                job.held.log_mass[vector, stream] = _log_mass(w.whole)
            symbol_llrs(out[vector, stream], w.posterior, prior[vector, stream], rule)


def neighbour_llrs(points: np.ndarray, detection: Detection, sources: Sources) -> Held:
    """Fill `detection.out`."""
    seen, size = detection.seen, sources.first.size + sources.second.size
    allocate = partial(_allocate, points, seen.rx, seen.tx, size)
    cut = sources.first.truncated[sources.first_row]
    cut[sources.second_row >= 0] |= sources.second.truncated
    job = _Job(detection, sources, Held(cut, np.empty((seen.batch, seen.tx)), np.empty(seen.batch)))
    run_kernel(_neighbour_llrs, job, allocate, seen.batch, 256)
    return job.held
