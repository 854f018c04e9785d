"""The N-best list Circular Sphere Decoder."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from detectors import checks
from detectors.base import LLR_RULES, Detector, LlrRule, Pass, warn_truncated
from detectors.constellation import Constellation, require_constellation
from detectors.list_llr import list_llrs
from detectors.ranking import rank
from detectors.search import Lists, find_lists

MAX_LIST_SIZE = 1 << 20


@dataclass(frozen=True)
class SearchResult:
    """The N nearest vectors of each observation."""

    symbols: np.ndarray  #: [batch, N, tx] indices into the constellation's points
    distances: np.ndarray  #: [batch, N] |y - h s|^2, ascending
    nodes: np.ndarray  #: [batch] nodes expanded
    truncated: np.ndarray  #: [batch] whether the node budget ran out, so that the list is inexact


@dataclass(frozen=True)
class ListCSD(Detector):
    """Exact N-best lists (Table III), and LLRs from them (eqs. 12-14).

    A list is never longer than L^tx. `clip` bounds the extrinsic LLRs, and is the size of the
    LLR of a bit that has one value throughout the list. `max_nodes` bounds the work per vector.
    """

    constellation: Constellation
    list_size: int = 64
    llr: LlrRule = "app"
    clip: float | None = None
    max_nodes: int = 10_000_000

    def __post_init__(self) -> None:
        require_constellation(self.constellation)
        checks.integer("list_size", self.list_size, 1, MAX_LIST_SIZE)
        checks.choice("llr", self.llr, LLR_RULES)
        checks.clip_level(self.clip)
        checks.integer("max_nodes", self.max_nodes, 1, 1 << 62)

    def search(self, y: ArrayLike, h: ArrayLike, no: ArrayLike) -> SearchResult:
        """The nearest vectors to `y [batch, rx]` through `h [batch, rx, tx]`.

        `no` guides the search and does not change the lists.
        """
        y, h, no = checks.observation(y, h, no)
        lists = self._find(y, h, no)
        warn_truncated(int(lists.truncated.sum()))
        ranked = rank(self.constellation.points, y, h, lists.label, self._length(h.shape[2]))
        return SearchResult(*ranked, lists.nodes, lists.truncated)

    def bytes_kept(self, tx: int) -> int:
        return self._length(tx) * (8 + 2 * tx)

    def prepare(self, y: np.ndarray, h: np.ndarray, no: np.ndarray) -> Pass:
        lists = self._find(y, h, no)
        unreported = [int(lists.truncated.sum())]
        app, clip = self.llr == "app", checks.clip_level(self.clip)

        def run(rows: np.ndarray, prior: np.ndarray) -> tuple[np.ndarray, int]:
            truncated = unreported.pop() if unreported else 0
            return list_llrs(lists, no, rows, prior, app, clip), truncated

        return run

    def _length(self, tx: int) -> int:
        return min(int(self.list_size), self.constellation.size**tx)

    def _find(self, y: np.ndarray, h: np.ndarray, no: np.ndarray) -> Lists:
        points = self.constellation.points
        # Up to two vectors of children per node, the circular test costs more than it saves.
        screen = len(points) > 16
        return find_lists(points, y, h, no, self._length(h.shape[2]), int(self.max_nodes), screen)
