"""A figure that is handed to the user, to be shown, changed or saved."""

import io
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import matplotlib
from matplotlib import pyplot
from matplotlib.backend_bases import RendererBase
from matplotlib.figure import Figure

from idd.report.figures import house_style


class OpenFigure(Figure):
    """A pyplot figure that keeps our style, and shows exactly once in a notebook.

    matplotlib reads its settings for ticks and fonts only as it draws and saves.
    """

    def draw(self, renderer: RendererBase) -> None:
        with house_style():
            super().draw(renderer)

    def savefig(self, *args: Any, **kwargs: Any) -> None:
        with house_style():
            super().savefig(*args, **kwargs)

    def _repr_png_(self) -> bytes:
        """The picture for a notebook whose backend does not make one."""
        content = io.BytesIO()
        self.savefig(content, format="png")
        return content.getvalue()

    def _repr_mimebundle_(self, include: object = None, exclude: object = None) -> dict[str, Any]:
        """IPython calls this whenever it shows the figure. It adds no format of its own.

        The inline backend shows pyplot's open figures again at the end of the cell.
        """
        if "inline" in matplotlib.get_backend():
            pyplot.close(self)
        return {}


@contextmanager
def open_figure(width: float, height: float) -> Iterator[Figure]:
    """A figure of that size in inches, which stays open in pyplot unless the block fails."""
    # Outside `house_style`, which would undo what a backend sets as pyplot first loads it.
    canvas = pyplot.figure(figsize=(width, height), layout="constrained", FigureClass=OpenFigure)
    try:
        with house_style():
            yield canvas
    except BaseException:
        pyplot.close(canvas)
        raise
