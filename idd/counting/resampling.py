"""A parametric bootstrap of the SNR at a target.

Each point's rate is drawn again from within its own interval, and the crossing is found anew in
every draw. So the draws allow for a noisy slope, and for a fall between other points. The random
numbers are fixed, which makes the result a pure function of the counts.
"""

from functools import lru_cache

import numpy as np
from scipy.special import ndtri

from idd.counting.chords import Z_95, Stretch

_DRAWS = 2000
_TAIL = _DRAWS // 40  # the draws beyond each end of a 95 % interval


@lru_cache(maxsize=256)
def _column(number: int) -> np.ndarray:
    """The normal quantiles `[draws]`, shuffled. NumPy never changes the stream of `RandomState`."""
    quantiles = ndtri((np.arange(_DRAWS) + 0.5) / _DRAWS)
    return np.random.RandomState(number).permutation(quantiles)


def deviates(points: int, skip: int = 0) -> np.ndarray:
    """Standard normal numbers `[draws, points]`, independent of those of `deviates(skip)`."""
    return np.stack([_column(skip + point) for point in range(points)], axis=1)


def draw_crossings(stretch: Stretch, normal: np.ndarray) -> np.ndarray:
    """The SNR at the target `[draws]`, for the deviates `normal [draws, points]`.

    The first and last step are extrapolated by their own width. A crossing beyond is infinite.
    """
    reach = np.where(normal > 0, stretch.up, stretch.down)
    excess = stretch.excess + normal * reach / Z_95
    evidence = np.pad(stretch.evidence(excess), ((0, 0), (1, 0)))
    points_above = evidence.argmax(axis=1)
    left = np.clip(points_above - 1, 0, len(stretch.x) - 2)

    draws = np.arange(len(excess))
    fall = excess[draws, left] - excess[draws, left + 1]
    with np.errstate(divide="ignore", invalid="ignore"):
        share = excess[draws, left] / fall
    crossings = stretch.x[left] + share * np.diff(stretch.x)[left]

    all_below = points_above == 0
    all_above = points_above == len(stretch.x)
    rises = fall <= 0
    crossings[all_below & (rises | (share < -1))] = -np.inf
    crossings[all_above & (rises | (share > 2))] = np.inf
    return crossings


def central_interval(draws: np.ndarray) -> tuple[float, float]:
    """The ends of the middle 95 % of `draws`.

    A draw that is NaN counts against both ends. An end that is infinite is returned as NaN.
    """
    unknown = np.isnan(draws)
    low = np.sort(np.where(unknown, -np.inf, draws))[_TAIL - 1]
    high = np.sort(np.where(unknown, np.inf, draws))[-_TAIL]
    ends = np.where(np.isfinite([low, high]), [low, high], np.nan)
    return float(ends[0]), float(ends[1])
