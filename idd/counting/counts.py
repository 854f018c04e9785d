"""What a batch yields: counts that add up."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

PROBE = -1  #: the number of a small batch that only looks for the waterfall


class Counts(NamedTuple):
    """Of one receiver after one pass. Squares are taken per frame, and feed the intervals."""

    frames: int = 0
    frame_errors: int = 0
    blocks: int = 0
    block_errors: int = 0
    block_errors_squared: int = 0
    bits: int = 0
    bit_errors: int = 0
    bit_errors_squared: int = 0
    truncated: int = 0  #: searches out of nodes, up to this pass
    seconds: float = 0.0  #: of one core in the receiver, up to this pass
    detections: int = 0  #: vectors that a detector worked on, up to this pass
    without_list: int = 0  #: of those, the ones that the default detector left to EP
    k_best_lists: int = 0  #: and the ones for which it settled for a K-best list
    channel_energy: float = 0.0  #: the sum of |h|^2 over the data elements, if they are estimated
    estimate_error: float = 0.0  #: the same of the error of the estimate that this pass used,
    stated_error: float = 0.0  #: and what the estimator took that to be
    nodes: int = 0  #: that the tree searches expanded, up to this pass
    flops: int = 0  #: of those searches, where one of the paper's variants counts them

    def plus(self, other: "Counts") -> "Counts":
        """The sum, field by field."""
        return Counts._make(mine + theirs for mine, theirs in zip(self, other, strict=True))


NEWER_COUNTS = Counts._fields[Counts._fields.index("detections") :]  #: 0 in folders of format 1


def add_passes(one: list[Counts], other: list[Counts]) -> list[Counts]:
    """The sum, pass by pass."""
    return [mine.plus(theirs) for mine, theirs in zip(one, other, strict=True)]


def count_errors(wrong: np.ndarray, k: int) -> Counts:
    """From the number of `wrong [frames, words]` bits in each word of `k` message bits."""
    blocks, bits = np.count_nonzero(wrong, axis=1), wrong.sum(axis=1)
    return Counts(
        frames=len(wrong),
        frame_errors=int(np.count_nonzero(bits)),
        blocks=wrong.size,
        block_errors=int(blocks.sum()),
        block_errors_squared=int((blocks**2).sum()),
        bits=wrong.size * k,
        bit_errors=int(bits.sum()),
        bit_errors_squared=int((bits**2).sum()),
    )


class Task(NamedTuple):
    """The first `frames` frames of one batch, for some of the receivers."""

    snr_db: float
    batch: int
    frames: int
    receivers: tuple[str, ...]


@dataclass(frozen=True)
class Record:
    """What one receiver made of one batch."""

    receiver: str
    snr_db: float
    batch: int
    passes: list[Counts]
    failed: list[int]  #: the first few frames of the batch that were wrong after the last pass
    #: For every block that was wrong then, its frame. None in the records of 0.1.0.
    wrong: list[int] | None = None
    #: Of its soft outputs, for some batches of a receiver that has a user's part.
    digest: list[list[float]] | None = None
