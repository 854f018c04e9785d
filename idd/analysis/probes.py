"""Probes for what a comparison of LLRs on one batch cannot see. None of them needs a reference."""

import math
from typing import Any, NamedTuple

import numpy as np

from detectors.base import Detector
from detectors.inputs import checked_observation
from detectors.pace import is_small_tree, measure_pace
from idd.analysis.information import Inputs, Uses, one_stream_llrs, trusted_information
from scenarios.channels.base import complex_normal

_LEAK_ROUNDS = 4  # each tries one bit of every vector
_FEW_VECTORS = 256  # for the probes that need no statistics
_WEAK_LLR = 2  # the noise scale is fitted where the exact LLRs are smaller than this
_SLOW_SEARCH_SECONDS = 1e-3  # per vector
_LISTS_AT_A_TIME = 256


class Leak(NamedTuple):
    """What a bit's own prior does to its extrinsic LLR, which should be nothing."""

    share: float = 0.0  #: of the prior, that comes out again
    information: float = 0.0  #: that this adds to the LLR, in bits per bit


def own_prior_leak(detector: Detector, inputs: Inputs, llr: np.ndarray, bits: np.ndarray) -> Leak:
    """Measure how much of a bit's own prior is in `llr`, the detector's output for `inputs`.

    Each round sets the prior of one bit in every vector to zero, and detects again.
    """
    if not inputs.prior.any():
        return Leak()
    vectors = np.arange(len(llr))
    bits_per_vector = llr[0].size
    rounds = min(_LEAK_ROUNDS, bits_per_vector)
    samples = []
    for number in range(rounds):
        offset = number * bits_per_vector // rounds
        stream, bit = np.unravel_index((vectors + offset) % bits_per_vector, llr[0].shape)
        tried = (vectors, stream, bit)
        erased_prior = inputs.prior.copy()
        erased_prior[tried] = 0.0
        erased_llr = detector.detect(inputs.y, inputs.h, inputs.no, erased_prior)
        samples.append([llr[tried], erased_llr[tried], inputs.prior[tried], bits[tried]])

    with_prior, without_prior, prior, sent = np.concatenate(samples, axis=1)
    gain = trusted_information(with_prior, sent) - trusted_information(without_prior, sent)
    least_squares_share = (with_prior - without_prior) @ prior / (prior @ prior)
    return Leak(float(least_squares_share), gain)


def batch_dependence(detector: Detector, inputs: Inputs, llr: np.ndarray) -> float:
    """The RMS change in tanh(LLR / 2) of vectors whose neighbours get four times their `no`.

    `llr` is the detector's output for `inputs`.
    """
    few = slice(_FEW_VECTORS)
    y = inputs.y[few]
    unchanged = slice(1, max(len(y) - 1, 2), 2)  # every other vector, but not the first or the last
    no = np.full(len(y), 4 * inputs.no)
    no[unchanged] = inputs.no
    new_llr = detector.detect(y, inputs.h[few], no, inputs.prior[few])
    change = np.tanh(new_llr / 2) - np.tanh(llr[few] / 2)
    return float(np.sqrt(np.mean(change[unchanged] ** 2)))


class _Fit(NamedTuple):
    """A least-squares fit of a detector's LLRs to a multiple of exact ones."""

    mean_squared_residual: float
    scale: float


def _fit_weak_llrs(llr: np.ndarray, exact: np.ndarray) -> _Fit:
    weak = np.abs(exact) < _WEAK_LLR
    scale = llr[weak] @ exact[weak] / (exact[weak] @ exact[weak])
    return _Fit(np.mean((llr[weak] - scale * exact[weak]) ** 2), float(scale))


def noise_scale(detector: Detector, uses: Uses) -> float:
    """The size of a detector's weak LLRs over that of the closed form, with one stream.

    It is 1 if the detector applies `no` correctly, and NaN if it cannot take one stream. The closed
    form is max-log or APP, whichever the detector follows more closely.
    """
    constellation = detector.constellation
    points = constellation.points
    rx = uses.h.shape[1]
    rng = np.random.default_rng(0)

    h = complex_normal(rng, (_FEW_VECTORS, rx, 1), 1.0)
    h /= np.linalg.norm(h, axis=1, keepdims=True)
    neighbour_distance = np.sort(np.abs(points - points[0]))[1]
    no = float(neighbour_distance**2 / 3)  # so that the nearest other point is still likely
    symbols = rng.choice(points, (_FEW_VECTORS, 1))
    y = h[:, :, 0] * symbols + complex_normal(rng, (_FEW_VECTORS, rx), no)
    try:
        detector.check_link(1, rx)
        llr = detector.detect(y, h, no)[:, 0]
    except Exception:  # a user's detector may be built for one size, and fail in any way
        return math.nan

    matched = np.einsum("vr,vr->v", h[:, :, 0].conj(), y)  # s + noise, since h has norm 1
    fits = [_fit_weak_llrs(llr, exact) for exact in one_stream_llrs(constellation, matched, no)]
    return min(fits).scale


def is_search_slow(detector: Any, inputs: Inputs) -> bool:
    """Whether an exact search for this detector's list would take too long to be worth it."""
    tx = inputs.h.shape[2]
    if not hasattr(detector, "exact_work") or is_small_tree(detector, tx):
        return False
    pace = measure_pace(detector, checked_observation(inputs.y, inputs.h, inputs.no))
    return pace.unfinished or pace.seconds > _SLOW_SEARCH_SECONDS


def share_without_counter_hypothesis(detector: Detector, inputs: Inputs) -> float:
    """The share of bits that have one value throughout the detector's N-best list.

    It is NaN for a detector without a list, and where the search is too slow.
    """
    unwrapped = getattr(detector, "own", detector)  # a user's object is inside an adapter
    search = getattr(unwrapped, "search", None)
    if search is None or is_search_slow(unwrapped, inputs):
        return math.nan
    constant_bits = 0
    for start in range(0, len(inputs.y), _LISTS_AT_A_TIME):
        chunk = slice(start, start + _LISTS_AT_A_TIME)
        symbols = search(inputs.y[chunk], inputs.h[chunk], inputs.no).symbols  # [vectors, N, tx]
        # A point's index is its label. So this sets each bit in which an entry and the best differ.
        varying = np.bitwise_or.reduce(symbols ^ symbols[:, :1], axis=1)
        constant_bits += int((detector.constellation.labels[varying] == 0).sum())
    return constant_bits / inputs.prior.size
