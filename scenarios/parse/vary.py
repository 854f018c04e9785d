"""`sweep.vary`: the combinations of a study, and how their values are shown."""

import hashlib
import itertools
import math
from pathlib import Path
from typing import Any

MAX_COMBINATIONS = 1000
_FIXED = ("name", "description", "sweep.vary", "sweep.in_step", "sweep.max_seconds", "sweep")


def _values(key: str, given: Any) -> list[Any]:
    if isinstance(given, dict):
        start, stop, step = given["start"], given["stop"], given.get("step", 1)
        numeric = all(isinstance(one, int | float) for one in given.values())
        if not (numeric and step > 0 and 0 <= (stop - start) / step < MAX_COMBINATIONS):
            raise ValueError(f"{key}: stop must lie 0 to {MAX_COMBINATIONS} steps above start")
        return [
            round(start + i * step, 9) for i in range(math.floor((stop - start) / step + 1e-9) + 1)
        ]
    if not isinstance(given, list) or not given:
        raise ValueError(f"{key} must have a list of values, such as [2, 4] (got {given!r})")
    return given


def flatten(table: dict[str, Any], prefix: str = "") -> dict[str, list[Any]]:
    """By dotted key, with or without its quotes. `{ start, stop, step }` becomes a list."""
    flat: dict[str, list[Any]] = {}
    for key, given in table.items():
        is_range = isinstance(given, dict) and given.keys() - {"step"} == {"start", "stop"}
        if isinstance(given, dict) and not is_range:
            flat |= flatten(given, f"{prefix}{key}.")
        elif (prefix + key).lower() in _FIXED:
            raise ValueError(f"the key {prefix + key} cannot be varied")
        else:
            flat[prefix + key] = _values(prefix + key, given)
    return flat


def combinations(vary: dict[str, list[Any]], in_step: list[list[str]]) -> list[dict[str, Any]]:
    """The product over the keys, where those of a group `in_step` move together."""
    grouped = [key for group in in_step for key in group]
    for key in grouped:
        if key not in vary or grouped.count(key) > 1:
            raise ValueError(f"in_step must name keys of vary, each once (got {key!r})")
    axes = []
    for keys in [*in_step, *([key] for key in vary if key not in grouped)]:
        if len({len(vary[key]) for key in keys}) != 1:
            counts = ", ".join(f"{key} has {len(vary[key])}" for key in keys)
            raise ValueError(f"keys in step need equally many values, but {counts}")
        steps = list(zip(*(vary[key] for key in keys), strict=True))
        if len({tuple(map(shown, step)) for step in steps}) < len(steps):
            raise ValueError(f"vary lists a value of {', '.join(keys)} twice, or two of one name")
        axes.append([dict(zip(keys, step, strict=True)) for step in steps])
    if (count := math.prod(map(len, axes))) > MAX_COMBINATIONS:
        raise ValueError(f"vary gives {count} combinations, past the limit of {MAX_COMBINATIONS}")
    merged = (
        {k: v for step in steps for k, v in step.items()} for steps in itertools.product(*axes)
    )
    return [{key: values[key] for key in vary} for values in merged]


def shown(value: Any) -> Any:
    """A number as it is, and anything else as text. Files go by name, so that they may move."""
    if isinstance(value, bool) or value is None:
        return str(value).lower()
    if isinstance(value, int | float):
        return int(value) if float(value).is_integer() else value
    if isinstance(value, dict):
        return "{" + ", ".join(f"{key} = {shown(item)}" for key, item in value.items()) + "}"
    if isinstance(value, list):
        return "[" + ", ".join(str(shown(item)) for item in value) + "]"
    if isinstance(value, str):
        return Path(value).name if Path(value).is_absolute() else value
    return getattr(value, "name", type(value).__name__)


def curve_name(receiver: str, values: dict[str, Any]) -> str:
    """Stored counts go by it, so it depends on nothing but the values that reach the receiver."""
    keys = ", ".join(f"{key} = {values[key]}" for key in sorted(values))
    name = f"{receiver} ({keys})" if values else receiver
    return (
        name
        if len(name) <= 200
        else f"{name[:185]}... {hashlib.sha256(name.encode()).hexdigest()[:8]}"
    )
