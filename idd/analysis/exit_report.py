"""The table and the figure of an EXIT chart."""

from pathlib import Path

import numpy as np

from idd.analysis.exit_chart import ExitChart
from idd.report.figures import figure, literal, series_style
from idd.report.files import write_csv


def write_report(chart: ExitChart, folder: Path) -> None:
    """Write exit.csv and exit.png."""
    out_of_detector, out_of_decoder = chart.trajectory
    # Each curve as the decoder's output against the detector's, the axes of the chart.
    curves = [
        ("detector", chart.snr_db, chart.detector[0], chart.detector[1]),
        ("decoder", None, chart.decoder[1], chart.decoder[0]),
        (
            "trajectory",
            chart.snr_db,
            np.r_[0, out_of_decoder].repeat(2)[:-1],
            np.r_[0, out_of_detector.repeat(2)],
        ),
    ]
    if chart.at_threshold is not None:
        curves.append(
            ("threshold", chart.threshold_db, chart.at_threshold[0], chart.at_threshold[1])
        )
    columns = ("curve", "snr_db", "decoder_output", "detector_output")
    rows = [(name, snr, *point) for name, snr, x, y in curves for point in np.c_[x, y].tolist()]
    write_csv(folder / "exit.csv", (dict(zip(columns, row, strict=True)) for row in rows))
    styles: dict[str, dict] = {
        "detector": series_style(0) | {"label": f"detector at {chart.snr_db:.4g} dB"},
        "decoder": series_style(1) | {"label": "decoder"},
        "trajectory": {"color": "black", "linewidth": 0.8, "label": "measured trajectory"},
        "threshold": {
            "color": "grey",
            "linestyle": "--",
            "label": f"detector at the threshold, {chart.threshold_db or 0:.2f} dB",
        },
    }
    with figure(folder / "exit.png", 4.8, 4.4) as canvas:
        axes = canvas.add_subplot(title=literal(chart.receiver), xlim=(-0.01, 1.01), ylim=(0, 1))
        axes.set(
            xlabel="Information from the decoder (bit/bit)",
            ylabel="Information from the detector (bit/bit)",
        )
        for name, _, x, y in curves:
            axes.plot(x, y, **styles[name])
        axes.legend(loc="lower right")
