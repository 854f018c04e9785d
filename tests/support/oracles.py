"""Brute force in plain NumPy, and random problems to apply it to."""

import itertools
from typing import NamedTuple

import numpy as np
from hypothesis import strategies as st
from scipy.special import expit, log_expit, logsumexp, softmax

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


def textbook_ep(problem, rule, prior, iterations=5, damping=0.7):
    """EP on the real-valued system, one vector at a time, with a site for each of I and Q."""
    points, labels = problem.constellation.points, problem.constellation.labels
    axes, out = np.c_[points.real, points.imag], []
    for y, h, llr in zip(problem.y, problem.h, prior, strict=True):
        columns = np.stack([h, 1j * h], axis=-1).reshape(len(h), -1)
        gram = 2 * (columns.conj().T @ columns).real / problem.no
        matched = 2 * (columns.conj().T @ y).real / problem.no
        log_prior = llr @ labels.T
        precision = pull = mean = variance = np.zeros((len(llr), 2))
        for iteration in range(iterations):
            tilted = softmax(log_prior + pull @ axes.T - precision @ axes.T**2 / 2, axis=1)
            first = tilted @ axes
            second = np.maximum(tilted @ axes**2 - first**2, 1e-9)
            site = second / np.maximum(1 - precision * second, 0.1)
            centre = first + site * (precision * first - pull)
            share = damping if iteration else 1
            mean, variance = mean + share * (centre - mean), variance + share * (site - variance)
            covariance = np.linalg.inv(gram + np.diag(1 / variance.ravel()))
            shift = covariance @ (matched - gram @ mean.ravel())
            marginal = np.diag(covariance).reshape(-1, 2)
            precision = 1 / marginal - 1 / variance
            pull = shift.reshape(-1, 2) / marginal + precision * mean
        metric = (log_prior + pull @ axes.T - precision @ axes.T**2 / 2)[..., None]
        reduce = logsumexp if rule == "app" else np.max
        ones, zeros = (reduce(np.where(labels == bit, metric, -np.inf), axis=1) for bit in (1, 0))
        out.append(ones - zeros - llr)
    return np.array(out)


def divergence(exact, llr):
    """The information that `llr` loses against the `exact` LLRs, in bits per bit."""
    sides = (expit(s * exact) * (log_expit(s * exact) - log_expit(s * llr)) for s in (1, -1))
    return sum(sides).mean() / np.log(2)


def orthogonal(problem):
    """The same draws through a channel with orthogonal columns of unequal gains."""
    sent = problem.constellation.points[problem.sent]
    noise = problem.y - np.einsum("brt,bt->br", problem.h, sent)
    h = np.linalg.qr(problem.h)[0] * np.linalg.norm(problem.h, axis=1, keepdims=True)
    return problem._replace(y=np.einsum("brt,bt->br", h, sent) + noise, h=h)


def stream_by_stream(problem, rule, prior):
    """Brute force on each stream alone, which is exact for orthogonal columns."""
    streams = [slice(k, k + 1) for k in range(problem.h.shape[2])]
    alone = (
        brute_force_llrs(problem._replace(h=problem.h[..., k]), rule, prior[:, k]) for k in streams
    )
    return np.concatenate(list(alone), axis=1)
