"""The error counts of a batch of frames. Counts of different batches add up."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

PROBE = -1  #: the batch number of a probe: a few frames that only locate the waterfall


class Counts(NamedTuple):
    """The counts of one receiver after one pass.

    A field that ends in `_squared` is the sum over frames of the square of a frame's count. The
    confidence intervals take the variance between frames from it.
    """

    frames: int = 0
    frame_errors: int = 0
    blocks: int = 0
    block_errors: int = 0
    block_errors_squared: int = 0
    bits: int = 0
    bit_errors: int = 0
    bit_errors_squared: int = 0
    truncated: int = 0  #: searches that used up their node budget, up to this pass
    seconds: float = 0.0  #: core time spent in the receiver, up to this pass
    detections: int = 0  #: vectors that a detector worked on, up to this pass
    without_list: int = 0  #: detections that the default detector left to EP alone
    k_best_lists: int = 0  #: detections for which it fell back on a K-best list
    channel_energy: float = 0.0  #: the sum of |h|^2 over the data elements, if they are estimated
    estimate_error: float = 0.0  #: the sum of |h - estimate|^2, for the estimate of this pass
    stated_error: float = 0.0  #: the sum of the error variances that the estimator reported
    nodes: int = 0  #: nodes that the tree searches expanded, up to this pass
    flops: int = 0  #: FLOPs of those searches, if one of the paper's variants counts them

    def plus(self, other: "Counts") -> "Counts":
        """The sum, field by field."""
        return Counts._make(mine + theirs for mine, theirs in zip(self, other, strict=True))


NEWER_COUNTS = Counts._fields[Counts._fields.index("detections") :]  #: 0 in folders of format 1


def add_passes(one: list[Counts], other: list[Counts]) -> list[Counts]:
    """The sum, pass by pass."""
    return [mine.plus(theirs) for mine, theirs in zip(one, other, strict=True)]


def count_errors(wrong: np.ndarray, k: int) -> Counts:
    """The counts for `wrong [frames, codewords]` bit errors in blocks of `k` message bits."""
    block_errors = np.count_nonzero(wrong, axis=1)  # [frames]
    bit_errors = wrong.sum(axis=1)  # [frames]
    return Counts(
        frames=len(wrong),
        frame_errors=int(np.count_nonzero(bit_errors)),
        blocks=wrong.size,
        block_errors=int(block_errors.sum()),
        block_errors_squared=int((block_errors**2).sum()),
        bits=wrong.size * k,
        bit_errors=int(bit_errors.sum()),
        bit_errors_squared=int((bit_errors**2).sum()),
    )


class Task(NamedTuple):
    """A worker's job: run these receivers on the first `frames` frames of one batch."""

    snr_db: float
    batch: int
    frames: int
    receivers: tuple[str, ...]


@dataclass(frozen=True)
class Record:
    """The result of one receiver on one batch, as the journal stores it."""

    receiver: str
    snr_db: float
    batch: int
    passes: list[Counts]  #: the counts after each pass
    failed: list[int]  #: the first few frames of the batch that were wrong after the last pass
    #: The frame of each block that was wrong after the last pass. None in the records of 0.1.0.
    wrong: list[int] | None = None
    #: A fingerprint of the soft outputs, kept for some batches of a receiver with a user's part.
    digest: list[list[float]] | None = None
