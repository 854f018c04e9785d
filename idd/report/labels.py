"""The short labels of a study's curves, and the series into which a figure joins them.

A varied key that does not apply to a curve has None in that curve's rows.
"""

import re
from collections.abc import Sequence

from idd.report.rows import Row
from idd.report.table import ResultTable
from scenarios.parse.keys import Key
from scenarios.parse.receiver import name_ending

_NUMBER_SUFFIX = re.compile(r"-\d+$")  # the "-2" of a second receiver with the same detector
_VAGUE_SEGMENTS = ("kind", "path")  # alone, they do not say whose kind or path is meant


def short_keys(keys: Sequence[str]) -> dict[str, str]:
    """For each dotted key its last segment, or the whole key where that would be ambiguous."""
    endings = [key.rpartition(".")[2] for key in keys]
    short = {}
    for key, ending in zip(keys, endings, strict=True):
        is_ambiguous = endings.count(ending) > 1 or ending in _VAGUE_SEGMENTS
        short[key] = key if is_ambiguous else ending
    return short


def label(results: ResultTable, row: Row, without: Sequence[str] = ()) -> str:
    """A row's receiver and its values of the varied keys, except for the keys in `without`."""
    # Where whole receivers are varied, the column "receiver" has their tables already.
    left_out = (*without, "receiver")
    settings = [
        f"{short_key} = {row[key]}"
        for key, short_key in short_keys(results.varied).items()
        if key not in left_out and row[key] is not None
    ]
    return ", ".join([row["receiver"], *settings])


def _has_any(row: Row, keys: Sequence[str]) -> bool:
    """Whether any of these varied keys applies to the row's curve."""
    return any(row[key] is not None for key in keys)


def _is_function_of(results: ResultTable, other_key: str, keys: Sequence[str]) -> bool:
    """Whether `other_key` takes one value only for each combination of values of `keys`."""
    rows = [row for row in results if _has_any(row, keys) and row[other_key] is not None]
    pairs = {(tuple(row[key] for key in keys), row[other_key]) for row in rows}
    combinations = {combination for combination, _ in pairs}
    return len(pairs) == len(combinations)


def keys_in_step(results: ResultTable, keys: Sequence[str]) -> list[str]:
    """The other keys that `sweep.in_step` ties to `keys`, and whose values follow from theirs."""
    tied_keys = []
    for group in results.scenario["sweep"].get("in_step", []):
        columns = [results.column(key) for key in group]
        if set(columns) & set(keys):
            tied_keys += columns
    return [key for key in tied_keys if key not in keys and _is_function_of(results, key, keys)]


def _names_receivers(results: ResultTable, key: str) -> bool:
    """Whether the receivers are named after the detector or the estimator that `key` varies."""
    segments = [
        segment
        for segment in Key.parse(key).segments
        if segment != "kind" and not segment.isdecimal()
    ]
    if segments not in (["receiver", "detector"], ["receiver", "estimator"]):
        return False
    part = segments[1]
    receiver_of = {row["curve"]: row["receiver"] for row in results if row[key] is not None}
    for curve, receiver in receiver_of.items():
        receiver_table = results.origin(curve).scenario["receiver"][0]
        if name_ending(receiver, receiver_table, part) is None:
            return False
    return True


def _series_name(row: Row, naming_keys: list[str]) -> str:
    """A fixed name for a receiver whose own name changes with the values of `naming_keys`."""
    receiver_of_key = {key: Key.parse(key).receiver for key in naming_keys}
    is_for_all_receivers = None in receiver_of_key.values()
    if is_for_all_receivers:
        suffix = _NUMBER_SUFFIX.search(row["receiver"])
        return f"receiver{suffix[0]}" if suffix else "receiver"
    if len(set(receiver_of_key.values())) == 1:
        return "receiver"
    its_key = next(key for key in naming_keys if row[key] is not None)
    return f"receiver {receiver_of_key[its_key]}"


def series_of(results: ResultTable, rows: list[Row], keys: Sequence[str]) -> dict[str, list[Row]]:
    """The rows by series: those that differ only in `keys`, and in keys in step with them.

    A receiver that is named after one of those keys is one series under all of its names.
    """
    moving_keys = [*keys, *keys_in_step(results, keys)]
    naming_keys = [key for key in moving_keys if _names_receivers(results, key)]
    series: dict[str, list[Row]] = {}
    for row in rows:
        if not _has_any(row, keys):
            series_label = label(results, row)
        elif _has_any(row, naming_keys):
            renamed = row | {"receiver": _series_name(row, naming_keys)}
            series_label = label(results, renamed, without=moving_keys)
        else:
            series_label = label(results, row, without=moving_keys)
        series.setdefault(series_label, []).append(row)
    return series


def run_prefix(runs: Sequence[ResultTable], run: ResultTable) -> str:
    """What marks a run's labels in an overlay: its name, else its folder, else its number."""
    if len(runs) == 1:
        return ""
    index = next(index for index, other in enumerate(runs) if other is run)
    names = [other.scenario["name"] for other in runs]
    folders = [other.folder for other in runs]
    for titles in (names, folders):
        if titles[index] and titles.count(titles[index]) == 1:
            return f"{titles[index]}: "
    return f"{names[index]} {index + 1}: "
