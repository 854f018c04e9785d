"""The decoder's side of an EXIT chart: its curve, and the LLRs on which that is measured."""

from bisect import bisect
from typing import NamedTuple

import numpy as np

from codes.base import Decoded
from detectors.base import Detector
from idd.analysis.information import Uses, gaussian_llrs, rescaled_information
from scenarios.build.setup import ReceiverParts, Setup

_CERTAIN_LLR = 30.0
_MIN_CODEWORDS = 16

# The ladder of SNRs at which the detector's LLRs are sampled.
_RUNG_SPACING_DB = 2
_MAX_RUNGS = 20  # in each direction, with the one that they share
_LADDER_REACH = 0.4  # it ends once the information is this far from 0.5

# The points of the decoder's curve.
_EVEN_POINTS = 11
_ADDED_POINTS = 14
_FLAT_RISE = 0.02  # is added to the rise of each interval, so that a wide flat one can be split too


def passes_since_restart(parts: ReceiverParts) -> int:
    """The number of passes from a receiver's last restart on. Earlier ones hand nothing down."""
    last_restart = max(parts.restart, default=1)
    return len(parts.schedule[last_restart - 1 :])


def settled_extrinsic(decoded: Decoded, llr: np.ndarray) -> np.ndarray:
    """The decoder's extrinsics `[codewords, n]` for the input `llr`, with valid codewords certain.

    A codeword that satisfies its checks has ended its iterations early, so its LLRs are too small.
    """
    extrinsic = decoded.extrinsic
    if decoded.valid is None:
        return extrinsic
    is_settled = decoded.valid[:, None] & (extrinsic != 0)
    return np.where(is_settled, _CERTAIN_LLR * np.sign(llr + extrinsic), extrinsic)


def towards_sent_bits(llr: np.ndarray, bits: np.ndarray) -> np.ndarray:
    """The LLRs in one row, with their signs turned so that a positive one favours the sent bit."""
    return np.where(bits, llr, -llr).ravel()


class DetectorLlrs:
    """A source of LLRs of any information, drawn from a detector's own at a ladder of SNRs.

    Gaussian LLRs of the same information suit a decoder better, and would lower the threshold.
    """

    def __init__(self, detector: Detector, uses: Uses, snr_db: float) -> None:
        self._rungs: dict[float, np.ndarray] = {}  # LLRs towards the sent bits, by information
        for direction in (-1, 1):
            first_rung = 0 if direction < 0 else 1  # `snr_db` itself is sampled on the way down
            for rung in range(first_rung, _MAX_RUNGS):
                rung_db = snr_db + _RUNG_SPACING_DB * direction * rung
                llr = detector.detect(*uses.inputs(rung_db, 0.0))
                information = rescaled_information(llr, uses.bits)
                self._rungs[information] = towards_sent_bits(llr, uses.bits)
                if direction * (information - 0.5) > _LADDER_REACH:
                    break

    def draw(self, bits: np.ndarray, information: float) -> np.ndarray:
        """LLRs for `bits`: a mixture of the two nearest rungs, or Gaussian beyond the ladder."""
        levels = sorted(self._rungs)
        rng = np.random.default_rng(0)
        if not levels[0] < information < levels[-1]:
            return gaussian_llrs(bits, rng.standard_normal(bits.shape), information)
        index = bisect(levels, information)
        below = levels[index - 1]
        above = levels[index]
        weaker = rng.choice(self._rungs[below], bits.shape)
        stronger = rng.choice(self._rungs[above], bits.shape)
        share_of_stronger = np.interp(information, [below, above], [0, 1])
        takes_stronger = rng.random(bits.shape) < share_of_stronger
        return np.where(takes_stronger, stronger, weaker) * (2.0 * bits - 1)


class DecoderBench:
    """Random codewords of about `coded_bits` bits in all, and the decoder of the receiver `name`.

    The decoder gets the iterations of all passes since the last restart, on one input.
    """

    def __init__(self, setup: Setup, name: str, coded_bits: int) -> None:
        rng = np.random.default_rng(setup.scenario.seed)
        code = setup.code
        count = max(coded_bits // code.n, _MIN_CODEWORDS)
        self._parts = setup.receivers[name]
        self._message = rng.integers(0, 2, (count, code.k), np.uint8)
        self.codewords = code.encode(self._message)  #: [codewords, n]

    def decode(self, llr: np.ndarray) -> Decoded:
        """The decoder's last output for `llr [codewords, n]`."""
        state = None
        for _ in range(passes_since_restart(self._parts)):
            decoded = self._parts.decoder.decode(llr, state)
            state = decoded.state
            all_valid = decoded.valid is not None and decoded.valid.all()
            if state is None or all_valid:
                break
        return decoded

    def ber(self, decoded: Decoded) -> float:
        """The share of wrong message bits in a result of `decode`."""
        return float((decoded.message != self._message).mean())


class _CurvePoint(NamedTuple):
    """A point of the decoder's curve."""

    information_in: float
    information_out: float
    ber: float


def decoder_curve(bench: DecoderBench, source: DetectorLlrs) -> np.ndarray:
    """The decoder's curve `[3, points]`: the information in, the information out, and the BER.

    Its points are evenly spaced at first, and more are added where the curve is steep.
    """

    def measure(information: float) -> _CurvePoint:
        llr = source.draw(bench.codewords, information)
        decoded = bench.decode(llr)
        information_out = rescaled_information(settled_extrinsic(decoded, llr), bench.codewords)
        return _CurvePoint(information, information_out, bench.ber(decoded))

    curve = [measure(float(information)) for information in np.linspace(0, 1, _EVEN_POINTS)]
    for _ in range(_ADDED_POINTS):
        widths = np.diff([point.information_in for point in curve])
        rises = np.diff([point.information_out for point in curve])
        coarsest = int(np.argmax(widths * (np.abs(rises) + _FLAT_RISE)))
        midpoint = curve[coarsest].information_in + widths[coarsest] / 2
        curve.insert(coarsest + 1, measure(midpoint))
    return np.array(curve).T
