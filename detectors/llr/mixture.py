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


class Mixture(NamedTuple):
    """(1 - share) P + share P_other, where P has the LLRs `scale * llr`."""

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
    """Of 1 and of 0."""
    excess = log(1.0 + exp(-abs(llr)))
    return min(llr, 0.0) - excess, min(-llr, 0.0) - excess


@inline
def _log_share(share: Vector) -> Vector:
    """A share that has underflowed bounds no LLR."""
    return where(share > TINY, log(max(share, TINY)), -2 * MAX_LLR)


@kernel
def _mix(job: Mixture, workspace: None, start: int, stop: int) -> None:
    _, tx, bits = job.llr.shape
    for first in range(start, stop, WIDTH):
        for stream in range(tx):
            scale = load_across(job.scale, (first, stream))
            share = load_across(job.share, (first, stream))
            ours, theirs = _log_share(1.0 - share), _log_share(share)
            for bit in range(bits):
                one, zero = _log_probabilities(scale * load_across(job.llr, (first, stream, bit)))
                other = _log_probabilities(load_across(job.other, (first, stream, bit)))
                one = _log_of_sum(ours + one, theirs + other[0])
                zero = _log_of_sum(ours + zero, theirs + other[1])
                store_across(job.llr, (first, stream, bit), one - zero)


def mix(mixture: Mixture) -> None:
    """Replace `mixture.llr` by the LLRs of the mixture."""
    run_kernel(_mix, mixture, lambda: None, len(mixture.llr), 8192)
