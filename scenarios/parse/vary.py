"""The key `sweep.vary`: the combinations of a study, and how their values are shown."""

import hashlib
import itertools
import math
from pathlib import Path
from typing import Any

from scenarios.parse.keys import canonical_key
from scenarios.parse.table import given_tables, plain

MAX_COMBINATIONS = 1000

#: The values of `{ start, stop, step }` are rounded, so that three steps of 0.1 give 0.3.
RANGE_DECIMALS = 9
#: Added to the number of steps in a range, so that a rounding error does not drop `stop`.
RANGE_SLACK = 1e-9

_LONGEST_NAME = 200  # the limit of a receiver's name
_KEPT_OF_LONG_NAME = _LONGEST_NAME - 15  # leaves room for an ellipsis and a hash

#: Keys that belong to the whole study, and to none of its curves.
_FIXED_KEYS = ("name", "description", "sweep.vary", "sweep.in_step", "sweep.max_seconds", "sweep")


def flatten(table: dict[str, Any]) -> dict[str, list[Any]]:
    """The table `vary` as a list of values for each dotted key.

    TOML makes nested tables of a dotted key without quotes, and these are joined again.
    `{ start, stop, step }` becomes a list.
    """
    flat: dict[str, list[Any]] = {}
    for key, values in _dotted_entries(table, prefix=""):
        if canonical_key(key) in _FIXED_KEYS:
            raise ValueError(f"the key {key} cannot be varied")
        if canonical_key(key) in map(canonical_key, flat):
            raise ValueError(f"the key {key} is varied twice")
        if not isinstance(values, list) or not values:
            raise ValueError(f"{key} must have a list of values, such as [2, 4] (got {values!r})")
        flat[key] = values
    return flat


def _dotted_entries(table: dict[str, Any], prefix: str) -> list[tuple[str, Any]]:
    """Each dotted key in nested tables, after `prefix`, with its values, which are not checked."""
    entries = []
    for segment, given in table.items():
        key = f"{prefix}{segment}"
        if not isinstance(given, dict):
            entries.append((key, given_tables(plain(given))))
            continue
        lowered = {str(name).lower(): plain(value) for name, value in given.items()}
        is_range = lowered.keys() - {"step"} == {"start", "stop"}
        if is_range:
            entries.append((key, _expand_range(key, lowered)))
        else:
            entries += _dotted_entries(given, prefix=f"{key}.")
    return entries


def _expand_range(key: str, span: dict[str, Any]) -> list[Any]:
    """The values of `{ start, stop, step }` with both ends included. Integers stay integers."""
    start = span["start"]
    step = span.get("step", 1)
    is_numeric = all(isinstance(value, int | float) for value in span.values())
    steps = (span["stop"] - start) / step if is_numeric and step > 0 else math.nan
    if not 0 <= steps < MAX_COMBINATIONS:  # NaN fails this too
        raise ValueError(f"{key}: stop must lie 0 to {MAX_COMBINATIONS} steps above start")
    count = math.floor(steps + RANGE_SLACK) + 1
    return [round(start + index * step, RANGE_DECIMALS) for index in range(count)]


def groups_in_step(value: Any) -> Any:
    """The value of `in_step` as a list of groups of keys, also if it is a single group."""
    is_one_group = isinstance(value, list) and value and isinstance(value[0], str)
    return [value] if is_one_group else value


def combinations(vary: dict[str, list[Any]], in_step: list[list[str]]) -> list[dict[str, Any]]:
    """Every combination of the varied values, each with its keys in the order of `vary`.

    They are the product over the keys, where the keys of a group of `in_step` move together.
    """
    axes = [_steps_of_group(vary, group) for group in _groups(vary, in_step)]
    count = math.prod(map(len, axes))
    if count > MAX_COMBINATIONS:
        raise ValueError(f"vary gives {count} combinations, past the limit of {MAX_COMBINATIONS}")

    all_combinations = []
    for steps in itertools.product(*axes):
        values: dict[str, Any] = {}
        for step in steps:
            values |= step
        all_combinations.append({key: values[key] for key in vary})
    return all_combinations


def _groups(vary: dict[str, list[Any]], in_step: list[list[str]]) -> list[list[str]]:
    """The keys of `vary` in groups that move together. A key not `in_step` is a group of one."""
    grouped = list(itertools.chain.from_iterable(in_step))
    for key in grouped:
        if key not in vary or grouped.count(key) > 1:
            raise ValueError(f"in_step must name keys of vary, each once (got {key!r})")
    return in_step + [[key] for key in vary if key not in grouped]


def _steps_of_group(vary: dict[str, list[Any]], group: list[str]) -> list[dict[str, Any]]:
    """The values that the keys of one `group` take together, step by step."""
    value_lists = [vary[key] for key in group]
    if len(set(map(len, value_lists))) != 1:
        counts = ", ".join(f"{key} has {len(vary[key])}" for key in group)
        raise ValueError(f"keys in step need equally many values, but {counts}")
    steps = list(zip(*value_lists, strict=True))
    distinct_labels = {tuple(map(shown, step)) for step in steps}
    if len(distinct_labels) < len(steps):
        raise ValueError(
            f"vary lists a value of {', '.join(group)} twice, or two of one name; a file is "
            f"shown without its folder, so give each a name of its own"
        )
    return [dict(zip(group, step, strict=True)) for step in steps]


def shown(value: Any) -> Any:
    """A value as a cell of a study's table: a number as a number, and anything else as text.

    A file is shown without its folder, so that it may move. An object is shown by its `name`, or
    else by that of its class.
    """
    value = plain(value)
    if isinstance(value, bool) or value is None:
        return str(value).lower()
    if isinstance(value, int | float):
        return int(value) if float(value).is_integer() else value
    if isinstance(value, dict):
        kind_first = sorted(value, key=lambda key: (key != "kind", str(key)))
        return "{" + ", ".join(f"{key} = {shown(value[key])}" for key in kind_first) + "}"
    if isinstance(value, list):
        return "[" + ", ".join(str(shown(entry)) for entry in value) + "]"
    if isinstance(value, str):
        return Path(value).name if Path(value).is_absolute() else value
    return str(getattr(value, "name", type(value).__name__))


def curve_name(receiver: str, cells: dict[str, Any]) -> str:
    """The label of a curve, such as `ep (link.rx = 2)`.

    `cells` has the values of the varied keys that reach the receiver. A label that would be too
    long is cut, and ends with a hash of the whole.
    """
    if not cells:
        return receiver
    values = ", ".join(f"{key} = {cells[key]}" for key in sorted(cells))
    name = f"{receiver} ({values})"
    if len(name) <= _LONGEST_NAME:
        return name
    digest = hashlib.sha256(name.encode()).hexdigest()[:8]
    return f"{name[:_KEPT_OF_LONG_NAME]}... {digest}"
