"""Reads scenario files, the user's and the bundled ones."""

import tomllib
from collections.abc import Mapping
from os import PathLike
from pathlib import Path
from typing import Any

from detectors.checks import suggestion
from scenarios.catalogue import bundled
from scenarios.errors import InputError, blame
from scenarios.overrides import override
from scenarios.schema import Scenario
from scenarios.setup import Setup, set_up

Source = str | PathLike[str] | Scenario


def _locate(source: str | PathLike[str]) -> Path:
    path, known = Path(source).expanduser(), bundled()
    if path.is_file():
        return path
    if str(source) in known:
        return known[str(source)]
    raise InputError(f"{source}: no such file or bundled scenario: {suggestion(source, known)}")


def load_setup(source: Source, overrides: Mapping[str, Any] | None = None) -> Setup:
    """Read, check and build a bundled scenario, a file or a `Scenario`."""
    if isinstance(source, Scenario):
        label, tables = source.name, source.model_dump(exclude_unset=False)
    else:
        path = _locate(source)
        label = str(source)
        with blame(label):
            tables = {"name": path.stem} | tomllib.loads(path.read_text("utf-8-sig"))
    with blame(label):
        for key, value in (overrides or {}).items():
            with blame(key):
                tables = override(tables, key, value)
        return set_up(Scenario(**tables))


def load_scenario(source: Source, overrides: Mapping[str, Any] | None = None) -> Scenario:
    """A checked scenario with every default written out.

    `source` is a bundled name, a path or a `Scenario`. `overrides` maps dotted keys to values.
    """
    return load_setup(source, overrides).scenario
