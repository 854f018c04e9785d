"""Faults that a comparison of LLRs on one batch cannot see. None of these needs a reference."""

import math
from typing import NamedTuple

import numpy as np

from detectors.base import Detector
from idd.analysis.information import Inputs, Uses, one_stream_llrs, trusted_information
from scenarios.channels.base import complex_normal

_LEAK_ROUNDS = 4
_FEW = 256  # vectors, for the probes that need no statistics


class Leak(NamedTuple):
    """What a bit's own prior does to its extrinsic LLR, which should be nothing."""

    share: float = 0.0  #: of the prior, that comes out again
    information: float = 0.0  #: that this adds to the LLR, in bits per bit


def own_prior_leak(detector: Detector, inputs: Inputs, llr: np.ndarray, bits: np.ndarray) -> Leak:
    """Against the LLRs `llr`, each round takes away the prior of one bit in every vector."""
    if not inputs.prior.any():
        return Leak()
    rows, width = np.arange(len(llr)), llr[0].size
    rounds, samples = min(_LEAK_ROUNDS, width), []
    for number in range(rounds):
        place = (rows, *np.unravel_index((rows + number * width // rounds) % width, llr[0].shape))
        prior = inputs.prior.copy()
        prior[place] = 0.0
        without = detector.detect(*inputs._replace(prior=prior))
        samples.append([llr[place], without[place], inputs.prior[place], bits[place]])
    given, without, prior, sent = np.concatenate(samples, axis=1)
    gain = trusted_information(given, sent) - trusted_information(without, sent)
    return Leak(float((given - without) @ prior / (prior @ prior)), gain)


def batch_dependence(detector: Detector, inputs: Inputs, llr: np.ndarray) -> float:
    """The RMS change in the soft bits of vectors whose neighbours get four times the noise."""
    y, h, no, prior = inputs.y[:_FEW], inputs.h[:_FEW], inputs.no, inputs.prior[:_FEW]
    each = np.full(len(y), 4 * no)
    kept = slice(1, max(len(y) - 1, 2), 2)  # neither the first nor the last
    each[kept] = no
    change = np.tanh(detector.detect(y, h, each, prior) / 2) - np.tanh(llr[:_FEW] / 2)
    return float(np.sqrt(np.mean(change[kept] ** 2)))


def noise_scale(detector: Detector, uses: Uses) -> float:
    """The size of its weak LLRs over that of the closed form, with one stream: 1 if `no` is right.

    NaN for a detector that cannot take one stream.
    """
    constellation, rng = detector.constellation, np.random.default_rng(0)
    points, h = constellation.points, complex_normal(rng, (_FEW, uses.h.shape[1], 1), 1.0)
    h /= np.linalg.norm(h, axis=1, keepdims=True)
    no = float(np.sort(np.abs(points - points[0]))[1] ** 2 / 3)  # the nearest point is still likely
    y = h[:, :, 0] * rng.choice(points, (_FEW, 1)) + complex_normal(rng, h.shape[:2], no)
    try:
        detector.check_link(1, h.shape[1])
        llr = detector.detect(y, h, no)[:, 0]
    except Exception:  # a user's detector may be built for one size, and fail in any way
        return math.nan
    fits = []
    for exact in one_stream_llrs(constellation, np.einsum("vr,vr->v", h[:, :, 0].conj(), y), no):
        weak = np.abs(exact) < 2
        scale = llr[weak] @ exact[weak] / (exact[weak] @ exact[weak])
        fits.append((np.mean((llr[weak] - scale * exact[weak]) ** 2), float(scale)))
    return min(fits)[1]  # of the rule that it follows more closely
