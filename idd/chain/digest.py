"""Digests: a few numbers that represent soft outputs, and are compared up to rounding.

They show whether a user's part still computes what it did when its counts were stored.
"""

import numpy as np

from codes.base import Code, Decoder
from detectors.base import Detector
from detectors.inputs import Observation
from idd.chain.knowledge import EstimatedChannel
from scenarios.channels.base import Channel

Digest = list[list[float]]  #: the result of `summarise` for each of several arrays

_FREQUENCIES = (0.0, 0.7, 1.3, 2.1, 2.9)  # in radians per LLR; any unrelated ones serve
#: As a share of the LLRs' norm: far above the rounding of single precision, and above that of half.
_TOLERANCE = 1e-3
_TRIAL_BITS = 1 << 16  # coded bits on which a code is tried, within the next two limits
_MIN_TRIAL_CODEWORDS = 8
_MAX_TRIAL_CODEWORDS = 256
_TRIAL_SPREADS = (1.0, 6.0)  # of Gaussian LLRs, whose information is then 0.16 to 0.99
_TRIAL_REALISATIONS = 16  # of a channel


def summarise(llr: np.ndarray) -> list[float]:
    """The norm of the LLRs, followed by their projections on a few fixed cosines.

    A change to the LLRs moves each projection by about the norm of that change. Their arcsinh is
    taken, so that a few huge ones do not hide the rest.
    """
    values = np.arcsinh(np.ravel(llr).astype(float))
    indices = np.arange(len(values))
    projections = [values @ np.cos(frequency * indices) for frequency in _FREQUENCIES]
    return [float(f"{number:.7g}") for number in (np.linalg.norm(values), *projections)]


def is_digested(schedule: list[int], index: int) -> bool:
    """Whether pass `index`, counted from 0, enters the digest: each detector's first two do.

    In later passes, frames that do not converge amplify rounding.
    """
    earlier_passes_of_detector = schedule[:index].count(schedule[index])
    return earlier_passes_of_detector < 2


def try_detector(detector: Detector, observation: Observation, priors: list[np.ndarray]) -> Digest:
    """The digest of a detector's LLRs with each of the `priors`."""
    detect = detector.prepare(*observation)
    digest = []
    for prior in priors:
        extrinsic = detect(np.arange(observation.batch), prior)[0]
        digest.append(summarise(extrinsic))
    return digest


def try_estimator(channel: EstimatedChannel, feedback: np.ndarray) -> Digest:
    """The digest of a channel estimate, once it is updated with the decoder's LLRs `feedback`."""
    channel.update(np.arange(channel.frames), feedback)
    estimate = channel.estimate
    return [summarise(estimate.h.real), summarise(estimate.h.imag), summarise(estimate.variance)]


def try_code(code: Code, decoder: Decoder, continues: bool) -> Digest:
    """The digest of a code's codewords, and of its decoder's LLRs and decisions.

    The decoder's inputs range from undecodable to nearly certain. If it `continues` from its state
    in a later pass, that is tried too.
    """
    rng = np.random.default_rng(0)
    codewords = min(max(_TRIAL_BITS // code.n, _MIN_TRIAL_CODEWORDS), _MAX_TRIAL_CODEWORDS)
    message = rng.integers(0, 2, (codewords, code.k), np.uint8)
    signs = 2.0 * code.encode(message) - 1
    spread = np.linspace(*_TRIAL_SPREADS, codewords)[:, None]
    llr = signs * spread**2 / 2 + spread * rng.standard_normal(signs.shape)

    decoded = decoder.decode(llr)
    if continues and decoded.state is not None:
        decoded = decoder.decode(llr, decoded.state)
    return [summarise(signs), summarise(decoded.extrinsic), summarise(2.0 * decoded.message - 1)]


def try_channel(channel: Channel) -> Digest:
    """The digest of a few seeded realisations of a channel."""
    h = channel.draw(np.random.default_rng(0), _TRIAL_REALISATIONS)
    return [summarise(h.real), summarise(h.imag)]


def digests_agree(one: Digest, other: Digest) -> bool:
    """Whether the soft outputs behind two digests differ by no more than rounding."""
    if len(one) != len(other):
        return False
    first = np.array(one)
    second = np.array(other)
    norms = np.maximum(first[:, :1], second[:, :1])
    return bool((np.abs(first - second) <= _TOLERANCE * norms).all())
