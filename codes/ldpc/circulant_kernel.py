"""Layered message passing on a quasi-cyclic code, with the checks of a layer across the lanes.

They share no variable, so the result is that of taking them one by one. Each word stops by itself,
and stays in the processor's first caches. A block of variables is kept turned as its last layer
wanted it, so that every write is aligned, and is followed by its first lanes once more, so that no
read has to wrap. Lanes past the lifting thus repeat the first checks.
"""

from typing import NamedTuple

import numpy as np

from codes.ldpc.graph import Circulants
from codes.ldpc.rules import (
    INPUT,
    KNOWN,
    MIN_STAR,
    SUM_PRODUCT,
    Rule,
    allocate_rows,
    answer_sum_product,
    each,
    minimum_sizes,
    signed,
    start_minimum,
    take_minimum,
    take_sum_product,
)
from idd_kernels.compiling import inline, kernel
from idd_kernels.maths import to_bits, with_sign
from idd_kernels.memory import aligned, lanes_of, load, splat_as, store
from idd_kernels.vector import SHORT_WIDTH, Vector, lane_bits, where

_SIGNS, _LEAST, _TO_LEAST, _TO_OTHERS = range(4)  # rows of a summary


class Layers(NamedTuple):
    """Places count along the posteriors, block after block.

    A step is an edge of the base graph for one vector of checks. They run by layer, vector, edge.
    """

    start: np.ndarray  # [layer + 1]: each one's first edge
    read: np.ndarray  # [step]: the place of its inputs in a sweep,
    settled: np.ndarray  # [step]: and between sweeps
    write: np.ndarray  # [step]: the place of its outputs
    vectors: int  # of checks in a layer
    turn: np.ndarray  # [block]: between sweeps
    z: int
    checks: int
    k: int
    first_parity: int  # of the variables in their own order, with the filler bits


class Words(NamedTuple):
    """The job of the kernel."""

    llr: np.ndarray  # [word, n]: turned into extrinsics in place
    earlier: np.ndarray  # [word before, step, lane]: the messages of the pass before
    slots: np.ndarray  # [word]: its place among those; empty in a first pass, which reads zeros
    messages: np.ndarray  # [word, step, lane]
    message: np.ndarray  # [word, k]
    valid: np.ndarray  # [word]


class _Workspace(NamedTuple):
    natural: np.ndarray  # [variable]: the posteriors in their own order
    posterior: np.ndarray  # [place]
    work: np.ndarray  # [step of a layer, row of scratch, lane]
    summary: np.ndarray  # [vector, 4, lane]


