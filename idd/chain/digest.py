"""A few numbers that stand for a batch's soft outputs, and are compared with room for rounding."""

import numpy as np

Digest = list[list[float]]  #: a summary of each array of LLRs

_FREQUENCIES = (0.0, 0.7, 1.3, 2.1, 2.9)  # in radians for each LLR; any unrelated ones serve
_TOLERANCE = 1e-3  # of the LLRs' norm: far above the rounding of floats, and above that of halves


def summarise(llr: np.ndarray) -> list[float]:
    """The norm of the LLRs, and their projections on a few fixed cosines.

    A change to the LLRs moves each projection by about the norm of that change. Their arcsinh is
    taken, so that a few huge ones do not hide the rest.
    """
    values = np.arcsinh(np.ravel(llr).astype(float))
    places = np.arange(len(values))
    projections = [values @ np.cos(frequency * places) for frequency in _FREQUENCIES]
    return [float(f"{number:.7g}") for number in (np.linalg.norm(values), *projections)]


def is_digested(schedule: list[int], index: int) -> bool:
    """Whether the pass of this index, from 0, counts: a detector's first, and its first again.

    In later passes, frames that do not converge amplify rounding.
    """
    return schedule[:index].count(schedule[index]) < 2


def digests_agree(one: Digest, other: Digest) -> bool:
    """Whether the soft outputs behind them differ by no more than rounding."""
    if len(one) != len(other):
        return False
    first = np.array(one)
    second = np.array(other)
    norms = np.maximum(first[:, :1], second[:, :1])
    return bool((np.abs(first - second) <= _TOLERANCE * norms).all())
