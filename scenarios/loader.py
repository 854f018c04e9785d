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
from scenarios.edits import Edit, edit_tables, gives_way, is_foreign, is_in_effect
from scenarios.errors import InputError, blame
from scenarios.parse.canonical import canonical
from scenarios.parse.paths import anchor
from scenarios.parse.schema import Scenario
from scenarios.parse.table import given_tables
from scenarios.readers.toml import read_toml
from scenarios.study import Case, build_study, expand
from scenarios.tables import Tables

Source = str | PathLike[str] | Scenario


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


def _holds_in_case(edit: Edit, case: Case) -> bool:
    is_replaced = any(edit.lies_in(varied) for varied in case.edits)
    return not is_replaced and is_in_effect(edit, case.tables, refinable=True)


def _may_lapse(edit: Edit, case: Case) -> bool:
    """Whether the case's plain run, with both keys set, would also do without the override."""
    for varied in case.edits:
        if edit.is_general and gives_way(edit, varied, case.tables):
            return True
        if varied.place == "kind" and varied.lies_in(edit) and varied.words != edit.words:
            return True
    return is_foreign(edit, case.tables)


def _refuse_overridden(
    typed: list[str], edits: list[Edit], tables: Tables, cases: list[Case]
) -> None:
    """Every override must hold for some receiver. A later one may change a part of its table."""
    effective = set()
    for edit in edits:
        earlier = typed[: typed.index(edit.key)]
        inner = [one for one in edits if one is not edit and one.lies_in(edit)]
        refinable = all(
            one.key not in earlier or one.is_general != edit.is_general for one in inner
        )
        if not is_in_effect(edit, tables, refinable):
            continue
        lapsed = [case for case in cases if not _holds_in_case(edit, case)]
        if not all(_may_lapse(edit, case) for case in lapsed):
            raise ValueError(f"{edit.key} would be overridden by sweep.vary; vary it instead")
        if not cases or len(lapsed) < len(cases):
            effective.add(edit.key)
    for edit in edits:
        if edit.key not in effective:
            rival = "another key that is set, or by sweep.vary" if cases else "another key"
            raise ValueError(f"{edit.key} would be overridden by {rival}; remove one of them")


def _refuse_idle_code(edits: list[Edit], setups: list[Setup]) -> None:
    """`[code]` is required even where no receiver uses it, but a change to it is a mistake."""
    codes = [receiver.code for receiver in curves_of(setups).values()]
    kinds = {code and code.kind for code in codes}
    sets_constellation = any(setup.scenario.code.kind == "nr" for setup in setups)
    if None in kinds or (sets_constellation and kinds != {"nr"}):
        return
    for edit in edits:
        if edit.words[0] == "code":
            raise ValueError(
                f"{edit.key} reaches no receiver, since each has its own code; set receiver.code"
            )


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
        _refuse_overridden(list(overrides or {}), edits, tables, cases)
        if cases:
            setups = build_study(tables, cases, folders)
        else:
            setups = build(resolve(Scenario(**tables)))
        if "code" in given:
            _refuse_idle_code(edits, setups)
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


def load_scenario(source: Source, overrides: Mapping[str, Any] | None = None) -> Scenario:
    """A checked scenario with every default written out.

    `source` is a bundled name, a path or a `Scenario`. `overrides` maps dotted keys to values.
    The result is the same experiment as `source`, also under further overrides. Of a study, all
    combinations are checked, and the varied keys have the first values that lose nothing.
    """
    return load_setups(source, overrides)[0].whole
