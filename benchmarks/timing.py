"""Inputs and timing shared by the benchmarks."""

import time
from collections.abc import Callable, Sequence

import numpy as np

import idd
from scenarios.channels.base import complex_normal

Work = tuple[Callable[[], object], int]  #: a call, and how many items it gets through


def draw(
    name: str, antennas: int, snr_db: float, batch: int
) -> tuple[np.ndarray, np.ndarray, float]:
    """`y`, `h` and `no` of a square Rayleigh link."""
    rng = np.random.default_rng(1)
    points = idd.Constellation.named(name).points
    no = antennas / 10 ** (snr_db / 10)
    h = complex_normal(rng, (batch, antennas, antennas), 1.0)
    y = np.einsum("brt,bt->br", h, rng.choice(points, (batch, antennas)))
    return y + complex_normal(rng, y.shape, no), h, no


def best_rates(works: Sequence[Work], rounds: int = 3, seconds: float = 0.4) -> list[float]:
    """Items per second of each work at its best. They take turns, after a call to compile."""
    for call, _ in works:
        call()
    rates = [0.0] * len(works)
    for _ in range(rounds):
        for index, (call, items) in enumerate(works):
            done = 0
            started = time.perf_counter()
            while (elapsed := time.perf_counter() - started) < seconds:
                call()
                done += items
            rates[index] = max(rates[index], done / elapsed)
    return rates
