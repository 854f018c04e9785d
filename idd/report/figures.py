"""The look of every figure, and how it is saved."""

import io
from collections.abc import Iterator
from contextlib import contextmanager
from os import PathLike
from pathlib import Path
from typing import Any

import matplotlib
from matplotlib.figure import Figure

from idd.report.files import write_atomically
from scenarios.errors import InputError

AXIS_LABELS = {"snr_db": "SNR per receive antenna (dB)", "ebn0_db": "$E_b/N_0$ (dB)"}
FORMATS = ("png", "pdf", "svg")
# Okabe and Ito's colours, which stay apart for colour-blind readers, and markers for grey print.
_COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000", "#888888")
_MARKERS = "osD^PX*hp"
_STYLE: Any = {
    "font.size": 9,
    "axes.grid": True,
    "axes.grid.which": "both",
    "axes.titlesize": 9,
    "grid.color": "#e4e4e4",
    "grid.linewidth": 0.5,
    "lines.linewidth": 1.3,
    "lines.markersize": 4,
    "legend.fontsize": 8,
    "legend.frameon": False,
    "pdf.fonttype": 42,  # publishers refuse Type 3 fonts
    "svg.fonttype": "none",
    "text.usetex": False,
}


def series_style(index: int) -> dict[str, Any]:
    """The colour and marker of the curve `index`."""
    return {"color": _COLOURS[index % len(_COLOURS)], "marker": _MARKERS[index % len(_MARKERS)]}


def literal(text: str) -> str:
    """`text` escaped so that matplotlib shows it as it is, dollar signs too."""
    return text.replace("$", r"\$")


def shared_legend(canvas: Figure, handles: list[Any], labels: list[str]) -> None:
    """One legend under all panels, with as many columns as its longest label allows."""
    longest = max(map(len, labels), default=1)
    columns = max(min(len(labels), int(canvas.get_figwidth() * 16 / (longest + 8))), 1)
    legend = canvas.legend(handles, ["x"] * len(labels), loc="outside lower center", ncols=columns)
    for text, label in zip(legend.get_texts(), labels, strict=True):
        text.set_text(literal(label))  # set late, since matplotlib hides a leading underscore


@contextmanager
def figure(path: str | PathLike[str], width: float, height: float) -> Iterator[Figure]:
    """A figure of that size in inches, saved to `path` when the block ends."""
    path = Path(path)
    kind = path.suffix.lower().lstrip(".")
    if kind not in FORMATS:
        raise InputError(f"{path}: a figure's name must end in .png, .pdf or .svg")
    with matplotlib.rc_context(_STYLE):
        canvas = Figure(figsize=(width, height), layout="constrained")
        yield canvas
        content = io.BytesIO()
        canvas.savefig(content, format=kind, dpi=200)
    path.parent.mkdir(parents=True, exist_ok=True)
    write_atomically(path, content.getvalue())
