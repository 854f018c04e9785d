"""Lists as callers see them: true distances, nearest first."""

from typing import NamedTuple

import numpy as np

from detectors.inputs import Observation
from detectors.llr.lists import Lists
from detectors.llr.terms import counting_from
from idd_kernels.compiling import inline, kernel
from idd_kernels.complex import abs2, complex_of
from idd_kernels.memory import aligned, load, load_complex, padded, set_complex, store
from idd_kernels.threads import run_chunks
from idd_kernels.vector import WIDTH, count_bits, lane_bits, splat, where

_SHORT = 64  # up to this length, counting the nearer entries beats a sort
_ENTRIES_PER_CHUNK = 16384  # the list entries that a thread takes at a time


class Ranked(NamedTuple):
    """Lists sorted by distance."""

    symbols: np.ndarray  #: [batch, entry, tx]
    distances: np.ndarray  #: [batch, entry]: |y - h s|^2, ascending


class _Job(NamedTuple):
    points: np.ndarray
    observation: Observation
    label: np.ndarray  # as in `Lists`
    out: Ranked


class _Workspace(NamedTuple):
    symbol: np.ndarray  # [stream, RE/IM, entry]
    distance: np.ndarray  # [entry], padded with inf


@inline
def _measure(job: _Job, w: _Workspace, vector: int) -> None:
    """Fill `distance` with |y - h s|^2 for each entry s of one list."""
    y = job.observation.y[vector]
    h = job.observation.h[vector]
    size = job.out.distances.shape[1]
    for stream in range(h.shape[1]):
        for entry in range(size):
            set_complex(w.symbol, (stream, entry), job.points[job.label[vector, stream, entry]])
    for entry in range(0, size, WIDTH):
        total = splat(0.0)
        for row in range(len(h)):
            error = complex_of(y[row].real, y[row].imag)
            for stream in range(h.shape[1]):
                error -= h[row, stream] * load_complex(w.symbol, (stream, entry))
            total += abs2(error)
        store(w.distance, entry, where(counting_from(entry) < size, total, np.inf))


@inline
def _place(distance: np.ndarray, entry: int) -> int:
    """How many entries come before this one. Equal ones keep their order."""
    place = 0
    for other in range(0, len(distance), WIDTH):
        values = load(distance, other)
        tied = (values == distance[entry]) & (counting_from(other) < entry)
        nearer = values < distance[entry]
        place += count_bits(lane_bits(nearer | tied))
    return place


@kernel
def _rank(job: _Job, w: _Workspace, start: int, stop: int) -> None:
    """Write the symbols and |y - h s|^2 of the lists `start` to `stop`, sorted if short."""
    symbols, distances = job.out
    _, size, tx = symbols.shape
    for vector in range(start, stop):
        _measure(job, w, vector)
        for entry in range(size):
            place = _place(w.distance, entry) if size <= _SHORT else entry
            distances[vector, place] = w.distance[entry]
            for stream in range(tx):
                symbols[vector, place, stream] = job.label[vector, stream, entry]


def rank(points: np.ndarray, observation: Observation, lists: Lists) -> Ranked:
    """Sort the `lists` that were found for `observation` by their true distances."""
    size = lists.size
    tx = observation.tx
    symbols = np.empty((observation.batch, size, tx), np.intp)
    distances = np.empty((observation.batch, size))
    job = _Job(points, observation, lists.label, Ranked(symbols, distances))

    def allocate() -> _Workspace:
        return _Workspace(symbol=aligned((tx, 2, padded(size))), distance=aligned((padded(size),)))

    def work(workspace: _Workspace, start: int, stop: int) -> None:
        _rank(job, workspace, start, stop)
        if size > _SHORT:
            order = np.argsort(distances[start:stop], axis=1)
            order += size * np.arange(start, stop)[:, None]  # indices into the flattened batch
            symbols[start:stop] = symbols.reshape(-1, tx).take(order, axis=0)
            distances[start:stop] = distances.take(order)

    run_chunks(work, allocate, observation.batch, max(_ENTRIES_PER_CHUNK // size, 1))
    return job.out
