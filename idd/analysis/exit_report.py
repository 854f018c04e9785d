"""The table and the figure of an EXIT chart."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from idd.analysis.exit_chart import ExitChart
from idd.report.figures import figure, literal, series_style
from idd.report.files import write_csv


class _Line(NamedTuple):
    """One line of the chart, in the chart's axes."""

    name: str  #: in exit.csv
    snr_db: float | None
    decoder_output: np.ndarray  #: [points], along the x axis
    detector_output: np.ndarray  #: [points], along the y axis
    style: dict[str, Any]


def _lines(chart: ExitChart) -> list[_Line]:
    """The two curves, the trajectory, and the detector's curve at the threshold if there is one."""
    detector = _Line(
        name="detector",
        snr_db=chart.snr_db,
        decoder_output=chart.detector[0],
        detector_output=chart.detector[1],
        style=series_style(0) | {"label": f"detector at {chart.snr_db:.4g} dB"},
    )
    decoder = _Line(
        name="decoder",
        snr_db=None,
        decoder_output=chart.decoder[1],
        detector_output=chart.decoder[0],
        style=series_style(1) | {"label": "decoder"},
    )
    # A staircase from the origin: each detection goes up, and each decoding to the right.
    out_of_detector, out_of_decoder = chart.trajectory
    trajectory = _Line(
        name="trajectory",
        snr_db=chart.snr_db,
        decoder_output=np.r_[0, out_of_decoder].repeat(2)[:-1],
        detector_output=np.r_[0, out_of_detector.repeat(2)],
        style={"color": "black", "linewidth": 0.8, "label": "measured trajectory"},
    )
    if chart.at_threshold is None:
        return [detector, decoder, trajectory]
    threshold = _Line(
        name="threshold",
        snr_db=chart.threshold_db,
        decoder_output=chart.at_threshold[0],
        detector_output=chart.at_threshold[1],
        style={
            "color": "grey",
            "linestyle": "--",
            "label": f"detector at the threshold, {chart.threshold_db:.2f} dB",
        },
    )
    return [detector, decoder, trajectory, threshold]


def _csv_rows(lines: list[_Line]) -> Iterator[dict[str, Any]]:
    """A row for each point of each line."""
    for line in lines:
        for x, y in zip(line.decoder_output.tolist(), line.detector_output.tolist(), strict=True):
            yield {
                "curve": line.name,
                "snr_db": line.snr_db,
                "decoder_output": x,
                "detector_output": y,
            }


def write_report(chart: ExitChart, folder: Path) -> None:
    """Write exit.csv and exit.png."""
    lines = _lines(chart)
    write_csv(folder / "exit.csv", _csv_rows(lines))
    with figure(folder / "exit.png", 4.8, 4.4) as canvas:
        axes = canvas.add_subplot(title=literal(chart.receiver), xlim=(-0.01, 1.01), ylim=(0, 1))
        axes.set(
            xlabel="Information from the decoder (bit/bit)",
            ylabel="Information from the detector (bit/bit)",
        )
        for line in lines:
            axes.plot(line.decoder_output, line.detector_output, **line.style)
        axes.legend(loc="lower right")
