"""Near-MAP LLRs on any link: exact sums over a list, and EP for what the list leaves out.

The two fail in different places. A list misses most of a flat posterior, where EP is nearly exact.
EP misses the peaks of a sharp one, which a list holds. So a bit's probability is taken as

    (1 - r) P_list + r P_EP.

r is the likelihood of the list's last entry over the mean of its entries, and stands for the share
of the posterior outside: 1 for a flat list, and 0 for one that reaches past all that is likely.

A cut list pins the other streams down more than the truth does, which overstates an LLR by as much
as those streams matter. So the list's LLR is first divided by 1 + r c, where c is the stream's
coupling. Where the streams decouple, c is 0 and both terms are exact.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from detectors.base import Shortcuts
from detectors.inputs import MAX_LLR, Detection, Observation, Rule
from detectors.linear.axes import split_axes
from detectors.linear.ep import DEFAULT_SCHEDULE
from detectors.linear.ep_kernel import Insight, ep_llrs
from detectors.llr.lists import Lists, allocate_lists
from detectors.llr.mixture import Mixture, mix
from detectors.llr.neighbours import Sources, neighbour_llrs
from detectors.sphere.search import Search, find_lists

_GUIDED_ENTRIES = 8
_LEAST_SHARE = 0.1  # of the likely vectors, that a list must be able to hold to be worth a search
_PATIENCE = 16  # an exact search may take this many times the nodes of a K-best search
_UNCOUPLED = 1e-9
_UNKNOWN, _NO_LIST = -2, -1


@dataclass
class BlendedPass:
    """The detection step.

    A vector's list is found without priors, once, and a pass with priors adds a short list that is
    found under them. Where only the priors make a list worth having, the whole list is found so.
    """

    search: Search  #: as the user asked for it
    seen: Observation
    rule: Rule
    #: Finds the lists that know no priors, if the thrifty search is not to.
    find: Callable[[Observation], Lists] | None = None
    shortcuts: Shortcuts = field(default=Shortcuts(), init=False)

    def __post_init__(self) -> None:
        self._parts = split_axes(self.search.points)
        self._thrifty = self.search.thrifty_for(self.seen.tx, _PATIENCE)
        self._lists = allocate_lists(0, self.seen.tx, self.search.size)
        self._place = np.full(self.seen.batch, _UNKNOWN)  # of each vector's list in those

    def _run_ep(self, seen: Observation, prior: np.ndarray) -> tuple[Detection, Insight]:
        detection = Detection.of(seen, prior, self.rule._replace(clip=MAX_LLR))
        return detection, ep_llrs(self._parts, DEFAULT_SCHEDULE, detection, with_insight=True)

    def _worth_a_list(self, insight: Insight) -> np.ndarray:
        """A posterior of entropy H spreads over about e^H vectors. Uncoupled streams need none."""
        sharp = insight.entropy < math.log(self.search.size / _LEAST_SHARE)
        return sharp & (insight.coupling.max(axis=1) > _UNCOUPLED)

    def _keep_lists(self, rows: np.ndarray, worth: np.ndarray) -> None:
        """Find the lists without priors of those `rows` that are `worth` one."""
        seen, held = self.seen.take(rows[worth]), len(self._lists.cost)
        new = self.find(seen) if self.find else find_lists(self._thrifty, seen)
        self._place[rows] = np.where(worth, held + np.cumsum(worth) - 1, _NO_LIST)
        self._lists = self._lists.followed_by(new) if held else new

    def _sources(self, detection: Detection, place: np.ndarray, kept: bool) -> Sources:
        seen, prior, second_row = detection.seen, detection.prior, np.full(len(place), -1)
        if not kept:
            whole = find_lists(self._thrifty, seen, prior)
            return Sources(whole, np.arange(len(place)), allocate_lists(0, seen.tx, 0), second_row)
        informed = np.flatnonzero(prior.any(axis=(1, 2)))
        second_row[informed] = np.arange(len(informed))
        short = self._thrifty._replace(size=min(self.search.size, _GUIDED_ENTRIES))
        guided = find_lists(short, seen.take(informed), prior.take(informed, axis=0))
        return Sources(self._lists, place, guided, second_row)

    def _blend(
        self, by_ep: Detection, insight: Insight, some: np.ndarray, place: np.ndarray
    ) -> int:
        """Mix lists into `some` rows of `by_ep.out`. Returns how many are not exact lists."""
        by_list = Detection.of(by_ep.seen.take(some), by_ep.prior.take(some, axis=0), by_ep.rule)
        sources = self._sources(by_list, place, kept=place[0] >= 0)
        held, cut = neighbour_llrs(self.search.points, by_list, sources), sources.cut_short()
        outside = held.last_to_mean[:, None].repeat(self.seen.tx, axis=1)
        # A K-best list may have missed the peak, whatever its last entry. It then holds less than
        # EP's estimate of the sum over all vectors.
        deficit = np.minimum(held.log_mass[cut] - insight.evidence[some[cut], None], 0)
        outside[cut] = np.maximum(outside[cut], -np.expm1(deficit))
        scale = 1 / (1 + outside * insight.coupling.take(some, axis=0))
        mix(Mixture(by_list.out, scale, by_ep.out.take(some, axis=0), outside))
        by_ep.out[some] = by_list.out
        return int(cut.sum())

    def __call__(self, rows: np.ndarray, prior: np.ndarray) -> tuple[np.ndarray, int]:
        by_ep, insight = self._run_ep(self.seen.take(rows), prior)
        worth = self._worth_a_list(insight)
        if not prior.any():
            new = self._place[rows] == _UNKNOWN
            self._keep_lists(rows[new], worth[new])
        elif len(new := rows[worth & (self._place[rows] == _UNKNOWN)]):
            blank = np.zeros((len(new), *prior.shape[1:]))
            self._keep_lists(new, self._worth_a_list(self._run_ep(self.seen.take(new), blank)[1]))
        place, cut = self._place[rows], 0
        for chosen in (worth & (place >= 0), worth & (place < 0)):
            if chosen.any():
                cut += self._blend(by_ep, insight, np.flatnonzero(chosen), place[chosen])
        self.shortcuts = Shortcuts(without_list=int((~worth).sum()), k_best_lists=cut)
        # Only a budget that the user has set is theirs to raise.
        theirs = self.find is not None or self._thrifty.budget == self.search.budget
        return np.clip(by_ep.out, -self.rule.clip, self.rule.clip, out=by_ep.out), cut * theirs
