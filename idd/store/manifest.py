"""`run.json`: what a result folder holds."""

import json
import platform
from collections.abc import Sequence
from importlib import metadata
from pathlib import Path
from typing import Any

from pydantic import BaseModel, ValidationError

import idd
from idd.chain.capacity import CapacityLimit
from idd.chain.outage import Outage
from idd.counting.ledger import Ledger
from idd.counting.searching import SearchingLedger
from idd.report.files import write_atomically
from idd.report.results import Results, Row, ledger_rows
from idd.store.defaults import without_defaults
from idd.store.describe import to_json
from idd.store.identity import first_difference, identify, supersedes
from scenarios.build.setup import Curve, Setup, scenarios_of
from scenarios.errors import InputError
from scenarios.parse.sweep import Sweep
from scenarios.parse.table import as_tables

FORMAT_VERSION = 2
MANIFEST = "run.json"
_PACKAGES = ("numpy", "scipy", "numba", "tensorflow", "sionna", "sionna-no-rt")


class Group(BaseModel):
    """The receivers that share a code, and so share their frames."""

    passes: dict[str, int]  #: by receiver
    snr_db: list[float]
    batch_size: int
    snr_minus_ebn0: float
    capacity: CapacityLimit | None = None
    outage: Outage | None = None
    case: int | None = None  #: in a study, its place among the manifest's cases

    def ledger(self, sweep: dict[str, Any]) -> Ledger:
        """An empty one."""
        keys, rest = Sweep(**sweep), (self.passes, self.batch_size, self.snr_minus_ebn0)
        if keys.is_auto:
            return SearchingLedger(keys, self.snr_db[0], *rest)
        return Ledger(keys, self.snr_db, *rest)


class Writer(BaseModel):
    """Other package versions than those that began the folder."""

    versions: dict[str, str]
    from_line: int | None = None  #: of the journal, counted from 1; None in a merged folder


class Retired(BaseModel):
    """A receiver whose counts stay on show as they are, since its algorithm has changed."""

    former_name: str
    receiver: dict[str, Any]  #: its table, with its new name and its code
    identity: dict[str, Any]
    sweep: dict[str, Any]
    group: Group
    curve: Curve | None = None

    def ledger(self) -> Ledger:
        """An empty one."""
        return self.group.ledger(self.sweep)


