"""The closing table."""

import math
from collections.abc import Sequence

from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from idd.report.results import Results, Row
from idd.report.targets import GAP_COLUMNS, NEEDED_COLUMNS, label


def print_table(title: str, headers: Sequence[str], rows: Sequence[Sequence[str]]) -> None:
    """Print plain text in columns. Nothing is read as markup, and no number is cut short."""
    table = Table(box=box.SIMPLE_HEAD, pad_edge=False, show_edge=False)
    for header in headers:
        table.add_column(Text(header), justify="right")
    for row in rows:
        table.add_row(*map(Text, row))
    console = Console(width=1000)
    console.print(Text(f"\n{title}", style="bold"), table)


def _rate(row: Row, rate: str) -> str:
    return f"{row[rate]:.2e}" if row[rate] else f"<{row[f'{rate}_high']:.1e}"


def _decibels(ratio: float) -> str:
    return f"{10 * math.log10(ratio):.1f}" if ratio > 0 else ""


def _shortcuts(rows: list[Row]) -> str | None:
    """How often the default detector made do with less than an exact list."""
    total, without, k_best = (
        sum(row[name] for row in rows) for name in ("detections", "without_list", "k_best_lists")
    )
    if not without + k_best:
        return None
    return (
        f"{without / total:.1%} of the detections did without a list, and "
        f"{k_best / total:.1%} took a K-best list"
    )


def _interval(row: Row, names: Sequence[str], sign: str = "") -> tuple[str, str]:
    value, low, high = (
        f"{row[name]:{sign}.2f}" if math.isfinite(row[name]) else "unknown" for name in names
    )
    return (value, f"{low} to {high}") if math.isfinite(row[names[0]]) else ("", "")


def _print_study(results: Results) -> None:
    rows = results.targets()
    point = "SNR dB" if results.axis == "snr_db" else "Eb/N0 dB"
    labels = {row["curve"]: label(results, row) for row in rows}
    headers = ["curve", point, "95 % interval", "gap dB", "95 % interval", "to"]
    for target in dict.fromkeys(row["target_bler"] for row in rows):
        lines = [
            [
                labels[row["curve"]],
                *_interval(row, NEEDED_COLUMNS),
                *_interval(row, GAP_COLUMNS, "+"),
                labels.get(row["against"], ""),
            ]
            for row in rows
            if row["target_bler"] == target
        ]
        print_table(f"At BLER {target:g}", headers, lines)
    for name, note in results.notes.items():
        print(f"{name}: {note}")


def _print_targets(name: str, rows: list[Row]) -> None:
    for row in (row for row in rows if row["curve"] == name):
        (value, interval), (apart, within) = (
            _interval(row, NEEDED_COLUMNS),
            _interval(row, GAP_COLUMNS, "+"),
        )
        if value:
            print(f"BLER {row['target_bler']:g} at {value} dB (95 % interval {interval})")
        else:
            print(f"BLER {row['target_bler']:g} does not lie between two points with errors")
        if apart:
            print(f"That is a gap of {apart} dB to {row['against']} (95 % interval {within})")


def print_summary(results: Results) -> None:
    """For each receiver, the BLER after its first and last pass, the last BER, and crossings.

    For a study, the crossings alone.
    """
    if results.varied:
        _print_study(results)
        return
    axis, targets = results.axis, results.targets()
    for name in results.receivers:
        last = results.passes(name)
        mine = [row for row in results if row["receiver"] == name]
        lines, estimated = [], any(row["channel_energy"] for row in mine)
        for first, final in zip(mine[::last], mine[last - 1 :: last], strict=True):
            cells = [f"{final[axis]:g}", "skipped", *[""] * 5]
            if final["frames"]:
                frames = f"{final['frames']}{' (partial)' * (final['status'] == 'partial')}"
                interval = f"{final['bler_low']:.1e} to {final['bler_high']:.1e}"
                cells[1:3] = frames, str(final["block_errors"])
                cells[3:] = (
                    _rate(first, "bler"),
                    _rate(final, "bler"),
                    interval,
                    _rate(final, "ber"),
                )
            if estimated:
                cells += [_decibels(first["nmse"]), _decibels(final["nmse"])]
            lines.append(cells)
        while len(lines) > 1 and lines[-1][1] == lines[-2][1] == "skipped":
            del lines[-1]
            lines[-1][0] = lines[-1][0].removesuffix(" on") + " on"
        point = "SNR dB" if axis == "snr_db" else "Eb/N0 dB"
        headers = [point, "frames", "errors", "pass 1 BLER", "BLER", "95 % interval", "BER"]
        headers += ["pass 1 NMSE dB", "NMSE dB"] * estimated
        print_table(f"{name}, after pass {last}", headers, lines)
        if note := _shortcuts(mine[last - 1 :: last]):
            print(note)
        _print_targets(name, targets)
        if name in results.notes:
            print(results.notes[name][0].upper() + results.notes[name][1:])