def _pitch(z: int, lanes: int) -> int:
    return (-(-z // lanes) + 1) * lanes


def lay_out(code: Circulants, lanes: int) -> Layers:
    """For a lifting of at least so many `lanes`."""
    z, (rows, columns, shifts) = code.z, code.edges
    turn = np.zeros(columns.max() + 1, int)
    for column, shift in zip(columns, shifts, strict=True):
        turn[column] = shift
    before, current = np.empty_like(shifts), turn.copy()
    for edge, column in enumerate(columns):
        before[edge], current[column] = current[column], shifts[edge]
    first, blocks = np.arange(0, z, lanes)[:, None], columns * _pitch(z, lanes)
    start = np.searchsorted(rows, np.arange(rows.max() + 2))
    places = [blocks + (first + shifts - one) % z for one in (before, turn[columns])]
    steps = (
        np.hstack([*map(np.ravel, np.hsplit(one, start[1:-1]))])
        for one in (*places, blocks + first)
    )
    tables = (one.astype(np.uint32) for one in (start, *steps))
    return Layers._make([*tables, len(first), turn, z, code.checks, code.k, code.first_parity])


@inline
def _copy(target: np.ndarray, to: int, source: np.ndarray, start: int, count: int) -> None:
    """It may write up to a vector past `count`."""
    for place in range(0, count, lanes_of(target)):
        store(target, to + place, load(source, start + place))


@inline
def _take_in(natural: np.ndarray, llr: np.ndarray, unit: float) -> None:
    scale = np.float32(-unit)
    for bit in range(min(len(natural), len(llr))):
        value = scale * llr[bit]
        natural[bit] = np.rint(value) if lanes_of(natural) == SHORT_WIDTH else value


@inline
def _give_out(natural: np.ndarray, llr: np.ndarray, unit: float) -> None:
    scale = np.float32(-1 / unit)
    for bit in range(min(len(natural), len(llr))):
        llr[bit] = scale * np.float32(natural[bit]) - llr[bit]


@inline
def _load_word(s: Layers, rule: Rule, w: _Workspace, job: Words, word: int) -> None:
    """Fill the posteriors, with any messages of the pass before."""
    z, natural, llr, pitch = s.z, w.natural, job.llr[word], len(w.posterior) // len(s.turn)
    natural[: 2 * z] = 0
    _take_in(natural[2 * z : s.k], llr, rule.unit)
    natural[s.k : s.first_parity] = KNOWN
    _take_in(natural[s.first_parity :], llr[s.k - 2 * z :], rule.unit)
    natural[s.first_parity + len(llr) - (s.k - 2 * z) :] = 0
    for block, turn in enumerate(s.turn):
        _copy(w.posterior, block * pitch, natural, block * z + turn, z - turn)
        _copy(w.posterior, block * pitch + z - turn, natural, block * z, turn)
    for block in range(len(s.turn)):  # apart, since a load would wait for the stores just before it
        store(w.posterior, block * pitch + z, load(w.posterior, block * pitch))
    if len(job.slots):
        _add_messages(s, w, job.earlier[job.slots[word]])


@inline
def _store_word(s: Layers, rule: Rule, w: _Workspace, job: Words, word: int) -> None:
    z, natural, pitch = s.z, w.natural, len(w.posterior) // len(s.turn)
    for block, turn in enumerate(s.turn):
        _copy(natural, block * z, w.posterior, block * pitch + z - turn, turn)
        _copy(natural, block * z + turn, w.posterior, block * pitch, z - turn)
    message, llr = job.message[word], job.llr[word]
    for bit in range(len(message)):
        message[bit] = natural[bit] < 0
    _give_out(natural[2 * z : s.k], llr, rule.unit)
    _give_out(natural[s.first_parity :], llr[s.k - 2 * z :], rule.unit)


@inline
def _steps(s: Layers, layer: int) -> tuple[np.uint64, np.uint64]:
    """A layer's first step, and its checks' degree. Unsigned indices need no test of their sign."""
    return np.uint64(s.start[layer] * s.vectors), np.uint64(s.start[layer + 1] - s.start[layer])


@inline
def _close_blocks(s: Layers, w: _Workspace, first: np.uint64, degree: np.uint64) -> None:
    for step in range(first, first + degree):
        store(w.posterior, s.write[step] + s.z, load(w.posterior, s.write[step]))


@inline
def _add_messages(s: Layers, w: _Workspace, messages: np.ndarray) -> None:
    """A sweep without checks, which turns the blocks as any other does."""
    for layer in range(len(s.start) - 1):
        first, degree = _steps(s, layer)
        stop = first + degree * np.uint64(s.vectors)
        for step in range(first, stop):
            store(
                w.work,
                (step - first, INPUT),
                load(w.posterior, s.read[step]) + load(messages, step),
            )
        for step in range(first, stop):
            store(w.posterior, s.write[step], load(w.work, (step - first, INPUT)))
        _close_blocks(s, w, first, degree)


@inline
def _input(s: Layers, w: _Workspace, old: np.ndarray, first: np.uint64, at: np.uint64) -> Vector:
    llr = load(w.posterior, s.read[first + at]) - load(old, first + at)
    store(w.work, (at, INPUT), llr)
    return llr


@inline
def _output(
    s: Layers, w: _Workspace, new: np.ndarray, step: np.uint64, llr: Vector, message: Vector
) -> None:
    store(new, step, message)
    store(w.posterior, s.write[step], llr + message)


@inline
def _sum_product(s: Layers, w: _Workspace, old: np.ndarray, new: np.ndarray, layer: int) -> None:
    """All inputs of a layer are taken before any block is written, since that turns it."""
    (first, degree), at = _steps(s, layer), np.uint64(0)
    for vector in range(s.vectors):
        odd, even, signs, stop = each(0.0), each(1.0), to_bits(each(0.0)), at + degree
        while at < stop:
            llr = _input(s, w, old, first, at)
            odd, even = take_sum_product(w.work, at, llr, odd, even, False)
            signs, at = signs ^ to_bits(llr), at + np.uint64(1)
        store(w.summary, (vector, _SIGNS), with_sign(each(0.0), signs))
    for vector in range(s.vectors - 1, -1, -1):
        odd, even, stop = each(0.0), each(1.0), at - degree
        signs = to_bits(load(w.summary, (vector, _SIGNS)))
        while at > stop:
            at -= np.uint64(1)
            llr = load(w.work, (at, INPUT))
            size, odd, even = answer_sum_product(w.work, at, odd, even, False)
            _output(s, w, new, first + at, llr, signed(size, signs, llr))
    _close_blocks(s, w, first, degree)


@inline
def _minimum(
    s: Layers, rule: Rule, w: _Workspace, old: np.ndarray, new: np.ndarray, layer: int, star: bool
) -> None:
    """The same for the two rules that single out the least input."""
    (first, degree), at = _steps(s, layer), np.uint64(0)
    for vector in range(s.vectors):
        least, rest = start_minimum(rule, old)
        signs, stop = to_bits(least), at + degree
        while at < stop:
            llr = _input(s, w, old, first, at)
            least, rest = take_minimum(rule, llr, least, rest, star)
            signs, at = signs ^ to_bits(llr), at + np.uint64(1)
        store(w.summary, (vector, _SIGNS), with_sign(splat_as(old, 1), signs))
        store(w.summary, (vector, _LEAST), least)
        # Through memory, or the compiler would work these out again for every edge.
        to_least, to_others = minimum_sizes(rule, least, rest, star)
        store(w.summary, (vector, _TO_LEAST), to_least)
        store(w.summary, (vector, _TO_OTHERS), to_others)
    at = np.uint64(0)
    for vector in range(s.vectors):
        least, signs = load(w.summary, (vector, _LEAST)), to_bits(load(w.summary, (vector, _SIGNS)))
        to_least = load(w.summary, (vector, _TO_LEAST))
        to_others = load(w.summary, (vector, _TO_OTHERS))
        stop = at + degree
        while at < stop:
            llr = load(w.work, (at, INPUT))
            size = where(abs(llr) == least, to_least, to_others)
            _output(s, w, new, first + at, llr, signed(size, signs, llr))
            at += np.uint64(1)
    _close_blocks(s, w, first, degree)


@inline
def _satisfied(s: Layers, posterior: np.ndarray) -> bool:
    """Whether every check holds, and every bit has a decision. The last layer may be cut short."""
    lanes, one = lanes_of(posterior), splat_as(posterior, 1)
    for layer in range(len(s.start) - 1):
        first, degree = _steps(s, layer)
        for vector in range(s.vectors):
            parity, weakest, stop = to_bits(one), one, first + degree
            while first < stop:
                llr = load(posterior, s.settled[first])
                parity, weakest = parity ^ to_bits(llr), min(weakest, abs(llr))
                first += np.uint64(1)
            real = min(max(s.checks - layer * s.z - vector * lanes, 0), lanes)
            if lane_bits((parity < 0) | (weakest == 0)) & ((1 << real) - 1):
                return False
    return True


@inline
def _has_whole_vectors(job: Words, w: _Workspace) -> bool:
    """Past this test the compiler knows the inner axes, so addresses need no products."""
    lanes = lanes_of(w.work)
    messages = job.earlier.shape[2] == lanes and job.messages.shape[2] == lanes
    return messages and w.work.shape[1:] == (4, lanes) and w.summary.shape[1:] == (4, lanes)


@kernel
def _by_sum_product(s: Layers, rule: Rule, job: Words, w: _Workspace) -> None:
    if not _has_whole_vectors(job, w):
        raise ValueError("rows must be whole vectors")
    for word in range(len(job.llr)):
        _load_word(s, rule, w, job, word)
        old, new = job.earlier[job.slots[word] if len(job.slots) else 0], job.messages[word]
        for _ in range(rule.iterations):
            for layer in range(len(s.start) - 1):
                _sum_product(s, w, old, new, layer)
            old, job.valid[word] = new, _satisfied(s, w.posterior)
            if job.valid[word]:
                break
        _store_word(s, rule, w, job, word)


@kernel
def _by_minimum(s: Layers, rule: Rule, job: Words, w: _Workspace) -> None:
    """A kernel of its own, since it is compiled for integers too."""
    if not _has_whole_vectors(job, w):
        raise ValueError("rows must be whole vectors")
    for word in range(len(job.llr)):
        _load_word(s, rule, w, job, word)
        old, new = job.earlier[job.slots[word] if len(job.slots) else 0], job.messages[word]
        for _ in range(rule.iterations):
            for layer in range(len(s.start) - 1):
                if rule.kind == MIN_STAR:
                    _minimum(s, rule, w, old, new, layer, True)
                else:
                    _minimum(s, rule, w, old, new, layer, False)
            old, job.valid[word] = new, _satisfied(s, w.posterior)
            if job.valid[word]:
                break
        _store_word(s, rule, w, job, word)


def decode_words(layers: Layers, rule: Rule, job: Words) -> None:
    """Decode one word after the other, in the precision of the messages."""
    blocks, dtype, lanes = len(layers.turn), job.messages.dtype, job.messages.shape[2]
    workspace = _Workspace(
        aligned((blocks * layers.z + lanes,), dtype),
        aligned((blocks * _pitch(layers.z, lanes),), dtype),
        allocate_rows(layers.vectors * int(np.diff(layers.start).max()), 4, dtype=dtype),
        allocate_rows(layers.vectors, 4, dtype=dtype),
    )
    if not len(job.slots):
        job = job._replace(earlier=aligned((1, *job.messages.shape[1:]), dtype))
    (_by_sum_product if rule.kind == SUM_PRODUCT else _by_minimum)(layers, rule, job, workspace)
