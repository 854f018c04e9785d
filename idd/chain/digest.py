"""A few numbers that stand for a batch's soft outputs, and are compared with room for rounding."""

import numpy as np

from codes.base import Code, Decoder
from detectors.base import Detector
from detectors.inputs import Observation
from idd.chain.knowledge import EstimatedChannel
from scenarios.channels.base import Channel

Digest = list[list[float]]  #: a summary of each array of LLRs

_FREQUENCIES = (0.0, 0.7, 1.3, 2.1, 2.9)  # in radians for each LLR; any unrelated ones serve
_TOLERANCE = 1e-3  # of the LLRs' norm: far above the rounding of floats, and above that of halves
_TRIAL_BITS = 1 << 16
_TRIAL_DRAWS = 16
_TRIAL_SPREADS = (1.0, 6.0)  # of Gaussian LLRs, whose information is then 0.16 to 0.99


def summarise(llr: np.ndarray) -> list[float]:
    """The norm of the LLRs, and their projections on a few fixed cosines.

    A change to the LLRs moves each projection by about the norm of that change. Their arcsinh is
    taken, so that a few huge ones do not hide the rest.
    """
    values = np.arcsinh(np.ravel(llr).astype(float))
    places = np.arange(len(values))
    projections = [values @ np.cos(frequency * places) for frequency in _FREQUENCIES]
    return [float(f"{number:.7g}") for number in (np.linalg.norm(values), *projections)]


def is_digested(schedule: list[int], index: int) -> bool:
    """Whether the pass of this index, from 0, counts: a detector's first, and its first again.

    In later passes, frames that do not converge amplify rounding.
    """
    return schedule[:index].count(schedule[index]) < 2


def try_detector(detector: Detector, seen: Observation, priors: list[np.ndarray]) -> Digest:
    """Its LLRs with each of the `priors`."""
    detect = detector.prepare(*seen)
    return [summarise(detect(np.arange(seen.batch), prior)[0]) for prior in priors]


def try_estimator(channel: EstimatedChannel, feedback: np.ndarray) -> Digest:
    """Its estimate once it has the decoder's `feedback`."""
    channel.update(np.arange(channel.frames), feedback)
    h, variance = channel.estimate
    return [summarise(one) for one in (h.real, h.imag, variance)]


def try_code(code: Code, decoder: Decoder, goes_on: bool) -> Digest:
    """Its codewords, and its LLRs and decisions on words from hopeless to nearly sure.

    If the decoder `goes_on` from its state in a later pass, that is tried too.
    """
    rng = np.random.default_rng(0)
    words = min(max(_TRIAL_BITS // code.n, 8), 256)
    sent = 2.0 * code.encode(rng.integers(0, 2, (words, code.k), np.uint8)) - 1
    spread = np.linspace(*_TRIAL_SPREADS, words)[:, None]
    llr = sent * spread**2 / 2 + spread * rng.standard_normal(sent.shape)
    decoded = decoder.decode(llr)
    if goes_on and decoded.state is not None:
        decoded = decoder.decode(llr, decoded.state)
    return [summarise(one) for one in (sent, decoded.extrinsic, 2.0 * decoded.message - 1)]


def try_channel(channel: Channel) -> Digest:
    """A few of its draws."""
    draws = channel.draw(np.random.default_rng(0), _TRIAL_DRAWS)
    return [summarise(draws.real), summarise(draws.imag)]


def digests_agree(one: Digest, other: Digest) -> bool:
    """Whether the soft outputs behind them differ by no more than rounding."""
    if len(one) != len(other):
        return False
    first = np.array(one)
    second = np.array(other)
    norms = np.maximum(first[:, :1], second[:, :1])
    return bool((np.abs(first - second) <= _TOLERANCE * norms).all())
