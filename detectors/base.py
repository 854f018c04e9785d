"""What every detector offers, to callers and to the iterative receiver."""

import math
import warnings
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from detectors.constellation import Constellation, require_constellation
from detectors.inputs import LlrRule, Observation, Rule, checked_observation, priors
from detectors.pace import warn_if_hopeless
from idd_kernels.threads import limit_threads, run_chunks, usable_threads

#: One pass of detection on a prepared batch. It takes ascending `rows` of the batch and their
#: `prior [len(rows), tx, bits]`. It returns their extrinsic LLRs, and the number of searches that
#: ran out of nodes since the last call. It may have an attribute `effort`: that of its last call.
Pass = Callable[[np.ndarray, np.ndarray], tuple[np.ndarray, int]]


class Effort(NamedTuple):
    """The searches' work, and how many vectors were served with less than an exact list."""

    without_list: int = 0
    k_best_lists: int = 0
    nodes: int = 0
    flops: int = 0


class TruncationWarning(RuntimeWarning):
    """A search ran out of its node budget, so its result may not be exact.

    Example:
        Four streams need at least four nodes, so a budget of one cuts the search short.

        >>> import idd
        >>> import warnings
        >>> import numpy as np
        >>> detector = idd.detector("single-tree", idd.Constellation.named("qam16"), max_nodes=1)
        >>> with warnings.catch_warnings():
        ...     warnings.simplefilter("error", idd.TruncationWarning)
        ...     detector.detect(y=np.ones((1, 4)), h=np.eye(4)[None], no=1.0)
        Traceback (most recent call last):
        detectors.base.TruncationWarning: 1 searches hit the node budget and may be inexact; ...
    """


def warn_truncated(count: int) -> None:
    """Warn, on behalf of the caller's caller, if `count` searches were cut short."""
    if count:
        warnings.warn(
            f"{count} searches hit the node budget and may be inexact; raise max_nodes",
            TruncationWarning,
            stacklevel=3,
        )


class Detector(ABC):
    """A soft-input soft-output detector for y = h s + v, v ~ CN(0, no).

    `idd.detector` builds one by its kind, and `detect` gives its LLRs. A subclass needs only
    `constellation` and `prepare`.

    Example:
        BPSK sends the bit 0 as +1, so the LLR of one antenna is -4 Re(y) / no.

        >>> import idd
        >>> detector = idd.detector("lmmse", idd.Constellation.named("bpsk"))
        >>> isinstance(detector, idd.Detector)
        True
        >>> detector.detect(y=[[0.5]], h=[[[1.0]]], no=1.0).round(6)
        array([[[-2.]]])
    """

    constellation: Constellation
    #: Which of the decoder's LLRs the detector wants as its prior.
    feedback: str = "extrinsic"

    def check_link(self, tx: int, rx: int) -> None:  # noqa: B027
        """Raise ValueError if the detector cannot serve this many antennas."""

    def bytes_kept(self, tx: int) -> int:
        """The memory that `prepare` holds on to for each vector."""
        return 0

    def piece(self, tx: int) -> int | None:
        """How many vectors `detect` gives a thread at a time. None leaves the batch whole.

        Pieces help where a pass is many short kernels: one thread's Python then runs while another
        thread is in a kernel.
        """
        return None

    def revision_for(self, tx: int) -> int:
        """The version of the algorithm, which keeps stored counts of different versions apart.

        It goes up whenever the same options come to give other LLRs.
        """
        return 1

    def searches_exactly(self, tx: int) -> bool:
        """Whether its work is that of an exact search, which has no bound but `max_nodes`.

        It then has `exact_work(seen)`, which searches and returns how often it ran out of nodes.
        """
        return False

    def warm_up(self, seen: Observation) -> None:
        """Compile every kernel that vectors like these could need."""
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
        observation = checked_observation(y, h, no)
        llr_shape = (observation.batch, observation.tx, self.constellation.bits_per_symbol)
        prior = priors(prior, llr_shape)
        self.check_link(observation.tx, observation.rx)
        if self.searches_exactly(observation.tx):
            warn_if_hopeless(self, observation)
        piece = self.piece(observation.tx)
        if piece and piece < observation.batch:
            extrinsic, truncated = _detect_in_pieces(self, observation, prior, piece)
        else:
            extrinsic, truncated = self.prepare(*observation)(np.arange(observation.batch), prior)
        warn_truncated(truncated)
        return extrinsic


def _detect_in_pieces(
    detector: Detector, observation: Observation, prior: np.ndarray, piece: int
) -> tuple[np.ndarray, int]:
    """The result of one `Pass` over the batch, from threads that take `piece` vectors at a time."""
    extrinsic = np.empty(prior.shape)
    truncated_by_piece = []
    pieces = math.ceil(observation.batch / piece)
    threads_per_piece = max(usable_threads() // pieces, 1)

    def detect_piece(_: None, start: int, stop: int) -> None:
        with limit_threads(threads_per_piece):
            run = detector.prepare(*observation.take(slice(start, stop)))
            extrinsic[start:stop], truncated = run(np.arange(stop - start), prior[start:stop])
        truncated_by_piece.append(truncated)

    run_chunks(detect_piece, lambda: None, observation.batch, piece)
    return extrinsic, sum(truncated_by_piece)


@dataclass(frozen=True)
class RuledDetector(Detector):
    """A detector whose only options are the LLR rule and a clip of the extrinsics."""

    constellation: Constellation
    llr: LlrRule = "app"
    clip: float | None = None

    def __post_init__(self) -> None:
        require_constellation(self.constellation)
        Rule.of(self.llr, self.clip)  # refuses bad options

    @property
    def rule(self) -> Rule:
        """The two options as kernels take them."""
        return Rule.of(self.llr, self.clip)
