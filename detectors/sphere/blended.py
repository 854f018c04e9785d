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

from detectors.base import Effort
from detectors.inputs import MAX_LLR, Detection, Observation, Rule
from detectors.linear.axes import split_axes
from detectors.linear.ep import DEFAULT_SCHEDULE
from detectors.linear.ep_kernel import Insight, ep_llrs
from detectors.llr.lists import Lists, allocate_lists
from detectors.llr.mixture import Mixture, mix
from detectors.llr.neighbours import Sources, neighbour_llrs
from detectors.sphere.search import Search, find_lists

_GUIDED_ENTRIES = 8
_LEAST_SHARE = 0.01  # of the likely vectors, that a list must be able to hold to be worth a search
_PATIENCE = 64  # the most nodes of an exact search, over those of the K-best search behind it
_UNCOUPLED = 0.02  # below this coupling, EP alone loses no more than the blend does elsewhere
_UNKNOWN, _NO_LIST = -2, -1


def _most_nodes(search: Search, tx: int) -> int:
    return _PATIENCE * search.thrifty_beam * tx


def _is_small(search: Search, tx: int) -> bool:
    """Whether the whole tree is within our patience, so that an exact list is always to be had."""
    return len(search.points) ** (tx - 1) <= _most_nodes(search, tx)


def _find(
    search: Search, seen: Observation, prior: np.ndarray | None, coupling: np.ndarray
) -> Lists:
    """The more the streams explain each other, the more a K-best search misses: so wait longer."""
    if _is_small(search, seen.tx):
        return find_lists(search, seen, prior)
    most = coupling.max(axis=1)
    patience = np.maximum(most / np.maximum(1 - most, 1 / _PATIENCE), 1)
    allowance = (patience * search.thrifty_beam * seen.tx).astype(np.int64)
    return find_lists(search, seen, prior, allowance)


@dataclass
class BlendedPass:
    """The detection step.

    A vector's list is found without priors, once, and a pass with priors adds a short list that is
    found under them. On a large link, a vector that only the priors make worth a list has one of a
    quarter of the size, found under them: such searches are dear, and EP is good there.
    """

    search: Search  #: as the user asked for it
    seen: Observation
    rule: Rule
    #: Finds the lists that know no priors, if the thrifty search is not to.
    find: Callable[[Observation], tuple[Lists, Effort]] | None = None
    effort: Effort = field(default=Effort(), init=False)

    def __post_init__(self) -> None:
        self._parts = split_axes(self.search.points)
        self._lists = allocate_lists(0, self.seen.tx, self.search.size)
        self._place = np.full(self.seen.batch, _UNKNOWN)  # of each vector's list in those

    def _find(
        self, search: Search, seen: Observation, prior: np.ndarray | None, coupling: np.ndarray
    ) -> Lists:
        lists = _find(search, seen, prior, coupling)
        self.effort = self.effort._replace(nodes=self.effort.nodes + int(lists.nodes.sum()))
        return lists

    def _run_ep(self, seen: Observation, prior: np.ndarray) -> tuple[Detection, Insight]:
        detection = Detection.of(seen, prior, self.rule._replace(clip=MAX_LLR))
        return detection, ep_llrs(self._parts, DEFAULT_SCHEDULE, detection, with_insight=True)

    def _worth_a_list(self, insight: Insight) -> np.ndarray:
        """A posterior of entropy H spreads over about e^H vectors. Uncoupled streams need none."""
        sharp = insight.entropy < math.log(self.search.size / _LEAST_SHARE)
        return sharp & (insight.coupling.max(axis=1) > _UNCOUPLED)

    def _keep_lists(self, rows: np.ndarray, worth: np.ndarray, coupling: np.ndarray) -> None:
        """Find the lists without priors of those `rows` that are `worth` one."""
        if not len(rows):
            return
        seen, held = self.seen.take(rows[worth]), len(self._lists.cost)
        if self.find:
            new, self.effort = self.find(seen)
        else:
            new = self._find(self.search, seen, None, coupling[worth])
        self._place[rows] = np.where(worth, held + np.cumsum(worth) - 1, _NO_LIST)
        self._lists = self._lists.followed_by(new) if held else new

    def _sources(self, detection: Detection, place: np.ndarray, coupling: np.ndarray) -> Sources:
        """For vectors that all have a kept list at their `place`, or that all have none."""
        seen, prior, second_row = detection.seen, detection.prior, np.full(len(place), -1)
        short = self.search._replace(size=min(self.search.size, _GUIDED_ENTRIES))
        if place[0] == _NO_LIST:
            longer = short._replace(size=max(self.search.size // 4, short.size))
            only = self._find(longer, seen, prior, coupling)
            return Sources(only, np.arange(len(place)), allocate_lists(0, seen.tx, 0), second_row)
        some = np.flatnonzero(prior.any(axis=(1, 2)))
        second_row[some] = np.arange(len(some))
        guided = self._find(short, seen.take(some), prior.take(some, axis=0), coupling[some])
        return Sources(self._lists, place, guided, second_row)

    def _blend(
        self, by_ep: Detection, insight: Insight, some: np.ndarray, place: np.ndarray
    ) -> int:
        """Mix lists into `some` rows of `by_ep.out`. Returns how many are not exact lists."""
        by_list = Detection.of(by_ep.seen.take(some), by_ep.prior.take(some, axis=0), by_ep.rule)
        coupling = insight.coupling.take(some, axis=0)
        sources = self._sources(by_list, place, coupling)
        held = neighbour_llrs(self.search.points, by_list, sources)
        cut = held.cut_short
        outside = held.last_to_mean[:, None].repeat(self.seen.tx, axis=1)
        # A K-best list may have missed the peak, whatever its last entry. It then holds less than
        # EP's estimate of the sum over all vectors.
        deficit = np.minimum(held.log_mass[cut] - insight.evidence[some[cut], None], 0)
        outside[cut] = np.maximum(outside[cut], -np.expm1(deficit))
        scale = 1 / (1 + outside * coupling)
        mix(Mixture(by_list.out, scale, by_ep.out.take(some, axis=0), outside))
        by_ep.out[some] = by_list.out
        return int(cut.sum())

    def __call__(self, rows: np.ndarray, prior: np.ndarray) -> tuple[np.ndarray, int]:
        by_ep, insight = self._run_ep(self.seen.take(rows), prior)
        worth, self.effort = self._worth_a_list(insight), Effort()
        small, unknown = _is_small(self.search, self.seen.tx), self._place[rows] == _UNKNOWN
        # A pass without priors settles for good which vectors of a large link keep a list.
        new = unknown & worth if small or prior.any() else unknown
        if small or not prior.any():
            self._keep_lists(rows[new], worth[new], insight.coupling[new])
        else:
            _, blind = self._run_ep(self.seen.take(rows[new]), np.zeros(prior[new].shape))
            self._keep_lists(rows[new], self._worth_a_list(blind), blind.coupling)
        place, cut = self._place[rows], 0
        for chosen in (worth & (place >= 0), worth & (place < 0)):
            if chosen.any():
                cut += self._blend(by_ep, insight, np.flatnonzero(chosen), place[chosen])
        self.effort = self.effort._replace(without_list=int((~worth).sum()), k_best_lists=cut)
        # Only a budget that the user has set is theirs to raise.
        ours = _most_nodes(self.search, self.seen.tx)
        theirs = self.find is not None or self.search.budget <= ours
        np.clip(by_ep.out, -self.rule.clip, self.rule.clip, out=by_ep.out)
        return by_ep.out, cut if theirs else 0
