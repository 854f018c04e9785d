"""The checks that every detector and every code of ours passes, for users to run on theirs."""

from collections.abc import Callable
from typing import Any

import numpy as np

from codes.base import Decoder
from detectors.adapters.plugin import as_detector
from detectors.base import Detector
from detectors.constellation import Constellation
from idd import factories
from idd.analysis.information import one_stream_llrs
from scenarios.build import parts
from scenarios.channels.base import complex_normal


class ContractError(AssertionError):
    """A detector or a code does not behave as the loop needs it to."""


def _require(holds: object, message: str) -> None:
    if not holds:
        raise ContractError(message)


def _same(one: np.ndarray, other: np.ndarray) -> bool:
    return np.allclose(one, other, rtol=1e-2, atol=1e-2)  # single precision is allowed


def _own_share(function: Callable[[np.ndarray], np.ndarray], given: np.ndarray) -> float:
    """How much of a change in one LLR of each row comes out at the same place: 1 for posteriors."""
    rows = np.arange(len(given))
    places = rows * 7 % given[0].size
    changed = given.copy()
    changed.reshape(len(given), -1)[rows, places] += 1.0
    change = (function(changed) - function(given)).reshape(len(given), -1)[rows, places]
    return float(np.mean(np.clip(change, -1, 1)))


def _check_scale(detector: Detector, rng: np.random.Generator) -> None:
    """One antenna, where max-log and APP have closed forms that bracket any sound detector."""
    constellation = detector.constellation
    y, no = complex_normal(rng, (400, 1), 1.0), 0.5
    llr = detector.detect(y, np.ones((400, 1, 1)), no)[:, 0]
    ratios = []
    for exact in one_stream_llrs(constellation, y[:, 0], no):
        small = np.abs(exact) < 2
        ratios.append((llr * exact)[small].sum() / (exact**2)[small].sum())
    _require(
        min(ratios) < 1.2 and max(ratios) > 0.8,
        f"with one antenna its LLRs are {ratios[1]:.2f} times the exact ones; "
        f"the likelihood is exp(-|y - h s|^2 / no), with no factor 2",
    )


def check_detector(
    make: Callable[[Constellation], Any],
    constellation: Constellation | None = None,
    tx: int = 2,
    rx: int = 3,
    scale: bool = True,
) -> None:
    """Raise `ContractError` unless `make(constellation)`, such as a class, gives a sound detector.

    `scale=False` leaves out the check of the LLRs' size, for detectors that do not aim at it.
    """
    constellation = constellation or Constellation.named("qam16")
    detector, rng = as_detector(make(constellation), constellation), np.random.default_rng(0)
    bits = rng.integers(0, 2, (96, tx, constellation.bits_per_symbol))
    h, noise = complex_normal(rng, (96, rx, tx), 1.0), complex_normal(rng, (96, rx), 1.0)
    clean = np.einsum("brt,bt->br", h, constellation.map(bits))
    try:
        for snr_db in (50, 300):
            no = 10 ** (-snr_db / 10)
            llr = detector.detect(clean + np.sqrt(no) * noise, h, no)
            _require(
                np.array_equal(np.sign(llr), 2 * bits - 1),
                f"signs are wrong at {snr_db} dB; an LLR is ln P(1)/P(0), and the first bit "
                f"of a label is the most significant",
            )
        _require(
            np.isfinite(detector.detect(30 * noise, h, 900.0)).all(),
            "LLRs at -30 dB are not finite",
        )
        no_each = rng.uniform(0.1, 0.6, 96)
        y, prior = clean + np.sqrt(no_each)[:, None] * noise, rng.standard_normal(bits.shape)
        whole = detector.detect(y, h, no_each, prior)
        last = detector.detect(y[-1:], h[-1:], no_each[-1], prior[-1:])
        _require(_same(whole[-1:], last), "a vector's LLRs depend on the rest of the batch")
        share = _own_share(lambda given: detector.detect(y, h, no_each, given), prior)
        _require(
            abs(share) < 0.25, f"the output is not extrinsic: it holds {share:.2f} of its own prior"
        )
        if scale:
            _check_scale(detector, rng)
    except ValueError as error:
        raise ContractError(str(error)) from error


def check_code(code: Any, decoder: Decoder | None = None) -> None:
    """Raise `ContractError` unless `code` is sound, with `decoder` or else with its default one."""
    try:
        code = parts.as_code(code)
        decode = (decoder or factories.decoder(code)).decode
        rng = np.random.default_rng(0)
        message = rng.integers(0, 2, (48, code.k), np.uint8)
        signs = 2.0 * code.encode(message) - 1
        for size in (8.0, 1e6):
            decoded = decode(size * signs)
            _require(
                np.array_equal(decoded.message, message),
                f"noiseless words with LLRs of {size:g} are not decoded; an LLR is ln P(1)/P(0)",
            )
            _require(
                (decoded.extrinsic * signs >= 0).all(),
                f"extrinsics contradict noiseless LLRs of {size:g}",
            )
        noise = rng.standard_normal(signs.shape)
        llr = 0.3 * signs + 0.6 * noise
        whole = decode(llr)
        _require(
            _same(whole.extrinsic[-1:], decode(llr[-1:]).extrinsic),
            "a word depends on the rest of the batch",
        )
        share = _own_share(lambda given: decode(given).extrinsic, llr)
        _require(
            abs(share) < 0.25, f"the output is not extrinsic: it holds {share:.2f} of its own input"
        )
        if whole.valid is not None:
            decided = (llr + whole.extrinsic > 0)[whole.valid]
            _require(
                np.array_equal(code.encode(whole.message)[whole.valid], decided),
                "a word is marked valid although its decisions are no codeword",
            )
    except ValueError as error:
        raise ContractError(str(error)) from error
