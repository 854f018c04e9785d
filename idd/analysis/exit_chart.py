"""EXIT analysis (ten Brink, IEEE Trans. Commun. 49, 2001) of one receiver."""

from bisect import bisect
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np

from codes.base import Decoded
from detectors.base import Detector
from idd.analysis.exit_check import check_threshold
from idd.analysis.information import Uses, gaussian_llrs, rescaled_information
from idd.chain.outage import has_outage
from idd.chain.simulator import Simulator
from scenarios.build.setup import ReceiverParts, Setup
from scenarios.errors import InputError
from scenarios.loader import Source, load_setup, with_snrs

TARGET_BER = 1e-3
_DETECTOR_GRID = np.array([0, 0.1, 0.2, 0.35, 0.5, 0.65, 0.8, 0.9, 1])
_CODED_BITS = 500_000  # behind each point of the decoder's curve and of the trajectory
_SURE = 30.0


@dataclass(frozen=True)
class ExitChart:
    """Curves are rows of mutual information: what goes in, and what comes out."""

    receiver: str
    snr_db: float
    detector: np.ndarray  #: [2, points] at `snr_db`
    decoder: np.ndarray  #: [3, points]; the third row is the BER of the message
    trajectory: np.ndarray  #: [2, passes]: out of the detector, and then out of the decoder
    threshold_db: float | None  #: the lowest SNR at which the curves promise TARGET_BER
    at_threshold: np.ndarray | None  #: the detector's curve there
    snr_minus_ebn0: float


def _settled(extrinsic: np.ndarray, llr: np.ndarray, valid: np.ndarray | None) -> np.ndarray:
    """A word that satisfies its checks has ended its iterations early: count it as certain."""
    if valid is None:
        return extrinsic
    return np.where(valid[:, None] & (extrinsic != 0), _SURE * np.sign(llr + extrinsic), extrinsic)


class _DetectorLlrs:
    """LLRs of any information, drawn from the detector's own at a ladder of SNRs.

    Gaussian LLRs of the same information suit a decoder better, and would lower the threshold.
    """

    def __init__(self, detector: Detector, uses: Uses, snr_db: float) -> None:
        self._samples: dict[float, np.ndarray] = {}
        for direction in (-1, 1):
            for step in range(direction > 0, 20):
                llr = detector.detect(*uses.inputs(snr_db + 2 * direction * step, 0.0))
                information = rescaled_information(llr, uses.bits)
                self._samples[information] = np.where(uses.bits, llr, -llr).ravel()
                if direction * (information - 0.5) > 0.4:
                    break

    def draw(self, bits: np.ndarray, information: float) -> np.ndarray:
        """A mixture of the two nearest rungs, and Gaussian LLRs beyond the ladder's ends."""
        levels, rng = sorted(self._samples), np.random.default_rng(0)
        if not levels[0] < information < levels[-1]:
            return gaussian_llrs(bits, rng.standard_normal(bits.shape), information)
        pair = levels[bisect(levels, information) - 1 :][:2]
        low, high = (rng.choice(self._samples[level], bits.shape) for level in pair)
        chosen = rng.random(bits.shape) < np.interp(information, pair, [0, 1])
        return np.where(chosen, high, low) * (2.0 * bits - 1)


def _last_passes(parts: ReceiverParts) -> list[int]:
    """The schedule from the last restart on. The passes before it hand nothing down."""
    return parts.schedule[max(parts.restart, default=1) - 1 :]


