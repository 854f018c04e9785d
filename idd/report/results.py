"""`Results`: the table of a run, with its targets, its figures and its look in a notebook."""

from __future__ import annotations

from os import PathLike
from typing import TYPE_CHECKING, overload

from idd.report.notebook import results_html, results_repr
from idd.report.rows import Row, StudyRow
from idd.report.table import ResultTable
from idd.report.targets import target_rows
from idd_kernels.checks import choice

if TYPE_CHECKING:  # matplotlib loads with the first figure
    from matplotlib.figure import Figure

    from idd.report.destination import UserAxes


class Results(ResultTable):
    """The error rates of a run, as `idd.run`, `idd.load_results` and `idd.merge` return them.

    `rows` has a dictionary for each receiver, SNR point and pass, with the columns of
    `results.csv`, and suits `pandas.DataFrame`. `curve` gives one curve as arrays, `snr_at` and
    `gap` read it at a target BLER, and `plot` draws it. A notebook shows the results as a table.

    Example:
        Uncoded BPSK on AWGN has a BER of Q(sqrt(2 SNR)): 0.079 at 0 dB, and 0.013 at 4 dB.

        >>> import idd
        >>> scenario = idd.Scenario(
        ...     link={"tx": 1, "constellation": "bpsk", "channel": "awgn", "interleaver": "none"},
        ...     code={"kind": "uncoded", "n": 1000},
        ...     receiver={"detector": "lmmse", "passes": 1},
        ...     sweep={"snr_db": [0, 4], "max_frames": 100},
        ... )
        >>> results = idd.run(scenario)
        >>> results
        <Results 'scenario': 1 curve at 2 SNR points from 0 to 4 dB, up to 100 frames a point>
        >>> results.curve("lmmse")["ber"].round(2).tolist()
        [0.08, 0.01]
    """

    def __repr__(self) -> str:
        return results_repr(self)

    def _repr_html_(self) -> str:
        return results_html(self)

    def targets(self) -> list[Row]:
        """The rows of `target.csv`: each curve's SNR at each target BLER, its cost and its gap."""
        return [StudyRow(row) for row in target_rows(self)]

    @overload
    def plot(
        self,
        path: None = None,
        figure: str = "curves",
        key: str | None = None,
        *,
        ax: UserAxes | None = None,
    ) -> Figure: ...

    @overload
    def plot(
        self, path: str | PathLike[str], figure: str = "curves", key: str | None = None
    ) -> None: ...

    def plot(
        self,
        path: str | PathLike[str] | None = None,
        figure: str = "curves",
        key: str | None = None,
        *,
        ax: UserAxes | None = None,
    ) -> Figure | None:
        """Draw the results, and return the matplotlib figure, or save it to `path`.

        `path` ends in .png, .pdf or .svg. `figure` is "curves" for the BLER and the BER, or one of
        a study's figures, "target", "cost" and "throughput". Those run along the varied `key`, and
        are saved with a CSV file of their numbers.

        `ax` is your own matplotlib axes to draw into. One takes the figure's first panel, which
        for the curves is the BLER. A list takes its panels in turn, and None in it skips one.
        """
        from idd.report.curve_figure import plot_curves
        from idd.report.destination import Destination
        from idd.report.study_figures import FIGURES

        choice("figure", figure, ["curves", *FIGURES])
        destination = Destination(path, ax)
        if figure != "curves":
            return FIGURES[figure](self, destination, key)
        if key is not None:
            raise ValueError(f"a key is for the figures {', '.join(FIGURES)}")
        return plot_curves([self], destination)
