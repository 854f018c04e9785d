"""The correlation between the errors of two receivers that ran the same frames."""

import math
from collections import Counter
from typing import NamedTuple


class Failures(NamedTuple):
    """The frames that one receiver got wrong at one SNR, after its last pass."""

    frames: int  #: how many it ran
    wrong_blocks: Counter[int]  #: the number of wrong blocks, by the frame's index at this SNR


def _among_first(failures: Failures, frames: int) -> dict[int, int]:
    return {frame: count for frame, count in failures.wrong_blocks.items() if frame < frames}


def _scatter(one: dict[int, int], other: dict[int, int], frames: int) -> float:
    """`frames` times the covariance of two counts per frame, whose zeros are left out."""
    products = sum(count * other.get(frame, 0) for frame, count in one.items())
    return products - sum(one.values()) * sum(other.values()) / frames


def correlation(one: Failures, other: Failures) -> float:
    """The correlation coefficient of two BLER estimates, of which one may have more frames.

    Each receiver is given one more failure of its own, so that a few common failures do not count
    as a perfect correlation.
    """
    shared = min(one.frames, other.frames)
    mine = _among_first(one, shared)
    theirs = _among_first(other, shared)

    my_scatter = _scatter(mine, mine, shared) + 1
    their_scatter = _scatter(theirs, theirs, shared) + 1
    on_shared_frames = _scatter(mine, theirs, shared) / math.sqrt(my_scatter * their_scatter)
    return on_shared_frames * shared / math.sqrt(one.frames * other.frames)
