"""What every detector offers, to callers and to the iterative receiver."""

import warnings
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from detectors.constellation import Constellation, require_constellation
from detectors.inputs import LlrRule, Observation, Rule, observation, priors
from detectors.pace import warn_if_hopeless
from idd_kernels.threads import limit_threads, run_chunks, usable_threads

#: Maps `(rows, prior [len(rows), tx, bits])` to the extrinsic LLRs of those ascending rows of a
#: prepared batch, and to the number of searches that ran out of nodes since the last call. It may
#: have the attribute `effort`, with that of its last call.
Pass = Callable[[np.ndarray, np.ndarray], tuple[np.ndarray, int]]


class Effort(NamedTuple):
    """The searches' work, and how many vectors were served with less than an exact list."""

    without_list: int = 0
    k_best_lists: int = 0
    nodes: int = 0
    flops: int = 0


class TruncationWarning(RuntimeWarning):
    """A search ran out of its node budget, so its result may not be exact."""


def warn_truncated(count: int) -> None:
    """Warn, on behalf of the caller's caller, if `count` searches were cut short."""
    if count:
        warnings.warn(
            f"{count} searches hit the node budget and may be inexact; raise max_nodes",
            TruncationWarning,
            stacklevel=3,
        )


class Detector(ABC):
    """A soft-input soft-output detector for y = h s + v, v ~ CN(0, no)."""

    constellation: Constellation
    #: Which of the decoder's LLRs the detector wants as its prior.
    feedback: str = "extrinsic"

    def check_link(self, tx: int, rx: int) -> None:  # noqa: B027
        """Raise ValueError if the detector cannot serve this many antennas."""

    def bytes_kept(self, tx: int) -> int:
        """The memory that `prepare` holds on to for each vector."""
        return 0

    def piece(self, tx: int) -> int | None:
        """So many vectors go to a thread at a time, where a pass is many short kernels.

        One thread's Python then runs while another is in a kernel.
        """
        return None

    def revision_for(self, tx: int) -> int:
        """Goes up when the same keys come to give other LLRs, which keeps stored counts apart."""
        return 1

    def searches_exactly(self, tx: int) -> bool:
        """Whether its work is that of an exact search, which has no bound but `max_nodes`.

        It then has `exact_work(seen)`, which searches and returns how often it ran out of nodes.
        """
        return False

    def warm_up(self, seen: Observation) -> None:
        """Compile all that vectors like these could need."""
        prior = np.zeros((seen.batch, seen.tx, self.constellation.bits_per_symbol))
        self.prepare(*seen)(np.arange(seen.batch), prior)

    @abstractmethod
    def prepare(self, y: np.ndarray, h: np.ndarray, no: np.ndarray) -> Pass:
        """Do the work that no prior changes, on inputs cast by `inputs.observation`."""

    def detect(
        self, y: ArrayLike, h: ArrayLike, no: ArrayLike, prior: ArrayLike | None = None
    ) -> np.ndarray:
        """Extrinsic LLRs ln P(1)/P(0), `[batch, tx, bits]`.

        `y` is `[batch, rx]`, `h` is `[batch, rx, tx]`, `no` is a scalar or `[batch]`, and
        `prior` has the shape of the result.
        """
        seen = observation(y, h, no)
        prior = priors(prior, (seen.batch, seen.tx, self.constellation.bits_per_symbol))
        self.check_link(seen.tx, seen.rx)
        if self.searches_exactly(seen.tx):
            warn_if_hopeless(self, seen)
        if not (piece := self.piece(seen.tx)) or piece >= seen.batch:
            extrinsic, truncated = self.prepare(*seen)(np.arange(seen.batch), prior)
            warn_truncated(truncated)
            return extrinsic
        extrinsic, cut = np.empty(prior.shape), []
        each = max(usable_threads() // -(-seen.batch // piece), 1)

        def work(_: None, start: int, stop: int) -> None:
            with limit_threads(each):
                run = self.prepare(*seen.take(slice(start, stop)))
                extrinsic[start:stop], truncated = run(np.arange(stop - start), prior[start:stop])
            cut.append(truncated)

        run_chunks(work, lambda: None, seen.batch, piece)
        warn_truncated(sum(cut))
        return extrinsic


@dataclass(frozen=True)
class RuledDetector(Detector):
    """A detector whose only options are the LLR rule and a clip of the extrinsics."""

    constellation: Constellation
    llr: LlrRule = "app"
    clip: float | None = None

    def __post_init__(self) -> None:
        require_constellation(self.constellation)
        Rule.of(self.llr, self.clip)

    @property
    def rule(self) -> Rule:
        """The two options as kernels take them."""
        return Rule.of(self.llr, self.clip)
