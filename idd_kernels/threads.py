"""Spreads the work of a kernel over the cores, in chunks that go to whichever thread is free."""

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

_this_thread = threading.local()  # its `limit` is the count of the innermost `limit_threads`


def available_cores() -> int:
    """The number of cores that this process may use, lowered by `NUMBA_NUM_THREADS` if that is set.

    A container's quota counts, which may be far fewer cores than the container is shown.
    """
    import loky  # here, since what only reads results need not wait for it

    cores = loky.cpu_count()
    limit = thread_limit()
    return cores if limit is None else min(cores, limit)


@contextmanager
def limit_threads(count: int) -> Iterator[None]:
    """A `with` block in which detectors called from this thread use at most `count` threads.

    `count` is at least 1. Outside such a block a detector uses every core that the process may
    use, or `NUMBA_NUM_THREADS` if that is fewer. An inner block replaces the limit of an outer one
    while it lasts. The LLRs do not depend on the number of threads.

    Example:
        >>> import idd
        >>> detector = idd.detector("lmmse", idd.Constellation.named("bpsk"))
        >>> with idd.limit_threads(1):
        ...     llr = detector.detect(y=[[1.0]], h=[[[1.0]]], no=0.5)
        >>> round(float(llr[0, 0, 0]), 2)  # -4 y / no
        -8.0
    """
    if count < 1:
        raise ValueError(f"count must be at least 1 (got {count})")
    outer_limit = getattr(_this_thread, "limit", None)
    _this_thread.limit = count
    try:
        yield
    finally:
        _this_thread.limit = outer_limit


@lru_cache(maxsize=1)
def _cores_during(second: int) -> int:
    """`available_cores()`, read again only when `second` changes.

    Reading a container's quota takes longer than a small batch.
    """
    return available_cores()


def usable_threads() -> int:
    """The number of threads for a detector that is called from this thread."""
    limit = getattr(_this_thread, "limit", None)
    if limit is not None:
        return limit
    return _cores_during(int(time.monotonic()))


@cache
def _pool(process_id: int) -> ThreadPoolExecutor:
    """The thread pool of one process. A forked child needs its own: it inherits no threads."""
    return ThreadPoolExecutor(os.cpu_count(), thread_name_prefix="idd-kernel")


def run_chunks(
    work: Callable[[Workspace, int, int], object],
    allocate: Callable[[], Workspace],
    total: int,
    chunk: int,
) -> None:
    """Call `work(workspace, start, stop)` on every run of `chunk` items in `range(total)`.

    Each thread calls `allocate` for one workspace and takes the next chunk when it is free, so a
    slow item holds up only its own thread. The chunks do not depend on the number of threads.
    """
    if not total:
        return
    starts = range(0, total, chunk)
    remaining = iter(starts)  # shared by the threads

    def take_chunks() -> None:
        try:
            workspace = allocate()
            for start in remaining:
                work(workspace, start, min(start + chunk, total))
        finally:
            for _ in remaining:  # after an error or Ctrl-C, leave the other threads nothing to take
                pass

    threads = min(usable_threads(), len(starts))
    futures = [_pool(os.getpid()).submit(take_chunks) for _ in range(threads - 1)]
    take_chunks()  # the calling thread works too
    for future in futures:
        has_started = not future.cancel()
        if has_started:
            future.result()


def run_kernel(
    kernel: Callable[[Any, Workspace, int, int], None],
    job: tuple,
    allocate: Callable[[], Workspace],
    total: int,
    chunk: int,
) -> None:
    """Call `kernel(job, workspace, start, stop)` on every chunk, as `run_chunks` does."""
    run_chunks(partial(kernel, job), allocate, total, chunk)
