"""Times an exact search on a few vectors, to warn early if it is too slow for a link."""

import copy
import time
import warnings
from typing import Any, NamedTuple

from detectors.inputs import Observation
from idd_kernels.threads import limit_threads

PROBE_VECTORS = 8  #: the most vectors that are timed
HOPELESS_SECONDS = 30.0  #: a batch that would take longer gets a warning
_PROBE_NODES = 10_000_000  # the largest node budget of a timed search
_PROBE_SECONDS = 1.0  # no further vector is timed after this
_FEWEST_VECTORS_TO_PROBE = 16 * PROBE_VECTORS  # a smaller call is over before a probe would pay
_SMALL_TREE_LEAVES = 1 << 24


class Pace(NamedTuple):
    """How long the search of one vector takes on one core."""

    seconds: float
    unfinished: bool  #: some searches ran out of nodes
    capped: bool  #: they did so at the probe's budget, which is below the detector's own

    def warn(self, who: str, vectors: int, work: str) -> None:
        """Say how long so many `vectors`, which make up the `work`, will take."""
        about = "more than" if self.capped else "about"
        cut = ", and runs out of nodes" if self.unfinished and not self.capped else ""
        warnings.warn(
            f"{who} takes {about} {_duration(self.seconds)} a vector{cut}: expect {about} "
            f"{_duration(self.seconds * vectors)} of one core for {work}. Use list-csd without a "
            f"clip or a variant, whose work is bounded, or ep",
            RuntimeWarning,
            stacklevel=4,
        )


def _duration(seconds: float) -> str:
    """A rounded time with a unit that suits it, such as `3 hours` or `0.4 s`."""
    for unit, size in (("days", 86400), ("hours", 3600), ("minutes", 60)):
        if seconds >= 2 * size:
            return f"{seconds / size:.0f} {unit}"
    if seconds >= 1:
        return f"{seconds:.0f} s"
    if seconds >= 0.1:
        return f"{seconds:.1f} s"
    return f"{1e3 * seconds:.2g} ms"


def is_small_tree(detector: Any, tx: int) -> bool:
    """Whether even a walk of the whole tree ends soon."""
    return detector.constellation.size**tx <= _SMALL_TREE_LEAVES


def altered(detector: Any, **keys: Any) -> Any:
    """A copy with other options. It skips the constructor, as a user's may not take them."""
    twin = copy.copy(detector)
    vars(twin).update(keys)
    return twin


def measure_pace(detector: Any, observation: Observation) -> Pace:
    """Time the search of the first few vectors. That takes about a second, once compiled."""
    probe = altered(detector, max_nodes=min(detector.max_nodes, _PROBE_NODES))
    seconds = 0.0
    truncated = 0
    done = 0
    with limit_threads(1):
        one_stream = Observation(
            observation.y[:1], observation.h[:1, :, :1].copy(), observation.no[:1]
        )
        probe.exact_work(one_stream)  # compiles the search before the clock runs
        while done < min(PROBE_VECTORS, observation.batch) and seconds < _PROBE_SECONDS:
            started = time.thread_time()
            truncated += probe.exact_work(observation.take(slice(done, done + 1)))
            seconds += time.thread_time() - started
            done += 1
    unfinished = truncated > 0
    capped = unfinished and probe.max_nodes < detector.max_nodes
    return Pace(seconds / done, unfinished, capped)


def warn_if_hopeless(detector: Any, observation: Observation) -> None:
    """Warn if an exact search of these vectors would take longer than `HOPELESS_SECONDS`."""
    if observation.batch < _FEWEST_VECTORS_TO_PROBE or is_small_tree(detector, observation.tx):
        return
    pace = measure_pace(detector, observation)
    if pace.seconds * observation.batch > HOPELESS_SECONDS:
        pace.warn("the exact search", observation.batch, f"these {observation.batch} vectors")
