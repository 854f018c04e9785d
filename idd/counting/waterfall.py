"""Where a curve's points lie close enough for its BLER, and so its throughput, to be interpolated.

The search adds points until they do, and the throughput envelope trusts a curve only there.
"""

import numpy as np
from scipy.special import ndtr, ndtri

_SMALL_FALL = 0.08  # over such a change of the BLER no shape of the curve matters
_LONGEST_FALL = 1.6  # in probits: from 0.79 to 0.21, or from 0.2 to 0.007
_WIDEST_DB = 4.0  # a wider step may hide a plateau


def resolved(x: np.ndarray, bler: np.ndarray) -> np.ndarray:
    """For each step `[points - 1]` between ascending SNRs, whether it may be interpolated."""
    small = np.abs(np.diff(bler)) <= _SMALL_FALL
    with np.errstate(invalid="ignore"):  # the probits of 0 and 1 are infinite
        short = np.abs(np.diff(ndtri(bler))) <= _LONGEST_FALL
    narrow = np.diff(x).round(6) <= _WIDEST_DB
    return small | (short & narrow)


def interpolate(at: np.ndarray, x: np.ndarray, bler: np.ndarray) -> np.ndarray:
    """The BLER along Gaussian waterfalls from point to point, and straight next to a 0 or a 1."""
    probit = np.interp(at, x, ndtri(bler))
    curved = np.isfinite(probit) & ~np.isin(at, x)
    return np.where(curved, ndtr(probit), np.interp(at, x, bler))
