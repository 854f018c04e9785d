"""Tells early when an exact search is hopeless for a link."""

import copy
import time
import warnings
from typing import Any, NamedTuple

from detectors.inputs import Observation
from idd_kernels.threads import limit_threads

PROBE_VECTORS = 8
HOPELESS_SECONDS = 30.0  #: for one batch
_PROBE_NODES, _PROBE_SECONDS = 10_000_000, 1.0
_SMALL_TREE = 1 << 24


class Pace(NamedTuple):
    """Of one search on one core."""

    seconds: float
    unfinished: bool  #: some searches ran out of nodes
    capped: bool  #: and those were fewer nodes than the detector's own budget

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
    for unit, size in (("days", 86400), ("hours", 3600), ("minutes", 60), ("s", 0.5)):
        if seconds >= 2 * size:
            return f"{seconds / max(size, 1):.0f} {unit}"
    return f"{1e3 * seconds:.2g} ms" if seconds < 0.1 else f"{seconds:.1f} s"


def is_small_tree(detector: Any, tx: int) -> bool:
    """Whether even a walk of the whole tree ends soon."""
    return detector.constellation.size**tx <= _SMALL_TREE


def altered(detector: Any, **keys: Any) -> Any:
    """A copy with other keys. A user's subclass may have a constructor that does not take them."""
    twin = copy.copy(detector)
    vars(twin).update(keys)
    return twin


def measure_pace(detector: Any, seen: Observation) -> Pace:
    """From the first few vectors, in about a second once compiled."""
    probe = altered(detector, max_nodes=min(detector.max_nodes, _PROBE_NODES))
    seconds, truncated, done = 0.0, 0, 0
    with limit_threads(1):
        probe.exact_work(Observation(seen.y[:1], seen.h[:1, :, :1].copy(), seen.no[:1]))  # compiles
        while done < min(PROBE_VECTORS, seen.batch) and seconds < _PROBE_SECONDS:
            started = time.thread_time()
            truncated += probe.exact_work(seen.take(slice(done, done + 1)))
            seconds, done = seconds + time.thread_time() - started, done + 1
    capped = truncated > 0 and probe.max_nodes < detector.max_nodes
    return Pace(seconds / done, truncated > 0, capped)


def warn_if_hopeless(detector: Any, seen: Observation) -> None:
    """Before one call of an exact search. Small calls are over before a probe would pay."""
    if seen.batch >= 16 * PROBE_VECTORS and not is_small_tree(detector, seen.tx):
        pace = measure_pace(detector, seen)
        if pace.seconds * seen.batch > HOPELESS_SECONDS:
            pace.warn("the exact search", seen.batch, f"these {seen.batch} vectors")
