"""The checks that every detector and every code of ours passes, for users to run on theirs."""

from collections.abc import Callable
from typing import NamedTuple, Protocol

import numpy as np

from codes.base import Code, Decoder
from detectors.adapters.plugin import as_detector
from detectors.base import Detector
from detectors.constellation import Constellation
from idd import factories
from idd.analysis.information import one_stream_llrs
from scenarios.build import parts
from scenarios.channels.base import complex_normal

_VECTORS = 96  # that a detector is tried on
_SCALE_VECTORS = 400  # with one antenna, for the size of its LLRs
_CODEWORDS = 48
_TOLERANCE = 1e-2  # between LLRs that should be equal; single precision is allowed
_MAX_OWN_SHARE = 0.25  # of an LLR's own input, in an output that counts as extrinsic


class ContractError(AssertionError):
    """A detector or a code does not behave as the loop needs it to.

    Example:
        >>> import idd
        >>> class Silent:
        ...     def __init__(self, constellation):
        ...         pass
        ...
        ...     def detect(self, y, h, no, prior):
        ...         return 0 * prior
        >>> try:
        ...     idd.check_detector(Silent)
        ... except idd.ContractError as error:
        ...     print(error)
        signs are wrong at 50 dB; an LLR is ln P(1)/P(0), ...
    """


class CodeLike(Protocol):
    """A `Code`, or a user's own object with its attributes."""

    k: int
    n: int

    def encode(self, message: np.ndarray, /) -> np.ndarray:
        """The sent bits `[codewords, n]` of `message [codewords, k]`."""


def _require(holds: object, message: str) -> None:
    if not holds:
        raise ContractError(message)


def _same(one: np.ndarray, other: np.ndarray) -> bool:
    return np.allclose(one, other, rtol=_TOLERANCE, atol=_TOLERANCE)


def _own_share(function: Callable[[np.ndarray], np.ndarray], given: np.ndarray) -> float:
    """How much of a change in one LLR of each row comes out at the same place: 1 for posteriors."""
    rows = np.arange(len(given))
    places = (rows * 7) % given[0].size  # they differ from row to row
    changed = given.copy()
    changed.reshape(len(given), -1)[rows, places] += 1.0
    response = function(changed) - function(given)
    own_response = response.reshape(len(given), -1)[rows, places]
    return float(np.mean(np.clip(own_response, -1, 1)))


class _Trial(NamedTuple):
    """Random vectors to try a detector on."""

    bits: np.ndarray  # [vectors, tx, bits]
    h: np.ndarray  # [vectors, rx, tx]
    noiseless: np.ndarray  # [vectors, rx]: h s
    noise: np.ndarray  # [vectors, rx], of variance 1


def _draw_trial(constellation: Constellation, tx: int, rx: int, rng: np.random.Generator) -> _Trial:
    bits = rng.integers(0, 2, (_VECTORS, tx, constellation.bits_per_symbol))
    h = complex_normal(rng, (_VECTORS, rx, tx), 1.0)
    noise = complex_normal(rng, (_VECTORS, rx), 1.0)
    noiseless = np.einsum("brt,bt->br", h, constellation.map(bits))
    return _Trial(bits, h, noiseless, noise)


def _check_extreme_snrs(detector: Detector, trial: _Trial) -> None:
    """The LLRs must have the right signs where there is hardly any noise, and always be finite."""
    for snr_db in (50, 300):
        no = 10 ** (-snr_db / 10)
        llr = detector.detect(trial.noiseless + np.sqrt(no) * trial.noise, trial.h, no)
        _require(
            np.array_equal(np.sign(llr), 2 * trial.bits - 1),
            f"signs are wrong at {snr_db} dB; an LLR is ln P(1)/P(0), and the first bit "
            f"of a label is the most significant",
        )
    llr = detector.detect(30 * trial.noise, trial.h, 900.0)
    _require(np.isfinite(llr).all(), "LLRs at -30 dB are not finite")


def _check_with_priors(detector: Detector, trial: _Trial, rng: np.random.Generator) -> None:
    """Each vector must be detected by itself, and the LLRs must be extrinsic."""
    h = trial.h
    no = rng.uniform(0.1, 0.6, _VECTORS)
    y = trial.noiseless + np.sqrt(no)[:, None] * trial.noise
    prior = rng.standard_normal(trial.bits.shape)
    whole = detector.detect(y, h, no, prior)
    last = detector.detect(y[-1:], h[-1:], no[-1], prior[-1:])
    _require(_same(whole[-1:], last), "a vector's LLRs depend on the rest of the batch")
    share = _own_share(lambda given: detector.detect(y, h, no, given), prior)
    _require(
        abs(share) < _MAX_OWN_SHARE,
        f"the output is not extrinsic: it holds {share:.2f} of its own prior",
    )


