"""`sweep.vary`: the combinations of a study, and how their values are shown."""

import hashlib
import itertools
import math
from pathlib import Path
from typing import Any

from scenarios.parse.keys import canonical_key
from scenarios.parse.table import given_tables, plain

MAX_COMBINATIONS = 1000
_LONGEST_NAME = 200
#: Keys that belong to the whole study, and to none of its curves.
_FIXED = ("name", "description", "sweep.vary", "sweep.in_step", "sweep.max_seconds", "sweep")


def _range(key: str, given: dict[str, Any]) -> list[Any]:
    start = given["start"]
    step = given.get("step", 1)
    is_numeric = all(isinstance(one, int | float) for one in given.values())
    steps = (given["stop"] - start) / step if is_numeric and step > 0 else math.nan
    if not 0 <= steps < MAX_COMBINATIONS:
        raise ValueError(f"{key}: stop must lie 0 to {MAX_COMBINATIONS} steps above start")
    return [round(start + index * step, 9) for index in range(math.floor(steps + 1e-9) + 1)]


def _entries(table: dict[str, Any], prefix: str) -> list[tuple[str, Any]]:
    entries = []
    for word, given in table.items():
        key = f"{prefix}{word}"
        if not isinstance(given, dict):
            entries.append((key, given_tables(plain(given))))
            continue
        span = {str(name).lower(): plain(value) for name, value in given.items()}
        if span.keys() - {"step"} == {"start", "stop"}:
            entries.append((key, _range(key, span)))
        else:
            entries += _entries(given, f"{key}.")
    return entries


def flatten(table: dict[str, Any]) -> dict[str, list[Any]]:
    """By dotted key, with or without its quotes. `{ start, stop, step }` becomes a list."""
    flat: dict[str, list[Any]] = {}
    for key, values in _entries(table, ""):
        if canonical_key(key) in _FIXED:
            raise ValueError(f"the key {key} cannot be varied")
        if canonical_key(key) in map(canonical_key, flat):
            raise ValueError(f"the key {key} is varied twice")
        if not isinstance(values, list) or not values:
            raise ValueError(f"{key} must have a list of values, such as [2, 4] (got {values!r})")
        flat[key] = values
    return flat


def groups_in_step(value: Any) -> Any:
    """`in_step` as a list of groups, also if it is one group."""
    is_one_group = isinstance(value, list) and value and isinstance(value[0], str)
    return [value] if is_one_group else value


def _axes(vary: dict[str, list[Any]], in_step: list[list[str]]) -> list[list[str]]:
    """The keys of `vary` in groups that move together."""
    grouped = [key for group in in_step for key in group]
    for key in grouped:
        if key not in vary or grouped.count(key) > 1:
            raise ValueError(f"in_step must name keys of vary, each once (got {key!r})")
    return [*in_step, *([key] for key in vary if key not in grouped)]


def combinations(vary: dict[str, list[Any]], in_step: list[list[str]]) -> list[dict[str, Any]]:
    """The product over the keys, where those of a group `in_step` move together."""
    axes = []
    for keys in _axes(vary, in_step):
        if len({len(vary[key]) for key in keys}) != 1:
            counts = ", ".join(f"{key} has {len(vary[key])}" for key in keys)
            raise ValueError(f"keys in step need equally many values, but {counts}")
        steps = list(zip(*(vary[key] for key in keys), strict=True))
        if len({tuple(map(shown, step)) for step in steps}) < len(steps):
            raise ValueError(
                f"vary lists a value of {', '.join(keys)} twice, or two of one name; a file is "
                f"shown without its folder, so give each a name of its own"
            )
        axes.append([dict(zip(keys, step, strict=True)) for step in steps])
    count = math.prod(map(len, axes))
    if count > MAX_COMBINATIONS:
        raise ValueError(f"vary gives {count} combinations, past the limit of {MAX_COMBINATIONS}")
    found = []
    for steps_taken in itertools.product(*axes):
        values = {key: value for step in steps_taken for key, value in step.items()}
        found.append({key: values[key] for key in vary})
    return found


def shown(value: Any) -> Any:
    """A number as it is, and anything else as text. Files go by name, so that they may move."""
    value = plain(value)
    if isinstance(value, bool) or value is None:
        return str(value).lower()
    if isinstance(value, int | float):
        return int(value) if float(value).is_integer() else value
    if isinstance(value, dict):
        keys = sorted(value, key=lambda key: (key != "kind", str(key)))
        return "{" + ", ".join(f"{key} = {shown(value[key])}" for key in keys) + "}"
    if isinstance(value, list):
        return "[" + ", ".join(str(shown(item)) for item in value) + "]"
    if isinstance(value, str):
        return Path(value).name if Path(value).is_absolute() else value
    return str(getattr(value, "name", type(value).__name__))


def curve_name(receiver: str, cells: dict[str, Any]) -> str:
    """The label of a receiver with the values of the varied keys that reach it."""
    if not cells:
        return receiver
    keys = ", ".join(f"{key} = {cells[key]}" for key in sorted(cells))
    name = f"{receiver} ({keys})"
    if len(name) <= _LONGEST_NAME:
        return name
    ending = f"... {hashlib.sha256(name.encode()).hexdigest()[:8]}"
    return name[: _LONGEST_NAME - 15] + ending
