"""Opens result folders, and writes their tables and figures."""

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
from idd.store.migration import EARLIER_FORMATS, migrate
from scenarios.errors import InputError, blame
from scenarios.parse.keys import Key
from scenarios.parse.sweep import AUTO

JOURNAL = "counts.log"
TABLE = "results.csv"
FIGURE = "curves.png"


def _parse_row(cells: dict[str, str]) -> Row:
    """A row of the table from the text of its cells, with its curve's name as `receiver`."""
    cells = dict.fromkeys(NEWER_COUNTS, "0") | cells
    column_types = Counts.__annotations__
    counts = Counts(**{column: parse(cells[column]) for column, parse in column_types.items()})
    pass_number = int(cells["pass"])
    snr_db = float(cells["snr_db"])
    ebn0_db = float(cells["ebn0_db"])
    # An apostrophe keeps a spreadsheet from reading a name as a formula.
    name = cells.get("curve", cells["receiver"]).removeprefix("'")
    return make_row(name, pass_number, snr_db, ebn0_db, counts, cells["status"])


def _read_table(path: Path) -> list[Row]:
    """The rows of a `results.csv`."""
    rows = []
    with blame(path), path.open(encoding="utf-8-sig", newline="") as file:
        for line, cells in enumerate(csv.DictReader(file), start=2):  # line 1 is the header
            try:
                rows.append(_parse_row(cells))
            except (KeyError, TypeError, ValueError) as error:
                raise ValueError(f"line {line}: not as idd wrote it ({error!r})") from None
    return rows


def _frames_aimed_at(row: Row) -> int:
    """The frames that complete a row. A point that was cut short waits for more than it has."""
    return row["frames"] if row["status"] == "done" else row["frames"] + 1


def _keep_earlier_searches(manifest: Manifest, folder: Path) -> None:
    """Take the SNRs and frames from the table, for curves that "auto" made under other rules."""
    for curve in manifest.curves:
        sweep = curve.scenario["sweep"]
        is_auto = AUTO in (sweep["snr_db"], sweep["ebn0_db"])
        schedule = curve.schedule
        if not is_auto or not schedule:
            continue
        if schedule.search == SEARCH_REVISION or schedule.frames:
            continue
        try:
            rows = [row for row in _read_table(folder / TABLE) if row["receiver"] == curve.name]
        except InputError as error:
            warnings.warn(f"{error}; today's search is shown in its place", stacklevel=2)
            return
        schedule.frames = {row["snr_db"]: _frames_aimed_at(row) for row in rows}


def _parse_manifest(path: Path) -> Manifest:
    """The content of a `run.json` of any format that this release knows, in today's format."""
    try:
        content = json.loads(path.read_bytes())
        version = content["format_version"]
        if version == FORMAT_VERSION:
            return Manifest.model_validate(content)
        if version in EARLIER_FORMATS:
            return migrate(content)
    except (ValueError, LookupError, TypeError, AttributeError) as error:
        cause = str(error).splitlines()[0]
        raise InputError(f"{path}: damaged, or not written by idd ({cause}); restore it") from None
    raise InputError(
        f"{path}: has the format version {version!r}, and this idd reads up to "
        f"{FORMAT_VERSION}; upgrade idd"
    )


def read_manifest(folder: Path) -> Manifest:
    """The manifest of a result folder, in today's format."""
    path = folder / MANIFEST
    if not path.is_file():
        raise InputError(f"{folder}: not a result folder, since it has no {MANIFEST}")
    manifest = _parse_manifest(path)
    _keep_earlier_searches(manifest, folder)
    return manifest


def restore(folder: Path, manifest: Manifest, ledgers: Sequence[Ledger]) -> None:
    """Add to the `ledgers` the records that the folder's journal holds of their curves."""
    name_by_journal_name = {curve.journal: curve.name for curve in manifest.curves}
    ledger_by_name: dict[str, Ledger] = {}
    for ledger in ledgers:
        ledger_by_name |= dict.fromkeys(ledger.receivers, ledger)
    for record in read_journal(folder / JOURNAL):
        name = name_by_journal_name.get(record.receiver)
        if name in ledger_by_name:
            ledger_by_name[name].add(replace(record, receiver=name))


def results_in(folder: Path, manifest: Manifest) -> Results:
    """The results of a folder, from its journal, or from its table where it has no journal."""
    if manifest.merged is None and (folder / JOURNAL).exists():
        ledgers = [curve.ledger() for curve in manifest.curves]
        restore(folder, manifest, ledgers)
        return manifest.results_of(ledgers, folder)
    rows = _read_table(folder / TABLE)
    unknown = {row["receiver"] for row in rows} - {curve.name for curve in manifest.curves}
    if unknown:
        raise InputError(f"{folder / TABLE}: {MANIFEST} knows no curve {min(unknown)!r}")
    return manifest.results(rows, folder)


def load_results(folder: str | PathLike[str]) -> Results:
    """The `Results` in a result folder, as far as its run has got.

    `folder` is the `out` of `idd.run` or `idd.merge`, from this release or an earlier one. Its run
    may be finished, interrupted or still going on, since nothing is written. An `InputError` is
    raised if it is no result folder, is damaged, or has the format of a later release.

    Example:
        >>> import idd
        >>> scenario = idd.Scenario(
        ...     link={"tx": 1, "constellation": "qpsk", "interleaver": "none"},
        ...     code={"kind": "uncoded", "n": 8},
        ...     receiver=[{"detector": "lmmse"}],
        ...     sweep={"snr_db": [0, 3], "max_frames": 20},
        ... )
        >>> _ = idd.run(scenario, out="my-run")
        >>> curve = idd.load_results("my-run").curve()
        >>> curve["snr_db"].tolist(), curve["frames"].tolist()
        ([0.0, 3.0], [20, 20])
    """
    path = Path(folder)
    return results_in(path, read_manifest(path))


def _figures(results: Results) -> list[str]:
    """The names of the figures that a folder of these results has."""
    figures = ["curves"]
    if results.varied and results.rows:
        figures.append("target")
        varies_receiver = any(Key.parse(key).segments[0] == "receiver" for key in results.varied)
        if varies_receiver:
            figures.append("cost")
        if results.rate_keys:
            figures.append("throughput")
    return figures


def _file_writers(results: Results) -> dict[str, Callable[[Path], None]]:
    """For the table and each figure, by file name, a function that writes it to a path.

    A figure of a study brings its own CSV file.
    """

    def save_figure(name: str, path: Path) -> None:
        results.plot(path, figure=name)

    plots = {f"{name}.png": partial(save_figure, name) for name in _figures(results)}
    return {TABLE: partial(write_csv, rows=results.rows), **plots}


def files_in_words(results: Results) -> str:
    """The files of a folder of these results, listed for a message."""
    return f"{', '.join(_file_writers(results))} and {MANIFEST}"


def write_results(results: Results, folder: Path) -> None:
    """Replace the table and the figures of a folder."""
    for name, write in _file_writers(results).items():
        write(folder / name)


def refresh_results(results: Results, folder: Path) -> bool:
    """Replace the table and the figures for a run, and return whether all could be written.

    A file that another program holds only gets a warning, since the journal has the counts.
    """
    all_written = True
    for name, write in _file_writers(results).items():
        try:
            write(folder / name)
        except OSError as error:
            is_held = isinstance(error, PermissionError) or error.errno == errno.EBUSY
            if not is_held:
                raise
            all_written = False
            warnings.warn(
                f"{folder / name} cannot be replaced; if another program has it open, close it. "
                f"The counts are safe, and the same command writes it again",
                stacklevel=2,
            )
    return all_written
