"""The figures of a study, each with its numbers in a CSV file of the same name."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from operator import itemgetter
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib.lines import Line2D
from matplotlib.ticker import LogLocator, MaxNLocator, NullFormatter, StrMethodFormatter

from idd.report.envelope import envelope, throughput_of
from idd.report.figures import AXIS_LABELS, figure, literal, series_style, shared_legend
from idd.report.files import write_csv
from idd.report.targets import keys_in_step, series_of, short_keys, target_rows, targets_of
from scenarios.errors import InputError

if TYPE_CHECKING:
    from idd.report.results import Results, Row

_COSTS = {
    "microseconds_per_vector": "Receiver's time per vector (µs)",
    "nodes_per_vector": "Nodes per vector",
    "flops_per_vector": "FLOPs of the search per vector",
}
_ARROW_POINTS = 22
_LINES = ("-", "--", ":", "-.")
Target = str | PathLike[str]


def _along(results: Results, key: str | None) -> str | None:
    """The varied key that runs along a line: by default the one with the most values."""
    if key is not None:
        return results.column(key)
    counts = {one: len({row[one] for row in results} - {None}) for one in results.varied}
    return max(counts, key=counts.__getitem__, default=None)


def _in_words(results: Results, keys: list[str]) -> str:
    """The keys that run along a line, and any that are in step with them."""
    short = short_keys(results.varied)
    text = ", ".join(short[key] for key in keys)
    others = ", ".join(short[key] for key in keys_in_step(results, keys))
    return f"{text} (with {others} in step)" if others else text


def _errorbar(axes: Any, x: Sequence[float], rows: list[Row], style: dict[str, Any]) -> None:
    value, low, high = (
        np.array([row[name] for row in rows]) for name in ("db", "db_low", "db_high")
    )
    bars = np.nan_to_num([value - low, high - value])
    axes.errorbar(x, value, bars, elinewidth=0.7, capsize=1.5, **style)
    for end, direction in ((low, -1), (high, 1)):
        for place in np.flatnonzero(np.isfinite(value) & np.isnan(end)).tolist():
            arrow = {"arrowstyle": "<-", "linestyle": ":", "color": style["color"], "shrinkB": 0}
            axes.set_ymargin(0.15)  # room for it
            point = (x[place], value[place])
            tip = (0, direction * _ARROW_POINTS)
            axes.annotate("", point, tip, textcoords="offset points", arrowprops=arrow)


def _bars_in_words(rows: list[Row]) -> str:
    ends = [row[end] for row in rows if math.isfinite(row["db"]) for end in ("db_low", "db_high")]
    return "95 % intervals" + (", and arrows open ends" if np.isnan(ends).any() else "")


def _write_numbers(path: Target, rows: list[Row]) -> None:
    """Beside the figure, but never over the table of a result folder."""
    table = Path(path).with_suffix(".csv")
    if table.name.lower() == "results.csv" and table.with_name("run.json").exists():
        raise InputError(f"{table} holds the folder's counts; give the figure another name")
    write_csv(table, rows)


def _lines(results: Results, rows: list[Row], keys: list[str]) -> list[tuple[str, list[Row], dict]]:
    """Label, rows and style: a colour for each series, and dashes for each target."""
    lines = []
    for index, (label, mine) in enumerate(series_of(results, rows, keys).items()):
        by_target: dict[float | None, list[Row]] = {}
        has_several = len({row["curve"] for row in mine}) < len(mine)
        for row in mine:  # a target that is varied is in the label, or runs along the line
            by_target.setdefault(row["target_bler"] if has_several else None, []).append(row)
        for place, (target, some) in enumerate(by_target.items()):
            style = series_style(index) | {"linestyle": _LINES[place % len(_LINES)]}
            lines.append((f"{label}, BLER {target:g}" if target else label, some, style))
    return lines


def _finish(canvas: Any, lines: Sequence[tuple[str, Any, dict]], title: str) -> None:
    shared_legend(
        canvas, [Line2D([], [], **style) for *_, style in lines], [one[0] for one in lines]
    )
    canvas.suptitle(literal(title), fontsize=9, wrap=True)


def _needed(results: Results) -> str:
    targets = {target for name in results.curves for target in targets_of(results, name)}
    at = f"BLER {min(targets):g}" if len(targets) == 1 else "the target BLER"
    return (
        AXIS_LABELS[results.axis]
        .replace(" per receive antenna", "")
        .replace(" (dB)", f" at {at} (dB)")
    )


def _place(axes: Any, values: list[Any]) -> Callable[[Any], float]:
    """Numbers on their own scale, logarithmic if they are spread so, and words in their order.

    An infinity, as of a clip, has no place on a scale and counts as a word.
    """
    if not all(isinstance(value, int | float) and math.isfinite(value) for value in values):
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
                ends = [some[0]["db_low"], some[0]["db_high"]]
                if np.isfinite(ends).all():
                    axes.axhspan(*ends, color=style["color"], alpha=0.12, lw=0)
        axes.set(xlabel=literal(_in_words(results, [key])), ylabel=_needed(results))
        _finish(canvas, lines, f"{results.scenario['name']}. Bars are {_bars_in_words(rows)}")
    _write_numbers(path, rows)


def _brief(cell: Any) -> str:
    """A table's cell without its braces, and without the word for its kind."""
    return str(cell).removeprefix("{kind = ").strip("{}")


