"""EXIT analysis (ten Brink, IEEE Trans. Commun. 49, 2001) of one receiver."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np

from detectors.base import Detector
from idd.analysis.exit_check import check_threshold
from idd.analysis.exit_decoder import (
    DecoderBench,
    DetectorLlrs,
    decoder_curve,
    passes_since_restart,
    settled_extrinsic,
    towards_sent_bits,
)
from idd.analysis.information import MAX_CHANNEL_ENTRIES, Uses, rescaled_information
from idd.chain.outage import has_outage
from idd.chain.simulator import Simulator
from scenarios.build.setup import Setup
from scenarios.errors import InputError
from scenarios.loader import Source, load_setup, with_snrs

TARGET_BER = 1e-3  #: that the last pass reaches at the threshold

_PRIOR_GRID = np.array([0, 0.1, 0.2, 0.35, 0.5, 0.65, 0.8, 0.9, 1])  # of the detector's curve
_CODED_BITS = 500_000  # behind each point of the decoder's curve and of the trajectory
_MIN_TRAJECTORY_FRAMES = 4

# A code is weak if it still misses the target when its input has this information. It then fails on
# rare LLRs, so its threshold is found from larger samples.
_NEARLY_CERTAIN = 0.9
_WEAK_CODE_BITS = 4 * _CODED_BITS
_WEAK_CODE_BITS_PER_VECTOR = 100  # the most LLRs that are drawn for each of the caller's `vectors`

# The search for the threshold.
_MAX_STEP_DB = 64
_RESOLUTION_DB = 0.04


@dataclass(frozen=True)
class ExitChart:
    """The EXIT chart of one receiver.

    A curve's first row is the mutual information that goes in, and its second the one that comes
    out, both in bits per bit.
    """

    receiver: str  #: its name
    snr_db: float  #: of `detector` and `trajectory`
    detector: np.ndarray  #: [2, points]
    decoder: np.ndarray  #: [3, points]; the third row is the BER of the message
    trajectory: np.ndarray  #: [2, passes]: out of the detector, and then out of the decoder
    threshold_db: float | None  #: the lowest SNR at which the curves promise TARGET_BER
    at_threshold: np.ndarray | None  #: [2, points], the detector's curve at that SNR
    snr_minus_ebn0: float  #: in dB


def detector_curve(detector: Detector, uses: Uses, snr_db: float) -> np.ndarray:
    """A detector's curve `[2, points]`: the information of Gaussian priors, and of its LLRs."""
    information_out = []
    for information_in in _PRIOR_GRID:
        llr = detector.detect(*uses.inputs(snr_db, float(information_in)))
        information_out.append(rescaled_information(llr, uses.bits))
    return np.array([_PRIOR_GRID, information_out])


