"""The cells of a study's table, which are alike for all spellings of a value."""

import re
from typing import Any

from scenarios.parse.canonical import canonical_constellation
from scenarios.parse.keys import Key
from scenarios.parse.part import DEFAULT_KINDS, OBJECT, canonical_kind, canonical_part
from scenarios.parse.sweep import expand_points
from scenarios.parse.table import plain
from scenarios.parse.vary import shown

_SINGLE_NUMBER = re.compile(r"\[(-?\d+(?:\.\d+)?)\]")
_ONE_OR_MANY = ("snr_db", "ebn0_db", "target_bler", "restart", "pilot_symbols")


def _part(value: Any) -> Any:
    """A table that holds only a kind, or an object, is shown as that."""
    if isinstance(value, list):
        parts = [_part(item) for item in value]
        return parts[0] if len(parts) == 1 else parts
    table = canonical_part(value)
    if not isinstance(table, dict):
        return table
    if table.get("kind") == OBJECT:
        return table.get("instance")
    return table["kind"] if table.keys() == {"kind"} else table


def canonical_value(key: Key, value: Any) -> Any:
    """A value of a varied key, with kinds and constellations under our names."""
    value = plain(value)
    last = [word for word in key.words if not word.isdecimal()][-1]
    if last == "kind":
        return canonical_kind(value)
    if last in ("snr_db", "ebn0_db") and isinstance(value, dict):
        value = expand_points(value)
    if last in _ONE_OR_MANY and isinstance(value, list) and len(value) == 1:
        return value[0]
    if last == "constellation":
        return canonical_constellation(value)
    return _part(value) if last in DEFAULT_KINDS else value


def likeness(key: str, value: Any) -> Any:
    """Equal for a cell and for every spelling of its value, such as `16QAM` and `qam16`."""
    cell = shown(canonical_value(Key.parse(key), value))
    if not isinstance(cell, str):
        return cell
    if single := _SINGLE_NUMBER.fullmatch(cell):  # as 0.2.0 showed a list of one
        return float(single[1])
    cell = cell.replace(".py:", ":")  # a module beside the scenario is that file
    if cell.startswith("{"):  # a table's keys may come in any order
        return tuple(sorted(cell.lower().replace("{", "").replace("}", "").split(", ")))
    return cell.lower()
