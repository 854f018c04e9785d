"""95 % intervals for error rates whose errors come in bursts within a frame."""

from scipy.special import betaincinv, ndtri, stdtrit

from idd.counting.counts import Counts

_LOW_QUANTILE = 0.025
_HIGH_QUANTILE = 0.975


def _effective_size(errors: int, squares: int, units: int, frames: int, frames_hit: int) -> float:
    """The number of independent units whose error rate would vary as much as that of the frames.

    It lies between `frames` and `units` (Korn and Graubard, Survey Methodology 24, 1998).
    """
    if not (0 < errors < units and frames > 1):  # nothing shows how the errors cluster
        return float(frames)
    rate = errors / units
    variance = (squares * frames - errors**2) / (frames * units**2)
    size = rate * (1 - rate) / variance if variance else units

    # The variance is known only as well as the frames with errors allow.
    degrees_of_freedom = max(frames_hit - 1, 1)
    size *= (ndtri(_HIGH_QUANTILE) / stdtrit(degrees_of_freedom, _HIGH_QUANTILE)) ** 2
    return min(max(size, frames), units)


def error_interval(
    errors: int, squares: int, units: int, frames: int, frames_hit: int
) -> tuple[float, float]:
    """A 95 % interval for `errors / units`, where only whole frames are independent.

    The units are bits or blocks. `squares` is the sum of the squared errors of each frame, and
    `frames_hit` the number of frames with any. This is the Clopper-Pearson interval at an effective
    sample size. With one unit per frame it is Clopper-Pearson itself.
    """
    size = _effective_size(errors, squares, units, frames, frames_hit)
    hits = errors / units * size
    low = betaincinv(hits, size - hits + 1, _LOW_QUANTILE) if errors else 0.0
    high = betaincinv(hits + 1, size - hits, _HIGH_QUANTILE) if errors < units else 1.0
    return float(low), float(high)


def block_interval(counts: Counts) -> tuple[float, float, float]:
    """The BLER, and the lower and upper end of its interval."""
    low, high = error_interval(
        errors=counts.block_errors,
        squares=counts.block_errors_squared,
        units=counts.blocks,
        frames=counts.frames,
        frames_hit=counts.frame_errors,
    )
    return counts.block_errors / counts.blocks, low, high
