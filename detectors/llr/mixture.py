"""The LLRs of a mixture of two distributions, from the LLRs of each."""

from typing import NamedTuple

import numpy as np

from detectors.inputs import MAX_LLR
from detectors.llr.terms import TINY
from idd_kernels.compiling import inline, kernel
from idd_kernels.maths import exp, log
from idd_kernels.memory import load_across, store_across
from idd_kernels.threads import run_kernel
from idd_kernels.vector import WIDTH, Vector, where

_CHUNK = 8192  # the vectors that a thread takes at a time


class Mixture(NamedTuple):
    """(1 - share) P + share P_other, where P has the LLRs `scale * llr`, and P_other `other`."""

    llr: np.ndarray  #: [batch, tx, bits]
    scale: np.ndarray  #: [batch, tx]
    other: np.ndarray  #: [batch, tx, bits]
    share: np.ndarray  #: [batch, tx]


@inline
def _log_of_sum(a: Vector, b: Vector) -> Vector:
    """ln(e^a + e^b)."""
    return max(a, b) + log(1.0 + exp(-abs(a - b)))


@inline
def _log_probabilities(llr: Vector) -> tuple[Vector, Vector]:
    """ln P(1) and ln P(0)."""
    excess = log(1.0 + exp(-abs(llr)))
    return min(llr, 0.0) - excess, min(-llr, 0.0) - excess


@inline
def _log_share(share: Vector) -> Vector:
    """ln(share). A share that has underflowed gets a value so low that it bounds no LLR."""
    return where(share > TINY, log(max(share, TINY)), -2 * MAX_LLR)


@kernel
def _mix(job: Mixture, workspace: None, start: int, stop: int) -> None:
    """llr = ln((1 - share) P(1) + share P_other(1)) - ln((1 - share) P(0) + share P_other(0))."""
    _, tx, bits = job.llr.shape
    for first in range(start, stop, WIDTH):
        for stream in range(tx):
            scale = load_across(job.scale, (first, stream))
            share = load_across(job.share, (first, stream))
            log_weight = _log_share(1.0 - share)
            other_log_weight = _log_share(share)
            for bit in range(bits):
                llr = scale * load_across(job.llr, (first, stream, bit))
                one, zero = _log_probabilities(llr)
                other_llr = load_across(job.other, (first, stream, bit))
                other_one, other_zero = _log_probabilities(other_llr)
                one = _log_of_sum(log_weight + one, other_log_weight + other_one)
                zero = _log_of_sum(log_weight + zero, other_log_weight + other_zero)
                store_across(job.llr, (first, stream, bit), one - zero)


def mix(mixture: Mixture) -> None:
    """Replace `mixture.llr` by the LLRs of the mixture."""
    run_kernel(_mix, mixture, lambda: None, len(mixture.llr), _CHUNK)
