"""Where a curve's points lie close enough for its BLER, and so its throughput, to be interpolated.

The search adds points until they do, and the throughput envelope trusts a curve only there.
"""

import numpy as np
from scipy.special import ndtr, ndtri

_SMALL_FALL = 0.08  # over so small a change of the BLER, the shape of the curve hardly matters
_LONGEST_FALL = 1.6  # in probits: from 0.79 to 0.21, or from 0.2 to 0.007
_WIDEST_DB = 4.0  # a wider step may hide a plateau
_MOST_BEND = 0.025  # the largest error of the interpolated BLER in the middle of a step


def _bends(x: np.ndarray, bler: np.ndarray) -> np.ndarray:
    """The error of the interpolated BLER in the middle of each step, `[points - 1]`.

    It is the distance from a parabola, in probits, that also passes through the point before or
    after the step. A point that is nearer than the step is wide counts as if it were that far, or
    its noise would look like a bend.
    """
    probit = np.where((bler > 0) & (bler < 1), ndtri(bler), np.nan)
    width = np.diff(x)
    slope = np.diff(probit) / width
    middle = (probit[:-1] + probit[1:]) / 2
    bends = np.zeros(len(width))
    earlier = slice(None, -1)
    later = slice(1, None)
    for step, beside in ((later, earlier), (earlier, later)):
        off_line = np.abs(slope[beside] - slope[step]) * width[beside]
        distance = np.maximum(width[beside], width[step])
        curvature = off_line / (distance * (distance + width[step]))
        shift = curvature * width[step] ** 2 / 4
        bend = ndtr(middle[step] + shift / 2) - ndtr(middle[step] - shift / 2)
        bends[step] = np.fmax(bends[step], bend)
    return bends


def resolved(x: np.ndarray, bler: np.ndarray) -> np.ndarray:
    """For each step `[points - 1]` between ascending SNRs, whether it may be interpolated."""
    small = np.abs(np.diff(bler)) <= _SMALL_FALL
    with np.errstate(invalid="ignore"):  # the probits of 0 and 1 are infinite
        short = np.abs(np.diff(ndtri(bler))) <= _LONGEST_FALL
    narrow = np.diff(x).round(6) <= _WIDEST_DB
    straight = _bends(x, bler) <= _MOST_BEND
    return small | (short & narrow & straight)


def interpolate(at: np.ndarray, x: np.ndarray, bler: np.ndarray) -> np.ndarray:
    """The BLER at the SNRs `at`: linear in its probit, or in itself next to a BLER of 0 or 1."""
    probit = np.interp(at, x, ndtri(bler))
    curved = np.isfinite(probit) & ~np.isin(at, x)
    return np.where(curved, ndtr(probit), np.interp(at, x, bler))
