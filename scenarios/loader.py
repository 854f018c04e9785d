"""A scenario's path: it is read, edited, expanded, resolved and built, in that order."""

import warnings
from collections.abc import Mapping
from os import PathLike
from pathlib import Path
from typing import Any

from idd_kernels.checks import suggestion
from scenarios.build.plugins import forget_plugin_files
from scenarios.build.resolve import resolve
from scenarios.build.setup import Setup, build, curves_of, setup_of
from scenarios.catalogue import bundled
from scenarios.edits import edit_tables
from scenarios.errors import InputError, blame
from scenarios.idle_overrides import refuse_idle_code, refuse_overridden
from scenarios.parse.canonical import canonical
from scenarios.parse.paths import anchor
from scenarios.parse.schema import Scenario
from scenarios.parse.table import given_tables
from scenarios.readers.toml import read_toml
from scenarios.study import build_study, expand
from scenarios.tables import Tables

Source = str | PathLike[str] | Scenario

_SNRS = "sweep.snr_db"


def _locate(source: str | PathLike[str]) -> Path:
    path, known = Path(source).expanduser(), bundled()
    if path.is_file():
        return path
    if str(source) in known:
        return known[str(source)]
    raise InputError(f"{source}: no such file or bundled scenario: {suggestion(source, known)}")


def _read(source: Scenario | Path) -> tuple[Tables, list[Path]]:
    """The canonical tables, and the folders in which the files of overrides are looked for."""
    if isinstance(source, Scenario):
        return anchor(canonical(given_tables(source)), Path()), [Path()]
    tables = {"name": source.stem} | canonical(read_toml(source))
    # A plug-in's module that is not beside the file may be in the current folder.
    return anchor(anchor(tables, source.parent), Path()), [Path(), source.parent]


def load_setups(source: Source, overrides: Mapping[str, Any] | None = None) -> list[Setup]:
    """Read, check and build a bundled scenario, a file or a `Scenario`.

    There is a setup for each code, and in a study for each link.
    """
    forget_plugin_files()
    found = source if isinstance(source, Scenario) else _locate(source)
    with blame(source.name if isinstance(source, Scenario) else source):
        given, folders = _read(found)
        tables, edits = edit_tables(given, overrides or {}, folders)
        cases = expand(tables, folders)
        refuse_overridden(list(overrides or {}), edits, tables, cases)
        if cases:
            setups = build_study(tables, cases, folders)
        else:
            setups = build(resolve(Scenario(**tables)))
        if "code" in given:
            refuse_idle_code(edits, setups)
        return setups


def load_setup(
    source: Source, overrides: Mapping[str, Any] | None = None, receiver: str | None = None
) -> tuple[Setup, str]:
    """The setup of one receiver, by default the first, and its name."""
    setups = load_setups(source, overrides)
    names = list(curves_of(setups))
    if receiver is None:
        receiver = names[0]
        if setups[0].study and len(names) > 1:
            warnings.warn(
                f"of the study's curves this takes the first, {receiver!r}; name another as the "
                f"receiver",
                stacklevel=2,
            )
    if receiver not in names:
        raise InputError(f"there is no receiver {receiver!r}: {suggestion(receiver, names)}")
    return setup_of(setups, receiver), receiver


def with_snrs(overrides: Mapping[str, Any] | None, snr_db: Any) -> dict[str, Any]:
    """The overrides of a function that also has the argument `snr_db`, which may be None."""
    if snr_db is None:
        return dict(overrides or {})
    if _SNRS in (overrides or {}):
        raise InputError(f"the override {_SNRS} has no effect beside snr_db; remove one of them")
    return {**(overrides or {}), _SNRS: snr_db}


def load_scenario(source: Source, overrides: Mapping[str, Any] | None = None) -> Scenario:
    """A checked scenario with every default written out.

    `source` is a bundled name, a path or a `Scenario`. `overrides` maps dotted keys to values.
    The result is the same experiment as `source`, also under further overrides. Of a study, all
    combinations are checked, and the varied keys have the first values that lose nothing.
    """
    return load_setups(source, overrides)[0].whole
