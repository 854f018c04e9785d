"""Holds a predicted threshold against real frames, which leave nothing of the link out."""

import math
import warnings

from idd.chain.simulator import Simulator
from idd.counting.counts import Counts, Task
from idd.counting.intervals import error_interval
from scenarios.build.setup import Setup

_MARGIN_DB = 0.5
_CODED_BITS = 500_000  # on each side of the threshold
_FEWEST_FRAMES = 8
_CLEARLY_BELOW = 0.5  # of the target


def _measure(simulator: Simulator, name: str, snr_db: float) -> Counts:
    setup = simulator.link.setup
    frames = max(math.ceil(_CODED_BITS / (setup.words * setup.code.n)), _FEWEST_FRAMES)
    total = Counts()
    for batch, first in enumerate(range(0, frames, setup.batch_size)):
        task = Task(snr_db, batch, min(setup.batch_size, frames - first), (name,))
        (record,) = simulator.run(task)
        total = total.plus(record.passes[-1])
    return total


def _is_surely_above(counts: Counts, ber: float) -> bool:
    sums = (counts.bit_errors, counts.bit_errors_squared, counts.bits)
    low, _ = error_interval(*sums, counts.frames, counts.frame_errors)
    return low > ber


def check_threshold(setup: Setup, name: str, threshold_db: float, target_ber: float) -> None:
    """Warn if the receiver `name` misses the target a little above, or meets it a little below."""
    simulator = Simulator(setup)
    counts = _measure(simulator, name, threshold_db + _MARGIN_DB)
    if _is_surely_above(counts, target_ber):
        finding = f"too low: {_MARGIN_DB} dB above it"
    else:
        counts = _measure(simulator, name, threshold_db - _MARGIN_DB)
        if counts.bit_errors >= _CLEARLY_BELOW * target_ber * counts.bits:
            return
        finding = f"probably too high: {_MARGIN_DB} dB below it"
    warnings.warn(
        f"the threshold of {threshold_db:.2f} dB is {finding}, {counts.frames} real frames have a "
        f"BER of {counts.bit_errors / counts.bits:.1e}. The chart is for long words, fast fading, "
        f"a random interleaver, equally strong codewords, and one detector that is fed extrinsics",
        stacklevel=3,
    )
