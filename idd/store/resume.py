"""Decides whether a run may write to a folder, and takes over what the folder holds."""

import errno
import hashlib
import json
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from filelock import FileLock, Timeout

from idd.store.folder import FIGURE, JOURNAL, TABLE
from idd.store.journal import count_lines, read_journal
from idd.store.manifest import MANIFEST, Manifest, Writer, read_manifest
from scenarios.errors import InputError, blame

_NO_LOCKS = (errno.ENOLCK, errno.ENOSYS, errno.EOPNOTSUPP)


def _counted_part(folder: Path) -> Manifest | None:
    """The folder's manifest, less the receivers that never finished a batch. None if none did."""
    if not (folder / MANIFEST).exists():
        return None
    stored = read_manifest(folder)
    if stored.merged is not None:
        return stored
    counted = {record.receiver for record in read_journal(folder / JOURNAL)}
    known = stored.identity["receivers"]
    stored.identity["receivers"] = {
        name: known[name] for name in known if stored.journal_name(name) in counted
    }
    return stored if counted else None


def obstacle(folder: Path, wanted: Manifest) -> str | None:
    """Why the run `wanted` must not write to `folder`."""
    if not (folder / MANIFEST).exists():
        present = [name for name in (JOURNAL, TABLE, FIGURE) if (folder / name).exists()]
        return f"holds a {present[0]} but no {MANIFEST}" if present else None
    stored = _counted_part(folder)
    if stored is None and not (folder / JOURNAL).exists() and (folder / TABLE).exists():
        return f"has lost its {JOURNAL}, so its table would be overwritten"
    conflict = stored and stored.conflict(wanted)
    return f"holds another experiment: {conflict}" if conflict else None


def default_folder(parent: Path, wanted: Manifest) -> Path:
    """Named after the scenario, with a digest added if another experiment has that name."""
    name = "".join(c if c.isalnum() or c in "-_" else "-" for c in wanted.scenario["name"])[:50]
    if not obstacle(parent / name, wanted):
        return parent / name
    experiment = json.dumps([wanted.identity, wanted.scenario["seed"]], sort_keys=True)
    own = parent / f"{name}-{hashlib.sha256(experiment.encode()).hexdigest()[:8]}"
    if not own.exists():  # an earlier release, or revision, gave the experiment another digest
        for other in sorted(parent.glob(f"{name}-{'[0-9a-f]' * 8}")):
            try:
                if _counted_part(other) and not obstacle(other, wanted):
                    return other
            except InputError:
                continue
    return own


@contextmanager
def _locked(folder: Path) -> Iterator[None]:
    # Its fallback, a file that merely exists, would outlive a killed run and bar the folder.
    lock = FileLock(folder / ".lock", timeout=0, fallback_to_soft=False)
    with blame(folder):
        folder.mkdir(parents=True, exist_ok=True)
        try:
            lock.acquire()
        except Timeout:
            raise ValueError("another run is writing here; wait, or choose another --out") from None
        except OSError as error:
            if error.errno not in _NO_LOCKS:
                raise
            warnings.warn(
                f"{folder}: this file system has no locks, so nothing keeps a second run out; "
                f"start only one here, or choose an --out on a local disk",
                stacklevel=2,
            )
    try:
        yield
    finally:
        lock.release()


@contextmanager
def claim(folder: Path, wanted: Manifest) -> Iterator[None]:
    """Hold the folder against other runs. The system frees it when the process ends, however."""

    def check() -> None:
        if reason := obstacle(folder, wanted):
            raise InputError(
                f"{folder} {reason}; it is left untouched, so choose another with --out"
            )

    check()
    with _locked(folder):
        check()  # a run may have come and gone since
        yield


def take_over(folder: Path, wanted: Manifest) -> None:
    """Carry the folder's history into `wanted`, and set apart counts of another revision."""
    if (stored := _counted_part(folder)) is None:
        return
    for name in stored.superseded(wanted):
        label = stored.retire(name)
        warnings.warn(
            f"{folder}: the counts of {name!r} come from another revision of its parts, or from "
            f"code that was not recorded; they are kept as {label!r}, and it starts afresh",
            stacklevel=2,
        )
    writer = Writer(versions=wanted.versions, from_line=count_lines(folder / JOURNAL) + 1)
    later = [one for one in stored.later_writers if one.from_line != writer.from_line]
    if wanted.versions != (later[-1].versions if later else stored.versions):
        later.append(writer)
    wanted.versions, wanted.later_writers = stored.versions, later
    wanted.retired = stored.retired
    wanted.identity["receivers"] = stored.identity["receivers"] | wanted.identity["receivers"]
