"""The rows of `target.csv`: each curve's SNR at each target BLER, its gap, and its cost there."""

import math

import numpy as np

from idd.report.rows import Row
from idd.report.table import ResultTable
from scenarios.parse.keys import Key

NEEDED_COLUMNS = ("db", "db_low", "db_high")  #: the SNR at the target, and its interval
GAP_COLUMNS = ("gap_db", "gap_low", "gap_high")

#: For each cost, the column of `results.csv` that it comes from.
_COST_SOURCES = {
    "microseconds_per_vector": "seconds",
    "nodes_per_vector": "nodes",
    "flops_per_vector": "flops",
}
_MICROSECONDS_PER_SECOND = 1e6


def targets_of(results: ResultTable, curve: str) -> list[float]:
    """A curve's target BLERs, which a study may vary."""
    return results.origin(curve).scenario["sweep"]["target_bler"]


def _reference_curve(results: ResultTable, head: Row, heads: list[Row]) -> str | None:
    """The curve that a gap is taken against, or None for that curve itself.

    It is the first with the same values of all varied keys but the receivers' own.
    """
    shared_keys = [key for key in results.varied if Key.parse(key).segments[0] != "receiver"]

    def is_comparable(other: Row) -> bool:
        return all(other[key] in (None, head[key]) for key in shared_keys)

    reference = next(other for other in heads if is_comparable(other))
    return None if reference is head else reference["curve"]


def _has_all_vectors(vectors: np.ndarray, frames: np.ndarray) -> bool:
    """Whether every frame's vectors were counted. Folders of format 1 did not count them."""
    per_frame = vectors / frames
    return bool(vectors.all() and len(set(per_frame)) == 1 and per_frame[0].is_integer())


def _costs(results: ResultTable, name: str, target: float, needed_db: float) -> dict[str, float]:
    """The work of all passes for each vector that was sent, where the curve meets its target.

    The work of later passes goes with the frames that fail, so it is interpolated in the BLER.
    A cost that was not counted is NaN.
    """
    curve = results.curve(name)
    vectors_sent = results.curve(name, after=1)["detections"]
    if not _has_all_vectors(vectors_sent, curve["frames"]) or not math.isfinite(needed_db):
        return dict.fromkeys(_COST_SOURCES, math.nan)

    per_vector = {cost: curve[column] / vectors_sent for cost, column in _COST_SOURCES.items()}
    per_vector["microseconds_per_vector"] *= _MICROSECONDS_PER_SECOND
    after_target = np.searchsorted(curve[results.axis], needed_db)
    after_target = np.clip(after_target, 1, len(vectors_sent) - 1)
    around_target = [after_target, after_target - 1]  # by rising BLER, as np.interp needs

    costs = {}
    for cost, values in per_vector.items():
        value = float(np.interp(target, curve["bler"][around_target], values[around_target]))
        costs[cost] = value or math.nan
    return costs


def target_rows(results: ResultTable, max_curves: int | None = None) -> list[Row]:
    """A row for each target of each curve, or of the first `max_curves`.

    `db` is on the scenario's own axis.
    """
    heads = [results.head(name) for name in results.curves]
    rows = []
    for head in heads[:max_curves]:
        name = head["curve"]
        reference = _reference_curve(results, head, heads)
        for target in targets_of(results, name):
            needed = results.snr_at(target, name)
            row = head | {"target_bler": target}
            row.update(zip(NEEDED_COLUMNS, needed, strict=True))
            row["against"] = reference
            if reference is None:
                row.update(dict.fromkeys(GAP_COLUMNS, math.nan))
            else:
                row.update(zip(GAP_COLUMNS, results.gap(target, name, reference), strict=True))
            row.update(_costs(results, name, target, needed.value))
            rows.append(row)
    return rows
