"""Lists as callers see them: true distances, nearest first."""

from typing import NamedTuple

import numpy as np

from detectors.inputs import Observation
from detectors.llr.lists import Lists
from idd_kernels.compiling import kernel
from idd_kernels.complex import abs2
from idd_kernels.threads import run_chunks


class Ranked(NamedTuple):
    """Lists in order."""

    symbols: np.ndarray  #: [batch, entry, tx]
    distances: np.ndarray  #: [batch, entry]: |y - h s|^2, ascending


class _Job(NamedTuple):
    points: np.ndarray
    seen: Observation
    label: np.ndarray  # as in `Lists`
    out: Ranked


@kernel
def _measure(job: _Job, start: int, stop: int) -> None:
    points, (y, h, _), label, (symbols, distances) = job
    _, rx, tx = h.shape
    for vector in range(start, stop):
        for entry in range(distances.shape[1]):
            total = 0.0
            for row in range(rx):
                error = y[vector, row]
                for stream in range(tx):
                    error -= h[vector, row, stream] * points[label[vector, stream, entry]]
                total += abs2(error)
            distances[vector, entry] = total
            for stream in range(tx):
                symbols[vector, entry, stream] = label[vector, stream, entry]


def rank(points: np.ndarray, seen: Observation, lists: Lists) -> Ranked:
    """The `lists` that were found for `seen`."""
    batch, tx, size = seen.batch, seen.tx, lists.size
    symbols, distances = np.empty((batch, size, tx), np.intp), np.empty((batch, size))
    job = _Job(points, seen, lists.label, Ranked(symbols, distances))

    def work(_: None, start: int, stop: int) -> None:
        _measure(job, start, stop)
        if size > 1:
            order = np.argsort(distances[start:stop], axis=1)
            order += size * np.arange(start, stop)[:, None]
            symbols[start:stop] = symbols.reshape(-1, tx).take(order, axis=0)
            distances[start:stop] = distances.take(order)

    run_chunks(work, lambda: None, batch, max(16384 // size, 1))
    return job.out
