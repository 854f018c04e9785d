"""Tables and figures of operation counts."""

import math
from collections.abc import Sequence
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from idd.complexity.presets import table_two
from idd.complexity.study import Complexity
from idd.report.figures import figure, literal, series_style, shared_legend
from idd.report.files import write_csv
from idd.report.terminal import print_table

#: For each column that is drawn, the figure's file and the label of its axis.
_FIGURES = {
    "flops": ("flops.png", "Mean FLOPs per vector"),
    "flops_variance": ("variance.png", "Variance of the FLOPs"),
    "seconds": ("time.png", "Seconds per vector on one core"),
}
_DASHED = {"linestyle": "--", "markerfacecolor": "white"}
# A proposed search has the colour of its baseline, which is dashed.
_STYLES = {
    "sd": series_style(0) | _DASHED,
    "csd": series_style(0),
    "se-sd": series_style(1) | _DASHED,
    "c-csd": series_style(1),
    "pinv-sesd": series_style(2) | _DASHED,
    "pinv-ccsd": series_style(2),
    "pac-ccsd": series_style(3),
    "pac-star-ccsd": series_style(4),
    "tuned": series_style(6),
}


def _draw_panel(axes: Axes, study: Complexity, key: str) -> set[str]:
    """Draw the column `key` against the SNR, with its interval if any. Returns the variants."""
    drawn = set()
    for variant, style in _STYLES.items():
        rows = [row for row in study.rows if row["variant"] == variant and row[key] > 0]
        if not rows:
            continue
        snr_db = np.array([row["snr_db"] for row in rows], float)
        values = np.array([row[key] for row in rows])
        low = [row.get(f"{key}_low", row[key]) for row in rows]
        high = [row.get(f"{key}_high", row[key]) for row in rows]
        errors = np.abs(np.array([low, high]) - values)
        axes.errorbar(snr_db, values, errors, elinewidth=0.7, **style)
        drawn.add(variant)
    return drawn


def _draw(studies: Sequence[Complexity], key: str, label: str, path: Path) -> None:
    """Write a figure of the column `key`, with a panel for each study."""
    columns = min(len(studies), 3)
    lines = math.ceil(len(studies) / columns)
    width = max(3.4 * columns, 5.5)
    height = 3.0 * lines + 0.6
    shown: set[str] = set()
    with figure(path, width, height) as canvas:
        for number, study in enumerate(studies, 1):
            axes = canvas.add_subplot(lines, columns, number)
            axes.set(title=literal(study.title), xlabel="SNR (dB)", ylabel=label, yscale="log")
            shown |= _draw_panel(axes, study, key)
        names = [name for name in _STYLES if name in shown]
        if names:
            shared_legend(canvas, [Line2D([], [], **_STYLES[name]) for name in names], names)


def write_report(studies: Sequence[Complexity], folder: Path) -> None:
    """Write the CSV files and the figures."""
    tables = {
        "complexity.csv": [row for study in studies for row in study.rows],
        "savings.csv": [row for study in studies for row in study.savings],
        "table2.csv": [row for study in studies for row in table_two(study)],
    }
    for name, rows in tables.items():
        if rows:
            write_csv(folder / name, rows)
    for key, (name, label) in _FIGURES.items():
        _draw(studies, key, label, folder / name)


def print_report(study: Complexity) -> None:
    """Print the mean FLOPs by SNR and variant, with the saving against each one's baseline."""
    savings = {(row["snr_db"], row["variant"]): row["saving"] for row in study.savings}
    lines: dict[str, list[str]] = {}
    for row in study.rows:
        variant = row["variant"]
        if variant == "tuned":  # it counts no FLOPs
            cell = f"{row['seconds'] * 1e6:.1f} us"
        else:
            cell = f"{row['flops']:.2e}"
        saving = savings.get((row["snr_db"], variant))
        if saving is not None:
            cell += f" ({saving:.0f} %)"
        lines.setdefault(variant, [variant]).append(cell)
    points = dict.fromkeys(f"{row['snr_db']:g} dB" for row in study.rows)
    print_table(f"{study.title}: mean FLOPs (saving)", ["variant", *points], list(lines.values()))
