"""95 % intervals for error rates whose errors come in bursts within a frame."""

from scipy.special import betaincinv, ndtri, stdtrit

from idd.counting.counts import Counts


def error_interval(
    errors: int, squares: int, units: int, frames: int, frames_hit: int
) -> tuple[float, float]:
    """An interval for `errors / units`, where only whole frames are independent.

    `squares` is the sum of the squared errors of each frame, and `frames_hit` the number of
    frames with any. This is the Clopper-Pearson interval at the effective sample size of Korn and
    Graubard (Survey Methodology 24, 1998). With one unit per frame it is Clopper-Pearson itself.
    """
    rate, size = errors / units, float(frames)
    if 0 < errors < units and frames > 1:
        variance = (squares * frames - errors**2) / (frames * units**2)
        size = rate * (1 - rate) / variance if variance else units
        # The variance is known only as well as the frames with errors allow.
        size *= (ndtri(0.975) / stdtrit(max(frames_hit - 1, 1), 0.975)) ** 2
        size = min(max(size, frames), units)
    hits = rate * size
    low = betaincinv(hits, size - hits + 1, 0.025) if errors else 0.0
    high = betaincinv(hits + 1, size - hits, 0.975) if errors < units else 1.0
    return float(low), float(high)


def block_interval(counts: Counts) -> tuple[float, float, float]:
    """The BLER and its interval."""
    errors, squares = counts.block_errors, counts.block_errors_squared
    interval = error_interval(errors, squares, counts.blocks, counts.frames, counts.frame_errors)
    return errors / counts.blocks, *interval
