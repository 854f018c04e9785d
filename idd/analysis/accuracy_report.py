"""The table and the figures of LLR accuracy."""

import math
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.lines import Line2D

from idd.analysis.accuracy import EXACT, Accuracy
from idd.report.figures import figure, series_style, shared_legend
from idd.report.files import write_csv
from idd.report.terminal import print_table

_PANELS = {
    "information_loss": "Information lost (bit/bit)",
    "rms_error_weak": "RMS error, |exact| ≤ 4",
    "sign_disagreement": "Sign disagreements",
}
_PRINTED = {
    "snr_db": "SNR dB",
    "prior_mi": "prior",
    "rms_error": "RMS",
    "worst_error": "worst",
    "sign_disagreement": "signs",
    "no_counter_hypothesis": "no counter",
    "best_scale": "best scale",
    "information": "information",
    "information_loss": "lost",
    "own_prior_leak": "leak",
}


def _label(row: dict[str, Any]) -> str:
    return row["detector"] + (f" (N = {row['list_size']})" if row["list_size"] else "")


def _draw_measures(axes: Any, rows: list[dict[str, Any]], style: dict[str, Any]) -> None:
    for panel, name in zip(axes, _PANELS, strict=True):
        panel.plot([row["snr_db"] for row in rows], [row[name] for row in rows], **style)


def _draw_reliability(axes: Any, bins: np.ndarray, style: dict[str, Any]) -> None:
    count, promised, made = bins[:, (bins[2] >= 5) & (bins[1] > 0)]  # fewer errors say too little
    axes.plot(promised / count, made / count, **style)


def write_report(accuracy: Accuracy, folder: Path) -> None:
    """Write accuracy.csv, accuracy.png and calibration.png."""
    rows = accuracy.rows
    write_csv(folder / "accuracy.csv", rows)
    labels = list(dict.fromkeys(map(_label, rows)))
    priors = list(dict.fromkeys(row["prior_mi"] for row in rows))
    width = max(2.6 * len(priors), 5.0)
    with (
        figure(folder / "accuracy.png", width, 6.8) as measures,
        figure(folder / "calibration.png", width, 3.6) as calibration,
    ):
        grid = measures.subplots(3, len(priors), sharex=True, sharey="row", squeeze=False)
        panels = calibration.subplots(1, len(priors), sharex=True, sharey=True, squeeze=False)[0]
        for prior, column, panel in zip(priors, grid.T, panels, strict=True):
            title = f"Priors of {prior:g} bit"
            column[0].set_title(title)
            column[-1].set_xlabel("SNR (dB)")
            panel.set(
                title=title, xlabel="Error rate that the LLRs promise", xscale="log", yscale="log"
            )
            panel.plot([1e-4, 0.5], [1e-4, 0.5], color="grey", linestyle=":")
            for index, label in enumerate(labels):
                mine = [
                    i
                    for i, row in enumerate(rows)
                    if (_label(row), row["prior_mi"]) == (label, prior)
                ]
                _draw_measures(column, [rows[i] for i in mine], series_style(index))
                _draw_reliability(
                    panel,
                    np.sum([accuracy.reliability[i] for i in mine], axis=0),
                    series_style(index),
                )
        for axes, name in zip(grid[:, 0], _PANELS.values(), strict=True):
            axes.set_ylabel(name)
        panels[0].set(ylabel="Error rate found", xlim=(1e-4, 1), ylim=(1e-4, 1))
        measures.suptitle(f"Against {rows[0]['reference']}", fontsize=9)
        for canvas in (measures, calibration):
            shared_legend(
                canvas, [Line2D([], [], **series_style(i)) for i in range(len(labels))], labels
            )


def print_report(accuracy: Accuracy) -> None:
    """A table for each detector."""
    for label in dict.fromkeys(map(_label, accuracy.rows)):
        rows = [row for row in accuracy.rows if _label(row) == label]
        cells = [
            ["" if math.isnan(row[name]) else f"{round(row[name], 4):.4g}" for name in _PRINTED]
            for row in rows
        ]
        print_table(f"{label}, against {rows[0]['reference']}", list(_PRINTED.values()), cells)
    _print_faults(accuracy)


def _print_faults(accuracy: Accuracy) -> None:
    """What the probes found, if anything."""
    for label in dict.fromkeys(map(_label, accuracy.rows)):
        rows = [row for row in accuracy.rows if _label(row) == label]
        if max(row["batch_dependence"] for row in rows) > 0.01:
            print(f"{label}: a vector's LLRs depend on the noise of other vectors in its batch")
        if abs((scale := rows[0]["noise_scale"]) - 1) > 0.03:
            print(f"{label}: with one stream its LLRs are {scale:.2f} times the exact ones")


def print_panel(accuracy: Accuracy) -> None:
    """One table: a line for each link and detector, with the loss under each quality of prior."""
    priors = list(dict.fromkeys(row["prior_mi"] for row in accuracy.rows))
    lines = []
    for row in accuracy.rows:
        if row["prior_mi"] == priors[0]:
            same = [
                one
                for one in accuracy.rows
                if (one["link"], _label(one)) == (row["link"], _label(row))
            ]
            losses = [f"{round(one['information_loss'], 4) + 0.0:.4f}" for one in same]
            leak = max((one["own_prior_leak"] for one in same), key=abs)
            mark = "" if row["reference"] == EXACT else "*"
            about = [row["link"], f"{row['snr_db']:g}", f"{mark}{row['exact_information']:.3f}"]
            lines.append([*about, _label(row), *losses, f"{round(leak, 3) + 0.0:.3f}"])
    headers = [
        "link",
        "SNR dB",
        "best",
        "detector",
        *(f"lost at {one:g}" for one in priors),
        "leak",
    ]
    print_table("Information in bits per bit, by the information of the priors", headers, lines)
    for reference in {row["reference"] for row in accuracy.rows} - {EXACT}:
        print(f"* against {reference}; the others against {EXACT}")
    for link, name, reason in accuracy.skipped:
        print(f"{name} was not run on {link}: {reason}")
    _print_faults(accuracy)
