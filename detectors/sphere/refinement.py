"""Brings the LLRs of a short list close to exhaustive APP.

Eq. 14 falls short in three ways, and each has a remedy here. Bits lack counter-hypotheses, so
the list is widened by its neighbours. The list ignores the priors, so a short second search
adds what they favour. What the list leaves out would have supported the weaker hypothesis most,
so the LLRs are scaled down where the list's last entry is still likely.
"""

import numpy as np

from detectors.inputs import (
    Detection,
)
from detectors.llr.lists import Lists
from detectors.llr.neighbours import Sources, neighbour_llrs
from detectors.sphere.search import Search, find_lists

_EXTRA_ENTRIES = 8
_SHRINKAGE = 0.55  # of the LLRs, if the last entry is as likely as the average one


def refine(search: Search, detection: Detection, lists: Lists, rows: np.ndarray) -> int:
    """Fill `detection.out` from the `rows` of `lists`. Returns the searches out of nodes."""
    seen, prior = detection.seen, detection.prior
    informed = np.flatnonzero(prior.any(axis=(1, 2)))
    short = search._replace(size=min(search.size, _EXTRA_ENTRIES))
    more = find_lists(short, seen.take(informed), prior.take(informed, axis=0))
    second_row = np.full(len(rows), -1)
    second_row[informed] = np.arange(len(informed))
    sources = Sources(lists, rows, more, second_row)
    neighbour_llrs(search.points, detection, sources, _SHRINKAGE if seen.tx > 1 else 0.0)
    return int(more.truncated.sum())
