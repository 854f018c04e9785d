"""Lists as callers see them: true distances, nearest first."""

import numpy as np

from detectors.jit import kernel
from detectors.threads import run_chunks


@kernel
def _measure(
    points: np.ndarray,
    y: np.ndarray,
    h: np.ndarray,
    label: np.ndarray,
    symbols: np.ndarray,
    distances: np.ndarray,
    start: int,
    stop: int,
) -> None:
    _, rx, tx = h.shape
    for vector in range(start, stop):
        for entry in range(distances.shape[1]):
            total = 0.0
            for row in range(rx):
                error = y[vector, row]
                for stream in range(tx):
                    error -= h[vector, row, stream] * points[label[vector, stream, entry]]
                total += error.real * error.real + error.imag * error.imag
            distances[vector, entry] = total
            for stream in range(tx):
                symbols[vector, entry, stream] = label[vector, stream, entry]


def rank(
    points: np.ndarray, y: np.ndarray, h: np.ndarray, label: np.ndarray, size: int
) -> tuple[np.ndarray, np.ndarray]:
    """`symbols [batch, size, tx]` and their ascending `|y - h s|^2`, from `Lists.label`."""
    batch, _, tx = h.shape
    symbols, distances = np.empty((batch, size, tx), np.intp), np.empty((batch, size))

    def work(_: None, start: int, stop: int) -> None:
        _measure(points, y, h, label, symbols, distances, start, stop)
        if size > 1:
            order = np.argsort(distances[start:stop], axis=1)
            order += size * np.arange(start, stop)[:, None]
            symbols[start:stop] = symbols.reshape(-1, tx).take(order, axis=0)
            distances[start:stop] = distances.take(order)

    run_chunks(work, lambda: None, batch, max(16384 // size, 1))
    return symbols, distances
