"""The figures of a study, each with its numbers in a CSV file of the same name."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib.lines import Line2D
from matplotlib.ticker import LogLocator, NullFormatter, StrMethodFormatter

from idd.report.figures import AXIS_LABELS, figure, literal, series_style, shared_legend
from idd.report.files import write_csv
from idd.report.targets import series_of, short_keys, target_rows

if TYPE_CHECKING:
    from idd.report.results import Results, Row

_COSTS = {
    "microseconds_per_vector": "Receiver's time per vector (µs)",
    "nodes_per_vector": "Nodes per vector",
    "flops_per_vector": "FLOPs of the search per vector",
}
_LINES = ("-", "--", ":", "-.")
Target = str | PathLike[str]


def _along(results: Results, key: str | None) -> str | None:
    """The varied key that runs along a line: by default the one with the most values."""
    if key is not None and key not in results.varied:
        raise ValueError(f"key must be one of the varied keys, {results.varied} (got {key!r})")
    counts = {one: len({row[one] for row in results} - {None}) for one in results.varied}
    return key or max(counts, key=counts.__getitem__, default=None)


def _errorbar(axes: Any, x: Sequence[float], rows: list[Row], style: dict[str, Any]) -> None:
    value, low, high = (
        np.array([row[name] for row in rows]) for name in ("db", "db_low", "db_high")
    )
    axes.errorbar(
        x, value, np.nan_to_num([value - low, high - value]), elinewidth=0.7, capsize=1.5, **style
    )


def _lines(results: Results, rows: list[Row], keys: list[str]) -> list[tuple[str, list[Row], dict]]:
    """Label, rows and style: a colour for each series, and dashes for each target."""
    targets, lines = results.scenario["sweep"]["target_bler"], []
    for index, (label, mine) in enumerate(series_of(results, rows, keys).items()):
        for place, target in enumerate(targets):
            style = series_style(index) | {"linestyle": _LINES[place % len(_LINES)]}
            some = [row for row in mine if row["target_bler"] == target]
            lines.append((label + f", BLER {target:g}" * (len(targets) > 1), some, style))
    return lines


def _finish(canvas: Any, lines: Sequence[tuple[str, Any, dict]], title: str) -> None:
    shared_legend(
        canvas, [Line2D([], [], **style) for *_, style in lines], [one[0] for one in lines]
    )
    canvas.suptitle(literal(title), fontsize=9)


def _needed(results: Results) -> str:
    targets = results.scenario["sweep"]["target_bler"]
    at = f"BLER {targets[0]:g}" if len(targets) == 1 else "the target BLER"
    return (
        AXIS_LABELS[results.axis]
        .replace(" per receive antenna", "")
        .replace(" (dB)", f" at {at} (dB)")
    )


def _place(axes: Any, values: list[Any]) -> Callable[[Any], float]:
    """Numbers on their own scale, logarithmic if they are spread so, and words in their order."""
    if not all(isinstance(value, int | float) for value in values):
        axes.set_xticks(range(len(values)), [literal(str(value)) for value in values])
        return values.index
    ordered = sorted(values)
    if (
        len(values) > 2
        and ordered[0] > 0
        and ordered[-1] - ordered[-2] > 3 * (ordered[1] - ordered[0])
    ):
        axes.set_xscale("log")
        axes.minorticks_off()
    if len(values) <= 12:
        axes.set_xticks(ordered, [f"{value:g}" for value in ordered])
    return float


def plot_target(results: Results, path: Target, key: str | None = None) -> None:
    """The SNR at the target against a varied key. A receiver without it is a level line."""
    if (key := _along(results, key)) is None:
        raise ValueError("this figure needs a study, with a key in sweep.vary")
    rows = target_rows(results)
    lines = _lines(results, rows, [key])
    with figure(path, 4.8, 3.3 + 0.1 * len(lines)) as canvas:
        axes = canvas.subplots()
        place = _place(axes, list(dict.fromkeys(row[key] for row in rows if row[key] is not None)))
        for _, some, style in lines:
            if some[0][key] is not None:
                some = sorted(some, key=lambda row: place(row[key]))
                _errorbar(axes, [place(row[key]) for row in some], some, style)
            elif math.isfinite(some[0]["db"]):
                style["marker"] = None
                axes.axhline(some[0]["db"], **style)
                axes.axhspan(
                    some[0]["db_low"], some[0]["db_high"], color=style["color"], alpha=0.12, lw=0
                )
        axes.set(xlabel=literal(short_keys(results.varied)[key]), ylabel=_needed(results))
        _finish(canvas, lines, f"{results.scenario['name']}. Bars are 95 % intervals")
    write_csv(Path(path).with_suffix(".csv"), rows)


def plot_cost(results: Results, path: Target, key: str | None = None) -> None:
    """The SNR at the target against each cost that was counted, with the key's values as labels."""
    key, rows = _along(results, key), target_rows(results)
    lines = _lines(results, rows, [key] if key else [])
    costs = [name for name in _COSTS if any(row[name] > 0 for row in rows)] or list(_COSTS)[:1]
    with figure(
        path, 4.8 if len(costs) == 1 else 3.6 * len(costs), 3.3 + 0.08 * len(lines)
    ) as canvas:
        panels = canvas.subplots(1, len(costs), sharey=True, squeeze=False)[0]
        for axes, cost in zip(panels, costs, strict=True):
            for index, (_, mine, style) in enumerate(lines):
                if some := [row for row in mine if row[cost] > 0]:
                    _errorbar(axes, [row[cost] for row in some], some, style)
                for row in some if key and len(some) <= 8 else []:
                    text = "" if (value := row[str(key)]) is None else literal(f"{value!s:.12}")
                    axes.annotate(
                        text,
                        (row[cost], row["db"]),
                        (-3, -9) if index % 2 else (3, 4),
                        ha="right" if index % 2 else "left",
                        textcoords="offset points",
                        fontsize=7,
                        color=style["color"],
                    )
            if axes.has_data():
                axes.set_xscale("log")
                axes.margins(0.1)
                if np.ptp(np.log10(axes.get_xlim())) < 2:
                    axes.xaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
                    axes.xaxis.set(
                        major_formatter=StrMethodFormatter("{x:g}"), minor_formatter=NullFormatter()
                    )
            axes.set_xlabel(_COSTS[cost])
        panels[0].set_ylabel(_needed(results))
        labels = f"Labels are {short_keys(results.varied)[key]}, and bars" if key else "Bars"
        _finish(canvas, lines, f"{results.scenario['name']}. {labels} are 95 % intervals")
    write_csv(Path(path).with_suffix(".csv"), rows)


