"""The N-best list Circular Sphere Decoder."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from detectors.base import Detector, Effort, Pass, warn_truncated
from detectors.constellation import Constellation, require_constellation
from detectors.inputs import LlrRule, Observation, Rule, checked_observation
from detectors.llr.lists import Lists, list_llrs
from detectors.pace import altered, warn_if_hopeless
from detectors.sphere.blended import BlendedPass
from detectors.sphere.paper.search import find_counted_lists
from detectors.sphere.paper.variants import COUNTERS, VARIANTS, VariantName
from detectors.sphere.ranking import rank
from detectors.sphere.search import Search, find_lists
from idd_kernels import checks

MAX_LIST_SIZE = 1 << 20
_REFINED_PIECE = 1024  # see `Detector.piece`
_BYTES_PER_COST = 8
_BYTES_PER_LABEL = 2


@dataclass(frozen=True)
class SearchResult:
    """The N nearest vectors of each observation, as `ListCSD.search` returns them.

    Example:
        BPSK has the points +1 and -1, which lie 1.5 and 0.5 from y = -0.5.

        >>> import idd
        >>> bpsk = idd.Constellation.named("bpsk")
        >>> found = idd.ListCSD(bpsk, list_size=2).search(y=[[-0.5]], h=[[[1.0]]], no=1.0)
        >>> found.symbols.tolist()
        [[[1], [0]]]
        >>> found.distances.tolist()
        [[0.25, 2.25]]
        >>> found.truncated.tolist()
        [False]
    """

    symbols: np.ndarray  #: [batch, N, tx] indices into the constellation's points
    distances: np.ndarray  #: [batch, N] |y - h s|^2, ascending
    nodes: np.ndarray  #: [batch] nodes inside the sphere; the tuned search counts those it expands
    truncated: np.ndarray  #: [batch] whether the node budget ran out, so that the list is inexact
    # The paper's variants also count these, each [batch]. The tuned search leaves them None.
    flops: np.ndarray | None = None  #: of the search, under the paper's model
    circular_tests: np.ndarray | None = None  #: evaluations of eq. 6
    sphere_tests: np.ndarray | None = None  #: evaluations of eq. 3
    restarts: np.ndarray | None = None  #: how often the radius held too few vectors, and grew
    setup_flops: np.ndarray | None = None  #: symbol-rate work that the paper does not charge
    channel_flops: np.ndarray | None = None  #: channel-rate work; 0 where h repeats
    qr_flops: np.ndarray | None = None  #: the part of that spent on the R factors searched


@dataclass(frozen=True)
class ListCSD(Detector):
    """The list Circular Sphere Decoder: exact N-best lists, and LLRs from them.

    The lists are those of the paper's Table III, and the LLRs those of its eqs. 12-14.

    Args:
        constellation: The L points that each stream can send.
        list_size: N. A list is never longer than L^tx.
        llr: `"app"` for whole sums, or `"maxlog"` for their largest terms.
        clip: A bound on the extrinsic LLRs. With a clip they are plain eq. 14, and a bit that has
            one value throughout the list gets the clip. Without one they are refined: the list is
            blended with expectation propagation, at a bounded cost (see `blended`).
        max_nodes: The node budget, which bounds the work per vector.
        variant: `"tuned"`, or one of the paper's searches, which count their operations.
        inexact_pruning: For the paper's searches, the probability with which statistical pruning
            may cut a good path.
        refine: Whether the LLRs are refined, if `clip` is not to decide that.

    Example:
        Two BPSK streams that do not interfere. The exact LLRs are -4 y / no.

        >>> import idd
        >>> csd = idd.ListCSD(idd.Constellation.named("bpsk"), list_size=4)
        >>> y = [[0.5, -1.0]]
        >>> h = [[[1.0, 0.0], [0.0, 1.0]]]
        >>> csd.detect(y, h, no=1.0).round(6).tolist()
        [[[-2.0], [4.0]]]
        >>> csd.search(y, h, no=1.0).distances.tolist()
        [[0.25, 2.25, 4.25, 6.25]]
    """

    constellation: Constellation
    list_size: int = 64
    llr: LlrRule = "app"
    clip: float | None = None
    max_nodes: int = 10_000_000
    variant: VariantName = "tuned"
    inexact_pruning: float = 0.0
    refine: bool | None = None

    def __post_init__(self) -> None:
        require_constellation(self.constellation)
        checks.integer("list_size", self.list_size, 1, MAX_LIST_SIZE)
        Rule.of(self.llr, self.clip)
        checks.integer("max_nodes", self.max_nodes, 1, 1 << 62)
        checks.choice("variant", self.variant, ["tuned", *VARIANTS])
        if not 0 <= self.inexact_pruning < 1:
            raise ValueError(
                f"inexact_pruning must be from 0 to below 1 (got {self.inexact_pruning})"
            )
        if self.inexact_pruning and self.variant == "tuned":
            raise ValueError('inexact_pruning needs one of the paper\'s variants, such as "c-csd"')

    def search(self, y: ArrayLike, h: ArrayLike, no: ArrayLike) -> SearchResult:
        """The nearest vectors to `y [batch, rx]` through `h [batch, rx, tx]`.

        `no` guides the search and does not change the lists.
        """
        observation = checked_observation(y, h, no)
        warn_if_hopeless(self, observation)
        lists, counts = self._find(observation)
        warn_truncated(int(lists.truncated.sum()))
        ranked = rank(self.constellation.points, observation, lists)
        return SearchResult(ranked.symbols, ranked.distances, truncated=lists.truncated, **counts)

    def bytes_kept(self, tx: int) -> int:
        return self._search(tx).size * (_BYTES_PER_COST + _BYTES_PER_LABEL * tx)

    def prepare(self, y: np.ndarray, h: np.ndarray, no: np.ndarray) -> Pass:
        observation = Observation(y, h, no)
        rule = Rule.of(self.llr, self.clip)
        if self.is_plain(observation.tx):
            lists, effort = self._find_with_effort(observation)
            return _PlainPass(lists, effort, no, rule)
        by_variant = None if self.variant == "tuned" else self._find_with_effort
        return BlendedPass(self._search(observation.tx), observation, rule, by_variant)

    def is_plain(self, tx: int) -> bool:
        """Whether the LLRs of `tx` streams are eq. 14 on the exact list, as for a full list."""
        refined = self.refine
        if refined is None:
            refined = self.clip is None
        return not refined or self.list_size >= self.constellation.size**tx

    def piece(self, tx: int) -> int | None:
        return None if self.is_plain(tx) else _REFINED_PIECE

    def revision_for(self, tx: int) -> int:
        return 1 if self.is_plain(tx) else 2

    def searches_exactly(self, tx: int) -> bool:
        return self.is_plain(tx) or self.variant != "tuned"

    def exact_work(self, seen: Observation) -> int:
        """Find the lists, and return how many searches ran out of nodes."""
        lists, _ = self._find(seen)
        return int(lists.truncated.sum())

    def warm_up(self, seen: Observation) -> None:
        """Compile all the kernels that vectors like these could need.

        A search of the real link may be long, or not be made at all. So this detects two streams on
        one antenna with little noise, which always need a list.
        """
        points = self.constellation.points
        h = np.array([[[1.0, 0.6 + 0.3j]]])
        y = h @ points[:2]
        no = np.array([0.1 * np.var(points) / len(points) ** 2])
        with_short_list = altered(self, list_size=2, refine=not self.is_plain(seen.tx))
        Detector.warm_up(with_short_list, Observation(y, h, no))

    def _search(self, tx: int) -> Search:
        size = min(int(self.list_size), self.constellation.size**tx)
        return Search(self.constellation.points, size, int(self.max_nodes))

    def _find(self, observation: Observation) -> tuple[Lists, dict[str, np.ndarray]]:
        """The lists, and the search's counts `[batch]` under their names in `SearchResult`."""
        search = self._search(observation.tx)
        if self.variant == "tuned":
            lists = find_lists(search, observation)
            return lists, {"nodes": lists.nodes}
        variant = VARIANTS[self.variant]
        lists, table = find_counted_lists(search, observation, variant, self.inexact_pruning)
        return lists, dict(zip(COUNTERS, table.T, strict=True))

    def _find_with_effort(self, observation: Observation) -> tuple[Lists, Effort]:
        lists, counts = self._find(observation)
        nodes = int(np.sum(counts["nodes"]))
        flops = int(np.sum(counts.get("flops", 0)))
        return lists, Effort(nodes=nodes, flops=flops)


class _PlainPass:
    """The `Pass` that computes eq. 14 on lists that were found once, without priors."""

    def __init__(self, lists: Lists, effort: Effort, no: np.ndarray, rule: Rule) -> None:
        self._lists = lists
        self._no = no
        self._rule = rule
        # The search has been made already. The first call reports it, and later ones nothing.
        self._unreported_truncated = int(lists.truncated.sum())
        self._unreported_effort = effort

    def __call__(self, rows: np.ndarray, prior: np.ndarray) -> tuple[np.ndarray, int]:
        truncated = self._unreported_truncated
        self.effort = self._unreported_effort
        self._unreported_truncated = 0
        self._unreported_effort = Effort()
        return list_llrs(self._lists, self._no, rows, prior, self._rule), truncated
