"""Whole sweeps as timed work, with their compilation kept apart."""

import os
import sys
from typing import Any

from timing import best_rates

from idd.counting.counts import Counts
from idd.sweep.execution.coordinator import coordinate
from idd.sweep.execution.local import Processes, Threads
from idd.sweep.runner import Run, ledger_of
from idd_kernels.own_process import shrink_pools
from idd_kernels.threads import available_cores


class Sweep:
    """One point of a scenario for a fixed number of frames, through the product's own loop."""

    def __init__(
        self,
        scenario: str,
        frames: int,
        overrides: dict[str, Any] | None = None,
        workers: Any = Threads,
    ) -> None:
        limits = {"sweep.max_frames": frames, "sweep.min_block_errors": 10**9}
        self._run = Run(scenario, limits | (overrides or {}))
        self._workers = workers(self._run.setups, available_cores())
        self.counts = Counts()

    def __call__(self) -> None:
        ledgers = [ledger_of(setup) for setup in self._run.setups]
        for _ in coordinate(ledgers, self._workers, None):
            pass
        self.counts = next(iter(ledgers[0].tallies.values())).last


if __name__ == "__main__":
    # Frames per second of `fast` on so many cores and such workers, set up as by `idd run`.
    shrink_pools()
    cores = int(sys.argv[1])
    workers = {"threads": Threads, "processes": Processes}[sys.argv[2]]
    os.sched_setaffinity(0, sorted(os.sched_getaffinity(0))[:cores])
    frames = 16384
    sweep = Sweep("fast", frames, workers=workers)
    print(best_rates([(sweep, frames)], rounds=2)[0])
