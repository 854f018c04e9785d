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
from detectors.linear.ep_kernel import PosteriorSummary, ep_llrs
from detectors.llr.lists import Lists, allocate_lists
from detectors.llr.mixture import Mixture, mix
from detectors.llr.neighbours import Sources, neighbour_llrs
from detectors.sphere.search import Search, find_lists

_GUIDED_ENTRIES = 8  # the length of the second list, which is found under the priors
_GUIDED_ONLY_DIVISOR = 4  # such a list has the list size over this, if there is no first one
_LEAST_SHARE = 0.01  # of the likely vectors, that a list must be able to hold to be worth a search
_MOST_BUDGET_RATIO = 64  # the largest node budget of an exact search, over a K-best search's nodes
_UNCOUPLED = 0.02  # below this coupling, EP alone loses no more than the blend does elsewhere

# In place of the row of a vector's stored list:
_UNDECIDED = -2
_NO_LIST = -1


def _largest_budget(search: Search, tx: int) -> int:
    """The most nodes that a bounded search is ever allowed."""
    return _MOST_BUDGET_RATIO * search.bounded_beam * tx


def _is_small(search: Search, tx: int) -> bool:
    """Whether the whole tree is within the node budget, so that an exact list can always be had."""
    return len(search.points) ** (tx - 1) <= _largest_budget(search, tx)


def _find_within_budget(
    search: Search, observation: Observation, prior: np.ndarray | None, coupling: np.ndarray
) -> Lists:
    """As `find_lists`, with a node budget for each vector that grows with `coupling [batch, tx]`.

    The more the streams are coupled, the more the fallback on a K-best search would miss.
    """
    if _is_small(search, observation.tx):
        return find_lists(search, observation, prior)
    strongest = coupling.max(axis=1)
    uncoupled_share = np.maximum(1 - strongest, 1 / _MOST_BUDGET_RATIO)
    budget_ratio = np.maximum(strongest / uncoupled_share, 1)
    allowance = (budget_ratio * search.bounded_beam * observation.tx).astype(np.int64)
    return find_lists(search, observation, prior, allowance)


