"""Where a run's progress is shown: on a terminal, in a notebook, or as lines of a log."""

import os
import sys
import time
from html import escape

from rich.console import Console
from rich.progress import BarColumn, Progress, SpinnerColumn, TextColumn

from scenarios.display import html_block

_SECONDS_BETWEEN_LINES = 15
_STDERR = 2


class View:
    """Shows nothing. Its subclasses show a line of text, and how far the run has got."""

    def show_activity(self, text: str) -> None:
        """Say what is going on while nothing is counted yet."""

    def show_progress(self, text: str, elapsed: float, left: float, is_milestone: bool) -> None:
        """Show the state, with the seconds gone and to go. A milestone ends a point or a curve."""

    def close(self) -> None:
        """Take down what is still shown."""


class LogView(View):
    """Plain lines on stderr: the first activity, each milestone, and a sign of life in between."""

    def __init__(self) -> None:
        self._printed_at: float | None = None

    def _print(self, text: str) -> None:
        print(text, file=sys.stderr, flush=True)
        self._printed_at = time.monotonic()

    def show_activity(self, text: str) -> None:
        if self._printed_at is None:
            self._print(text)

    def show_progress(self, text: str, elapsed: float, left: float, is_milestone: bool) -> None:
        silent_for = time.monotonic() - (self._printed_at or 0.0)
        if is_milestone or silent_for > _SECONDS_BETWEEN_LINES:
            self._print(text)


class TerminalView(View):
    """A live bar on stderr, which goes away at the end."""

    def __init__(self) -> None:
        # A handle of its own, since stderr is muted for the seconds in which TensorFlow loads.
        self._terminal = os.fdopen(os.dup(_STDERR), "w", errors="replace")
        self._bar = Progress(
            SpinnerColumn(),
            BarColumn(bar_width=16),
            TextColumn("{task.description}", markup=False),
            console=Console(file=self._terminal, stderr=True),
            transient=True,
        )
        self._task = self._bar.add_task("", total=None)
        self._bar.start()

    def show_activity(self, text: str) -> None:
        self._bar.update(self._task, description=text)

    def show_progress(self, text: str, elapsed: float, left: float, is_milestone: bool) -> None:
        self._bar.update(self._task, description=text, total=elapsed + left, completed=elapsed)

    def close(self) -> None:
        self._bar.stop()
        self._terminal.close()


class NotebookView(View):
    """One output of the cell, which is replaced in place and emptied at the end.

    It is plain HTML, so that it needs no widgets.
    """

    def __init__(self) -> None:
        from IPython.display import DisplayHandle

        self._handle = DisplayHandle()
        self._is_shown = False

    def _show(self, text: str, bar: str) -> None:
        content = {"text/plain": text, "text/html": html_block([bar, escape(text)])}
        publish = self._handle.update if self._is_shown else self._handle.display
        publish(content, raw=True)
        self._is_shown = True

    def show_activity(self, text: str) -> None:
        self._show(text, "<progress></progress>")

    def show_progress(self, text: str, elapsed: float, left: float, is_milestone: bool) -> None:
        share_done = elapsed / (elapsed + left) if elapsed > 0 else 0.0
        self._show(text, f'<progress value="{share_done:.3f}"></progress>')

    def close(self) -> None:
        if self._is_shown:
            self._handle.update({"text/plain": "", "text/html": ""}, raw=True)


def _is_in_notebook() -> bool:
    """Whether this process is a Jupyter kernel. IPython in a terminal is not one."""
    get_ipython = getattr(sys.modules.get("IPython"), "get_ipython", None)
    return get_ipython is not None and hasattr(get_ipython(), "kernel")


def open_view(progress: bool | None) -> View:
    """The view that suits this process. With `progress` None, only a notebook shows anything."""
    if progress is not None and not progress:
        return View()
    if _is_in_notebook():
        return NotebookView()
    if progress is None:
        return View()
    return TerminalView() if sys.stderr.isatty() else LogView()
