"""The payload of a Dask worker: a scenario and its files as bytes, packed here and run there."""

import pickle
import tempfile
import threading
from pathlib import Path
from typing import Any, NamedTuple

import cloudpickle

from idd.counting.counts import Task
from idd.sweep.execution.job import Job
from scenarios.build.setup import Setup, scenarios_of
from scenarios.build.user_files import user_files
from scenarios.errors import InputError
from scenarios.parse.paths import map_paths
from scenarios.parse.table import as_tables
from scenarios.readers.links import linked_files

#: A worker keeps only the latest runs, since a killed coordinator never says that its run is over.
_MAX_RUNS_KEPT = 4


class _UnpackedRun(NamedTuple):
    job: Job
    folder: tempfile.TemporaryDirectory  # with the scenario's files


_runs: dict[str, _UnpackedRun] = {}  # by name, the most recently used last
_lock = threading.Lock()


def _refuse_links(path: Path) -> None:
    """Refuse an HDF5 file with links, which on a worker could lead to other files or to none."""
    if targets := linked_files(path):
        raise InputError(
            f"{path} links to {', '.join(map(str, targets))}, and links do not travel to a "
            "cluster; save the array itself in one file, and name that with the key path"
        )


def pack(setups: list[Setup]) -> bytes:
    """The payload. A plug-in's file takes along the files in and under its folder that it imports.

    Each folder that the scenario names becomes a numbered folder in the payload.
    """
    contents: dict[str, bytes] = {}
    folders: list[Path] = []

    def add_file(path: Path) -> str:
        """Returns its path in the payload."""
        _refuse_links(path)
        folder = path.parent
        if folder not in folders:
            folders.append(folder)
        packed_folder = Path(str(folders.index(folder)))
        files = user_files(path) if path.suffix == ".py" else [path]
        for file in files:
            if file.is_relative_to(folder):
                packed_path = packed_folder / file.relative_to(folder)
                contents[packed_path.as_posix()] = file.read_bytes()
        return (packed_folder / path.name).as_posix()

    tables = map_paths(as_tables(scenarios_of(setups)), add_file)
    return cloudpickle.dumps((tables, contents))


def _unpack(payload: bytes, scratch: str) -> _UnpackedRun:
    tables, contents = pickle.loads(payload)
    folder = tempfile.TemporaryDirectory(dir=scratch)
    root = Path(folder.name)
    for packed_path, content in contents.items():
        file = root / packed_path
        file.parent.mkdir(parents=True, exist_ok=True)
        file.write_bytes(content)
    job = Job.of_tables(map_paths(tables, root.joinpath))
    return _UnpackedRun(job, folder)


def run_task(run_name: str, payload: bytes, task: tuple[Any, ...], scratch: str) -> bytes:
    """The pickled records of a task. The payload is unpacked for the first task of a run."""
    with _lock:
        run = _runs.pop(run_name, None) or _unpack(payload, scratch)
        _runs[run_name] = run
        if len(_runs) > _MAX_RUNS_KEPT:
            oldest = next(iter(_runs))
            del _runs[oldest]  # its folder goes once its tasks have ended
    return pickle.dumps(run.job.run(Task(*task)))


def forget(run_name: str) -> None:
    """End a run's tasks at their next pass, and remove its files."""
    if run := _runs.pop(run_name, None):
        run.job.abandoned.set()
        run.folder.cleanup()
