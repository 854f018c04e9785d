"""The tables and the figures of LLR accuracy."""

import math
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from idd.analysis.accuracy import EXACT, Accuracy
from idd.report.figures import figure, series_style, shared_legend
from idd.report.files import write_csv
from idd.report.terminal import print_table

_Row = dict[str, Any]

#: The columns that accuracy.png draws, with the labels of their axes.
_PLOTTED = {
    "information_loss": "Information lost (bit/bit)",
    "rms_error_weak": "RMS error, |exact| ≤ 4",
    "sign_disagreement": "Sign disagreements",
}
#: The columns that are printed, with their headers.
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
_MIN_ERRORS_IN_BIN = 5  # fewer say too little about the bin's error rate
_LOWEST_ERROR_RATE = 1e-4  # on the axes of calibration.png
# Beyond these, a probe's result is reported as a fault.
_MAX_BATCH_DEPENDENCE = 0.01
_MAX_NOISE_SCALE_ERROR = 0.03


def _label(row: _Row) -> str:
    """The name of a row's detector, with its list size if it has one."""
    if row["list_size"]:
        return f"{row['detector']} (N = {row['list_size']})"
    return row["detector"]


def _rows_by_label(accuracy: Accuracy) -> dict[str, list[_Row]]:
    """The rows of each detector, in the order of their first appearance."""
    groups: dict[str, list[_Row]] = {}
    for row in accuracy.rows:
        groups.setdefault(_label(row), []).append(row)
    return groups


def _priors(accuracy: Accuracy) -> list[float]:
    """The distinct values of `prior_mi`, in the order in which they were measured."""
    return list(dict.fromkeys(row["prior_mi"] for row in accuracy.rows))


def _prior_title(prior_mi: float) -> str:
    return f"Priors of {prior_mi:g} bit"


def _add_legend(canvas: Figure, labels: list[str]) -> None:
    handles = [Line2D([], [], **series_style(index)) for index in range(len(labels))]
    shared_legend(canvas, handles, labels)


def _draw_measures(canvas: Figure, accuracy: Accuracy) -> None:
    """Draw each plotted measure against the SNR, with a column for each quality of priors."""
    by_label = _rows_by_label(accuracy)
    priors = _priors(accuracy)
    grid = canvas.subplots(len(_PLOTTED), len(priors), sharex=True, sharey="row", squeeze=False)
    for prior_mi, column in zip(priors, grid.T, strict=True):
        column[0].set_title(_prior_title(prior_mi))
        column[-1].set_xlabel("SNR (dB)")
        for index, rows in enumerate(by_label.values()):
            curve = [row for row in rows if row["prior_mi"] == prior_mi]
            snr_db = [row["snr_db"] for row in curve]
            for axes, measure in zip(column, _PLOTTED, strict=True):
                axes.plot(snr_db, [row[measure] for row in curve], **series_style(index))
    for axes, axis_label in zip(grid[:, 0], _PLOTTED.values(), strict=True):
        axes.set_ylabel(axis_label)
    canvas.suptitle(f"Against {accuracy.rows[0]['reference']}", fontsize=9)
    _add_legend(canvas, list(by_label))


def _pooled_reliability(accuracy: Accuracy, label: str, prior_mi: float) -> np.ndarray:
    """The reliability tables of one detector and quality of priors, summed over the SNRs."""
    tables = [
        table
        for row, table in zip(accuracy.rows, accuracy.reliability, strict=True)
        if _label(row) == label and row["prior_mi"] == prior_mi
    ]
    return np.sum(tables, axis=0)


