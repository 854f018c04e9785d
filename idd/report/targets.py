"""A row for each curve and target: the SNR there, its cost, and the gap to the first receiver."""

from __future__ import annotations

import math
import re
from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from scenarios.parse.keys import Key
from scenarios.parse.receiver import name_ending

if TYPE_CHECKING:
    from idd.report.results import Results, Row

NEEDED_COLUMNS = ("db", "db_low", "db_high")
GAP_COLUMNS = ("gap_db", "gap_low", "gap_high")
_NUMBERED = re.compile(r"-\d+$")  # as the second receiver with one detector is named
_WORK = {
    "microseconds_per_vector": "seconds",
    "nodes_per_vector": "nodes",
    "flops_per_vector": "flops",
}


def short_keys(keys: Sequence[str]) -> dict[str, str]:
    """Their last words, where those tell them apart."""
    ends = [key.rpartition(".")[2] for key in keys]
    return {
        key: key if ends.count(end) > 1 or end in ("kind", "path") else end
        for key, end in zip(keys, ends, strict=True)
    }


def _names_receivers(results: Results, key: str) -> bool:
    """Whether receivers have their names from the part that a key varies."""
    words = [word for word in Key.parse(key).words if word != "kind" and not word.isdecimal()]
    if words not in (["receiver", "detector"], ["receiver", "estimator"]):
        return False
    reached = {row["curve"]: row["receiver"] for row in results if row[key] is not None}
    tables = {curve: results.origin(curve).scenario["receiver"][0] for curve in reached}
    return all(name_ending(reached[one], tables[one], words[1]) is not None for one in reached)


def label(results: Results, row: Row, without: Sequence[str] = ()) -> str:
    """The receiver, and the values of the varied keys in short, but for those it goes `without`."""
    short = short_keys(results.varied)
    # A study of whole receivers has their tables in that column already.
    keys = [key for key in short if key not in (*without, "receiver") and row[key] is not None]
    return ", ".join([row["receiver"], *(f"{short[key]} = {row[key]}" for key in keys)])


def _is_reached(row: Row, keys: Sequence[str]) -> bool:
    return any(row[key] is not None for key in keys)


def keys_in_step(results: Results, keys: Sequence[str]) -> list[str]:
    """Those in step with the `keys` that have one value for each of theirs."""
    groups = results.scenario["sweep"].get("in_step", [])
    columns = [[results.column(key) for key in group] for group in groups]
    beside = [key for group in columns if set(group) & set(keys) for key in group]

    def follows(other: str) -> bool:
        rows = [row for row in results if _is_reached(row, keys) and row[other] is not None]
        pairs = {(tuple(row[key] for key in keys), row[other]) for row in rows}
        return len(pairs) == len(dict(pairs))

    return [other for other in beside if other not in keys and follows(other)]


def _steady_name(row: Row, naming: list[str]) -> str:
    """For a receiver whose own name changes with the keys `naming`."""
    chosen = {key: Key.parse(key).receiver for key in naming}
    if None in chosen.values():
        number = _NUMBERED.search(row["receiver"])
        return f"receiver{number[0]}" if number else "receiver"
    mine = next(chosen[key] for key in naming if row[key] is not None)
    return f"receiver {mine}" if len(set(chosen.values())) > 1 else "receiver"


def series_of(results: Results, rows: list[Row], keys: Sequence[str]) -> dict[str, list[Row]]:
    """The rows that differ only in `keys` and in those in step with them, by their label.

    A receiver that has its name from one of those keys is one series under all of its names.
    """
    moving = [*keys, *keys_in_step(results, keys)]
    naming = [key for key in moving if _names_receivers(results, key)]
    series: dict[str, list[Row]] = {}
    for row in rows:
        name = row["receiver"]
        runs_along = _is_reached(row, keys)
        if runs_along and _is_reached(row, naming):
            name = _steady_name(row, naming)
        text = label(results, row | {"receiver": name}, moving if runs_along else [])
        series.setdefault(text, []).append(row)
    return series


def targets_of(results: Results, curve: str) -> list[float]:
    """A curve's target BLERs, which a study may vary."""
    return results.origin(curve).scenario["sweep"]["target_bler"]


def _yardstick(results: Results, head: Row, heads: list[Row]) -> str | None:
    """The first curve with the same values of all keys but the receivers', unless that is this."""
    shared = [key for key in results.varied if Key.parse(key).words[0] != "receiver"]
    fitting = (one for one in heads if all(one[key] in (None, head[key]) for key in shared))
    first = next(fitting)
    return None if first is head else first["curve"]


def _costs(results: Results, name: str, target: float, at: float) -> dict[str, float]:
    """Summed over the passes, for each vector that was sent, where the curve meets its target.

    The work of later passes goes with the frames that fail, so it is interpolated in the BLER.
    """
    curve = results.curve(name)
    vectors = results.curve(name, 1)["detections"]
    # Counts of format 1 have no vectors, and may have been added to.
    per_frame = vectors / curve["frames"]
    is_whole = vectors.all() and len(set(per_frame)) == 1 and per_frame[0].is_integer()
    if not math.isfinite(at) or not is_whole:
        return dict.fromkeys(_WORK, math.nan)
    per_vector = {cost: curve[count] / vectors for cost, count in _WORK.items()}
    per_vector["microseconds_per_vector"] *= 1e6
    right = np.clip(np.searchsorted(curve[results.axis], at), 1, len(vectors) - 1)
    rising = [right, right - 1]  # the two points around the target, by their BLER
    return {
        cost: float(np.interp(target, curve["bler"][rising], values[rising])) or math.nan
        for cost, values in per_vector.items()
    }


def target_rows(results: Results) -> list[Row]:
    """`db` is on the scenario's own axis."""
    heads = [results.head(name) for name in results.curves]
    rows = []
    for head in heads:
        name = head["curve"]
        against = _yardstick(results, head, heads)
        for target in targets_of(results, name):
            found = results.snr_at(target, name)
            gap = (math.nan,) * 3 if against is None else results.gap(target, name, against)
            row = head | {"target_bler": target}
            row |= zip(NEEDED_COLUMNS, found, strict=True)
            row["against"] = against
            row |= zip(GAP_COLUMNS, gap, strict=True)
            rows.append(row | _costs(results, name, target, found.value))
    return rows
