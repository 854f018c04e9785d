"""A scenario's path: it is parsed, resolved and built, once each and in that order."""

from collections.abc import Mapping
from os import PathLike
from pathlib import Path
from typing import Any

from idd_kernels.checks import suggestion
from scenarios.build.resolve import resolve
from scenarios.build.setup import Setup, build, setup_of
from scenarios.catalogue import bundled
from scenarios.errors import InputError, blame
from scenarios.parse.overrides import override
from scenarios.parse.paths import anchor
from scenarios.parse.schema import Scenario
from scenarios.parse.table import as_tables
from scenarios.readers.toml import read_toml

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
    for key in {"rx", "coherence"} - link.model_fields_set:
        del tables["link"][key]
    if link.grid and "pilot_symbols" not in link.grid.model_fields_set:
        del tables["link"]["grid"]["pilot_symbols"]
    for receiver, table in zip(scenario.receiver, tables["receiver"], strict=True):
        if "passes" not in receiver.model_fields_set:
            del table["passes"]
        if "name" not in receiver.model_fields_set:
            table["name"] = _DerivedName(table["name"])
    return tables


def _parse(source: Scenario | Path, overrides: Mapping[str, Any]) -> Scenario:
    if isinstance(source, Scenario):
        tables, folders = _as_given(source), [Path()]
    else:
        tables = {"name": source.stem} | anchor(Scenario.folded(read_toml(source)), source.parent)
        folders = [Path(), source.parent]
    # A new kind drops the old one's options, so it goes first.
    for key in sorted(overrides, key=lambda key: not key.lower().endswith(".kind")):
        with blame(key):
            tables = override(tables, key, as_tables(overrides[key]))
    for table in tables["receiver"] if isinstance(tables.get("receiver"), list) else []:
        if isinstance(table, dict) and isinstance(table.get("name"), _DerivedName):
            del table["name"]
    return Scenario(**anchor(tables, *folders))


def load_setups(source: Source, overrides: Mapping[str, Any] | None = None) -> list[Setup]:
    """Read, check and build a bundled scenario, a file or a `Scenario`: a setup for each code."""
    found = source if isinstance(source, Scenario) else _locate(source)
    with blame(source.name if isinstance(source, Scenario) else source):
        return build(resolve(_parse(found, overrides or {})))


def load_setup(
    source: Source, overrides: Mapping[str, Any] | None = None, receiver: str | None = None
) -> tuple[Setup, str]:
    """The setup of one receiver, by default the first, and its name."""
    setups = load_setups(source, overrides)
    names = [one.name for one in setups[0].scenario.receiver]
    receiver = names[0] if receiver is None else receiver
    if receiver not in names:
        raise InputError(f"there is no receiver {receiver!r}: {suggestion(receiver, names)}")
    return setup_of(setups, receiver), receiver


def load_scenario(source: Source, overrides: Mapping[str, Any] | None = None) -> Scenario:
    """A checked scenario with every default written out.

    `source` is a bundled name, a path or a `Scenario`. `overrides` maps dotted keys to values.
    """
    return load_setups(source, overrides)[0].scenario
