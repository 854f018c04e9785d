"""Decides whether a run may write to a folder, and takes over what the folder holds."""

import errno
import hashlib
import itertools
import json
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from filelock import FileLock, Timeout

from idd.store.continuation import Conflict, Continuation, continuation, unhashable_part
from idd.store.curve import StoredCurve
from idd.store.experiment import matching_columns, under_columns
from idd.store.folder import FIGURE, JOURNAL, TABLE, read_manifest
from idd.store.journal import count_lines, names_in
from idd.store.manifest import MANIFEST, Manifest, Writer
from idd.store.recheck import check_unchanged, telling_batches
from scenarios.build.setup import Setup, setup_of
from scenarios.errors import InputError, blame

_NO_LOCKS = (errno.ENOLCK, errno.ENOSYS, errno.EOPNOTSUPP)


def _counted_part(folder: Path) -> Manifest | None:
    """The folder's manifest, less the curves that never finished a batch. None if none did."""
    if not (folder / MANIFEST).exists():
        return None
    stored = read_manifest(folder)
    if stored.merged is not None:
        return stored
    counted = names_in(folder / JOURNAL)
    stored.curves = [curve for curve in stored.curves if curve.journal in counted]
    stored.left_out = [curve for curve in stored.left_out if curve.journal in counted]
    return stored if counted else None


def obstacle(folder: Path, wanted: Manifest) -> str | None:
    """Why the run `wanted` must not write to `folder`, as far as identities tell."""
    if not (folder / MANIFEST).exists():
        present = [name for name in (JOURNAL, TABLE, FIGURE) if (folder / name).exists()]
        return f"holds a {present[0]} but no {MANIFEST}" if present else None
    stored = _counted_part(folder)
    if stored is None:
        has_lost_journal = not (folder / JOURNAL).exists() and (folder / TABLE).exists()
        lost = f"has lost its {JOURNAL}, so its table would be overwritten"
        return lost if has_lost_journal else None
    try:
        continuation(stored, wanted)
    except Conflict as conflict:
        return f"holds another experiment: {conflict}"
    return None


def default_folder(parent: Path, wanted: Manifest) -> Path:
    """Named after the scenario, with a digest added if another experiment has that name."""
    name = "".join(c if c.isalnum() or c in "-_" else "-" for c in wanted.scenario["name"])[:50]
    if not obstacle(parent / name, wanted):
        return parent / name
    curves = [(curve.name, curve.seed, curve.identity) for curve in wanted.curves]
    experiment = json.dumps(curves, sort_keys=True)
    own = parent / f"{name}-{hashlib.sha256(experiment.encode()).hexdigest()[:8]}"
    if own.exists() and not obstacle(own, wanted):
        return own
    # An earlier release, or revision, may have given the experiment another digest.
    for other in sorted(parent.glob(f"{name}-{'[0-9a-f]' * 8}*")):
        with suppress(InputError):
            if _counted_part(other) and not obstacle(other, wanted):
                return other
    if any(map(unhashable_part, wanted.curves)):  # its refusal says what to do
        return own
    numbered = (own.with_name(f"{own.name}-{number}") for number in itertools.count(2))
    return next(one for one in itertools.chain([own], numbered) if not obstacle(one, wanted))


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


def _refusal(folder: Path, reason: str) -> InputError:
    return InputError(f"{folder} {reason}; it is left untouched, so choose another with --out")


@contextmanager
def claim(folder: Path, wanted: Manifest) -> Iterator[None]:
    """Hold the folder against other runs. The system frees it when the process ends, however."""
    if reason := obstacle(folder, wanted):
        raise _refusal(folder, reason)
    with _locked(folder):
        if reason := obstacle(folder, wanted):  # a run may have come and gone since
            raise _refusal(folder, reason)
        yield


