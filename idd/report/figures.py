"""The look of every figure, and how it is saved."""

import io
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager
from os import PathLike
from pathlib import Path
from typing import Any

import matplotlib
from matplotlib.figure import Figure

from idd.report.files import write_atomically
from scenarios.errors import InputError

AXIS_LABELS = {"snr_db": "SNR per receive antenna (dB)", "ebn0_db": "$E_b/N_0$ (dB)"}
FORMATS = ("png", "pdf", "svg")
#: Okabe and Ito's colours, which colour-blind readers can distinguish.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000", "#888888")
ERROR_BARS: dict[str, Any] = {"elinewidth": 0.7, "capsize": 1.5}

Style = dict[str, Any]  #: of a line, in matplotlib's keywords

_MARKERS = "osD^PX*hp"  # they keep the curves apart in grey print
_DOTS_PER_INCH = 200
_LEGEND_CHARACTERS_PER_INCH = 16
_LEGEND_SAMPLE_CHARACTERS = 8  # the width of an entry's sample line and of the space around it
_RC_PARAMS: Any = {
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


def house_style() -> AbstractContextManager[None]:
    """A block in which matplotlib has our fonts, lines and grid."""
    return matplotlib.rc_context(_RC_PARAMS)


def series_style(index: int) -> Style:
    """The colour and the marker of the series with this index."""
    return {"color": COLOURS[index % len(COLOURS)], "marker": _MARKERS[index % len(_MARKERS)]}


def literal(text: str) -> str:
    """`text` escaped so that matplotlib shows it as it is, dollar signs too."""
    return text.replace("$", r"\$")


def shared_legend(canvas: Figure, handles: list[Any], labels: list[str]) -> None:
    """Put one legend under all panels, with as many columns as its longest label allows."""
    entry_width = max(map(len, labels), default=1) + _LEGEND_SAMPLE_CHARACTERS
    columns_that_fit = int(canvas.get_figwidth() * _LEGEND_CHARACTERS_PER_INCH / entry_width)
    columns = max(min(len(labels), columns_that_fit), 1)
    # matplotlib hides a label that starts with an underscore, so the texts are set afterwards.
    placeholders = ["x"] * len(labels)
    legend = canvas.legend(handles, placeholders, loc="outside lower center", ncols=columns)
    for text, label in zip(legend.get_texts(), labels, strict=True):
        text.set_text(literal(label))


@contextmanager
def figure(path: str | PathLike[str], width: float, height: float) -> Iterator[Figure]:
    """A figure of that size in inches, which is saved to `path` when the block ends."""
    path = Path(path)
    file_format = path.suffix.lower().lstrip(".")
    if file_format not in FORMATS:
        raise InputError(f"{path}: a figure's name must end in .png, .pdf or .svg")
    with house_style():
        canvas = Figure(figsize=(width, height), layout="constrained")
        yield canvas
        content = io.BytesIO()
        canvas.savefig(content, format=file_format, dpi=_DOTS_PER_INCH)
    path.parent.mkdir(parents=True, exist_ok=True)
    write_atomically(path, content.getvalue())
