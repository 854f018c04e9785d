"""A row for each curve and target: the SNR there, its cost, and the gap to the first receiver."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

if TYPE_CHECKING:
    from idd.report.results import Results, Row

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


def label(results: Results, row: Row, without: Sequence[str | None] = ()) -> str:
    """The receiver, and the values of the other varied keys in short."""
    short = short_keys(results.varied)
    values = [
        f"{short[key]} = {row[key]}" for key in short if key not in without and row[key] is not None
    ]
    named_by_value = any(
        key and key.startswith("receiver") and row[key] == row["receiver"] for key in without
    )
    return ", ".join(filter(None, [row["receiver"] * (not named_by_value), *values])) or "receiver"


def series_of(
    results: Results, rows: list[Row], keys: Sequence[str | None]
) -> dict[str, list[Row]]:
    """The rows that differ only in `keys`, by their label."""
    series: dict[str, list[Row]] = {}
    for row in rows:
        series.setdefault(label(results, row, keys), []).append(row)
    return series


def _yardstick(results: Results, head: Row, heads: list[Row]) -> str | None:
    """The first curve on the same link and code, unless that is this one."""
    shared = [key for key in results.varied if not key.lower().startswith("receiver")]
    first = next(one for one in heads if all(one[key] == head[key] for key in shared))
    return None if first is head else first["curve"]


def _costs(results: Results, name: str, at: float) -> dict[str, float]:
    """Summed over the passes, for each vector that was sent."""
    curve, vectors = results.curve(name), results.curve(name, 1)["detections"]
    if not math.isfinite(at) or not vectors.all():
        return dict.fromkeys(_WORK, math.nan)
    per_vector = {cost: curve[count] / vectors for cost, count in _WORK.items()}
    per_vector["microseconds_per_vector"] *= 1e6
    return {
        cost: float(np.interp(at, curve[results.axis], values)) or math.nan
        for cost, values in per_vector.items()
    }


def target_rows(results: Results) -> list[Row]:
    """`db` is on the scenario's own axis."""
    heads, rows = [results.head(name) for name in results.curves], []
    for head in heads:
        name, against = head["curve"], _yardstick(results, head, heads)
        for target in results.scenario["sweep"]["target_bler"]:
            found = results.snr_at(target, name)
            apart = (math.nan,) * 3 if against is None else results.gap(target, name, against)
            row = (
                head
                | {"target_bler": target}
                | dict(zip(("db", "db_low", "db_high"), found, strict=True))
            )
            row |= {"against": against} | dict(
                zip(("gap_db", "gap_low", "gap_high"), apart, strict=True)
            )
            rows.append(row | _costs(results, name, found.value))
    return rows
