"""Opens result folders, and writes their table and figure."""

import csv
import errno
import warnings
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from os import PathLike
from pathlib import Path

from idd.counting.counts import NEWER_COUNTS, Counts
from idd.counting.ledger import Ledger
from idd.report.files import write_csv
from idd.report.results import Results, Row, ledger_rows, make_row
from idd.store.journal import read_journal
from idd.store.manifest import MANIFEST, Manifest, read_manifest
from scenarios.errors import blame

JOURNAL, TABLE, FIGURE = "counts.log", "results.csv", "curves.png"


def restore(folder: Path, manifest: Manifest, ledgers: list[Ledger]) -> list[Row]:
    """Count what the journal holds. Returns the rows of the receivers that are set apart."""
    names, retired = manifest.names_in_journal(), [one.ledger() for one in manifest.retired]
    homes = {name: ledger for ledger in (*ledgers, *retired) for name in ledger.receivers}
    for record in read_journal(folder / JOURNAL):
        if (name := names.get(record.receiver)) in homes:
            homes[name].add(replace(record, receiver=name))
    return [row for ledger in retired for row in ledger_rows(ledger)]


def _files(results: Results) -> dict[str, Callable[[Path], None]]:
    """How each is written, by its name. A figure of a study brings its own CSV file."""
    keys, figures = [key.lower() for key in results.varied], ["curves"]
    if keys and results.rows:
        figures.append("target")
        figures += ["cost"] * any(key.startswith("receiver") for key in keys)
        figures += ["throughput"] * any(key.startswith(("code", "link.const")) for key in keys)
    plots = {f"{name}.png": partial(results.plot, figure=name) for name in figures}
    return {TABLE: partial(write_csv, rows=results.rows), **plots}


def files_in_words(results: Results) -> str:
    """The files of a folder, in words."""
    return f"{', '.join(_files(results))} and {MANIFEST}"


def write_results(results: Results, folder: Path) -> None:
    """Replace the table and the figures."""
    for name, write in _files(results).items():
        write(folder / name)


def refresh_results(results: Results, folder: Path) -> bool:
    """The same for a run, whose journal has the counts. False if another program holds a file."""
    written = True
    for name, write in _files(results).items():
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
                name = cells.get("curve", cells["receiver"]).removeprefix("'")
                rows.append(make_row(name, *point, counts, cells["status"]))
            except (KeyError, TypeError, ValueError) as error:
                raise ValueError(f"line {line}: not as idd wrote it ({error!r})") from None
    return rows


def load_results(folder: str | PathLike[str]) -> Results:
    """The results in a folder, as far as its run has got. Nothing is written."""
    folder = Path(folder)
    manifest = read_manifest(folder)
    if manifest.merged is not None or not (folder / JOURNAL).exists():
        return Results(manifest.labelled(_read_table(folder / TABLE)), manifest.scenario, folder)
    ledgers = manifest.ledgers()
    retired = restore(folder, manifest, ledgers)
    return manifest.results(ledgers, folder, retired)
