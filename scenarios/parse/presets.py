"""Receivers that a scenario can name in one line, with the key `preset`."""

from typing import Any

_QUICK_EP = {"kind": "ep", "iterations": 3, "precision": "single"}
_SHORT_LIST = {"kind": "list-csd", "list_size": 16}
_PRESETS: dict[str, dict[str, Any]] = {
    "fast": {
        "passes": 9,
        "detector": [_QUICK_EP] * 4 + [_SHORT_LIST],  # the last one serves all later passes
        "restart": [],
        "decoder": {"kind": "layered", "rule": "min-star", "iterations": 12, "precision": "int16"},
    }
}

#: Any change to a preset must raise its revision, which keeps its earlier counts apart.
PRESET_REVISIONS = {"fast": 2}

#: The keys of a receiver that a preset fills in.
PRESET_KEYS = ("passes", "detector", "restart", "decoder")


def with_preset(receiver: dict[str, Any]) -> dict[str, Any]:
    """A copy of a receiver's table in which its preset, if any, fills in the keys not given."""
    name = str(receiver.get("preset")).lower()
    return _PRESETS.get(name, {}) | receiver
