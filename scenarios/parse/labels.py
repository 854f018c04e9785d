"""The values of a study's varied keys, in a form that is the same for all their spellings."""

import re
from typing import Any

from scenarios.parse.canonical import canonical_constellation
from scenarios.parse.keys import Key, without_numbers
from scenarios.parse.part import DEFAULT_KINDS, OBJECT, canonical_kind, canonical_part
from scenarios.parse.sweep import SNR_AXES, expand_points
from scenarios.parse.table import plain
from scenarios.parse.vary import shown

_LIST_OF_ONE_NUMBER = re.compile(r"\[(-?\d+(?:\.\d+)?)\]")
#: The keys for which a number and a list of that one number mean the same.
_ONE_OR_MANY_KEYS = (*SNR_AXES, "target_bler", "restart", "pilot_symbols")


def _shortest_form(part: Any) -> Any:
    """A part, or a list of parts, in the shortest form that means the same.

    A list of one part becomes that part, and a table with only a kind or an object becomes that.
    """
    if isinstance(part, list):
        parts = [_shortest_form(entry) for entry in part]
        return parts[0] if len(parts) == 1 else parts
    table = canonical_part(part)
    if not isinstance(table, dict):
        return table
    if table.get("kind") == OBJECT:
        return table.get("instance")
    if table.keys() == {"kind"}:
        return table["kind"]
    return table


def canonical_value(key: Key, value: Any) -> Any:
    """A value of the varied `key` in its shortest form, with kinds and names as we spell them."""
    value = plain(value)
    name = without_numbers(key.segments)[-1]
    if name == "kind":
        return canonical_kind(value)
    if name == "constellation":
        return canonical_constellation(value)
    if name in DEFAULT_KINDS:
        return _shortest_form(value)
    if name in SNR_AXES and isinstance(value, dict):
        value = expand_points(value)
    if name in _ONE_OR_MANY_KEYS and isinstance(value, list) and len(value) == 1:
        return value[0]
    return value


def likeness(key: str, value: Any) -> Any:
    """A form in which to compare values of the varied `key`.

    It is equal for a cell of a study's table and for every spelling of that cell's value, such as
    `16QAM` and `qam16`.
    """
    cell = shown(canonical_value(Key.parse(key), value))
    if not isinstance(cell, str):
        return cell
    if match := _LIST_OF_ONE_NUMBER.fullmatch(cell):  # as folders of 0.2.0 show a list of one
        return float(match[1])
    cell = cell.replace(".py:", ":")  # a module beside the scenario is the file of that name
    cell = cell.lower()
    if cell.startswith("{"):  # a table's keys may come in any order
        entries = cell.replace("{", "").replace("}", "").split(", ")
        return tuple(sorted(entries))
    return cell
