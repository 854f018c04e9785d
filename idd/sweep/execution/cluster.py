"""Workers of a Dask cluster, which need not share a disk with the coordinator."""

import math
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
from idd.sweep.execution.payload import pack
from scenarios.build.setup import Setup
from scenarios.errors import InputError

try:
    import distributed
except ImportError:
    raise ImportError("a cluster needs Dask; run: pip install distributed") from None

_CONNECT_SECONDS = 10
_SECONDS_BETWEEN_THREAD_COUNTS = 2  # workers come and go
_TASKS_PER_THREAD = 2  # one waits behind the one that runs, which hides the round trip


def _worker_functions() -> tuple[Callable[..., bytes], Callable[[str], None]]:
    """The functions that run a task and end a run on a worker.

    Local functions travel as code, so the scheduler needs no idd to unpickle them.
    """
    version = idd.__version__

    def run(name: str, payload: bytes, task: tuple) -> bytes:
        from distributed import get_worker

        worker = get_worker()
        try:
            from idd import __version__ as worker_version
        except ImportError:
            worker_version = ""
        if worker_version != version:
            has = f"idd {worker_version}" if worker_version else "no idd"
            raise ImportError(
                f"the Dask worker {worker.address} has {has}; install {version} there"
            )
        from idd.sweep.execution.payload import run_task

        return run_task(name, payload, task, worker.local_directory)

    def forget(name: str) -> None:
        import sys

        if module := sys.modules.get("idd.sweep.execution.payload"):
            module.forget(name)

    return run, forget


class Cluster:
    """The `Workers` of a Dask cluster. Dask itself reruns the tasks of a lost worker.

    `scheduler` is an address, or a `Client`, which is left open.
    Nothing is registered with the cluster, and only plain data passes through its scheduler.
    """

    def __init__(self, setups: list[Setup], scheduler: Any) -> None:
        payload = pack(setups)  # it may refuse, so it comes before a client is opened
        self._owns_client = isinstance(scheduler, str)
        try:
            self._client = (
                distributed.Client(scheduler, timeout=_CONNECT_SECONDS, set_as_default=False)
                if self._owns_client
                else scheduler
            )
        except (OSError, ValueError) as error:
            raise InputError(f"no Dask scheduler answers at {scheduler}: {error}") from None
        if not isinstance(self._client, distributed.Client):
            raise InputError(f"scheduler must be an address or a Client (got {scheduler!r})")
        self._name = f"idd-{uuid.uuid4().hex}"
        self._run, self._forget = _worker_functions()
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Sending large graph")
            # As the result of a task, and not scattered, it outlives any worker that holds it.
            self._payload = self._client.submit(bytes, payload, key=self._name)
        self._executor = self._client.get_executor(pure=False)
        self._threads = 0
        self._counted_at = -math.inf
        self._closed = False
        self._warned = False

    def _count_threads(self) -> int:
        if time.monotonic() - self._counted_at > _SECONDS_BETWEEN_THREAD_COUNTS:
            self._threads = sum(self._client.nthreads().values())
            self._counted_at = time.monotonic()
        return self._threads

    def capacity(self) -> int:
        return max(_TASKS_PER_THREAD * self._count_threads(), 1)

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
        records: Future[list[Record]] = Future()

        def relay(pickled: Future[bytes]) -> None:
            """Pass on the outcome as the local workers would give it."""
            if pickled.cancelled():
                records.set_exception(ConnectionError("the Dask scheduler went away"))
                return
            error = pickled.exception()
            if error is None:
                records.set_result(pickle.loads(pickled.result()))
            elif isinstance(error, distributed.KilledWorker):
                records.set_exception(BrokenExecutor())
            else:
                records.set_exception(error)

        submitted = self._executor.submit(self._run, self._name, self._payload, tuple(task))
        submitted.add_done_callback(relay)
        return records

    def close(self) -> None:
        if self._closed:
            return
        self._closed = True
        with suppress(Exception):  # the scheduler may be gone, and the counts are already safe
            if self._client.status == "running":
                self._executor.shutdown(wait=False)
                self._payload.release()
                self._client.run(self._forget, self._name, on_error="ignore")
            if self._owns_client:
                self._client.close(timeout=1)
