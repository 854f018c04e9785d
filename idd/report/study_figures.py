"""The figures of a study. One that is saved has its numbers in a CSV file of the same name."""

import math
from collections.abc import Callable, Sequence
from operator import itemgetter
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, MaxNLocator, NullFormatter, StrMethodFormatter

from idd.report.destination import Destination, LegendEntry, Panel
from idd.report.envelope import envelope, throughput_of
from idd.report.figures import AXIS_LABELS, ERROR_BARS, Style, literal, series_style
from idd.report.files import write_csv
from idd.report.labels import keys_in_step, series_of, short_keys
from idd.report.rows import Row
from idd.report.table import ResultTable
from idd.report.targets import target_rows, targets_of
from scenarios.errors import InputError

_COST_LABELS = {
    "microseconds_per_vector": "Receiver's time per vector (µs)",
    "nodes_per_vector": "Nodes per vector",
    "flops_per_vector": "FLOPs of the search per vector",
}
_DASHES_BY_TARGET = ("-", "--", ":", "-.")
_ARROW_POINTS = 22  # the length of the arrow at an interval's open end
_MAX_TICKS = 12  # up to here each value of a key has a tick
_MAX_LABELLED_POINTS = 8  # on a line of the cost figure
_LOG_SCALE_STEP_RATIO = 3  # of the last step between a key's values to the first

_WIDTH_INCHES = 4.8
_COST_PANEL_INCHES = 3.6  # where there are several
_HEIGHT_INCHES = 3.3
_INCHES_PER_LEGEND_ENTRY = 0.1
_INCHES_PER_WIDE_LEGEND_ENTRY = 0.08


class _Line(NamedTuple):
    """The rows that one line of a figure joins."""

    label: str
    rows: list[Row]
    style: Style


def _key_along_lines(results: ResultTable, key: str | None) -> str | None:
    """The varied key that runs along a line: by default the one with the most values."""
    if key is not None:
        return results.column(key)

    def value_count(column: str) -> int:
        return len({row[column] for row in results} - {None})

    return max(results.varied, key=value_count, default=None)


def _describe_keys(results: ResultTable, keys: list[str]) -> str:
    """The keys that run along a line, and any that are in step with them."""
    short = short_keys(results.varied)
    text = ", ".join(short[key] for key in keys)
    others = ", ".join(short[key] for key in keys_in_step(results, keys))
    return f"{text} (with {others} in step)" if others else text


def _describe_bars(rows: list[Row]) -> str:
    reached = [row for row in rows if math.isfinite(row["db"])]
    has_open_end = any(math.isnan(row["db_low"]) or math.isnan(row["db_high"]) for row in reached)
    return "95 % intervals, and arrows open ends" if has_open_end else "95 % intervals"


def _needed_snr_label(results: ResultTable) -> str:
    """As in "SNR at BLER 0.01 (dB)"."""
    targets = {target for name in results.curves for target in targets_of(results, name)}
    target = f"BLER {min(targets):g}" if len(targets) == 1 else "the target BLER"
    quantity = AXIS_LABELS[results.axis].removesuffix(" (dB)").removesuffix(" per receive antenna")
    return f"{quantity} at {target} (dB)"


def _target_lines(
    results: ResultTable, rows: list[Row], keys: list[str], first_series: int
) -> list[_Line]:
    """The target rows as lines: a colour for each series, and dashes for each target."""
    lines = []
    series = series_of(results, rows, keys)
    for index, (label, series_rows) in enumerate(series.items(), first_series):
        # A target that is varied is in the label already, or runs along the line.
        has_several_targets = len({row["curve"] for row in series_rows}) < len(series_rows)
        rows_by_label: dict[tuple[str, float | None], list[Row]] = {}
        for row in series_rows:
            target = row["target_bler"] if has_several_targets else None
            text = f"{label}, BLER {target:g}" if target else label
            rows_by_label.setdefault((text, target), []).append(row)
        for number, ((text, _), line_rows) in enumerate(rows_by_label.items()):
            dashes = _DASHES_BY_TARGET[number % len(_DASHES_BY_TARGET)]
            lines.append(_Line(text, line_rows, series_style(index) | {"linestyle": dashes}))
    return lines


def _legend(lines: list[_Line]) -> list[LegendEntry]:
    return [LegendEntry(line.label, line.style) for line in lines]


def _draw_needed_snrs(axes: Axes, x: Sequence[float], rows: list[Row], style: Style) -> None:
    """Draw the rows' SNRs at `x` with their intervals, and an arrow for each open end."""
    value = np.array([row["db"] for row in rows])
    low = np.array([row["db_low"] for row in rows])
    high = np.array([row["db_high"] for row in rows])
    bars = np.nan_to_num([value - low, high - value])
    axes.errorbar(x, value, bars, **ERROR_BARS, **style)

    arrow = {"arrowstyle": "<-", "linestyle": ":", "color": style["color"], "shrinkB": 0}
    for end, direction in ((low, -1), (high, 1)):
        is_open = np.isfinite(value) & np.isnan(end)
        for index in np.flatnonzero(is_open).tolist():
            axes.set_ymargin(0.15)  # room for the arrow
            point = (x[index], value[index])
            tip = (0, direction * _ARROW_POINTS)
            axes.annotate("", point, tip, textcoords="offset points", arrowprops=arrow)


