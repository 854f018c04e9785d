"""Tables and figures of operation counts."""

import math
from collections.abc import Sequence
from pathlib import Path

import numpy as np
from matplotlib.lines import Line2D

from idd.complexity.presets import table_two
from idd.complexity.study import Complexity
from idd.report.figures import figure, literal, series_style, shared_legend
from idd.report.files import write_csv
from idd.report.terminal import print_table

_FIGURES = {
    "flops": ("flops.png", "Mean FLOPs per vector"),
    "flops_variance": ("variance.png", "Variance of the FLOPs"),
    "seconds": ("time.png", "Seconds per vector on one core"),
}
# A proposed search has the colour of its baseline, which is dashed.
_STYLES = {
    "sd": series_style(0) | {"linestyle": "--", "markerfacecolor": "white"},
    "csd": series_style(0),
    "se-sd": series_style(1) | {"linestyle": "--", "markerfacecolor": "white"},
    "c-csd": series_style(1),
    "pinv-sesd": series_style(2) | {"linestyle": "--", "markerfacecolor": "white"},
    "pinv-ccsd": series_style(2),
    "pac-ccsd": series_style(3),
    "pac-star-ccsd": series_style(4),
    "tuned": series_style(6),
}


def _draw(studies: Sequence[Complexity], key: str, label: str, path: Path) -> None:
    columns = min(len(studies), 3)
    lines = math.ceil(len(studies) / columns)
    shown = set()
    with figure(path, max(3.4 * columns, 5.5), 3.0 * lines + 0.6) as canvas:
        for number, study in enumerate(studies, 1):
            axes = canvas.add_subplot(lines, columns, number)
            axes.set(title=literal(study.title), xlabel="SNR (dB)", ylabel=label, yscale="log")
            for variant, style in _STYLES.items():
                rows = [row for row in study.rows if row["variant"] == variant and row[key] > 0]
                if rows:
                    shown.add(variant)
                    x, y = np.array([(row["snr_db"], row[key]) for row in rows]).T
                    ends = [
                        [row.get(f"{key}_{end}", row[key]) for row in rows]
                        for end in ("low", "high")
                    ]
                    axes.errorbar(x, y, np.abs(ends - y), elinewidth=0.7, **style)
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
    """Mean FLOPs by SNR and variant, with the saving against each one's baseline."""
    savings = {(row["snr_db"], row["variant"]): row["saving"] for row in study.savings}
    lines: dict[str, list[str]] = {}
    for row in study.rows:
        cell = (
            f"{row['seconds'] * 1e6:.1f} us" if row["variant"] == "tuned" else f"{row['flops']:.2e}"
        )
        if (saving := savings.get((row["snr_db"], row["variant"]))) is not None:
            cell += f" ({saving:.0f} %)"
        lines.setdefault(row["variant"], [row["variant"]]).append(cell)
    points = dict.fromkeys(f"{row['snr_db']:g} dB" for row in study.rows)
    print_table(f"{study.title}: mean FLOPs (saving)", ["variant", *points], list(lines.values()))
