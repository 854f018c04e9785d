"""A scenario and its files as bytes, and the end of a Dask worker that unpacks and runs them."""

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

_KEPT = 4  # runs, on a worker: a coordinator that is killed never says that its run is over


class _Unpacked(NamedTuple):
    job: Job
    folder: tempfile.TemporaryDirectory


_runs: dict[str, _Unpacked] = {}
_lock = threading.Lock()


def _refuse_links(path: Path) -> None:
    """On a worker a link could lead nowhere, or to another file of the same name."""
    if targets := linked_files(path):
        raise InputError(
            f"{path} links to {', '.join(map(str, targets))}, and links do not travel to a "
            "cluster; save the array itself in one file, and name that with the key path"
        )


def pack(setups: list[Setup]) -> bytes:
    """A plug-in's file takes along the files in and under its folder that it imports."""
    files: dict[str, bytes] = {}
    folders: list[Path] = []

    def take(path: Path) -> str:
        _refuse_links(path)
        if path.parent not in folders:
            folders.append(path.parent)
        place = Path(str(folders.index(path.parent)))
        for file in user_files(path) if path.suffix == ".py" else [path]:
            if file.is_relative_to(path.parent):
                files[(place / file.relative_to(path.parent)).as_posix()] = file.read_bytes()
        return (place / path.name).as_posix()

    return cloudpickle.dumps((map_paths(as_tables(scenarios_of(setups)), take), files))


def _unpack(parcel: bytes, scratch: str) -> _Unpacked:
    (tables, files), folder = pickle.loads(parcel), tempfile.TemporaryDirectory(dir=scratch)
    root = Path(folder.name)
    for name, content in files.items():
        (root / name).parent.mkdir(parents=True, exist_ok=True)
        (root / name).write_bytes(content)
    return _Unpacked(Job.of_tables(map_paths(tables, root.joinpath)), folder)


def run_task(run: str, parcel: bytes, task: tuple[Any, ...], scratch: str) -> bytes:
    """The pickled records. The parcel is unpacked for the first task of the `run`."""
    with _lock:
        unpacked = _runs.pop(run, None) or _unpack(parcel, scratch)
        _runs[run] = unpacked
        if len(_runs) > _KEPT:
            del _runs[next(iter(_runs))]  # its folder goes once its tasks have ended
    return pickle.dumps(unpacked.job.run(Task(*task)))


def forget(run: str) -> None:
    """End the run's tasks at their next pass, and remove its files."""
    if unpacked := _runs.pop(run, None):
        unpacked.job.abandoned.set()
        unpacked.folder.cleanup()