class _Decoding:
    """Words of a receiver's code. Its decoder gets the iterations of the last passes at once."""

    def __init__(self, setup: Setup, name: str, bits: int) -> None:
        rng, code = np.random.default_rng(setup.scenario.seed), setup.code
        self._parts = setup.receivers[name]
        self._message = rng.integers(0, 2, (max(bits // code.n, 16), code.k), np.uint8)
        self.words = code.encode(self._message)

    def run(self, llr: np.ndarray) -> tuple[Decoded, float]:
        """The last outcome, and the BER of the message."""
        state = None
        for _ in _last_passes(self._parts):
            decoded = self._parts.decoder.decode(llr, state)
            if (state := decoded.state) is None or (
                decoded.valid is not None and decoded.valid.all()
            ):
                break
        return decoded, float((decoded.message != self._message).mean())


def _decoder_curve(decoding: _Decoding, inputs: _DetectorLlrs) -> np.ndarray:
    def measure(information: float) -> tuple[float, float, float]:
        llr = inputs.draw(decoding.words, information)
        decoded, ber = decoding.run(llr)
        settled = _settled(decoded.extrinsic, llr, decoded.valid)
        return information, rescaled_information(settled, decoding.words), ber

    curve = [measure(float(information)) for information in np.linspace(0, 1, 11)]
    for _ in range(14):  # more points where the curve is steep
        rise = np.diff(np.array(curve), axis=0)
        widest = int(np.argmax(rise[:, 0] * (np.abs(rise[:, 1]) + 0.02)))
        curve.insert(widest + 1, measure(curve[widest][0] + rise[widest, 0] / 2))
    return np.array(curve).T


def detector_curve(detector: Detector, uses: Uses, snr_db: float) -> np.ndarray:
    """Information in and out, `[2, points]`, under Gaussian priors."""
    llrs = (detector.detect(*uses.inputs(snr_db, float(given))) for given in _DETECTOR_GRID)
    return np.array([_DETECTOR_GRID, [rescaled_information(llr, uses.bits) for llr in llrs]])


def last_prior(detector: np.ndarray, decoder: np.ndarray, passes: int) -> float:
    """The information that the staircase between two curves brings into the last pass."""
    fed_back = 0.0
    for _ in range(passes - 1):
        detected = np.interp(fed_back, detector[0], detector[1])
        fed_back = float(np.interp(detected, decoder[0], decoder[1]))
    return fed_back


def _ber(detector: Detector, uses: Uses, decoding: _Decoding, snr_db: float, prior: float) -> float:
    """After decoding the detector's own LLRs, shuffled.

    Their information would not do: the BER of a weak code lies in their tails, which it hides.
    """
    llr = detector.detect(*uses.inputs(snr_db, prior))
    right = np.random.default_rng(0).permutation(np.where(uses.bits, llr, -llr).ravel())
    return decoding.run(np.resize(right, decoding.words.shape) * (2.0 * decoding.words - 1))[1]


def _lowest_snr(good: Callable[[float], bool], start: float) -> float | None:
    low, high, step = start, start, 1.0
    while good(low) or not good(high):
        if step > 64:
            return None
        low, high = (low - step, low) if good(low) else (high, high + step)
        step *= 2
    while high - low > 0.04:
        middle = (low + high) / 2
        low, high = (low, middle) if good(middle) else (middle, high)
    return (low + high) / 2


def _trajectory(setup: Setup, name: str, snr_db: float) -> np.ndarray:
    simulator = Simulator(setup)
    layout, batch = simulator.link.layout, simulator.link.draw(snr_db, 0)
    frames = min(max(_CODED_BITS // (layout.words * layout.n), 4), simulator.link.frames)
    bits = layout.deinterleave(batch.bits[: frames * layout.uses]).reshape(frames, -1)
    llrs, points = np.zeros((2, *bits.shape)), []
    seen = batch.shown_to(setup.receivers[name], range(frames))
    for step in simulator.receivers[name].receive(seen):
        detected = layout.deinterleave(step.extrinsic)
        decoded = _settled(step.decoded.extrinsic, detected, step.decoded.valid)
        llrs[:, step.frames] = np.reshape([detected, decoded], (2, len(step.frames), -1))
        points.append([rescaled_information(llr, bits) for llr in llrs])
    return np.array(points).T


def exit_chart(
    scenario: Source,
    receiver: str | None = None,
    snr_db: float | None = None,
    *,
    vectors: int = 20_000,
    overrides: Mapping[str, Any] | None = None,
) -> ExitChart:
    """The chart of a receiver's last detector and its decoder, by default at the middle SNR."""
    setup, name = load_setup(scenario, with_snrs(overrides, snr_db), receiver)
    if has_outage(setup.scenario.link):
        raise InputError(
            "an EXIT chart takes every word to see all of the fading, but a slot sees one draw of "
            "it, so there is no threshold; capacity = true draws the outage limit"
        )
    snr_db, parts = setup.snr_points[len(setup.snr_points) // 2], setup.receivers[name]
    detector = parts.detectors[parts.schedule[-1]]
    uses = Uses.draw(setup, vectors)
    trajectory = _trajectory(setup, name, snr_db)
    decoding = _Decoding(setup, name, _CODED_BITS)
    decoder = _decoder_curve(decoding, _DetectorLlrs(detector, uses, snr_db))
    curve = cache(lambda snr: detector_curve(detector, uses, snr))
    # A code that is not done before its input is nearly sure fails on rare LLRs: draw more.
    weak = np.interp(0.9, decoder[0], decoder[2]) > TARGET_BER
    decoding = _Decoding(setup, name, 4 * _CODED_BITS) if weak else decoding
    enough = min(100 * vectors, decoding.words.size) // uses.bits[0].size if weak else 0
    many = Uses.draw(setup, min(enough, (1 << 26) // uses.h[0].size)) if enough > vectors else uses

    @cache
    def good(snr: float) -> bool:
        prior = last_prior(curve(snr), decoder, len(_last_passes(parts)))
        return _ber(detector, many, decoding, snr, prior) <= TARGET_BER

    threshold = _lowest_snr(good, snr_db)
    if threshold is not None:
        check_threshold(setup, name, threshold, TARGET_BER)
    there = None if threshold is None else curve(threshold)
    return ExitChart(
        name, snr_db, curve(snr_db), decoder, trajectory, threshold, there, setup.snr_minus_ebn0
    )
