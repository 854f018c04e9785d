"""Opens result folders, and writes their table and figure."""

import csv
import errno
import json
import warnings
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from os import PathLike
from pathlib import Path

from idd.counting.counts import NEWER_COUNTS, Counts
from idd.counting.ledger import Ledger
from idd.counting.search import SEARCH_REVISION
from idd.report.files import write_csv
from idd.report.results import Results
from idd.report.rows import Row, make_row
from idd.store.journal import read_journal
from idd.store.manifest import FORMAT_VERSION, MANIFEST, Manifest
from idd.store.migration import migrate
from scenarios.errors import InputError, blame
from scenarios.parse.keys import Key
from scenarios.parse.sweep import AUTO

JOURNAL, TABLE, FIGURE = "counts.log", "results.csv", "curves.png"


def _keep_earlier_searches(manifest: Manifest, folder: Path) -> None:
    """Where "auto" had other rules, its points and their frames are those in the table."""
    for curve in manifest.curves:
        sweep = curve.scenario["sweep"]
        is_auto = AUTO in (sweep["snr_db"], sweep["ebn0_db"])
        schedule = curve.schedule
        if not is_auto or not schedule or schedule.search == SEARCH_REVISION or schedule.frames:
            continue
        try:
            rows = [row for row in _read_table(folder / TABLE) if row["receiver"] == curve.name]
        except InputError as error:
            warnings.warn(f"{error}; today's search is shown in its place", stacklevel=2)
            return
        # A point that was cut short waits for more frames than it has.
        schedule.frames = {row["snr_db"]: row["frames"] + (row["status"] != "done") for row in rows}


def read_manifest(folder: Path) -> Manifest:
    """The manifest of a result folder, in today's format."""
    path = folder / MANIFEST
    if not path.is_file():
        raise InputError(f"{folder}: not a result folder, since it has no {MANIFEST}")
    try:
        content = json.loads(path.read_bytes())
        version = content["format_version"]
        if version == FORMAT_VERSION:
            manifest = Manifest.model_validate(content)
        elif version in (1, 2):
            manifest = migrate(content)
    except (ValueError, LookupError, TypeError, AttributeError) as error:
        cause = str(error).splitlines()[0]
        raise InputError(f"{path}: damaged, or not written by idd ({cause}); restore it") from None
    if version not in (1, 2, FORMAT_VERSION):
        raise InputError(
            f"{path}: has the format version {version!r}, and this idd reads up to "
            f"{FORMAT_VERSION}; upgrade idd"
        )
    _keep_earlier_searches(manifest, folder)
    return manifest


def restore(folder: Path, manifest: Manifest, ledgers: Sequence[Ledger]) -> None:
    """Count what the journal holds of the ledgers' curves."""
    names = {curve.journal: curve.name for curve in manifest.curves}
    homes = {name: ledger for ledger in ledgers for name in ledger.receivers}
    for record in read_journal(folder / JOURNAL):
        name = names.get(record.receiver)
        if name in homes:
            homes[name].add(replace(record, receiver=name))


def _figures(results: Results) -> list[str]:
    """Those that a folder of these results has."""
    figures = ["curves"]
    if results.varied and results.rows:
        figures.append("target")
        if any(Key.parse(key).words[0] == "receiver" for key in results.varied):
            figures.append("cost")
        if results.rate_keys:
            figures.append("throughput")
    return figures


def _files(results: Results) -> dict[str, Callable[[Path], None]]:
    """How each is written, by its name. A figure of a study brings its own CSV file."""
    plots = {f"{name}.png": partial(results.plot, figure=name) for name in _figures(results)}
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


def results_in(folder: Path, manifest: Manifest) -> Results:
    """From the journal, or from the table where there is no journal."""
    if manifest.merged is None and (folder / JOURNAL).exists():
        ledgers = [curve.ledger() for curve in manifest.curves]
        restore(folder, manifest, ledgers)
        return manifest.results_of(ledgers, folder)
    rows = _read_table(folder / TABLE)
    strangers = {row["receiver"] for row in rows} - {curve.name for curve in manifest.curves}
    if strangers:
        raise InputError(f"{folder / TABLE}: {MANIFEST} knows no curve {min(strangers)!r}")
    return manifest.results(rows, folder)


def load_results(folder: str | PathLike[str]) -> Results:
    """The results in a folder, as far as its run has got. Nothing is written."""
    return results_in(Path(folder), read_manifest(Path(folder)))
