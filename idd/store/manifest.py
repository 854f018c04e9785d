"""`run.json`: what a result folder holds."""

import json
import platform
from importlib import metadata
from pathlib import Path
from typing import Any

from pydantic import BaseModel, ValidationError

import idd
from idd.chain.capacity import CapacityLimit
from idd.counting.ledger import Ledger
from idd.report.files import write_atomically
from idd.report.results import Results, ledger_rows
from idd.store.identity import first_difference, identify, to_json
from scenarios.build.setup import Setup
from scenarios.errors import InputError
from scenarios.parse.schema import Sweep
from scenarios.parse.table import as_tables

FORMAT_VERSION = 1
MANIFEST = "run.json"
_PACKAGES = ("numpy", "scipy", "numba", "tensorflow", "sionna", "sionna-no-rt")


class Group(BaseModel):
    """The receivers that share a code, and so share their frames."""

    passes: dict[str, int]  #: by receiver
    snr_db: list[float]
    batch_size: int
    snr_minus_ebn0: float
    capacity: CapacityLimit | None = None


class Manifest(BaseModel):
    """Enough to read a folder without building any of its parts."""

    format_version: int = FORMAT_VERSION
    scenario: dict[str, Any]
    versions: dict[str, str]
    identity: dict[str, Any]
    groups: list[Group]
    #: Only in a merged folder: the receiver, SNR and seed of every share of its counts.
    merged: list[tuple[str, float, int]] | None = None

    def ledgers(self) -> list[Ledger]:
        """An empty ledger for each group."""
        sweep = Sweep(**self.scenario["sweep"])
        return [
            Ledger(sweep, group.snr_db, group.passes, group.batch_size, group.snr_minus_ebn0)
            for group in self.groups
        ]

    def results(self, ledgers: list[Ledger], folder: Path | None) -> Results:
        """The table of the groups' ledgers as they stand."""
        names = [receiver["name"] for receiver in self.scenario["receiver"]]
        rows = [row for ledger in ledgers for row in ledger_rows(ledger)]
        rows.sort(key=lambda row: names.index(row["receiver"]))
        limits = [group.capacity for group in self.groups if group.capacity]
        return Results(rows, self.scenario, folder, limits)

    def conflict(self, wanted: "Manifest") -> str | None:
        """Why the run `wanted` cannot go on from this one. It may add receivers."""
        if self.merged is not None:
            return "it is a merge of several runs"
        kept = {name: wanted.identity["receivers"].get(name) for name in self.identity["receivers"]}
        return first_difference(
            self.identity | {"seed": self.scenario["seed"]},
            wanted.identity | {"seed": wanted.scenario["seed"], "receivers": kept},
        )

    def write(self, folder: Path) -> None:
        """Replace the folder's manifest."""
        write_atomically(folder / MANIFEST, json.dumps(self.model_dump(), indent=1).encode())


def make_manifest(setups: list[Setup]) -> Manifest:
    """The manifest of a run that is about to start."""
    identity = identify(setups)
    groups = [
        Group(
            passes={name: parts.passes for name, parts in setup.receivers.items()},
            snr_db=setup.snr_points,
            batch_size=setup.batch_size,
            snr_minus_ebn0=setup.snr_minus_ebn0,
        )
        for setup in setups
    ]
    versions = {"idd": idd.__version__, "python": platform.python_version()}
    versions |= {name: d.version for name in _PACKAGES for d in metadata.distributions(name=name)}
    scenario = to_json(as_tables(setups[0].scenario))
    return Manifest(scenario=scenario, versions=versions, identity=identity, groups=groups)


def read_manifest(folder: Path) -> Manifest:
    """The manifest of a result folder."""
    path = folder / MANIFEST
    if not path.is_file():
        raise InputError(f"{folder}: not a result folder, since it has no {MANIFEST}")
    try:
        content = json.loads(path.read_bytes())
        version = content["format_version"]
        if version == FORMAT_VERSION:
            return Manifest.model_validate(content)
    except (ValueError, KeyError, TypeError, ValidationError) as error:
        cause = str(error).splitlines()[0]
        raise InputError(f"{path}: damaged, or not written by idd ({cause}); restore it") from None
    raise InputError(
        f"{path}: has the format version {version!r}, and this idd reads {FORMAT_VERSION}; "
        f"upgrade idd"
    )
