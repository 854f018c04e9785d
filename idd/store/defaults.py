"""An identity leaves out the keys that are at their defaults, so a new key changes none.

A default that changes must therefore raise its part's revision.
"""

import inspect
from functools import cache
from typing import Any

from codes.base import Code, Decoder
from detectors.base import Detector
from detectors.estimation.base import Estimator
from idd.store.describe import is_scalar, to_json
from scenarios.build.kinds import ROLES
from scenarios.build.options import default_options
from scenarios.channels.base import Channel
from scenarios.channels.profiles import model_name
from scenarios.parse.grid import Grid
from scenarios.parse.schema import Link
from scenarios.parse.table import as_tables

_ALWAYS_NAMED = ("tx", "rx", "constellation", "channel")
#: It chooses between two revisions of a part, and counts through the revision alone.
_REVISION_KEY = "convention"


@cache
def _defaults(cls: type) -> dict[str, Any]:
    return to_json(default_options(cls))


def _changed(table: dict[str, Any], defaults: dict[str, Any]) -> dict[str, Any]:
    return {key: item for key, item in table.items() if (key, item) not in defaults.items()}


def is_our_part(value: Any) -> bool:
    """Whether it is of one of our classes of parts, or of a user's subclass."""
    return isinstance(value, Detector | Code | Decoder | Channel | Estimator)


def changed_keys(part: Any) -> dict[str, Any]:
    """Of one of our parts that came as an object: its keys, and a matrix that it read."""
    defaults = default_options(type(part))
    changed = {}
    for name in (*inspect.signature(type(part)).parameters, "_graph"):
        value = getattr(part, name, None)
        if not is_scalar(value) or value != defaults.get(name):
            changed[name] = value
    return changed


def without_defaults(node: Any, place: str = "") -> Any:
    """An identity, or the piece of one that stands under the key `place`."""
    if isinstance(node, list):
        return [without_defaults(item, place) for item in node]
    if not isinstance(node, dict):
        return node
    if place == "link":
        usual = to_json(as_tables(Link()))
        node = _changed(node, {key: usual[key] for key in usual if key not in _ALWAYS_NAMED})
    if place == "grid":
        usual = to_json(as_tables(Grid(subcarriers=1)))
        node = _changed(node, {key: usual[key] for key in usual if key != "subcarriers"})
    for role in ROLES.get(place, []):
        kind = node.get("kind")
        if isinstance(kind, str) and kind in role.kinds:
            node = _changed(node, _defaults(role.find(kind)))
            node.pop(_REVISION_KEY, None)
            if node.get("model"):
                node["model"] = model_name("CDL" if kind == "cdl" else "TDL", node["model"])
    if place in ROLES:  # the keys of a user's part are theirs, whatever they are called
        return node
    return {key: without_defaults(item, key) for key, item in node.items()}
