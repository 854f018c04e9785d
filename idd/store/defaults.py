"""Leaves out of an identity the keys that are at their defaults.

A new key therefore changes no identity, and a default that changes must raise its part's revision.
"""

import inspect
from functools import cache
from typing import Any

from codes.base import Code, Decoder
from detectors.base import Detector
from detectors.estimation.base import Estimator
from idd.store.describe import is_scalar, to_json
from scenarios.build.kinds import ROLES, Role
from scenarios.build.options import default_options
from scenarios.channels.base import Channel
from scenarios.channels.profiles import model_name
from scenarios.parse.grid import Grid
from scenarios.parse.schema import Link
from scenarios.parse.table import as_tables

#: The keys that stay in an identity even at their defaults.
_KEPT_OF_LINK = ("tx", "rx", "constellation", "channel")
_KEPT_OF_GRID = ("subcarriers",)
#: This key chooses between two revisions of a part, and counts through the revision alone.
_REVISION_KEY = "convention"
#: The attribute in which an LDPC code keeps the matrix that it has read.
_MATRIX_ATTRIBUTE = "_graph"


def is_our_part(value: Any) -> bool:
    """Whether `value` is an instance of one of our classes of parts, or of a user's subclass."""
    return isinstance(value, Detector | Code | Decoder | Channel | Estimator)


def changed_keys(part: Any) -> dict[str, Any]:
    """The keys that are not at their defaults, of one of our parts that came as an object.

    A parity-check matrix that the part has read is among them.
    """
    defaults = default_options(type(part))
    keys = inspect.signature(type(part)).parameters
    changed = {}
    for name in (*keys, _MATRIX_ATTRIBUTE):
        value = getattr(part, name, None)
        if not is_scalar(value) or value != defaults.get(name):
            changed[name] = value
    return changed


@cache
def _defaults_of_kind(cls: type) -> dict[str, Any]:
    """The defaults of a part's class, as JSON."""
    return to_json(default_options(cls))


def _defaults_of_table(default_table: Link | Grid, kept: tuple[str, ...]) -> dict[str, Any]:
    """The keys of `default_table` as JSON, but for those that are `kept` in every identity."""
    defaults = to_json(as_tables(default_table))
    return {key: value for key, value in defaults.items() if key not in kept}


def _drop(defaults: dict[str, Any], table: dict[str, Any]) -> dict[str, Any]:
    """A copy of `table` without the keys that are at their `defaults`."""
    return {key: value for key, value in table.items() if (key, value) not in defaults.items()}


def _part_without_defaults(table: dict[str, Any], roles: list[Role]) -> dict[str, Any]:
    """The table of a part, without the defaults of its kind.

    A user's part keeps all of its keys, whatever they are called.
    """
    for role in roles:
        kind = table.get("kind")
        if isinstance(kind, str) and kind in role.kinds:
            table = _drop(_defaults_of_kind(role.find(kind)), table)
            table.pop(_REVISION_KEY, None)
            if table.get("model"):
                family = "CDL" if kind == "cdl" else "TDL"
                table["model"] = model_name(family, table["model"])
    return table


def without_defaults(node: Any, key: str = "") -> Any:
    """An identity, or the piece of one that is stored under `key`, without its defaults."""
    if isinstance(node, list):
        return [without_defaults(item, key) for item in node]
    if not isinstance(node, dict):
        return node
    if key in ROLES:
        return _part_without_defaults(node, ROLES[key])
    if key == "link":
        node = _drop(_defaults_of_table(Link(), _KEPT_OF_LINK), node)
    elif key == "grid":
        node = _drop(_defaults_of_table(Grid(subcarriers=1), _KEPT_OF_GRID), node)
    return {inner_key: without_defaults(item, inner_key) for inner_key, item in node.items()}
