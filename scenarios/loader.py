"""Reads scenario files, the user's and the bundled ones."""

from collections.abc import Mapping
from os import PathLike
from pathlib import Path
from typing import Any

from detectors.checks import suggestion
from scenarios.catalogue import bundled
from scenarios.errors import InputError, blame
from scenarios.overrides import override
from scenarios.paths import anchor
from scenarios.readers.toml import read_toml
from scenarios.schema import Scenario
from scenarios.setup import Setup, set_up
from scenarios.table import as_tables

Source = str | PathLike[str] | Scenario


def _locate(source: str | PathLike[str]) -> Path:
    path, known = Path(source).expanduser(), bundled()
    if path.is_file():
        return path
    if str(source) in known:
        return known[str(source)]
    raise InputError(f"{source}: no such file or bundled scenario: {suggestion(source, known)}")


def load_setups(source: Source, overrides: Mapping[str, Any] | None = None) -> list[Setup]:
    """Read, check and build a bundled scenario, a file or a `Scenario`: a setup for each code."""
    folders = [Path()]
    if isinstance(source, Scenario):
        label, tables = source.name, as_tables(source)
    else:
        path, label = _locate(source), str(source)
        folders.append(path.parent)
        with blame(label):
            tables = anchor(Scenario.folded(read_toml(path)), path.parent)
            tables = {"name": path.stem} | tables
    with blame(label):
        # A new kind drops the old one's options, so it goes first.
        for key in sorted(overrides or {}, key=lambda key: not key.lower().endswith(".kind")):
            with blame(key):
                tables = override(tables, key, as_tables((overrides or {})[key]))
        return set_up(Scenario(**anchor(tables, *folders)))


def load_setup(
    source: Source, overrides: Mapping[str, Any] | None = None, receiver: str | None = None
) -> tuple[Setup, str]:
    """The setup of one receiver, by default the first, and its name."""
    setups = load_setups(source, overrides)
    names = [one.name for one in setups[0].scenario.receiver]
    receiver = names[0] if receiver is None else receiver
    if receiver not in names:
        raise InputError(f"there is no receiver {receiver!r}: {suggestion(receiver, names)}")
    return next(setup for setup in setups if receiver in setup.detectors), receiver


def load_scenario(source: Source, overrides: Mapping[str, Any] | None = None) -> Scenario:
    """A checked scenario with every default written out.

    `source` is a bundled name, a path or a `Scenario`. `overrides` maps dotted keys to values.
    """
    return load_setups(source, overrides)[0].scenario
