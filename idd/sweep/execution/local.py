"""Workers on this machine. Neither kind opens a port."""

import math
import os
import signal
import threading
import time
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import suppress
from functools import cache
from multiprocessing.connection import Connection
from typing import Any, Protocol

import loky

from idd.chain.layout import Layout
from idd.counting.counts import Record, Task
from idd.sweep.execution.job import Job
from idd_kernels.own_process import ONE_THREAD, keep_off_gpus
from scenarios.build.setup import Setup, scenarios_of
from scenarios.parse.table import as_tables

_PROCESS_BYTES = 500 << 20  # the memory to allow for a worker process without TensorFlow


class Workers(Protocol):
    """Something that runs tasks. A task whose worker dies fails with `BrokenExecutor`."""

    def capacity(self) -> int:
        """How many tasks should be under way."""

    def is_empty(self) -> bool:
        """Whether there is nobody to run a task, for now."""

    def submit(self, task: Task) -> Future[list[Record]]:
        """Start a task."""

    def close(self) -> None:
        """Drop whatever is under way, without waiting for it. It may be called twice."""


class Threads:
    """Threads of this process, which share one copy of TensorFlow and of the compiled code."""

    def __init__(self, setups: list[Setup], count: int) -> None:
        self._job = Job(setups)
        self._count = count
        self._pool = ThreadPoolExecutor(count, thread_name_prefix="idd-batch")

    def capacity(self) -> int:
        return self._count

    def is_empty(self) -> bool:
        return False

    def submit(self, task: Task) -> Future[list[Record]]:
        return self._pool.submit(self._job.run, task)

    def close(self) -> None:
        self._job.abandoned.set()
        self._pool.shutdown(wait=False, cancel_futures=True)


_get_job: Callable[[], Job]  # set in a worker process, whose first task builds the job


def _start_worker(tables: list[dict[str, Any]], lifeline: Connection) -> None:
    """Set up a worker process, which ends as soon as the other end of `lifeline` closes."""
    global _get_job
    keep_off_gpus()
    _get_job = cache(lambda: Job.of_tables(tables))
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is the coordinator's to handle

    def follow_parent() -> None:
        with suppress(EOFError, OSError):
            lifeline.recv()  # nothing is sent: it ends when the coordinator lets go, or dies
        os._exit(1)

    threading.Thread(target=follow_parent, daemon=True).start()


def _run_in_worker(task: Task) -> list[Record]:
    return _get_job().run(task)


class Processes:
    """Worker processes of one core each. They are started again if one dies."""

    def __init__(self, setups: list[Setup], count: int) -> None:
        for setup in setups:
            Layout(setup)  # caches its permutation, so that no worker has to load TensorFlow
        self._tables = as_tables(scenarios_of(setups))
        self._count = count
        self._pool = self._start()

    def _start(self) -> loky.ProcessPoolExecutor:
        workers_end, self._lifeline = loky.backend.get_context().Pipe(duplex=False)
        arguments = (self._tables, workers_end)
        return loky.ProcessPoolExecutor(
            self._count, initializer=_start_worker, initargs=arguments, env=ONE_THREAD
        )

    def capacity(self) -> int:
        return self._count

    def is_empty(self) -> bool:
        return False

    def submit(self, task: Task) -> Future[list[Record]]:
        try:
            return self._pool.submit(_run_in_worker, task)
        except loky.BrokenProcessPool:
            self.close()
            self._pool = self._start()
            return self._pool.submit(_run_in_worker, task)

    def close(self) -> None:
        self._lifeline.close()  # loky cannot end its workers where there is no psutil or pgrep
        self._pool.shutdown(wait=True, kill_workers=True)


def _processes_that_fit() -> int:
    """How many worker processes fit in the free memory."""
    try:
        import psutil
    except ImportError:
        return 0
    return psutil.virtual_memory().available // _PROCESS_BYTES


class ThreadsThenProcesses(Threads):
    """Workers that begin as threads, which start at once, and go on as processes, free of the GIL.

    They change over after `seconds`, which is a few times as long as processes take to start.
    """

    def __init__(self, setups: list[Setup], count: int, seconds: float = 8.0) -> None:
        super().__init__(setups, count)
        self._setups = setups
        has_memory = count <= _processes_that_fit()
        self._due = time.monotonic() + seconds if has_memory else math.inf
        self._processes: Processes | None = None

    def submit(self, task: Task) -> Future[list[Record]]:
        if time.monotonic() < self._due:
            return super().submit(task)
        self._processes = self._processes or Processes(self._setups, self._count)
        return self._processes.submit(task)

    def close(self) -> None:
        super().close()
        if self._processes:
            self._processes.close()
