"""Reads and sets one path in the canonical tables of a scenario."""

import inspect
import itertools
from typing import Any

from scenarios.build.kinds import ROLES
from scenarios.build.plugins import find_plugin
from scenarios.parse.canonical import is_constellation_name
from scenarios.parse.keys import canonical_key
from scenarios.parse.part import DEFAULT_KINDS, OBJECT, canonical_kind, is_own_kind
from scenarios.parse.presets import PRESET_KEYS

Tables = dict[str, Any]

MISSING = object()
_RIVALS = {"snr_db": "ebn0_db", "ebn0_db": "snr_db"}


def kind_takes(place: str, kind: str, options: set[str]) -> bool:
    """Whether a kind has all these keys."""
    if kind == OBJECT:
        return False
    if is_own_kind(kind):
        parameters = inspect.signature(find_plugin(kind)).parameters
        takes_any = any(one.kind == one.VAR_KEYWORD for one in parameters.values())
        return takes_any or options <= parameters.keys()
    roles = ROLES[place]
    kinds = [next(iter(role.kinds)) if kind == "default" else kind for role in roles]
    pairs = zip(roles, kinds, strict=True)
    return any(options <= set(role.keys_of(one)) for role, one in pairs if one in role.kinds)


def _with_kind(part: Tables, place: str, kind: Any) -> Tables:
    """Another kind comes without the options of the one before."""
    kind = canonical_kind(kind)
    if "kind" in part:
        stay = part["kind"] == kind
    else:  # they may have been written for the default kind, or for the one that comes now
        options = set(part)
        stay = not options or not kind_takes(place, DEFAULT_KINDS[place], options)
        stay = stay or kind_takes(place, str(kind), options)
    return (part if stay else {}) | {"kind": kind}


def _existing_key(table: Tables, word: str, place: str) -> str:
    """The spelling that `word` has in the table already, or else `word`."""
    if word in table:
        return word
    spell = canonical_key if place == "vary" else str.lower
    return next((key for key in table if spell(str(key)) == spell(word)), word)


def _chosen_items(items: list[Any], path: tuple[str, ...]) -> tuple[range, tuple[str, ...]]:
    """The item that the start of `path` numbers, or else all; and the rest of the path."""
    if not path[0].isdecimal():
        return range(len(items)), path
    number = int(path[0])
    if number >= len(items):
        raise ValueError(f"there is no entry {number}; they count from 0 to {len(items) - 1}")
    return range(number, number + 1), path[1:]


def _as_range(points: Any) -> Any:
    """A list of evenly spaced SNRs as `{ start, stop, step }`."""
    if not isinstance(points, list) or len(points) < 2:
        return points
    steps = {round(after - before, 9) for before, after in itertools.pairwise(points)}
    if len(steps) > 1:
        return points
    return {"start": points[0], "stop": points[-1], "step": steps.pop()}


def with_value(node: Any, place: str, path: tuple[str, ...], value: Any) -> Any:
    """A copy of `node`, which stands under the key `place`, with `value` at `path`."""
    if not path:
        return value
    if place in _RIVALS and path[0].lower() in ("start", "stop", "step"):
        node = _as_range(node)
    if isinstance(node, list | tuple):
        chosen, rest = _chosen_items(list(node), path)
        return [
            with_value(item, place, rest, value) if index in chosen else item
            for index, item in enumerate(node)
        ]
    if place == "constellation" and isinstance(node, str) and not is_constellation_name(node):
        node = {"path": node}
    table = dict(node) if isinstance(node, dict) else {}
    word = path[0].lower()
    if word == "kind" and place in DEFAULT_KINDS and len(path) == 1:
        return _with_kind(table, place, value)
    if (place, word) == ("receiver", "preset") and (value or table.get("preset")):
        table = {key: item for key, item in table.items() if key not in PRESET_KEYS}
    if place == "sweep" and word in _RIVALS and value is not None:
        table.pop(_RIVALS[word], None)
    key = _existing_key(table, path[0], place)
    return table | {key: with_value(table.get(key), word, path[1:], value)}


def value_at(node: Any, path: tuple[str, ...]) -> Any:
    """Or MISSING. Through a list that `path` does not number, it is a list of each item's."""
    if not path:
        return node
    if isinstance(node, list):
        if not path[0].isdecimal():
            return [value_at(item, path) for item in node]
        return value_at(node[int(path[0])], path[1:]) if int(path[0]) < len(node) else MISSING
    if not isinstance(node, dict):
        return MISSING
    return value_at(node.get(_existing_key(node, path[0], ""), MISSING), path[1:])