def _draw_calibration(canvas: Figure, accuracy: Accuracy) -> None:
    """Draw the error rate found against the one promised, for each quality of priors."""
    labels = list(_rows_by_label(accuracy))
    priors = _priors(accuracy)
    panels = canvas.subplots(1, len(priors), sharex=True, sharey=True, squeeze=False)[0]
    diagonal = [_LOWEST_ERROR_RATE, 0.5]
    for prior_mi, axes in zip(priors, panels, strict=True):
        axes.set(
            title=_prior_title(prior_mi),
            xlabel="Error rate that the LLRs promise",
            xscale="log",
            yscale="log",
        )
        axes.plot(diagonal, diagonal, color="grey", linestyle=":")
        for index, label in enumerate(labels):
            count, promised, made = _pooled_reliability(accuracy, label, prior_mi)
            shown = (made >= _MIN_ERRORS_IN_BIN) & (promised > 0)
            promised_rate = promised[shown] / count[shown]
            found_rate = made[shown] / count[shown]
            axes.plot(promised_rate, found_rate, **series_style(index))
    limits = (_LOWEST_ERROR_RATE, 1)
    panels[0].set(ylabel="Error rate found", xlim=limits, ylim=limits)
    _add_legend(canvas, labels)


def write_report(accuracy: Accuracy, folder: Path) -> None:
    """Write accuracy.csv, accuracy.png and calibration.png."""
    write_csv(folder / "accuracy.csv", accuracy.rows)
    width = max(2.6 * len(_priors(accuracy)), 5.0)  # in inches
    with (
        figure(folder / "accuracy.png", width, 6.8) as measures,
        figure(folder / "calibration.png", width, 3.6) as calibration,
    ):
        _draw_measures(measures, accuracy)
        _draw_calibration(calibration, accuracy)


def _print_faults(accuracy: Accuracy) -> None:
    """Print a line for each fault that the probes found."""
    for label, rows in _rows_by_label(accuracy).items():
        if max(row["batch_dependence"] for row in rows) > _MAX_BATCH_DEPENDENCE:
            print(f"{label}: a vector's LLRs depend on the noise of other vectors in its batch")
        scale = rows[0]["noise_scale"]
        if abs(scale - 1) > _MAX_NOISE_SCALE_ERROR:
            print(f"{label}: with one stream its LLRs are {scale:.2f} times the exact ones")


def _cell(value: float) -> str:
    return "" if math.isnan(value) else f"{round(value, 4):.4g}"


def print_report(accuracy: Accuracy) -> None:
    """Print a table for each detector, and then any faults."""
    for label, rows in _rows_by_label(accuracy).items():
        lines = [[_cell(row[column]) for column in _PRINTED] for row in rows]
        print_table(f"{label}, against {rows[0]['reference']}", list(_PRINTED.values()), lines)
    _print_faults(accuracy)


def _fixed_point(value: float, decimals: int) -> str:
    rounded = round(value, decimals) + 0.0  # adding 0.0 turns -0.0 into 0.0
    return f"{rounded:.{decimals}f}"


def _panel_line(accuracy: Accuracy, first: _Row) -> list[str]:
    """The cells for the link and detector of the row `first`, over all qualities of priors."""
    label = _label(first)
    rows = [row for row in accuracy.rows if row["link"] == first["link"] and _label(row) == label]
    losses = [_fixed_point(row["information_loss"], 4) for row in rows]
    largest_leak = max((row["own_prior_leak"] for row in rows), key=abs)
    footnote = "" if first["reference"] == EXACT else "*"
    return [
        first["link"],
        f"{first['snr_db']:g}",
        f"{footnote}{first['exact_information']:.3f}",
        label,
        *losses,
        _fixed_point(largest_leak, 3),
    ]


def print_panel(accuracy: Accuracy) -> None:
    """Print one table with a line for each link and detector, and what was skipped or is faulty."""
    priors = _priors(accuracy)
    lines = [_panel_line(accuracy, row) for row in accuracy.rows if row["prior_mi"] == priors[0]]
    loss_headers = [f"lost at {prior_mi:g}" for prior_mi in priors]
    headers = ["link", "SNR dB", "best", "detector", *loss_headers, "leak"]
    print_table("Information in bits per bit, by the information of the priors", headers, lines)

    inexact_references = {row["reference"] for row in accuracy.rows} - {EXACT}
    for reference in inexact_references:
        print(f"* against {reference}; the others against {EXACT}")
    for skipped in accuracy.skipped:
        print(f"{skipped.detector} was not run on {skipped.link}: {skipped.reason}")
    _print_faults(accuracy)
