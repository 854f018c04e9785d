"""Brute force in plain NumPy, and random problems to apply it to."""

import itertools
from typing import NamedTuple

import numpy as np
from hypothesis import strategies as st
from scipy.special import logsumexp

import idd


class Problem(NamedTuple):
    constellation: object
    y: np.ndarray
    h: np.ndarray
    no: float
    sent: np.ndarray

    @property
    def inputs(self):
        return self.y, self.h, self.no

    @property
    def bits(self):
        return to_bits(self.sent, self.constellation.bits_per_symbol)

    def prior(self, scale=3.0):
        return scale * np.random.default_rng(5).standard_normal(self.bits.shape)


def complex_normal(rng, *shape):
    return (rng.standard_normal(shape) + 1j * rng.standard_normal(shape)) / np.sqrt(2)


def to_bits(symbols, bits):
    return symbols[..., None] >> np.arange(bits - 1, -1, -1) & 1


def draw(constellation, tx, rx, snr_db, batch=11, seed=0, defect=None):
    if isinstance(constellation, str):
        constellation = idd.Constellation.named(constellation)
    rng = np.random.default_rng(seed)
    h = complex_normal(rng, batch, rx, tx)
    if defect == "repeated":
        h[:, :, -1] = h[:, :, 0]
    elif defect == "dead":
        h[:, :, 0] = 0
    elif defect == "rank one":
        h = complex_normal(rng, batch, rx, 1) * complex_normal(rng, batch, 1, tx)
    elif defect == "nearly":
        h[:, :, -1] = h[:, :, 0] + 1e-6 * h[:, :, -1]
    elif defect == "zero":
        h[:] = 0
    sent = rng.integers(constellation.size, size=(batch, tx))
    no = tx / 10 ** (snr_db / 10)
    y = np.einsum("brt,bt->br", h, constellation.points[sent])
    return Problem(constellation, y + np.sqrt(no) * complex_normal(rng, batch, rx), h, no, sent)


@st.composite
def problems(draw_value, sizes=(2, 4, 8, 16, 32, 64), top_snr=60):
    """Random points, antenna counts, SNRs and singular channels, with up to 4096 candidates."""
    size, seed = draw_value(st.sampled_from(sizes)), draw_value(st.integers(0, 10**6))
    tx = draw_value(st.integers(1, min(int(12.01 / np.log2(size)), 10)))
    rx = draw_value(st.integers(1, tx + 2))
    defects = [None, None, None, "repeated", "dead", "rank one", "nearly", "zero"]
    points = complex_normal(np.random.default_rng(seed), size) + draw_value(st.sampled_from([0, 1]))
    constellation = idd.Constellation(points, normalize=draw_value(st.booleans()))
    snr_db, defect = draw_value(st.integers(-30, top_snr)), draw_value(st.sampled_from(defects))
    return draw(constellation, tx, rx, snr_db, seed=seed, defect=defect)


def distances_of(problem, symbols):
    images = np.einsum("brt,bnt->bnr", problem.h, problem.constellation.points[symbols])
    return (np.abs(problem.y[:, None] - images) ** 2).sum(axis=-1)


def every_vector(problem):
    batch, _, tx = problem.h.shape
    symbols = np.array(list(itertools.product(range(problem.constellation.size), repeat=tx)))
    return np.broadcast_to(symbols, (batch, *symbols.shape))


def assert_n_best(found, problem, size):
    """Ties may fall either way, so compare distances and require distinct vectors."""
    expected = np.sort(distances_of(problem, every_vector(problem)), axis=1)[:, :size]
    np.testing.assert_allclose(found.distances, expected, rtol=1e-10, atol=1e-13)
    actual = distances_of(problem, found.symbols)
    np.testing.assert_allclose(actual, expected, rtol=1e-10, atol=1e-13)
    assert all(len(np.unique(rows, axis=0)) == expected.shape[1] for rows in found.symbols)


def brute_force_llrs(problem, rule, prior=None, symbols=None):
    """Extrinsics over `symbols`, by default all of them. Infinite with no counter-hypothesis."""
    symbols = every_vector(problem) if symbols is None else symbols
    bits = to_bits(symbols, problem.constellation.bits_per_symbol)
    prior = np.zeros(bits[:, 0].shape) if prior is None else prior
    metric = -distances_of(problem, symbols) / problem.no + (bits * prior[:, None]).sum(axis=(2, 3))
    reduce = logsumexp if rule == "app" else np.max
    ones, zeros = (
        reduce(np.where(bits == value, metric[..., None, None], -np.inf), axis=1)
        for value in (1, 0)
    )
    return ones - zeros - prior