def _check_scale(detector: Detector, rng: np.random.Generator) -> None:
    """With one antenna, max-log and APP have closed forms that bracket any sound detector."""
    no = 0.5
    y = complex_normal(rng, (_SCALE_VECTORS, 1), 1.0)
    llr = detector.detect(y, np.ones((_SCALE_VECTORS, 1, 1)), no)[:, 0]
    slopes = []
    for exact in one_stream_llrs(detector.constellation, y[:, 0], no):
        small = np.abs(exact) < 2  # a clip leaves these alone
        slopes.append((llr * exact)[small].sum() / (exact**2)[small].sum())
    _require(
        min(slopes) < 1.2 and max(slopes) > 0.8,
        f"with one antenna its LLRs are {slopes[1]:.2f} times the exact ones; "
        f"the likelihood is exp(-|y - h s|^2 / no), with no factor 2",
    )


def check_detector(
    make: Callable[[Constellation], object],
    constellation: Constellation | None = None,
    tx: int = 2,
    rx: int = 3,
    scale: bool = True,
) -> None:
    """Raise `ContractError` unless `make(constellation)`, such as a class, gives a sound detector.

    Its LLRs must have the right signs and size, be finite and extrinsic, and not depend on the rest
    of the batch. The constellation is 16-QAM by default. `scale=False` leaves out the check of the
    LLRs' size, for detectors that do not aim at it.

    Example:
        >>> import idd
        >>> idd.check_detector(lambda constellation: idd.detector("lmmse", constellation))
    """
    constellation = constellation or Constellation.named("qam16")
    detector = as_detector(make(constellation), constellation)
    rng = np.random.default_rng(0)
    trial = _draw_trial(constellation, tx, rx, rng)
    try:
        _check_extreme_snrs(detector, trial)
        _check_with_priors(detector, trial, rng)
        if scale:
            _check_scale(detector, rng)
    except ValueError as error:
        raise ContractError(str(error)) from error


def _check_noiseless(decoder: Decoder, message: np.ndarray, signs: np.ndarray) -> None:
    """The codewords of `message`, given as `signs`, must be decoded at any size of their LLRs."""
    for size in (8.0, 1e6):
        decoded = decoder.decode(size * signs)
        _require(
            np.array_equal(decoded.message, message),
            f"noiseless codewords with LLRs of {size:g} are not decoded; an LLR is ln P(1)/P(0)",
        )
        _require(
            (decoded.extrinsic * signs >= 0).all(),
            f"extrinsics contradict noiseless LLRs of {size:g}",
        )


def _check_noisy(code: Code, decoder: Decoder, llr: np.ndarray) -> None:
    """Each codeword must be decoded by itself, to extrinsics, and be marked valid only if it is."""
    whole = decoder.decode(llr)
    last = decoder.decode(llr[-1:])
    _require(
        _same(whole.extrinsic[-1:], last.extrinsic), "a codeword depends on the rest of the batch"
    )
    share = _own_share(lambda given: decoder.decode(given).extrinsic, llr)
    _require(
        abs(share) < _MAX_OWN_SHARE,
        f"the output is not extrinsic: it holds {share:.2f} of its own input",
    )
    if whole.valid is not None:
        decisions = llr + whole.extrinsic > 0
        _require(
            np.array_equal(code.encode(whole.message)[whole.valid], decisions[whole.valid]),
            "a codeword is marked valid although its decisions are no codeword",
        )


def check_code(code: CodeLike, decoder: Decoder | None = None) -> None:
    """Raise `ContractError` unless `code` is sound, with `decoder` or else with its default one.

    Noiseless codewords must be decoded. The decoder's LLRs must be extrinsic, and not depend on the
    rest of the batch. What it marks as valid must be a codeword.

    Example:
        >>> import idd
        >>> code = idd.code("ldpc5g", k=120, n=240)
        >>> idd.check_code(code, idd.decoder(code, "layered"))
    """
    try:
        wrapped = parts.as_code(code)
        decoder = decoder or factories.decoder(wrapped)
        rng = np.random.default_rng(0)
        message = rng.integers(0, 2, (_CODEWORDS, wrapped.k), np.uint8)
        signs = 2.0 * wrapped.encode(message) - 1
        _check_noiseless(decoder, message, signs)
        noise = rng.standard_normal(signs.shape)
        _check_noisy(wrapped, decoder, llr=0.3 * signs + 0.6 * noise)
    except ValueError as error:
        raise ContractError(str(error)) from error
