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


def with_preset(receiver: Any) -> Any:
    """A receiver's table, or a preset's name, with the preset's keys under those that are given."""
    table = {"preset": receiver} if isinstance(receiver, str) else receiver
    if not isinstance(table, dict):
        return table
    given = {str(key).lower(): value for key, value in table.items()}
    keys = _PRESETS.get(str(given.get("preset")).lower(), {})
    return {key: value for key, value in keys.items() if key not in given} | table


def with_presets(tables: dict[str, Any]) -> dict[str, Any]:
    """The same for all receivers of a scenario, so that an override finds those keys."""
    if "receiver" not in tables:
        return tables
    given = tables["receiver"]
    many = isinstance(given, list | tuple)
    return tables | {"receiver": list(map(with_preset, given)) if many else with_preset(given)}
