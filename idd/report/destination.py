"""Where a figure of results goes: to a file, into the user's own axes, or back to the caller."""

from collections.abc import Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager
from os import PathLike
from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from idd.report.figures import Style, figure, literal, shared_legend

#: One axes, or one for each panel in turn, with None for a panel that is not wanted.
UserAxes = Axes | Sequence[Axes | None] | np.ndarray


class Panel(NamedTuple):
    """What one panel of a figure shows."""

    x_label: str
    y_label: str
    categories: tuple[str, ...] = ()  #: the ticks of an x axis that is not numeric

    def __str__(self) -> str:
        categories = f" ({', '.join(self.categories)})" if self.categories else ""
        return repr(f"{self.y_label} against {self.x_label}{categories}")


class LegendEntry(NamedTuple):
    """A line of the legend."""

    label: str
    style: Style
    is_series: bool = True  #: False for a limit or a symbol, which several calls may share


class _LegendLine(Line2D):
    """A line without points, which carries a legend entry in the user's axes.

    So the entry is still there when they call `legend()` themselves, and a later call of ours
    sees what the axes hold.
    """

    def __init__(self, entry: LegendEntry, panel: Panel) -> None:
        label = literal(entry.label)
        if label.startswith("_"):  # matplotlib would hide it
            label = f" {label}"
        super().__init__([], [], label=label, **entry.style)
        self.entry = entry
        self.panel = panel


def _legend_lines(axes: Axes) -> list[_LegendLine]:
    return [line for line in axes.lines if isinstance(line, _LegendLine)]


def _as_list(ax: UserAxes) -> list[Axes | None]:
    if isinstance(ax, np.ndarray):
        ax = ax.ravel().tolist()
    listed: list[Axes | None] = list(ax) if isinstance(ax, Sequence) else [ax]
    given = [axes for axes in listed if axes is not None]
    if not given or not all(isinstance(axes, Axes) for axes in given):
        raise ValueError(f"ax must be a matplotlib Axes, or a list of them (got {ax!r})")
    if len(set(given)) < len(given):
        raise ValueError("ax lists the same axes twice, and each panel needs its own")
    return listed


class Sheet:
    """A figure while it is drawn. `axes` has an entry for each panel, or None to skip it."""

    def __init__(self, canvas: Figure, axes: list[Axes | None], panels: Sequence[Panel]) -> None:
        self.canvas = canvas
        self.axes = axes
        self._panels = panels

    @property
    def only_axes(self) -> Axes:
        """The axes of a figure that has one panel."""
        (axes,) = filter(None, self.axes)
        return axes

    def finish(self, legend: Sequence[LegendEntry], title: str, wrap: bool = True) -> None:
        """Add the legend and the title."""
        handles = [Line2D([], [], **entry.style) for entry in legend]
        shared_legend(self.canvas, handles, [entry.label for entry in legend])
        self.canvas.suptitle(literal(title), fontsize=9, wrap=wrap)


class _UserSheet(Sheet):
    """The user's own axes. Their figure gets no title, and the legend stands in the first axes."""

    def finish(self, legend: Sequence[LegendEntry], title: str, wrap: bool = True) -> None:
        drawn = []
        for axes, panel in zip(self.axes, self._panels, strict=True):
            if axes is None:
                continue
            earlier_labels = {line.entry.label for line in _legend_lines(axes)}
            for entry in legend:
                if entry.is_series or entry.label not in earlier_labels:
                    axes.add_line(_LegendLine(entry, panel))
            drawn.append(axes)
        drawn[0].legend()


class Destination:
    """A `path` to save the figure to, or the user's axes `ax`, or neither for a new figure."""

    def __init__(self, path: str | PathLike[str] | None, ax: UserAxes | None) -> None:
        if path is not None and ax is not None:
            raise ValueError("give a path or ax, not both; save your own figure with its savefig")
        self.path = path
        self._user_axes = None if ax is None else _as_list(ax)

    @property
    def first_series(self) -> int:
        """The index for the first new series' style, past those that the user's axes have."""
        colours = set()
        for axes in filter(None, self._user_axes or []):
            entries = [line.entry for line in _legend_lines(axes)]
            colours |= {entry.style["color"] for entry in entries if entry.is_series}
        return len(colours)

    def result(self, sheet: Sheet) -> Figure | None:
        """What `plot` returns: the figure, unless it went to a file."""
        return sheet.canvas if self.path is None else None

    @contextmanager
    def sheet(
        self, panels: Sequence[Panel], width: float, height: float, share_y: bool = False
    ) -> Iterator[Sheet]:
        """Labelled axes for the `panels`. A new figure has them side by side, at this size."""
        if self._user_axes is not None:
            yield _user_sheet(self._user_axes, panels)
            return
        with self._new_figure(width, height) as canvas:
            row = canvas.subplots(1, len(panels), sharey=share_y, squeeze=False)[0]
            for index, (axes, panel) in enumerate(zip(row, panels, strict=True)):
                axes.set_xlabel(panel.x_label)
                if index == 0 or not share_y:
                    axes.set_ylabel(panel.y_label)
            yield Sheet(canvas, list(row), panels)

    def _new_figure(self, width: float, height: float) -> AbstractContextManager[Figure]:
        if self.path is not None:
            return figure(self.path, width, height)
        from idd.report.open_figure import open_figure  # a figure for a file needs no pyplot

        return open_figure(width, height)


def _user_sheet(user_axes: list[Axes | None], panels: Sequence[Panel]) -> Sheet:
    """The user's axes with our labels. Axes that show other quantities of ours are refused."""
    if len(user_axes) > len(panels):
        names = ", ".join(map(str, panels))
        raise ValueError(f"ax lists {len(user_axes)} axes, and this figure has only {names}")
    pairs = zip(user_axes, panels, strict=False)
    wanted = {axes: panel for axes, panel in pairs if axes is not None}
    for axes, panel in wanted.items():
        for line in _legend_lines(axes):
            if line.panel != panel:
                raise ValueError(f"ax already shows {line.panel}, and cannot also show {panel}")
    for axes, panel in wanted.items():
        axes.set(xlabel=panel.x_label, ylabel=panel.y_label)
    canvas = next(iter(wanted)).figure.figure  # the whole figure, for axes in a subfigure too
    skipped = [None] * (len(panels) - len(user_axes))
    return _UserSheet(canvas, [*user_axes, *skipped], panels)
