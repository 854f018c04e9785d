"""Brings the LLRs of a short list close to exhaustive APP.

Eq. 14 falls short in three ways, and each has a remedy here. Bits lack counter-hypotheses, so
the list is widened by its neighbours. The list ignores the priors, so a short second search
adds what they favour. What the list leaves out would have supported the weaker hypothesis most,
so the LLRs are scaled down where the list's last entry is still likely.
"""

import numpy as np

from detectors.base import Pass, select
from detectors.neighbour_llr import Sources, neighbour_llrs
from detectors.search import Lists, find_lists

_EXTRA_ENTRIES = 8
_SHRINKAGE = 0.55  # of the LLRs, if the last entry is as likely as the average one


def refined_pass(
    points: np.ndarray,
    y: np.ndarray,
    h: np.ndarray,
    no: np.ndarray,
    lists: Lists,
    size: int,
    rule: tuple[bool, float],
    budget: int,
) -> Pass:
    """The detection step for `lists` of `size`, which were found without priors."""
    extra, shrinkage = min(size, _EXTRA_ENTRIES), _SHRINKAGE if h.shape[2] > 1 else 0.0

    def run(rows: np.ndarray, prior: np.ndarray) -> tuple[np.ndarray, int]:
        problem = select(rows, y, h, no)
        informed = np.flatnonzero(prior.reshape(len(prior), -1).any(axis=1)) if prior.size else rows
        some_y, some_h, some_no, guide = select(informed, *problem, prior)
        more = find_lists(points, some_y, some_h, some_no, extra, budget, guide)
        second = np.full(len(rows), -1)
        second[informed] = np.arange(len(informed))
        sources = Sources(lists.label, lists.cost, rows, size, more.label, second, extra)
        llr = neighbour_llrs(points, sources, (*problem, prior), *rule, shrinkage)
        return llr, int(more.truncated.sum())

    return run