def _write_numbers(destination: Destination, rows: list[Row]) -> None:
    """Write a CSV file beside a saved figure, but never over the table of a result folder."""
    if destination.path is None:
        return
    table = Path(destination.path).with_suffix(".csv")
    if table.name.lower() == "results.csv" and table.with_name("run.json").exists():
        raise InputError(f"{table} holds the folder's counts; give the figure another name")
    write_csv(table, rows)


def _categories(values: list[Any]) -> tuple[str, ...]:
    """A key's values as text, or nothing if they all are finite numbers, which have a scale."""
    if all(isinstance(value, int | float) and math.isfinite(value) for value in values):
        return ()
    return tuple(literal(str(value)) for value in values)


def _lay_out_key_axis(axes: Axes, values: list[Any]) -> Callable[[Any], float]:
    """Set the x axis for a key's values. Returns the function that gives a value's x.

    Numbers stand on their own scale, which is logarithmic if their steps grow.
    """
    if categories := _categories(values):
        axes.set_xticks(range(len(values)), categories)
        return values.index
    ordered = sorted(values)
    if len(ordered) > 2 and ordered[0] > 0:
        first_step = ordered[1] - ordered[0]
        last_step = ordered[-1] - ordered[-2]
        if last_step > _LOG_SCALE_STEP_RATIO * first_step:
            axes.set_xscale("log")
            axes.minorticks_off()
    if len(ordered) <= _MAX_TICKS:
        axes.set_xticks(ordered, [f"{value:g}" for value in ordered])
    return float


def _draw_level_line(axes: Axes, row: Row, style: Style) -> None:
    """Draw the SNR of a curve to which the key does not apply, with its interval as a band."""
    axes.axhline(row["db"], **style)
    if math.isfinite(row["db_low"]) and math.isfinite(row["db_high"]):
        axes.axhspan(row["db_low"], row["db_high"], color=style["color"], alpha=0.12, lw=0)


def plot_target(
    results: ResultTable, destination: Destination, key: str | None = None
) -> Figure | None:
    """The SNR at the target against a varied key. A receiver without that key is a level line."""
    key = _key_along_lines(results, key)
    if key is None:
        raise ValueError("this figure needs a study, with a key in sweep.vary")
    rows = target_rows(results)
    lines = _target_lines(results, rows, [key], destination.first_series)
    values = list(dict.fromkeys(row[key] for row in rows if row[key] is not None))

    x_label = literal(_describe_keys(results, [key]))
    panel = Panel(x_label, _needed_snr_label(results), _categories(values))
    height = _HEIGHT_INCHES + _INCHES_PER_LEGEND_ENTRY * len(lines)
    with destination.sheet([panel], _WIDTH_INCHES, height) as sheet:
        axes = sheet.only_axes
        x_of = _lay_out_key_axis(axes, values)
        for line in lines:
            first_row = line.rows[0]
            if first_row[key] is not None:
                ordered = sorted(line.rows, key=lambda row: x_of(row[key]))
                _draw_needed_snrs(axes, [x_of(row[key]) for row in ordered], ordered, line.style)
            elif math.isfinite(first_row["db"]):
                line.style["marker"] = None  # in the legend too
                _draw_level_line(axes, first_row, line.style)
        title = f"{results.scenario['name']}. Bars are {_describe_bars(rows)}"
        sheet.finish(_legend(lines), title)
    _write_numbers(destination, rows)
    return destination.result(sheet)


def _point_label(cell: Any) -> str:
    """A key's value. A table goes without its braces, and without the word "kind"."""
    if cell is None:
        return ""
    return literal(str(cell).removeprefix("{kind = ").strip("{}"))


def _draw_cost_line(axes: Axes, line: _Line, cost: str, key: str | None, below: bool) -> None:
    """Draw a line's SNRs against one cost. The key's values stand above the points, or `below`."""
    rows = sorted((row for row in line.rows if row[cost] > 0), key=itemgetter(cost))
    if not rows:
        return
    _draw_needed_snrs(axes, [row[cost] for row in rows], rows, line.style)
    if not key or len(rows) > _MAX_LABELLED_POINTS:
        return
    for row in rows:
        axes.annotate(
            _point_label(row[key]),
            xy=(row[cost], row["db"]),
            xytext=(-3, -9) if below else (3, 4),
            textcoords="offset points",
            ha="right" if below else "left",
            fontsize=7,
            color=line.style["color"],
        )


