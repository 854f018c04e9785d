"""A scenario's path: it is parsed, resolved and built, once each and in that order."""

from collections.abc import Mapping
from functools import partial
from os import PathLike
from pathlib import Path
from typing import Any

from idd_kernels.checks import suggestion
from scenarios.build.resolve import resolve
from scenarios.build.setup import Setup, build, curves_of, setup_of
from scenarios.catalogue import bundled
from scenarios.errors import InputError, blame
from scenarios.parse.overrides import override
from scenarios.parse.paths import anchor
from scenarios.parse.presets import with_presets
from scenarios.parse.schema import Scenario
from scenarios.parse.sweep import Sweep
from scenarios.parse.table import as_tables
from scenarios.readers.toml import read_toml
from scenarios.study import build_study

Source = str | PathLike[str] | Scenario


def _locate(source: str | PathLike[str]) -> Path:
    path, known = Path(source).expanduser(), bundled()
    if path.is_file():
        return path
    if str(source) in known:
        return known[str(source)]
    raise InputError(f"{source}: no such file or bundled scenario: {suggestion(source, known)}")


class _DerivedName(str):
    """A name that a receiver has from its detector. Overrides may use it, but it is not kept."""


def _as_given(scenario: Scenario) -> dict[str, Any]:
    """Its tables, less the defaults that must follow an override as they do in a file."""
    tables = as_tables(scenario)
    link = scenario.link
    for key in {"rx", "coherence", "constellation", "interleaver"} - link.model_fields_set:
        del tables["link"][key]
    for key in {"min_block_errors", "max_frames"} - scenario.sweep.model_fields_set:
        del tables["sweep"][key]
    if link.grid and "pilot_symbols" not in link.grid.model_fields_set:
        del tables["link"]["grid"]["pilot_symbols"]
    for receiver, table in zip(scenario.receiver, tables["receiver"], strict=True):
        if "passes" not in receiver.model_fields_set:
            del table["passes"]
        if "name" not in receiver.model_fields_set:
            table["name"] = _DerivedName(table["name"])
    return tables


def _overridden(tables: dict[str, Any], overrides: Mapping[str, Any]) -> dict[str, Any]:
    # A new kind drops the old one's options, so it goes first.
    for key in sorted(overrides, key=lambda key: not key.lower().endswith(".kind")):
        with blame(key):
            tables = override(with_presets(tables), key, as_tables(overrides[key]))
    return tables


def _read(
    source: Scenario | Path, overrides: Mapping[str, Any]
) -> tuple[dict[str, Any], list[Path]]:
    """The tables, and the folders in which their files are looked for."""
    if isinstance(source, Scenario):
        return _overridden(_as_given(source), overrides), [Path()]
    tables = {"name": source.stem} | anchor(Scenario.folded(read_toml(source)), source.parent)
    return _overridden(tables, overrides), [Path(), source.parent]


def _resolved(tables: dict[str, Any], folders: list[Path], values: Mapping[str, Any]) -> Scenario:
    tables = anchor(_overridden(tables, values), *folders)
    for table in tables["receiver"] if isinstance(tables.get("receiver"), list) else []:
        if isinstance(table, dict) and isinstance(table.get("name"), _DerivedName):
            del table["name"]
    scenario = Scenario(**tables)
    if scenario.code.kind.lower() == "nr" and any(key.lower().startswith("code") for key in values):
        scenario.link.model_fields_set.discard("constellation")  # a varied MCS sets its own
    return resolve(scenario)


def _study(tables: dict[str, Any]) -> Sweep | None:
    """Read ahead of the rest, which may be whole only with a combination's values."""
    given = Sweep.folded(tables.get("sweep"))
    if not isinstance(given, dict) or not given.get("vary"):
        return None
    keys = {key: given[key] for key in ("vary", "in_step") if key in given}
    return Scenario(code="uncoded", sweep=keys).sweep


def load_setups(source: Source, overrides: Mapping[str, Any] | None = None) -> list[Setup]:
    """Read, check and build a bundled scenario, a file or a `Scenario`.

    There is a setup for each code, and in a study for each link.
    """
    found = source if isinstance(source, Scenario) else _locate(source)
    with blame(source.name if isinstance(source, Scenario) else source):
        tables, folders = _read(found, overrides or {})
        if sweep := _study(tables):
            return build_study(sweep, partial(_resolved, tables, folders))
        return build(_resolved(tables, folders, {}))


def load_setup(
    source: Source, overrides: Mapping[str, Any] | None = None, receiver: str | None = None
) -> tuple[Setup, str]:
    """The setup of one receiver, by default the first, and its name."""
    setups = load_setups(source, overrides)
    names = list(curves_of(setups))
    receiver = names[0] if receiver is None else receiver
    if receiver not in names:
        raise InputError(f"there is no receiver {receiver!r}: {suggestion(receiver, names)}")
    return setup_of(setups, receiver), receiver


def load_scenario(source: Source, overrides: Mapping[str, Any] | None = None) -> Scenario:
    """A checked scenario with every default written out.

    `source` is a bundled name, a path or a `Scenario`. `overrides` maps dotted keys to values.
    Of a study, all combinations are checked, and the varied keys have their first values.
    """
    return load_setups(source, overrides)[0].whole
