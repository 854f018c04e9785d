"""Opens result folders, and writes their table and figure."""

import csv
import errno
import warnings
from dataclasses import replace
from functools import partial
from os import PathLike
from pathlib import Path

from idd.counting.counts import NEWER_COUNTS, Counts
from idd.counting.ledger import Ledger
from idd.report.files import write_csv
from idd.report.results import Results, Row, ledger_rows, make_row
from idd.store.journal import read_journal
from idd.store.manifest import Manifest, read_manifest
from scenarios.errors import blame

JOURNAL, TABLE, FIGURE = "counts.log", "results.csv", "curves.png"


def restore(folder: Path, manifest: Manifest, ledgers: list[Ledger]) -> list[Row]:
    """Count what the journal holds. Returns the rows of the receivers that are set apart."""
    names, retired = manifest.names_in_journal(), [one.ledger() for one in manifest.retired]
    for record in read_journal(folder / JOURNAL):
        for ledger in (*ledgers, *retired):
            ledger.add(replace(record, receiver=names.get(record.receiver, "")))
    return [row for ledger in retired for row in ledger_rows(ledger)]


def write_results(results: Results, folder: Path) -> None:
    """Replace the table and the figure."""
    write_csv(folder / TABLE, results.rows)
    results.plot(folder / FIGURE)


def refresh_results(results: Results, folder: Path) -> bool:
    """The same for a run, whose journal has the counts. False if another program holds a file."""
    written = True
    for name, write in ((TABLE, partial(write_csv, rows=results.rows)), (FIGURE, results.plot)):
        try:
            write(folder / name)
        except OSError as error:
            if not isinstance(error, PermissionError) and error.errno != errno.EBUSY:
                raise
            written = False
            warnings.warn(
                f"{folder / name} cannot be replaced; if another program has it open, close it. "
                f"The counts are safe, and the same command writes it again",
                stacklevel=2,
            )
    return written


def _read_table(path: Path) -> list[Row]:
    rows = []
    with blame(path), path.open(encoding="utf-8-sig", newline="") as file:
        for line, cells in enumerate(csv.DictReader(file), 2):
            try:
                cells = dict.fromkeys(NEWER_COUNTS, "0") | cells
                kinds = Counts.__annotations__
                counts = Counts(**{name: kind(cells[name]) for name, kind in kinds.items()})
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
    retired = restore(folder, manifest, ledgers)
    return manifest.results(ledgers, folder, retired)