def _lay_out_cost_axis(axes: Axes) -> None:
    """Make the x axis logarithmic, with plain numbers where it is too short for powers of ten."""
    axes.set_xscale("log")
    axes.margins(0.1)
    decades = np.ptp(np.log10(axes.get_xlim()))
    if decades >= 2:
        return
    has_room_for_steps_of_1_2_5 = decades > 0.7
    ticks = LogLocator(subs=(1, 2, 5)) if has_room_for_steps_of_1_2_5 else MaxNLocator(5)
    axes.xaxis.set_major_locator(ticks)
    axes.xaxis.set_major_formatter(StrMethodFormatter("{x:g}"))
    axes.xaxis.set_minor_formatter(NullFormatter())


def plot_cost(
    results: ResultTable, destination: Destination, key: str | None = None
) -> Figure | None:
    """The SNR at the target against each cost that was counted, with the key's values as labels."""
    key = _key_along_lines(results, key)
    keys = [key] if key else []
    rows = target_rows(results)
    lines = _target_lines(results, rows, keys, destination.first_series)
    costs = [cost for cost in _COST_LABELS if any(row[cost] > 0 for row in rows)]
    costs = costs or ["microseconds_per_vector"]

    panels = [Panel(_COST_LABELS[cost], _needed_snr_label(results)) for cost in costs]
    width = _WIDTH_INCHES if len(costs) == 1 else _COST_PANEL_INCHES * len(costs)
    height = _HEIGHT_INCHES + _INCHES_PER_WIDE_LEGEND_ENTRY * len(lines)
    with destination.sheet(panels, width, height, share_y=True) as sheet:
        for axes, cost in zip(sheet.axes, costs, strict=True):
            if axes is None:
                continue
            for index, line in enumerate(lines):
                _draw_cost_line(axes, line, cost, key, below=index % 2 == 1)
            if axes.has_data():
                _lay_out_cost_axis(axes)
        subject = f"Labels are {_describe_keys(results, keys)}, and bars" if key else "Bars"
        title = f"{results.scenario['name']}. {subject} are {_describe_bars(rows)}"
        sheet.finish(_legend(lines), title)
    _write_numbers(destination, rows)
    return destination.result(sheet)


def _draw_throughput(axes: Axes, results: ResultTable, line: _Line) -> list[Row]:
    """Draw one series: its envelope over a thin line for each curve. Returns the envelope's rows.

    `line.rows` name the curves.
    """
    axis = results.axis
    heads = line.rows
    curves = [results.curve(head["curve"]) for head in heads]
    peaks = [results.rate(head["curve"]) for head in heads]
    if not any(len(curve[axis]) for curve in curves):
        return []
    if len(curves) == 1:
        (curve,) = curves
        axes.plot(curve[axis], curve["throughput"], **line.style)
        points = zip(curve[axis].tolist(), curve["throughput"].tolist(), strict=True)
        return [heads[0] | {axis: x, "throughput": throughput} for x, throughput in points]

    best = envelope(curves, peaks, axis)
    faint = {"color": line.style["color"], "alpha": 0.5}
    for curve, peak in zip(curves, peaks, strict=True):
        axes.plot(best.x, throughput_of(curve, peak, axis, best.x), linewidth=0.5, **faint)
        axes.plot(curve[axis], curve["throughput"], ".", markersize=1.5, **faint)

    is_known = np.isfinite(best.throughput)
    padded = np.pad(is_known, 1)
    is_isolated = is_known & ~padded[:-2] & ~padded[2:]  # no line shows these, so they get markers
    axes.plot(best.x, best.throughput, markevery=is_isolated.tolist(), **line.style)
    if not is_isolated.any():
        line.style["marker"] = None  # for the legend

    rows = []
    for index in np.flatnonzero(is_known):
        point = {axis: float(best.x[index]), "throughput": float(best.throughput[index])}
        rows.append(heads[best.best[index]] | point)
    return rows


def plot_throughput(
    results: ResultTable, destination: Destination, key: str | None = None
) -> Figure | None:
    """Thin lines for the codes and constellations, or for the values of `key`, under their best."""
    keys = [results.column(key)] if key else results.rate_keys
    series = series_of(results, [results.head(name) for name in results.curves], keys)
    lines = [
        _Line(label, heads, series_style(index))
        for index, (label, heads) in enumerate(series.items(), destination.first_series)
    ]
    title = results.scenario["name"]
    if keys:
        title += f". The best over {_describe_keys(results, keys)}, where it is known"

    rows = []
    panel = Panel(AXIS_LABELS[results.axis], "Throughput (bits per channel use)")
    height = _HEIGHT_INCHES + _INCHES_PER_LEGEND_ENTRY * len(lines)
    with destination.sheet([panel], _WIDTH_INCHES, height) as sheet:
        axes = sheet.only_axes
        axes.autoscale(axis="y")  # an earlier call has fixed the range of the user's axes
        for line in lines:
            rows += _draw_throughput(axes, results, line)
        axes.set_ylim(bottom=0)
        sheet.finish(_legend(lines), title)
    _write_numbers(destination, rows)
    return destination.result(sheet)


FIGURES = {"target": plot_target, "cost": plot_cost, "throughput": plot_throughput}
