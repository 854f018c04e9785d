"""Applies `key=value` overrides to the tables of a scenario file."""

import tomllib
from typing import Any

from scenarios.parse.presets import PRESET_KEYS

_RIVALS = {"snr_db": "ebn0_db", "ebn0_db": "snr_db"}
_PARTS = ("code", "channel", "detector", "decoder", "estimator")


def parse_override(text: str) -> tuple[str, Any]:
    """`key=value` with a TOML value. Anything else on the right is taken as a string."""
    key, equals, value = (piece.strip() for piece in text.partition("="))
    if not equals or not key:
        raise ValueError("must have the form key=value, such as sweep.max_frames=500")
    try:
        return key, tomllib.loads(f"value = {value}")["value"]
    except tomllib.TOMLDecodeError as error:
        if value.startswith(("[", "{")):
            raise ValueError(f"the value is not valid TOML ({error})") from None
        return key, value


def _select(items: list[Any], path: list[str]) -> tuple[list[int], list[str]]:
    """The items that the start of `path` picks by name or number, and the rest of the path."""
    names = [item.get("name") if isinstance(item, dict) else None for item in items]
    for length in range(len(path), 0, -1):  # a name may hold dots
        if ".".join(path[:length]) in names:
            return [names.index(".".join(path[:length]))], path[length:]
    if not path[0].isdecimal():
        return list(range(len(items))), path
    if int(path[0]) >= len(items):
        raise ValueError(f"there is no entry {path[0]}; they count from 0 to {len(items) - 1}")
    return [int(path[0])], path[1:]


def _with_value(node: Any, name: str, path: list[str], value: Any) -> Any:
    if not path:
        return value
    if isinstance(node, list):
        chosen, rest = _select(node, path)
        return [
            _with_value(item, name, rest, value) if i in chosen else item
            for i, item in enumerate(node)
        ]
    if name.lower() == "receiver" and path[0].lower() == "preset" and isinstance(node, dict):
        node = {key: item for key, item in node.items() if key.lower() not in PRESET_KEYS}
    if not isinstance(node, dict):
        node = {"kind": node} if name.lower() in _PARTS and isinstance(node, str) else {}
    key = next((other for other in node if other.lower() == path[0].lower()), path[0])
    if key.lower() == "kind" and node.get(key, value) != value:
        node = {}  # the options belonged to the other kind
    node = {
        other: item for other, item in node.items() if other.lower() != _RIVALS.get(key.lower())
    }
    missing: Any = [{}] if key == "receiver" else None
    return node | {key: _with_value(node.get(key, missing), key, path[1:], value)}


def _path(key: str) -> list[str]:
    return key.replace("[", ".").replace("]", "").split(".")


def receivers_reached(key: str, names: list[str]) -> list[int]:
    """The receivers whose results a dotted key can change."""
    first, *rest = _path(key)
    if first.lower() != "receiver" or not rest:
        return list(range(len(names)))
    return _select([{"name": name} for name in names], rest)[0]


def override(tables: dict[str, Any], key: str, value: Any) -> dict[str, Any]:
    """A copy of `tables` with the dotted `key` set.

    `receiver.0.passes`, `receiver[0].passes` and `receiver.NAME.passes` reach one receiver, and
    `receiver.passes` all of them.
    """
    if key.lower().startswith("sweep.vary."):  # the rest is one key, whose dots are its own
        return _with_value(
            tables, "", ["sweep", "vary", key[len("sweep.vary.") :].strip("\"'")], value
        )
    return _with_value(tables, "", _path(key), value)