class Manifest(BaseModel):
    """Enough to read a folder without building any of its parts."""

    format_version: int = FORMAT_VERSION
    scenario: dict[str, Any]
    versions: dict[str, str]  #: of the run that began the folder
    later_writers: list[Writer] = []
    identity: dict[str, Any]
    groups: list[Group]
    retired: list[Retired] = []
    #: Only in a study: a scenario for each link, whose receivers are named as the curves.
    cases: list[dict[str, Any]] = []
    curves: dict[str, Curve] = {}
    #: Only in a merged folder: the receiver, SNR and seed of every share of its counts.
    merged: list[tuple[str, float, int]] | None = None

    def scenario_of(self, group: Group) -> dict[str, Any]:
        """The one that a group of receivers comes from."""
        return self.scenario if group.case is None else self.cases[group.case]

    def names(self) -> list[str]:
        """Of the receivers, or of a study's curves, in the order of the results."""
        return list(self.curves) or [one["name"] for one in self.scenario["receiver"]]

    def seed_of(self, name: str) -> int:
        """A study may vary it."""
        return self.identity["receivers"].get(name, {}).get("seed", self.scenario["seed"])

    def ledgers(self) -> list[Ledger]:
        """An empty ledger for each group."""
        return [group.ledger(self.scenario_of(group)["sweep"]) for group in self.groups]

    def labelled(self, rows: Sequence[Row]) -> list[Row]:
        """In a study, with the receiver's own name and a column for each varied key."""
        if not self.curves:
            return list(rows)
        curves = self.curves | {
            one.receiver["name"]: one.curve for one in self.retired if one.curve
        }
        blank = {"receiver": None} | dict.fromkeys(self.scenario["sweep"]["vary"])
        return [
            blank | row | {"receiver": one.receiver, **one.values, "curve": row["receiver"]}
            for row, one in ((row, curves[row["receiver"]]) for row in rows)
        ]

    def results(
        self, ledgers: list[Ledger], folder: Path | None, retired: Sequence[Row] = ()
    ) -> Results:
        """The table of the groups' ledgers as they stand, and then the `retired` rows."""
        places = {name: place for place, name in enumerate(self.names())}
        rows = [row for ledger in ledgers for row in ledger_rows(ledger)]
        rows.sort(key=lambda row: places[row["receiver"]])
        results = Results(self.labelled([*rows, *retired]), self.scenario, folder)
        results.capacity = [group.capacity for group in self.groups if group.capacity]
        results.outage = [group.outage for group in self.groups if group.outage]
        for ledger in ledgers:
            results.notes |= ledger.notes
            results.failures |= ledger.failures()
        return results

    def journal_name(self, name: str, before: int | None = None) -> str:
        """Each retirement, among the first `before`, gives a receiver a new name in the journal."""
        count = sum(one.former_name == name for one in self.retired[:before])
        return f"{name}\t{count + 1}" if count else name  # no receiver's name holds a tab

    def names_in_journal(self) -> dict[str, str]:
        """The name in the table, by the name in the journal."""
        names = {self.journal_name(name): name for name in self.names()}
        for place, one in enumerate(self.retired):
            names[self.journal_name(one.former_name, place)] = one.receiver["name"]
        return names

    def table_of(self, name: str) -> dict[str, Any]:
        """A receiver's table, with its code written out."""
        return next(
            table | {"code": table["code"] or case["code"]}
            for case in self.cases or [self.scenario]
            for table in case["receiver"]
            if table["name"] == name
        )

    def retire(self, name: str) -> str:
        """Set a receiver's counts apart, and return the name that they keep."""
        made_by = (self.later_writers[-1] if self.later_writers else self).versions["idd"]
        label, taken = f"{name} (idd {made_by})", self.names_in_journal().values()
        while label in taken:
            label += "*"
        group = next(group for group in self.groups if name in group.passes)
        curve = self.curves.get(name)
        retired = Retired(
            curve=curve and curve._replace(receiver=curve.receiver + label[len(name) :]),
            former_name=name,
            receiver=self.table_of(name) | {"name": label},
            identity=self.identity["receivers"][name],
            sweep=self.scenario_of(group)["sweep"],
            group=group.model_copy(update={"passes": {label: group.passes[name]}}),
        )
        self.retired = [*self.retired, retired]
        return label

    def superseded(self, wanted: "Manifest") -> list[str]:
        """The receivers whose counts the run `wanted` must not add to, but may set apart."""
        theirs = wanted.identity["receivers"]
        ours = self.identity["receivers"].items()
        shown = theirs.keys() & self.names()
        return [name for name, one in ours if name in shown and supersedes(theirs[name], one)]

    def conflict(self, wanted: "Manifest") -> str | None:
        """Why the run `wanted` cannot go on from this one. It may add and supersede receivers."""
        if self.merged is not None:
            return "it is a merge of several runs"
        for one in self.retired:
            if one.receiver["name"] in wanted.identity["receivers"]:
                return f"the name {one.receiver['name']!r} belongs to counts that are set apart"
        stored, superseded = self.identity["receivers"], self.superseded(wanted)
        kept = {name: one for name, one in stored.items() if name not in superseded}
        if self.curves:  # a study may also leave values out, whose counts stay in the journal
            kept = {name: kept[name] for name in kept if name in wanted.identity["receivers"]}
        theirs = {name: wanted.identity["receivers"].get(name) for name in kept}
        seeds = [{"seed": one.scenario["seed"]} for one in (self, wanted)]
        if self.identity.get("vary") != wanted.identity.get("vary"):
            return f"it varies {self.identity.get('vary', 'no key')}"
        if "seed" in self.identity.get("vary", []):
            seeds = [{}, {}]
        return first_difference(
            self.identity | seeds[0] | {"receivers": kept},
            wanted.identity | seeds[1] | {"receivers": theirs},
        )

    def write(self, folder: Path) -> None:
        """Replace the folder's manifest."""
        write_atomically(folder / MANIFEST, json.dumps(self.model_dump(), indent=1).encode())


def make_manifest(setups: list[Setup]) -> Manifest:
    """The manifest of a run that is about to start."""
    identity, study = identify(setups), setups[0].study
    cases = scenarios_of(setups) if study else []
    groups = [
        Group(
            passes={name: parts.passes for name, parts in setup.receivers.items()},
            snr_db=setup.snr_points,
            batch_size=setup.batch_size,
            snr_minus_ebn0=setup.snr_minus_ebn0,
            case=next((i for i, case in enumerate(cases) if case is setup.scenario), None),
        )
        for setup in setups
    ]
    versions = {"idd": idd.__version__, "python": platform.python_version()}
    versions |= {name: d.version for name in _PACKAGES for d in metadata.distributions(name=name)}
    return Manifest(
        scenario=to_json(as_tables(setups[0].whole)),
        versions=versions,
        identity=identity,
        groups=groups,
        cases=to_json(as_tables(cases)),
        curves=study.curves if study else {},
    )


def read_manifest(folder: Path) -> Manifest:
    """The manifest of a result folder."""
    path = folder / MANIFEST
    if not path.is_file():
        raise InputError(f"{folder}: not a result folder, since it has no {MANIFEST}")
    try:
        content = json.loads(path.read_bytes())
        version = content["format_version"]
        if version == 1:  # its identity has every default written out
            content |= {"format_version": 2, "identity": without_defaults(content["identity"])}
        if content["format_version"] == FORMAT_VERSION:
            return Manifest.model_validate(content)
    except (ValueError, KeyError, TypeError, ValidationError) as error:
        cause = str(error).splitlines()[0]
        raise InputError(f"{path}: damaged, or not written by idd ({cause}); restore it") from None
    raise InputError(
        f"{path}: has the format version {version!r}, and this idd reads up to {FORMAT_VERSION}; "
        f"upgrade idd"
    )
