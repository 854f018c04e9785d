"""Checks a predicted threshold on real frames, which leave nothing of the link out."""

import math
import warnings

from idd.chain.simulator import Simulator
from idd.counting.counts import Counts, Task
from idd.counting.intervals import error_interval
from scenarios.build.setup import Setup

_MARGIN_DB = 0.5  # from the threshold to the SNRs at which frames are run
_CODED_BITS = 500_000  # on each side of the threshold
_MIN_FRAMES = 8
_CLEARLY_BELOW = 0.5  # a BER under this share of the target has clearly met it


def _run_frames(simulator: Simulator, name: str, snr_db: float) -> Counts:
    """The counts of the receiver `name` after its last pass, on the first frames of an SNR."""
    setup = simulator.link.setup
    bits_per_frame = setup.codewords * setup.code.n
    frames = max(math.ceil(_CODED_BITS / bits_per_frame), _MIN_FRAMES)
    total = Counts()
    for batch, first_frame in enumerate(range(0, frames, setup.batch_size)):
        task = Task(snr_db, batch, min(setup.batch_size, frames - first_frame), (name,))
        (record,) = simulator.run(task)
        total = total.plus(record.passes[-1])
    return total


def _is_surely_above(counts: Counts, ber: float) -> bool:
    """Whether the whole confidence interval of the counted BER lies above `ber`."""
    low, _ = error_interval(
        counts.bit_errors,
        counts.bit_errors_squared,
        counts.bits,
        counts.frames,
        counts.frame_errors,
    )
    return low > ber


def check_threshold(setup: Setup, name: str, threshold_db: float, target_ber: float) -> None:
    """Warn if the receiver `name` misses the target above the threshold, or meets it below."""
    simulator = Simulator(setup)
    counts = _run_frames(simulator, name, threshold_db + _MARGIN_DB)
    if _is_surely_above(counts, target_ber):
        finding = f"too low: {_MARGIN_DB} dB above it"
    else:
        counts = _run_frames(simulator, name, threshold_db - _MARGIN_DB)
        if counts.bit_errors >= _CLEARLY_BELOW * target_ber * counts.bits:
            return
        finding = f"probably too high: {_MARGIN_DB} dB below it"
    warnings.warn(
        f"the threshold of {threshold_db:.2f} dB is {finding}, {counts.frames} real frames have a "
        f"BER of {counts.bit_errors / counts.bits:.1e}. The chart is for long codewords, "
        f"fast fading, a random interleaver, equally strong codewords, and one detector that is "
        f"fed extrinsics",
        stacklevel=3,
    )
