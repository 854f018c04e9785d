"""Reads and sets one path in the canonical tables of a scenario.

A path is a dotted key as a tuple of its segments, and a node is any table, list or value on the
way. The place of a node is the key under which it stands, such as `detector`.
"""

import inspect
import itertools
from typing import Any

from scenarios.build.kinds import ROLES
from scenarios.build.plugins import find_plugin
from scenarios.parse.canonical import is_constellation_name
from scenarios.parse.keys import canonical_key
from scenarios.parse.part import DEFAULT_KINDS, OBJECT, canonical_kind, is_own_kind
from scenarios.parse.presets import PRESET_KEYS
from scenarios.parse.vary import RANGE_DECIMALS

#: A scenario, or one of its tables, as nested dictionaries and lists.
Tables = dict[str, Any]

#: What `value_at` returns for a path that leads nowhere.
MISSING = object()

_OTHER_SNR_AXIS = {"snr_db": "ebn0_db", "ebn0_db": "snr_db"}


def kind_takes(place: str, kind: str, options: set[str]) -> bool:
    """Whether a part of this `kind`, standing under the key `place`, takes all these options."""
    if kind == OBJECT:
        return False
    if is_own_kind(kind):
        parameters = inspect.signature(find_plugin(kind)).parameters
        takes_any_option = any(
            parameter.kind == parameter.VAR_KEYWORD for parameter in parameters.values()
        )
        return takes_any_option or options <= parameters.keys()

    # A decoder has a role for each family of codes, and the first kind of each is its default.
    for role in ROLES[place]:
        kind_in_role = next(iter(role.kinds)) if kind == "default" else kind
        if kind_in_role in role.kinds and options <= set(role.keys_of(kind_in_role)):
            return True
    return False


def value_at(node: Any, path: tuple[str, ...]) -> Any:
    """The value at `path` under `node`, or `MISSING` if there is none.

    Where the path goes through a list without a number, the result lists the value of each entry.
    """
    if not path:
        return node
    segment = path[0]
    if isinstance(node, list):
        if not segment.isdecimal():
            return [value_at(entry, path) for entry in node]
        if int(segment) >= len(node):
            return MISSING
        return value_at(node[int(segment)], path[1:])
    if not isinstance(node, dict):
        return MISSING
    key = _existing_spelling(node, segment, place="")
    return value_at(node.get(key, MISSING), path[1:])


def with_value(node: Any, place: str, path: tuple[str, ...], value: Any) -> Any:
    """A copy of `node`, which stands under the key `place`, with `value` at `path`.

    Missing tables are made on the way. Where the path goes through a list without a number, the
    value is set in every entry.
    """
    if not path:
        return value
    segment = path[0].lower()
    if place in _OTHER_SNR_AXIS and segment in ("start", "stop", "step"):
        node = _as_range(node)
    if isinstance(node, list | tuple):
        return _with_value_in_list(list(node), place, path, value)
    if place == "constellation" and isinstance(node, str) and not is_constellation_name(node):
        node = {"path": node}

    table = dict(node) if isinstance(node, dict) else {}
    if segment == "kind" and place in DEFAULT_KINDS and len(path) == 1:
        return _with_kind(table, place, value)
    if place == "receiver" and segment == "preset" and (value or table.get("preset")):
        table = {key: entry for key, entry in table.items() if key not in PRESET_KEYS}
    if place == "sweep" and segment in _OTHER_SNR_AXIS and value is not None:
        table.pop(_OTHER_SNR_AXIS[segment], None)
    key = _existing_spelling(table, path[0], place)
    return table | {key: with_value(table.get(key), segment, path[1:], value)}


def _with_value_in_list(
    entries: list[Any], place: str, path: tuple[str, ...], value: Any
) -> list[Any]:
    """A copy of a list with `value` set in the entry whose number starts `path`, or else in all."""
    if not path[0].isdecimal():
        return [with_value(entry, place, path, value) for entry in entries]
    number = int(path[0])
    if number >= len(entries):
        raise ValueError(f"there is no entry {number}; they count from 0 to {len(entries) - 1}")
    changed = with_value(entries[number], place, path[1:], value)
    return [*entries[:number], changed, *entries[number + 1 :]]


def _with_kind(part: Tables, place: str, kind: Any) -> Tables:
    """A part's table with this kind, and without the options that belonged to another kind."""
    kind = canonical_kind(kind)
    options = part if _keeps_options(part, place, kind) else {}
    return options | {"kind": kind}


def _keeps_options(part: Tables, place: str, new_kind: Any) -> bool:
    """Whether a part keeps its options when it is given `new_kind`."""
    if "kind" in part:
        return part["kind"] == new_kind
    # Without a kind, they may have been written for the default kind or for the new one. They go
    # only if they fit the default kind alone.
    options = set(part)
    if not options or not kind_takes(place, DEFAULT_KINDS[place], options):
        return True
    return kind_takes(place, str(new_kind), options)


def _existing_spelling(table: Tables, segment: str, place: str) -> str:
    """The key of `table` that means the same as `segment`, or `segment` if there is none."""
    if segment in table:
        return segment
    normalise = canonical_key if place == "vary" else str.lower
    for key in table:
        if normalise(str(key)) == normalise(segment):
            return key
    return segment


def _as_range(snrs: Any) -> Any:
    """A list of evenly spaced SNRs as `{ start, stop, step }`. Anything else stays as it is."""
    if not isinstance(snrs, list) or len(snrs) < 2:
        return snrs
    steps = {round(after - before, RANGE_DECIMALS) for before, after in itertools.pairwise(snrs)}
    if len(steps) > 1:
        return snrs
    return {"start": snrs[0], "stop": snrs[-1], "step": steps.pop()}