def _trajectory(setup: Setup, name: str, snr_db: float) -> np.ndarray:
    """The information `[2, passes]` out of the detector and the decoder, on real frames."""
    simulator = Simulator(setup)
    layout = simulator.link.layout
    batch = simulator.link.draw(snr_db, 0)
    frames = max(_CODED_BITS // (layout.codewords * layout.n), _MIN_TRAJECTORY_FRAMES)
    frames = min(frames, simulator.link.frames)
    bits = layout.deinterleave(batch.bits[: frames * layout.uses]).reshape(frames, -1)

    # A frame that has left the loop keeps its last LLRs.
    detector_llr = np.zeros(bits.shape)
    decoder_llr = np.zeros(bits.shape)
    points = []
    arrived = batch.shown_to(setup.receivers[name], range(frames))
    for step in simulator.receivers[name].receive(arrived):
        detected = layout.deinterleave(step.extrinsic)
        decoded = settled_extrinsic(step.decoded, detected)
        detector_llr[step.frames] = detected.reshape(len(step.frames), -1)
        decoder_llr[step.frames] = decoded.reshape(len(step.frames), -1)
        points.append([rescaled_information(llr, bits) for llr in (detector_llr, decoder_llr)])
    return np.array(points).T


def _prior_of_last_pass(detector: np.ndarray, decoder: np.ndarray, passes: int) -> float:
    """The information that the staircase between the two curves brings into the last pass."""
    fed_back = 0.0
    for _ in range(passes - 1):
        detected = np.interp(fed_back, detector[0], detector[1])
        fed_back = float(np.interp(detected, decoder[0], decoder[1]))
    return fed_back


def _ber_after_decoding(
    detector: Detector, uses: Uses, bench: DecoderBench, snr_db: float, prior_mi: float
) -> float:
    """The BER when the decoder gets the detector's own LLRs, shuffled.

    Their information would not do: the BER of a weak code lies in their tails, which it hides.
    """
    llr = detector.detect(*uses.inputs(snr_db, prior_mi))
    shuffled = np.random.default_rng(0).permutation(towards_sent_bits(llr, uses.bits))
    repeated = np.resize(shuffled, bench.codewords.shape)
    return bench.ber(bench.decode(repeated * (2.0 * bench.codewords - 1)))


def _uses_for_weak_code(setup: Setup, uses: Uses, bench: DecoderBench) -> Uses:
    """Enough channel uses to fill the bench's codewords, within limits. `uses` if it has enough."""
    vectors = len(uses.bits)
    bits_wanted = min(_WEAK_CODE_BITS_PER_VECTOR * vectors, bench.codewords.size)
    vectors_wanted = bits_wanted // uses.bits[0].size
    if vectors_wanted <= vectors:
        return uses
    return Uses.draw(setup, min(vectors_wanted, MAX_CHANNEL_ENTRIES // uses.h[0].size))


def _lowest_snr(is_enough: Callable[[float], bool], start_db: float) -> float | None:
    """The lowest SNR in dB that `is_enough`, or None if doubling steps do not bracket it.

    It asks again about the same SNRs, so `is_enough` should be cached.
    """
    low = start_db
    high = start_db
    step = 1.0
    while is_enough(low) or not is_enough(high):
        if step > _MAX_STEP_DB:
            return None
        if is_enough(low):
            high = low
            low -= step
        else:
            low = high
            high += step
        step *= 2
    while high - low > _RESOLUTION_DB:
        middle = (low + high) / 2
        if is_enough(middle):
            high = middle
        else:
            low = middle
    return (low + high) / 2


def exit_chart(
    scenario: Source,
    receiver: str | None = None,
    snr_db: float | None = None,
    *,
    vectors: int = 20_000,
    overrides: Mapping[str, Any] | None = None,
) -> ExitChart:
    """The EXIT chart of a receiver's last detector and its decoder, as `idd exit` draws it.

    - `scenario`: a bundled name, a path or a `Scenario`. OFDM slots that each see one channel
      realisation are refused.
    - `receiver`: a receiver's name, by default the first.
    - `snr_db`: the SNR of the chart in dB, by default the middle one of the sweep.
    - `vectors`: the channel uses behind each point of the detector's curve.
    - `overrides`: values by dotted key, as for `run`.

    The result has the curves `detector [2, points]` and `decoder [3, points]`. Their rows are the
    mutual information in and out, in bits per bit, and the decoder's BER. `trajectory [2, passes]`
    is the information out of the two on real frames. `threshold_db` is the lowest SNR at which the
    curves promise a BER of 1e-3 after the last pass, or None. Real frames are run 0.5 dB to either
    side of it, with a warning if they contradict it.

    Example:
        Uncoded BPSK on an AWGN channel reaches a BER of 1e-3 at 6.8 dB.

        >>> import idd
        >>> scenario = idd.Scenario(
        ...     link={"tx": 1, "constellation": "bpsk", "channel": "awgn", "interleaver": "none"},
        ...     code={"kind": "uncoded", "n": 100},
        ...     receiver={"detector": "lmmse", "passes": 1},
        ... )
        >>> chart = idd.exit_chart(scenario, snr_db=7, vectors=1000)
        >>> abs(chart.threshold_db - 6.8) < 0.3
        True
    """
    setup, name = load_setup(scenario, with_snrs(overrides, snr_db), receiver)
    if has_outage(setup.scenario.link):
        raise InputError(
            "an EXIT chart takes every codeword to see all of the fading, but a slot sees one "
            "draw of it, so there is no threshold; capacity = true draws the outage limit"
        )
    snr_db = setup.snr_points[len(setup.snr_points) // 2]
    parts = setup.receivers[name]
    detector = parts.detectors[parts.schedule[-1]]
    uses = Uses.draw(setup, vectors)

    trajectory = _trajectory(setup, name, snr_db)
    bench = DecoderBench(setup, name, _CODED_BITS)
    decoder = decoder_curve(bench, DetectorLlrs(detector, uses, snr_db))

    uses_for_ber = uses
    is_weak_code = np.interp(_NEARLY_CERTAIN, decoder[0], decoder[2]) > TARGET_BER
    if is_weak_code:
        bench = DecoderBench(setup, name, _WEAK_CODE_BITS)
        uses_for_ber = _uses_for_weak_code(setup, uses, bench)

    @cache
    def curve_at(snr_db: float) -> np.ndarray:
        return detector_curve(detector, uses, snr_db)

    @cache
    def meets_target(snr_db: float) -> bool:
        prior_mi = _prior_of_last_pass(curve_at(snr_db), decoder, passes_since_restart(parts))
        return _ber_after_decoding(detector, uses_for_ber, bench, snr_db, prior_mi) <= TARGET_BER

    threshold_db = _lowest_snr(meets_target, snr_db)
    at_threshold = None
    if threshold_db is not None:
        check_threshold(setup, name, threshold_db, TARGET_BER)
        at_threshold = curve_at(threshold_db)
    return ExitChart(
        receiver=name,
        snr_db=snr_db,
        detector=curve_at(snr_db),
        decoder=decoder,
        trajectory=trajectory,
        threshold_db=threshold_db,
        at_threshold=at_threshold,
        snr_minus_ebn0=setup.snr_minus_ebn0,
    )
