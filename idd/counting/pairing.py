"""How alike two receivers fail on the frames that they share."""

import math
from collections import Counter
from typing import NamedTuple


class Failures(NamedTuple):
    """Of one receiver at one SNR, after its last pass."""

    frames: int
    wrong_blocks: Counter[int]  #: by the frame's number at this SNR


def correlation(one: Failures, other: Failures) -> float:
    """Of the two error rates, of which one may have more frames.

    Each side is given one more failure of its own, so that a few alike do not pass for certainty.
    """
    shared = min(one.frames, other.frames)
    mine, theirs = (
        {frame: count for frame, count in side.wrong_blocks.items() if frame < shared}
        for side in (one, other)
    )

    def covariance(left: dict[int, int], right: dict[int, int]) -> float:
        products = sum(count * right.get(frame, 0) for frame, count in left.items())
        return products - sum(left.values()) * sum(right.values()) / shared

    spread = math.sqrt((covariance(mine, mine) + 1) * (covariance(theirs, theirs) + 1))
    return covariance(mine, theirs) / spread * shared / math.sqrt(one.frames * other.frames)
