"""Workers of a Dask cluster, which need not share a disk with the coordinator."""

import pickle
import time
import uuid
import warnings
from collections.abc import Callable
from concurrent.futures import BrokenExecutor, Future
from contextlib import suppress
from typing import Any

import idd
from idd.counting.counts import Record, Task
from idd.sweep.execution.parcel import pack
from scenarios.build.setup import Setup
from scenarios.errors import InputError

try:
    import distributed
except ImportError:
    raise ImportError("a cluster needs Dask; run: pip install distributed") from None


def _portable() -> tuple[Callable[..., bytes], Callable[[str], None]]:
    """A task and its clean-up. Local functions travel as code, so unpickling needs no idd."""
    version = idd.__version__

    def run(name: str, parcel: bytes, task: tuple) -> bytes:
        from distributed import get_worker

        worker = get_worker()
        try:
            from idd import __version__ as theirs
        except ImportError:
            theirs = ""
        if theirs != version:
            has = f"idd {theirs}" if theirs else "no idd"
            raise ImportError(
                f"the Dask worker {worker.address} has {has}; install {version} there"
            )
        from idd.sweep.execution.parcel import run_task

        return run_task(name, parcel, task, worker.local_directory)

    def forget(name: str) -> None:
        import sys

        if module := sys.modules.get("idd.sweep.execution.parcel"):
            module.forget(name)

    return run, forget


class Cluster:
    """`scheduler` is an address, or a `Client`, which is left open. Dask reruns lost tasks.

    Nothing is registered with the cluster, and only plain data passes through its scheduler.
    """

    def __init__(self, setups: list[Setup], scheduler: Any) -> None:
        parcel = pack(setups)  # it may refuse, so it comes before a client is opened
        self._owned = isinstance(scheduler, str)
        try:
            self._client = (
                distributed.Client(scheduler, timeout=10, set_as_default=False)
                if self._owned
                else scheduler
            )
        except (OSError, ValueError) as error:
            raise InputError(f"no Dask scheduler answers at {scheduler}: {error}") from None
        if not isinstance(self._client, distributed.Client):
            raise InputError(f"scheduler must be an address or a Client (got {scheduler!r})")
        self._name, (self._run, self._forget) = f"idd-{uuid.uuid4().hex}", _portable()
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Sending large graph")
            # As the result of a task, and not scattered, it outlives any worker that holds it.
            self._parcel = self._client.submit(bytes, parcel, key=self._name)
        self._executor = self._client.get_executor(pure=False)
        self._threads, self._asked, self._closed = 0, -1e9, False
        self._warned = False

    def _count_threads(self) -> int:
        if time.monotonic() - self._asked > 2:  # workers come and go
            self._threads, self._asked = sum(self._client.nthreads().values()), time.monotonic()
        return self._threads

    def capacity(self) -> int:
        return max(2 * self._count_threads(), 1)  # one task waits behind each: no round trip shows

    def is_empty(self) -> bool:
        if not self._count_threads() and not self._warned:
            address = self._client.scheduler.address
            warnings.warn(
                f"the Dask cluster at {address} has no workers, so the run waits; start some with: "
                f"dask worker {address}",
                stacklevel=2,
            )
        self._warned = not self._threads
        return not self._threads

    def submit(self, task: Task) -> Future[list[Record]]:
        outer: Future[list[Record]] = Future()

        def relay(inner: Future[bytes]) -> None:
            error = (
                ConnectionError("the Dask scheduler went away")
                if inner.cancelled()
                else inner.exception()
            )
            if error is None:
                outer.set_result(pickle.loads(inner.result()))
            else:
                outer.set_exception(
                    BrokenExecutor() if isinstance(error, distributed.KilledWorker) else error
                )

        inner = self._executor.submit(self._run, self._name, self._parcel, tuple(task))
        inner.add_done_callback(relay)
        return outer

    def close(self) -> None:
        if self._closed:
            return
        self._closed = True
        with suppress(Exception):  # the scheduler may be gone, and the counts are already safe
            if self._client.status == "running":
                self._executor.shutdown(wait=False)
                self._parcel.release()
                self._client.run(self._forget, self._name, on_error="ignore")
            if self._owned:
                self._client.close(timeout=1)
