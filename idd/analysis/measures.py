"""The columns of `accuracy.csv` that compare LLRs with a reference's, or with the sent bits."""

import math

import numpy as np
from scipy.special import expit

from idd.analysis.information import best_scale, trusted_information
from idd.analysis.probes import Leak

_BIN_EDGES = np.array([0.25, 0.5, 1, 1.5, 2, 3, 4, 5, 6, 8])  # of |LLR|
_WEAK_LLR = 4  # decoding is decided by the bits whose exact LLR is at most this large
_MIN_ERRORS_FOR_SCALE = 10  # with fewer bit errors, no best scale is given


def reliability_table(llr: np.ndarray, bits: np.ndarray) -> np.ndarray:
    """A table `[3, bins]` by the size of the LLR, which shows whether the LLRs are calibrated.

    Its rows are the number of bits, the errors that their LLRs promise, and the errors made. An LLR
    of 0 makes half an error.
    """
    magnitude = np.abs(llr).ravel()
    is_wrong = np.where(llr == 0, 0.5, (llr > 0) != bits).ravel()
    bin_of_bit = np.searchsorted(_BIN_EDGES, magnitude)
    bins = len(_BIN_EDGES) + 1
    count = np.bincount(bin_of_bit, minlength=bins)
    promised = np.bincount(bin_of_bit, weights=expit(-magnitude), minlength=bins)
    made = np.bincount(bin_of_bit, weights=is_wrong, minlength=bins)
    return np.array([count, promised, made])


def against_reference(llr: np.ndarray, reference_llr: np.ndarray) -> dict[str, float]:
    """The columns that say how far the LLRs are from the reference's."""
    error = llr - reference_llr
    weak = np.abs(reference_llr) <= _WEAK_LLR
    return {
        "rms_error": _rms(error),
        "rms_error_weak": _rms(error[weak]) if weak.any() else 0.0,
        "worst_error": float(np.abs(error).max()),
        "sign_disagreement": float(np.mean((llr > 0) != (reference_llr > 0))),
    }


def against_sent_bits(
    llr: np.ndarray,
    bits: np.ndarray,
    reliability: np.ndarray,
    leak: Leak,
    reference_information: float,
) -> dict[str, float]:
    """The columns on calibration and information. `reliability` is from `reliability_table`."""
    _, promised, made = reliability
    information = trusted_information(llr, bits) - leak.information
    return {
        "calibration_error": float(np.abs(promised - made).sum() / bits.size),
        "best_scale": best_scale(llr, bits) if made.sum() >= _MIN_ERRORS_FOR_SCALE else math.nan,
        "information": information,
        "exact_information": reference_information,
        "information_loss": reference_information - information,
        "own_prior_leak": leak.share,
        "leaked_information": leak.information,
    }


def _rms(values: np.ndarray) -> float:
    return float(np.sqrt(np.mean(values**2)))