def plot_cost(results: Results, path: Target, key: str | None = None) -> None:
    """The SNR at the target against each cost that was counted, with the key's values as labels."""
    key, rows = _along(results, key), target_rows(results)
    keys = [key] if key else []
    lines = _lines(results, rows, keys)
    costs = [name for name in _COSTS if any(row[name] > 0 for row in rows)] or list(_COSTS)[:1]
    with figure(
        path, 4.8 if len(costs) == 1 else 3.6 * len(costs), 3.3 + 0.08 * len(lines)
    ) as canvas:
        panels = canvas.subplots(1, len(costs), sharey=True, squeeze=False)[0]
        for axes, cost in zip(panels, costs, strict=True):
            for index, (_, mine, style) in enumerate(lines):
                if some := sorted((row for row in mine if row[cost] > 0), key=itemgetter(cost)):
                    _errorbar(axes, [row[cost] for row in some], some, style)
                for row in some if key and len(some) <= 8 else []:
                    text = "" if (value := row[str(key)]) is None else literal(_brief(value))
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
                decades = np.ptp(np.log10(axes.get_xlim()))
                if decades < 2:
                    ticks = LogLocator(subs=(1, 2, 5)) if decades > 0.7 else MaxNLocator(5)
                    axes.xaxis.set_major_locator(ticks)
                    axes.xaxis.set(
                        major_formatter=StrMethodFormatter("{x:g}"), minor_formatter=NullFormatter()
                    )
            axes.set_xlabel(_COSTS[cost])
        panels[0].set_ylabel(_needed(results))
        labels = f"Labels are {_in_words(results, keys)}, and bars" if key else "Bars"
        _finish(canvas, lines, f"{results.scenario['name']}. {labels} are {_bars_in_words(rows)}")
    _write_numbers(path, rows)


def _draw_best(axes: Any, results: Results, heads: list[Row], style: dict[str, Any]) -> list[Row]:
    """One series: its envelope over a thin line for each curve. Returns the envelope's rows."""
    axis = results.axis
    curves = [results.curve(head["curve"]) for head in heads]
    peaks = [results.rate(head["curve"]) for head in heads]
    if not any(len(curve[axis]) for curve in curves):
        return []
    if len(curves) == 1:
        x = curves[0][axis]
        throughput = curves[0]["throughput"]
        axes.plot(x, throughput, **style)
        points = zip(x.tolist(), throughput.tolist(), strict=True)
        return [heads[0] | {axis: at, "throughput": value} for at, value in points]

    x, throughput, best = envelope(curves, peaks, axis)
    thin = {"color": style["color"], "alpha": 0.5}
    for curve, peak in zip(curves, peaks, strict=True):
        axes.plot(x, throughput_of(curve, peak, axis, x), linewidth=0.5, **thin)
        axes.plot(curve[axis], curve["throughput"], ".", markersize=1.5, **thin)
    stated = np.isfinite(throughput)
    beside = np.pad(stated, 1)
    alone = stated & ~beside[:-2] & ~beside[2:]  # no line would show these
    axes.plot(x, throughput, markevery=alone.tolist(), **style)
    if not alone.any():
        style["marker"] = None
    return [
        heads[best[place]] | {axis: float(x[place]), "throughput": float(throughput[place])}
        for place in np.flatnonzero(stated)
    ]


def plot_throughput(results: Results, path: Target, key: str | None = None) -> None:
    """Thin lines for the codes and constellations, or for the values of `key`, under their best."""
    keys = [results.column(key)] if key else results.rate_keys
    series = series_of(results, [results.head(name) for name in results.curves], keys)
    lines = [
        (label, heads, series_style(index)) for index, (label, heads) in enumerate(series.items())
    ]
    title = results.scenario["name"]
    if keys:
        title += f". The best over {_in_words(results, keys)}, where it is known"
    rows = []
    with figure(path, 4.8, 3.3 + 0.1 * len(lines)) as canvas:
        axes = canvas.subplots()
        for _, heads, style in lines:
            rows += _draw_best(axes, results, heads, style)
        axes.set_xlabel(AXIS_LABELS[results.axis])
        axes.set_ylabel("Throughput (bits per channel use)")
        axes.set_ylim(bottom=0)
        _finish(canvas, lines, title)
    _write_numbers(path, rows)


FIGURES = {"target": plot_target, "cost": plot_cost, "throughput": plot_throughput}
