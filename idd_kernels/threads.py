"""Spreads a kernel over the cores."""

import os
import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from functools import cache, lru_cache, partial
from typing import Any, TypeVar

from idd_kernels.environment import thread_limit

Workspace = TypeVar("Workspace")

_local = threading.local()


def available_cores() -> int:
    """The cores that this process may use, lowered by `NUMBA_NUM_THREADS` if that is set.

    A container's quota counts, which may be far fewer cores than it is shown.
    """
    import loky  # here, since what only reads results need not wait for it

    cores = loky.cpu_count()
    return min(cores, thread_limit() or cores)


@contextmanager
def limit_threads(count: int) -> Iterator[None]:
    """Detectors called from this thread use at most `count` threads inside the block."""
    if count < 1:
        raise ValueError(f"count must be at least 1 (got {count})")
    before = getattr(_local, "limit", None)
    _local.limit = count
    try:
        yield
    finally:
        _local.limit = before


@lru_cache(maxsize=1)
def _cores_during(second: int) -> int:
    """Reading the quota takes longer than a small batch, so an answer serves for a second."""
    return available_cores()


def usable_threads() -> int:
    """For a detector that is called from this thread."""
    return getattr(_local, "limit", None) or _cores_during(int(time.monotonic()))


@cache
def _pool(process: int) -> ThreadPoolExecutor:
    """One pool per process id, since a forked child inherits none of the threads."""
    return ThreadPoolExecutor(os.cpu_count(), thread_name_prefix="idd-kernel")


def run_chunks(
    work: Callable[[Workspace, int, int], object],
    allocate: Callable[[], Workspace],
    total: int,
    chunk: int,
) -> None:
    """Call `work(workspace, start, stop)` on every chunk of `range(total)`.

    Each thread allocates one workspace and takes the next chunk when it is free, so a slow
    vector holds up only its own thread. The chunks do not depend on the number of threads.
    """
    if not total:
        return
    starts = iter(range(0, total, chunk))

    def drain() -> None:
        try:
            workspace = allocate()
            for start in starts:
                work(workspace, start, min(start + chunk, total))
        finally:
            for _ in starts:  # after an error or Ctrl-C, leave the other threads nothing to take
                pass

    threads = min(usable_threads(), -(-total // chunk))
    others = [_pool(os.getpid()).submit(drain) for _ in range(threads - 1)]
    drain()
    for other in others:
        if not other.cancel():
            other.result()


def run_kernel(
    kernel: Callable[[Any, Workspace, int, int], None],
    job: tuple,
    allocate: Callable[[], Workspace],
    total: int,
    chunk: int,
) -> None:
    """`run_chunks` for a kernel that takes `(job, workspace, start, stop)`."""
    run_chunks(partial(kernel, job), allocate, total, chunk)