def _envelope(curves: list[dict[str, np.ndarray]], axis: str, x: np.ndarray) -> np.ndarray:
    """Each curve's throughput at `x`: held past its last point, and 0 before its first."""
    return np.array([np.interp(x, one[axis], one["throughput"], left=0) for one in curves])


def plot_throughput(results: Results, path: Target, key: str | None = None) -> None:
    """Thin lines for the codes and constellations, or for the values of `key`, under their best."""
    keys = (
        [_along(results, key)]
        if key
        else [one for one in results.varied if one.startswith(("code", "link.const"))]
    )
    heads = [results.head(name) for name in results.curves if len(results.curve(name)["frames"])]
    series, axis, rows = series_of(results, heads, keys), results.axis, []
    lines = [
        (label, mine, series_style(index)) for index, (label, mine) in enumerate(series.items())
    ]
    with figure(path, 4.8, 3.3 + 0.1 * len(lines)) as canvas:
        axes = canvas.subplots()
        for _, mine, style in lines:
            curves = [results.curve(head["curve"]) for head in mine]
            x = np.concatenate([curve[axis] for curve in curves])
            if len(curves) > 1:
                # It ends with the curve that wins last, since nothing is known of that beyond.
                last = curves[_envelope(curves, axis, x.max()).argmax()][axis][-1]
                x = np.union1d(x[x <= last], np.arange(math.ceil(x.min() * 4), last * 4) / 4)
                style["marker"] = None
                for curve in curves:
                    axes.plot(
                        curve[axis], curve["throughput"], color=style["color"], lw=0.5, alpha=0.5
                    )
            each = _envelope(curves, axis, x)
            axes.plot(x, each.max(axis=0), **style)
            best = zip(x.tolist(), each.argmax(axis=0), each.max(axis=0).tolist(), strict=True)
            rows += [mine[which] | {axis: at, "throughput": value} for at, which, value in best]
        axes.set(
            xlabel=AXIS_LABELS[axis], ylabel="Throughput (bits per channel use)", ylim=(0, None)
        )
        over = ", ".join(short_keys(results.varied)[str(one)] for one in keys)
        _finish(canvas, lines, results.scenario["name"] + f". The best over {over}" * bool(keys))
    write_csv(Path(path).with_suffix(".csv"), rows)


FIGURES = {"target": plot_target, "cost": plot_cost, "throughput": plot_throughput}