def _recheck(folder: Path, found: Continuation, wanted: Manifest, setups: list[Setup]) -> None:
    """Run a stored batch again for each curve whose identity cannot tell everything."""
    doubtful = {}
    for curve in wanted.curves:
        stored = found.continued.get(curve.name)
        if stored and (stored.earlier or setup_of(setups, curve.name).own_parts(curve.name)):
            doubtful[stored.journal] = curve
    batches = telling_batches(folder / JOURNAL, doubtful)
    for journal_name, curve in doubtful.items():
        stored = found.continued[curve.name]
        check_unchanged(setup_of(setups, curve.name), curve, stored, batches[journal_name])
        assert curve.identity
        is_unrecorded = stored.earlier and any(curve.identity["own"].values())
        has_errors = any(batch.passes[0].bit_errors for batch in batches[journal_name])
        if is_unrecorded and not has_errors:  # then the counts prove nothing
            del found.continued[curve.name]
            if isinstance(stored, StoredCurve):
                found.superseded[curve.name] = stored


def _set_apart(curve: StoredCurve, stored: Manifest, folder: Path) -> None:
    ending = f" (idd {curve.release})"
    while any(other.name == curve.name + ending for other in stored.curves):
        ending += "*"
    warnings.warn(
        f"{folder}: the counts of {curve.name!r} come from another revision of its parts, or from "
        f"code that was not recorded; they are kept as {curve.name + ending!r}, and it starts "
        f"afresh",
        stacklevel=2,
    )
    curve.name += ending
    curve.receiver += ending
    curve.is_set_apart = True


def _record_writer(folder: Path, stored: Manifest, wanted: Manifest) -> None:
    writer = Writer(versions=wanted.versions, from_line=count_lines(folder / JOURNAL) + 1)
    later = [one for one in stored.later_writers if one.from_line != writer.from_line]
    if wanted.versions != (later[-1].versions if later else stored.versions):
        later.append(writer)
    wanted.versions = stored.versions
    wanted.later_writers = later


def _free_journal_name(label: str, taken: set[str]) -> str:
    numbered = (f"{label}\t{number}" for number in itertools.count(2))  # no label holds a tab
    return next(name for name in itertools.chain([label], numbered) if name not in taken)


def take_over(folder: Path, wanted: Manifest, setups: list[Setup]) -> None:
    """Carry the folder's history into `wanted`, and set apart counts of another revision."""
    stored = _counted_part(folder)
    if stored is None:
        for cause in filter(None, map(unhashable_part, wanted.curves)):
            warnings.warn(
                f"{cause}, which cannot be hashed; it runs, but {folder} resumes only if that "
                f"object has an attribute `version`",
                stacklevel=2,
            )
        return
    found = continuation(stored, wanted)
    try:
        _recheck(folder, found, wanted, setups)
    except Conflict as conflict:
        raise _refusal(folder, f"holds another experiment: {conflict}") from None
    taken = names_in(folder / JOURNAL)
    for curve in wanted.curves:
        before = found.continued.get(curve.name)
        if before:
            curve.journal = before.journal
            curve.fingerprints = before.fingerprints
        else:
            curve.journal = _free_journal_name(curve.name, taken)
        # Limits have no revisions, so those of another release are worked out again.
        wants_limits = curve.scenario["capacity"]
        if wants_limits and isinstance(before, StoredCurve) and before.release == curve.release:
            curve.capacity = before.capacity
            curve.outage = before.outage
    earlier_apart = [curve for curve in stored.curves if curve.is_set_apart]
    for curve in found.superseded.values():
        _set_apart(curve, stored, folder)
    apart = [*earlier_apart, *found.superseded.values()]
    columns = matching_columns(stored, wanted)
    wanted.curves += [under_columns(curve, columns) for curve in apart]
    shown = {curve.journal for curve in wanted.curves}
    every = [*stored.left_out, *(curve.left_out() for curve in stored.curves)]
    wanted.left_out = [curve for curve in every if curve.journal not in shown]
    _record_writer(folder, stored, wanted)