@dataclass
class BlendedPass:
    """The `Pass` of a `ListCSD` whose LLRs are refined.

    A vector's list is found without priors, once, and a pass with priors adds a short list that is
    found under them. On a large link, a vector that only the priors make worth a list has one of a
    quarter of the size, found under them: such searches are costly, and EP is good there.
    """

    search: Search  #: as the user asked for it
    observation: Observation
    rule: Rule
    #: One of the paper's searches, to find the lists without priors in place of the bounded search.
    find_by_variant: Callable[[Observation], tuple[Lists, Effort]] | None = None
    effort: Effort = field(default=Effort(), init=False)

    def __post_init__(self) -> None:
        self._parts = split_axes(self.search.points)
        self._lists = allocate_lists(0, self.observation.tx, self.search.size)
        # Each vector's row in `_lists`.
        self._list_row = np.full(self.observation.batch, _UNDECIDED)

    def __call__(self, rows: np.ndarray, prior: np.ndarray) -> tuple[np.ndarray, int]:
        by_ep, summary = self._run_ep(self.observation.take(rows), prior)
        worth = self._worth_a_list(summary)
        self.effort = Effort()
        self._decide_on_lists(rows, prior, worth, summary)

        list_row = self._list_row[rows]
        with_stored_list = worth & (list_row >= 0)
        without_stored_list = worth & (list_row < 0)
        inexact = 0
        for group in (with_stored_list, without_stored_list):
            if group.any():
                inexact += self._blend(by_ep, summary, np.flatnonzero(group), list_row[group])
        self.effort = self.effort._replace(without_list=int((~worth).sum()), k_best_lists=inexact)

        np.clip(by_ep.out, -self.rule.clip, self.rule.clip, out=by_ep.out)
        truncated = inexact if self._is_users_budget() else 0
        return by_ep.out, truncated

    def _is_users_budget(self) -> bool:
        """Whether `max_nodes` can be what stops a search. Only then can the user raise it."""
        if self.find_by_variant is not None:
            return True
        return self.search.budget <= _largest_budget(self.search, self.observation.tx)

    def _find(
        self,
        search: Search,
        observation: Observation,
        prior: np.ndarray | None,
        coupling: np.ndarray,
    ) -> Lists:
        """Search, and add the nodes to `effort`."""
        lists = _find_within_budget(search, observation, prior, coupling)
        self.effort = self.effort._replace(nodes=self.effort.nodes + int(lists.nodes.sum()))
        return lists

    def _run_ep(
        self, observation: Observation, prior: np.ndarray
    ) -> tuple[Detection, PosteriorSummary]:
        """EP's unclipped LLRs, and what it makes of each whole vector."""
        detection = Detection.of(observation, prior, self.rule._replace(clip=MAX_LLR))
        summary = ep_llrs(self._parts, DEFAULT_SCHEDULE, detection, with_summary=True)
        return detection, summary

    def _worth_a_list(self, summary: PosteriorSummary) -> np.ndarray:
        """Which vectors have coupled streams, and a posterior sharp enough for a list to help.

        A posterior of entropy H spreads over about e^H vectors.
        """
        sharp = summary.entropy < math.log(self.search.size / _LEAST_SHARE)
        coupled = summary.coupling.max(axis=1) > _UNCOUPLED
        return sharp & coupled

    def _decide_on_lists(
        self, rows: np.ndarray, prior: np.ndarray, worth: np.ndarray, summary: PosteriorSummary
    ) -> None:
        """Decide which of the undecided `rows` get a list without priors, and store those lists."""
        undecided = self._list_row[rows] == _UNDECIDED
        if _is_small(self.search, self.observation.tx):
            # Any vector gets one, as soon as it is worth a list.
            new = undecided & worth
            self._store_lists(rows[new], worth[new], summary.coupling[new])
        elif not prior.any():
            # A pass without priors settles for good which vectors of a large link keep a list.
            self._store_lists(rows[undecided], worth[undecided], summary.coupling[undecided])
        else:
            # There has been no such pass for these vectors, so decide as it would have.
            new = undecided & worth
            no_priors = np.zeros(prior[new].shape)
            _, without_priors = self._run_ep(self.observation.take(rows[new]), no_priors)
            worth_without_priors = self._worth_a_list(without_priors)
            self._store_lists(rows[new], worth_without_priors, without_priors.coupling)

    def _store_lists(self, rows: np.ndarray, worth: np.ndarray, coupling: np.ndarray) -> None:
        """Find lists without priors for the `rows` that are `worth` one. The others get none."""
        if not len(rows):
            return
        observation = self.observation.take(rows[worth])
        if self.find_by_variant:
            new, self.effort = self.find_by_variant(observation)
        else:
            new = self._find(self.search, observation, None, coupling[worth])
        stored = len(self._lists.cost)
        self._list_row[rows] = np.where(worth, stored + np.cumsum(worth) - 1, _NO_LIST)
        self._lists = self._lists.followed_by(new) if stored else new

    def _sources(self, detection: Detection, list_row: np.ndarray, coupling: np.ndarray) -> Sources:
        """The lists of vectors that all have a stored one at `list_row`, or that all have none."""
        observation = detection.observation
        prior = detection.prior
        second_row = np.full(len(list_row), -1)
        guided_size = min(self.search.size, _GUIDED_ENTRIES)
        if list_row[0] == _NO_LIST:
            size = max(self.search.size // _GUIDED_ONLY_DIVISOR, guided_size)
            guided = self._find(self.search._replace(size=size), observation, prior, coupling)
            no_lists = allocate_lists(0, observation.tx, 0)
            return Sources(guided, np.arange(len(list_row)), no_lists, second_row)

        with_priors = np.flatnonzero(prior.any(axis=(1, 2)))
        second_row[with_priors] = np.arange(len(with_priors))
        guided = self._find(
            self.search._replace(size=guided_size),
            observation.take(with_priors),
            prior.take(with_priors, axis=0),
            coupling[with_priors],
        )
        return Sources(self._lists, list_row, guided, second_row)

    def _blend(
        self, by_ep: Detection, summary: PosteriorSummary, chosen: np.ndarray, list_row: np.ndarray
    ) -> int:
        """Mix lists into the `chosen` rows of `by_ep.out`. Returns how many are not exact lists."""
        prior = by_ep.prior.take(chosen, axis=0)
        by_list = Detection.of(by_ep.observation.take(chosen), prior, by_ep.rule)
        coupling = summary.coupling.take(chosen, axis=0)
        sources = self._sources(by_list, list_row, coupling)
        coverage = neighbour_llrs(self.search.points, by_list, sources)

        tx = self.observation.tx
        outside = coverage.last_to_mean[:, None].repeat(tx, axis=1)  # r, [vector, tx]
        # A K-best list may have missed the peak, whatever its last entry. It then holds less than
        # EP's estimate of the sum over all vectors.
        cut = coverage.cut_short
        log_share = np.minimum(coverage.log_mass[cut] - summary.evidence[chosen[cut], None], 0)
        outside[cut] = np.maximum(outside[cut], -np.expm1(log_share))

        scale = 1 / (1 + outside * coupling)
        mix(Mixture(by_list.out, scale, by_ep.out.take(chosen, axis=0), outside))
        by_ep.out[chosen] = by_list.out
        return int(cut.sum())
