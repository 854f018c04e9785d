"""The tables of text that sum up a run: its error rates, and its SNRs at the targets."""

import math
from collections.abc import Sequence
from typing import NamedTuple

from idd.report.labels import label
from idd.report.rows import Row
from idd.report.table import ResultTable
from idd.report.targets import GAP_COLUMNS, NEEDED_COLUMNS

_AXIS_HEADERS = {"snr_db": "SNR dB", "ebn0_db": "Eb/N0 dB"}
_RATE_HEADERS = ("frames", "errors", "pass 1 BLER", "BLER", "95 % interval", "BER")
_NMSE_HEADERS = ("pass 1 NMSE dB", "NMSE dB")
_SKIPPED = "skipped"


class TextTable(NamedTuple):
    """A table whose cells are plain text, for a terminal or a notebook to lay out."""

    title: str
    headers: list[str]
    rows: list[list[str]]
    remarks: Sequence[str] = ()  #: lines that follow the table


class _Estimate(NamedTuple):
    """A number of dB and its 95 % interval, as text. Both are empty if the number is not known."""

    value: str
    interval: str


def _estimate(row: Row, columns: Sequence[str], number_format: str) -> _Estimate:
    """From the `columns` of a value, its lower end and its upper end."""
    if not math.isfinite(row[columns[0]]):
        return _Estimate("", "")

    def text(column: str) -> str:
        return format(row[column], number_format) if math.isfinite(row[column]) else "unknown"

    value, low, high = map(text, columns)
    return _Estimate(value, f"{low} to {high}")


def _needed_snr(target_row: Row) -> _Estimate:
    return _estimate(target_row, NEEDED_COLUMNS, ".2f")


def _gap(target_row: Row) -> _Estimate:
    return _estimate(target_row, GAP_COLUMNS, "+.2f")


def _rate(row: Row, column: str) -> str:
    """The BLER or the BER, or its upper bound where there was no error."""
    return f"{row[column]:.2e}" if row[column] else f"<{row[f'{column}_high']:.1e}"


def _decibels(ratio: float) -> str:
    return f"{10 * math.log10(ratio):.1f}" if ratio > 0 else ""


def _rate_cells(first_pass: Row, last_pass: Row) -> list[str]:
    """The cells under `_RATE_HEADERS` for one SNR point."""
    if not last_pass["frames"]:
        return [_SKIPPED] + [""] * (len(_RATE_HEADERS) - 1)
    frames = str(last_pass["frames"])
    if last_pass["status"] == "partial":
        frames += " (partial)"
    return [
        frames,
        str(last_pass["block_errors"]),
        _rate(first_pass, "bler"),
        _rate(last_pass, "bler"),
        f"{last_pass['bler_low']:.1e} to {last_pass['bler_high']:.1e}",
        _rate(last_pass, "ber"),
    ]


def _fold_skipped_points(lines: list[list[str]]) -> None:
    """Replace the skipped SNR points at the end by one line, which reads as "12 on"."""
    while len(lines) > 1 and lines[-1][1] == lines[-2][1] == _SKIPPED:
        del lines[-1]
        lines[-1][0] += " on"


def _shortcut_remarks(last_passes: list[Row]) -> list[str]:
    """How often the default detector made do with less than an exact list, if it ever did."""
    detections = sum(row["detections"] for row in last_passes)
    without_list = sum(row["without_list"] for row in last_passes)
    k_best_lists = sum(row["k_best_lists"] for row in last_passes)
    if not without_list and not k_best_lists:
        return []
    return [
        f"{without_list / detections:.1%} of the detections did without a list, and "
        f"{k_best_lists / detections:.1%} took a K-best list"
    ]


def _target_remarks(target_row: Row) -> list[str]:
    """A receiver's SNR at one target, and its gap."""
    target = f"BLER {target_row['target_bler']:g}"
    needed = _needed_snr(target_row)
    gap = _gap(target_row)
    if needed.value:
        remarks = [f"{target} at {needed.value} dB (95 % interval {needed.interval})"]
    else:
        remarks = [f"{target} does not lie between two points with errors"]
    if gap.value:
        reference = target_row["against"]
        remarks.append(
            f"That is a gap of {gap.value} dB to {reference} (95 % interval {gap.interval})"
        )
    return remarks


def _receiver_table(results: ResultTable, name: str, target_rows: list[Row]) -> TextTable:
    """One receiver's BLER after its first and its last pass, and its last BER."""
    passes = results.passes(name)
    rows = [row for row in results if row["receiver"] == name]
    first_passes = rows[::passes]
    last_passes = rows[passes - 1 :: passes]
    has_estimator = any(row["channel_energy"] for row in rows)

    headers = [_AXIS_HEADERS[results.axis], *_RATE_HEADERS]
    if has_estimator:
        headers += _NMSE_HEADERS
    lines = []
    for first_pass, last_pass in zip(first_passes, last_passes, strict=True):
        cells = [f"{last_pass[results.axis]:g}", *_rate_cells(first_pass, last_pass)]
        if has_estimator:
            cells += [_decibels(first_pass["nmse"]), _decibels(last_pass["nmse"])]
        lines.append(cells)
    _fold_skipped_points(lines)

    remarks = _shortcut_remarks(last_passes)
    for target_row in target_rows:
        if target_row["curve"] == name:
            remarks += _target_remarks(target_row)
    if name in results.notes:
        note = results.notes[name]
        remarks.append(note[0].upper() + note[1:])
    return TextTable(f"{name}, after pass {passes}", headers, lines, remarks)


def _study_tables(results: ResultTable, target_rows: list[Row]) -> list[TextTable]:
    """For each target BLER, every curve's SNR and gap. The last table carries the notes."""
    headers = ["curve", _AXIS_HEADERS[results.axis], "95 % interval"]
    headers += ["gap dB", "95 % interval", "to"]
    labels = {row["curve"]: label(results, row) for row in target_rows}
    lines_by_target: dict[float, list[list[str]]] = {}
    for row in target_rows:
        reference = labels.get(row["against"], "")
        cells = [labels[row["curve"]], *_needed_snr(row), *_gap(row), reference]
        lines_by_target.setdefault(row["target_bler"], []).append(cells)
    tables = [
        TextTable(f"At BLER {target:g}", headers, lines)
        for target, lines in lines_by_target.items()
    ]
    if tables:
        notes = [f"{name}: {note}" for name, note in results.notes.items()]
        tables[-1] = tables[-1]._replace(remarks=notes)
    return tables


def summary_tables(results: ResultTable, target_rows: list[Row]) -> list[TextTable]:
    """A table of error rates for each receiver, or in a study a table of SNRs for each target."""
    if results.varied:
        return _study_tables(results, target_rows)
    return [_receiver_table(results, name, target_rows) for name in results.receivers]
