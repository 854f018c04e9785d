"""An identity leaves out the keys that are at their defaults, so a new key changes none.

A default that changes must therefore raise its part's revision.
"""

import inspect
from functools import cache
from typing import Any

from idd.store.describe import to_json
from scenarios.build.kinds import CHANNEL, CODE, DECODERS, DETECTOR, ESTIMATOR, Role
from scenarios.build.options import default_options
from scenarios.parse.grid import Grid
from scenarios.parse.schema import Link
from scenarios.parse.table import as_tables

_DECODER_ROLES = [Role("decoder", 1, kinds) for kinds in DECODERS.values()]
_ROLES = {
    "detector": [DETECTOR],
    "code": [CODE],
    "channel": [CHANNEL],
    "decoder": _DECODER_ROLES,
    "estimator": [ESTIMATOR],
}
_ALWAYS_NAMED = ("tx", "rx", "constellation", "channel")


@cache
def _defaults(cls: type) -> dict[str, Any]:
    return to_json(default_options(cls))


def _changed(table: dict[str, Any], defaults: dict[str, Any]) -> dict[str, Any]:
    return {key: item for key, item in table.items() if (key, item) not in defaults.items()}


def _our_class(name: str) -> type | None:
    for role in (role for roles in _ROLES.values() for role in roles):
        for kind, place in role.kinds.items():
            if place.endswith(f":{name}"):
                return role.find(kind)
    return None


def _object(described: dict[str, Any], cls: type) -> dict[str, Any]:
    """One of our parts that came as an object counts by its keys, and by a matrix that it read."""
    keys = [*inspect.signature(cls).parameters, "_graph"]
    state = {key: item for key, item in (described.get("state") or {}).items() if key in keys}
    return described | {"state": _changed(state, _defaults(cls))}


def without_defaults(node: Any, place: str = "") -> Any:
    """An identity, or the piece of one that stands under the key `place`."""
    if isinstance(node, list):
        return [without_defaults(item, place) for item in node]
    if not isinstance(node, dict):
        return node
    if place == "receivers":
        return {name: without_defaults(receiver) for name, receiver in node.items()}
    if node.get("source") == "" and (cls := _our_class(str(node.get("class")))):
        return _object(node, cls)
    if place == "link":
        usual = to_json(as_tables(Link()))
        node = _changed(node, {key: usual[key] for key in usual if key not in _ALWAYS_NAMED})
    if place == "grid":
        usual = to_json(as_tables(Grid(subcarriers=1)))
        node = _changed(node, {key: usual[key] for key in usual if key != "subcarriers"})
    for role in _ROLES.get(place, []):
        if isinstance(kind := node.get("kind"), str) and kind in role.kinds:
            node = _changed(node, _defaults(role.find(kind)))
    return {key: without_defaults(item, key) for key, item in node.items()}
