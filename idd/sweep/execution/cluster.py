"""Workers of a Dask cluster, which need not share a disk with the coordinator."""

import tempfile
import threading
import time
import uuid
from concurrent.futures import BrokenExecutor, Future
from contextlib import suppress
from pathlib import Path
from typing import Any

import idd
from idd.counting.counts import Record, Task
from idd.sweep.execution.job import Job
from scenarios.build.setup import Setup
from scenarios.errors import InputError
from scenarios.parse.paths import map_paths
from scenarios.parse.table import as_tables

try:
    import distributed
except ImportError:
    raise ImportError("a cluster needs Dask; run: pip install distributed") from None

_lock = threading.Lock()


class _Parcel(distributed.WorkerPlugin):
    """The scenario and its files. Dask hands it to every worker, those that join later too."""

    def __init__(self, setups: list[Setup]) -> None:
        self.name, self.version = f"idd-{uuid.uuid4().hex}", idd.__version__
        self.files: dict[str, bytes] = {}
        self.tables = map_paths(as_tables(setups[0].scenario), self._pack)
        self._folder: tempfile.TemporaryDirectory | None = None
        self._job: Job | None = None

    def _pack(self, path: Path) -> str:
        name = f"{len(self.files)}/{path.name}"
        self.files[name] = path.read_bytes()
        return name

    def job(self, worker: Any) -> Job:
        """Unpack on the first task, so that a fault reaches the coordinator as that task's."""
        if self.version != idd.__version__:
            raise InputError(f"a worker has idd {idd.__version__}; install {self.version} there")
        with _lock:
            if self._job is None:
                self._folder = tempfile.TemporaryDirectory(dir=worker.local_directory)
                root = Path(self._folder.name)
                for name, content in self.files.items():
                    (root / name).parent.mkdir()
                    (root / name).write_bytes(content)
                self._job = Job.of_tables(map_paths(self.tables, root.joinpath))
            return self._job

    def teardown(self, worker: Any) -> None:
        if self._job:
            self._job.abandoned.set()
        if self._folder:
            self._folder.cleanup()


def _run_on_worker(parcel: str, task: Task) -> list[Record]:
    worker = distributed.get_worker()
    plugin: Any = worker.plugins[parcel]
    return plugin.job(worker).run(task)


class Cluster:
    """`scheduler` is an address, or a `Client`, which is left open. Dask reruns lost tasks."""

    def __init__(self, setups: list[Setup], scheduler: Any) -> None:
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
        self._parcel = _Parcel(setups)
        self._client.register_plugin(self._parcel, name=self._parcel.name)
        self._executor = self._client.get_executor(pure=False)
        self._threads, self._asked, self._closed = 0, -1e9, False

    def capacity(self) -> int:
        if time.monotonic() - self._asked > 2:  # workers come and go
            self._threads, self._asked = sum(self._client.nthreads().values()), time.monotonic()
        return max(2 * self._threads, 1)  # one task waits behind each, to hide the round trip

    def submit(self, task: Task) -> Future[list[Record]]:
        outer: Future[list[Record]] = Future()

        def relay(inner: Future[list[Record]]) -> None:
            error = (
                ConnectionError("the Dask scheduler went away")
                if inner.cancelled()
                else inner.exception()
            )
            if error is None:
                outer.set_result(inner.result())
            else:
                outer.set_exception(
                    BrokenExecutor() if isinstance(error, distributed.KilledWorker) else error
                )

        self._executor.submit(_run_on_worker, self._parcel.name, task).add_done_callback(relay)
        return outer

    def close(self) -> None:
        if self._closed:
            return
        self._closed = True
        with suppress(Exception):  # the scheduler may be gone, and the counts are already safe
            if self._client.status == "running":
                self._executor.shutdown(wait=False)
                self._client.unregister_worker_plugin(self._parcel.name)
            if self._owned:
                self._client.close(timeout=1)
