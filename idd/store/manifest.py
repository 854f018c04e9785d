"""`run.json`: what a result folder holds."""

import json
import platform
from collections.abc import Iterable, Sequence
from importlib import metadata
from pathlib import Path
from typing import Any

from pydantic import BaseModel

import idd
from idd.chain.digest import try_channel
from idd.counting.ledger import Ledger
from idd.report.files import write_atomically
from idd.report.origin import Origin
from idd.report.results import Results
from idd.report.rows import Row, StudyRow, ledger_rows
from idd.store.curve import Counted, Schedule, StoredCurve
from idd.store.describe import to_json
from idd.store.identity import Identifier
from scenarios.build.setup import Curve, Setup, curves_of, setup_of
from scenarios.parse.table import as_tables

FORMAT_VERSION = 3
MANIFEST = "run.json"
_PACKAGES = ("numpy", "scipy", "numba", "tensorflow", "sionna", "sionna-no-rt")

Share = tuple[str, float, int]  #: a curve, an SNR and a seed: these fix the frames


class Writer(BaseModel):
    """Other package versions than those that began the folder."""

    versions: dict[str, str]
    from_line: int | None = None  #: of the journal, counted from 1; None in a merged folder


class Manifest(BaseModel):
    """Enough to read a folder without building any of its parts."""

    format_version: int = FORMAT_VERSION
    scenario: dict[str, Any]  #: as the user knows it
    versions: dict[str, str]  #: of the run that began the folder
    later_writers: list[Writer] = []
    curves: list[StoredCurve]  #: in the order of the table
    left_out: list[Counted] = []  #: curves of a study whose values are not asked for at present
    merged: list[Share] | None = None  #: only in a merged folder: every share of its counts

    @property
    def varied(self) -> list[str]:
        """The keys of a study."""
        return list(self.scenario["sweep"].get("vary", {}))

    @property
    def current(self) -> list[StoredCurve]:
        """The curves that are not set apart."""
        return [curve for curve in self.curves if not curve.is_set_apart]

    def _labelled(self, row: Row, curve: StoredCurve) -> Row:
        """In a study, with the receiver's own name and a column for each varied key."""
        if not self.varied:
            return row
        cells = {key: curve.values.get(key) for key in self.varied}
        head = {"receiver": curve.receiver} | cells
        return StudyRow(head | row | head | {"curve": curve.name})

    def results(self, rows: Iterable[Row], folder: Path | None) -> Results:
        """From rows that have the name of their curve in the column `receiver`."""
        by_curve: dict[str, list[Row]] = {curve.name: [] for curve in self.curves}
        for row in rows:
            by_curve[row["receiver"]].append(row)
        table = [self._labelled(row, one) for one in self.curves for row in by_curve[one.name]]
        origins = {
            one.name: Origin(one.scenario, one.identity, one.limit, one.channel_digest)
            for one in self.curves
        }
        return Results(table, self.scenario, folder).with_origins(origins)

    def results_of(self, ledgers: Sequence[Ledger], folder: Path | None) -> Results:
        """The table of the curves' ledgers as they stand."""
        results = self.results((row for ledger in ledgers for row in ledger_rows(ledger)), folder)
        for ledger in ledgers:
            results.notes |= ledger.notes
            results.failures |= ledger.failures()
        return results

    def write(self, folder: Path) -> None:
        """Replace the folder's manifest."""
        write_atomically(folder / MANIFEST, json.dumps(self.model_dump(), indent=1).encode())


def schedule_of(setup: Setup, name: str) -> Schedule:
    """Of the receiver `name`."""
    return Schedule(
        passes=setup.receivers[name].passes,
        snr_db=setup.snr_points,
        batch_size=setup.batch_size,
        snr_minus_ebn0=setup.snr_minus_ebn0,
    )


def _stored_curve(setup: Setup, name: str) -> StoredCurve:
    curve = setup.study.curves[name] if setup.study else Curve(name, {})
    table = setup.table_of(name).model_copy(update={"name": curve.receiver})
    alone = setup.scenario.model_copy(update={"receiver": [table]})
    return StoredCurve(
        name=name,
        journal=name,
        seed=setup.scenario.seed,
        receiver=curve.receiver,
        values=curve.values,
        scenario=to_json(as_tables(alone)),
        release=idd.__version__,
        schedule=schedule_of(setup, name),
    )


def make_manifest(setups: list[Setup]) -> Manifest:
    """The manifest of a run that is about to start. Its curves have no identities yet."""
    versions = {"idd": idd.__version__, "python": platform.python_version()}
    for name in _PACKAGES:
        for installed in metadata.distributions(name=name):
            versions[name] = installed.version
    return Manifest(
        scenario=to_json(setups[0].whole.written_out()),
        versions=versions,
        curves=[_stored_curve(setup_of(setups, name), name) for name in curves_of(setups)],
    )


def identify(manifest: Manifest, setups: list[Setup]) -> None:
    """Give each curve its identity, unless it has one. Only a folder needs them."""
    identifier = Identifier()
    for curve in manifest.current:
        if curve.identity is None:
            setup = setup_of(setups, curve.name)
            curve.identity = identifier.curve(setup, curve.name)
            if setup.scenario.link.channel.is_own:
                curve.channel_digest = try_channel(setup.channel)
