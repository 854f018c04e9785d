"""Opens result folders, to read them or to go on writing them."""

import csv
import hashlib
import json
from collections.abc import Iterator
from contextlib import contextmanager
from os import PathLike
from pathlib import Path

from filelock import FileLock, Timeout

from idd.counting.counts import Counts
from idd.counting.ledger import Ledger
from idd.report.files import write_csv
from idd.report.results import Results, Row, make_row
from idd.store.journal import read_journal
from idd.store.manifest import MANIFEST, Manifest, read_manifest
from scenarios.errors import InputError, blame

JOURNAL, TABLE, FIGURE = "counts.log", "results.csv", "curves.png"


def obstacle(folder: Path, wanted: Manifest) -> str | None:
    """Why the run `wanted` must not write to `folder`."""
    if not (folder / MANIFEST).exists():
        present = [name for name in (JOURNAL, TABLE, FIGURE) if (folder / name).exists()]
        return f"holds a {present[0]} but no {MANIFEST}" if present else None
    stored = read_manifest(folder)
    if stored.merged is None and not (folder / JOURNAL).exists() and (folder / TABLE).exists():
        return f"has lost its {JOURNAL}, so its table would be overwritten"
    if stored.merged is None and stored.conflict(wanted):
        # Receivers that never finished a batch have nothing to lose.
        counted = {record.receiver for record in read_journal(folder / JOURNAL)}
        if not counted:
            return None
        known = stored.identity["receivers"]
        stored.identity["receivers"] = {name: known[name] for name in known if name in counted}
    conflict = stored.conflict(wanted)
    return conflict and f"holds another experiment: {conflict}"


def default_folder(parent: Path, wanted: Manifest) -> Path:
    """Named after the scenario, with a digest added if another experiment has that name."""
    name = "".join(c if c.isalnum() or c in "-_" else "-" for c in wanted.scenario["name"])[:50]
    if not obstacle(parent / name, wanted):
        return parent / name
    experiment = json.dumps([wanted.identity, wanted.scenario["seed"]], sort_keys=True)
    return parent / f"{name}-{hashlib.sha256(experiment.encode()).hexdigest()[:8]}"


@contextmanager
def claim(folder: Path, wanted: Manifest) -> Iterator[None]:
    """Hold the folder against other runs. The system frees it when the process ends, however."""

    def check() -> None:
        if reason := obstacle(folder, wanted):
            raise InputError(
                f"{folder} {reason}; it is left untouched, so choose another with --out"
            )

    check()
    lock = FileLock(folder / ".lock", timeout=0)
    with blame(folder):
        folder.mkdir(parents=True, exist_ok=True)
        try:
            lock.acquire()
        except Timeout:
            raise ValueError("another run is writing here; wait, or choose another --out") from None
    try:
        check()  # a run may have come and gone since
        yield
    finally:
        lock.release()


def restore(folder: Path, ledgers: list[Ledger]) -> None:
    """Count what the folder's journal holds."""
    for record in read_journal(folder / JOURNAL):
        for ledger in ledgers:
            ledger.add(record)


def write_results(results: Results, folder: Path) -> None:
    """Replace the table and the figure."""
    write_csv(folder / TABLE, results.rows)
    results.plot(folder / FIGURE)


def _read_table(path: Path) -> list[Row]:
    rows = []
    with blame(path), path.open(encoding="utf-8-sig", newline="") as file:
        for line, cells in enumerate(csv.DictReader(file), 2):
            try:
                whole = [int(cells[name]) for name in Counts._fields[:-1]]
                counts = Counts._make([*whole, float(cells["seconds"])])
                point = int(cells["pass"]), float(cells["snr_db"]), float(cells["ebn0_db"])
                rows.append(
                    make_row(cells["receiver"].removeprefix("'"), *point, counts, cells["status"])
                )
            except (KeyError, TypeError, ValueError) as error:
                raise ValueError(f"line {line}: not as idd wrote it ({error!r})") from None
    return rows


def load_results(folder: str | PathLike[str]) -> Results:
    """The results in a folder, as far as its run has got. Nothing is written."""
    folder = Path(folder)
    manifest = read_manifest(folder)
    if manifest.merged is not None or not (folder / JOURNAL).exists():
        return Results(_read_table(folder / TABLE), manifest.scenario, folder)
    ledgers = manifest.ledgers()
    restore(folder, ledgers)
    return manifest.results(ledgers, folder)
