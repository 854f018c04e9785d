"""Receivers that a scenario can name in one line."""

from typing import Any

_QUICK = {"kind": "ep", "iterations": 3, "precision": "single"}
_PRESETS: dict[str, dict[str, Any]] = {
    "fast": {
        "passes": 9,
        "detector": [*[_QUICK] * 4, {"kind": "list-csd", "list_size": 16}],
        "restart": [],
        "decoder": {"kind": "layered", "rule": "min-star", "iterations": 12, "precision": "int16"},
    }
}
#: Raised with any change to a preset, which sets the counts of the one before apart.
PRESET_REVISIONS = {"fast": 2}
PRESET_KEYS = ("passes", "detector", "restart", "decoder")


def with_preset(receiver: dict[str, Any]) -> dict[str, Any]:
    """A copy of a receiver's table, with its preset's keys under those that are given."""
    return _PRESETS.get(str(receiver.get("preset")).lower(), {}) | receiver
