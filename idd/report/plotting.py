"""BLER and BER curves."""

from collections.abc import Sequence
from os import PathLike
from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib.lines import Line2D

from idd.chain.capacity import CapacityLimit
from idd.chain.outage import Outage
from idd.report.figures import AXIS_LABELS, figure, literal, series_style, shared_legend
from idd.report.origin import Origin
from idd.report.targets import label as label_of
from idd.report.targets import short_keys
from idd_kernels.checks import choice
from scenarios.channels.profiles import model_name
from scenarios.parse.canonical import is_constellation_name

if TYPE_CHECKING:
    from idd.report.results import Results

_RATES = {"bler": "Block error rate", "ber": "Bit error rate"}
_RATE = "bits per use"
_OUTAGE: dict[str, Any] = {"color": "black", "linestyle": ":", "linewidth": 0.9, "markersize": 2}


def _draw(axes: Any, curve: dict[str, np.ndarray], axis: str, rate: str, style: dict) -> bool:
    """One curve with its intervals. Returns whether it has points with no error."""
    x, value, high = curve[axis], curve[rate], curve[f"{rate}_high"]
    hit = value > 0
    bars = np.abs([value - curve[f"{rate}_low"], high - value])
    axes.errorbar(x, np.where(hit, value, np.nan), bars, elinewidth=0.7, capsize=1.5, **style)
    axes.plot(x[~hit], high[~hit], "v", color=style["color"], fillstyle="none", markersize=6)
    return bool((~hit).any())


def _limits(curves: list[dict[str, np.ndarray]], rate: str) -> tuple[float, float]:
    """The range of the points. The long lower bar of a point with few errors runs off it."""
    marks = np.hstack([[], *(np.where(c[rate] > 0, c[rate], c[f"{rate}_high"]) for c in curves)])
    return (marks.min() / 6, min(marks.max() * 3, 1.3)) if len(marks) else (1e-3, 1.3)


def _run_prefix(runs: Sequence["Results"], run: "Results") -> str:
    """What tells a run from the others: its name, else its folder, else its place among them."""
    if len(runs) == 1:
        return ""
    place = next(place for place, one in enumerate(runs) if one is run)
    for titles in ([one.scenario["name"] for one in runs], [one.folder for one in runs]):
        if titles[place] and titles.count(titles[place]) == 1:
            return f"{titles[place]}: "
    return f"{run.scenario['name']} {place + 1}: "


def _curves(runs: Sequence["Results"]) -> list[tuple[str, dict[str, np.ndarray], dict]]:
    """Label, columns and style: several passes of a lone receiver, else the first and last."""
    receivers = [(run, name) for run in runs for name in run.curves]
    if len(receivers) == 1:
        run, name = receivers[0]
        last = run.passes(name)
        shown = np.unique(np.round(np.geomspace(1, last, 6))) if last > 6 else range(1, last + 1)
        return [
            (
                f"{name}, pass {after:g}",
                run.curve(name, int(after)),
                series_style(len(shown) - 1 - i),
            )
            for i, after in enumerate(shown)
        ]
    curves = []
    for index, (run, name) in enumerate(receivers):
        head, last = run.head(name), run.passes(name)
        label, style = label_of(run, head) if run.varied else name, series_style(index)
        if run.varied and len(receivers) > 8:  # more than there are colours
            families = [(one, receiver) for one in runs for receiver in one.receivers]
            place = next(
                i for i, (one, r) in enumerate(families) if one is run and r == head["receiver"]
            )
            label, style = (
                head["receiver"],
                series_style(place) | {"linewidth": 0.8, "markersize": 2},
            )
        label = _run_prefix(runs, run) + label
        if last > 1 and len(receivers) <= 3:
            first = style | {"linestyle": "--", "markerfacecolor": "white", "linewidth": 0.9}
            curves.append((f"{label}, pass 1", run.curve(name, 1), first))
        curves.append((f"{label}, pass {last}" if last > 1 else label, run.curve(name), style))
    return curves


def _in_short(run: "Results", chosen: list[str]) -> list[str]:
    """Labels that stand for just these curves: what they have in common, if no other has that."""
    if len(chosen) == len(run.curves):
        return [""]
    heads = [run.head(name) | {_RATE: f"{run.rate(name):.3g}"} for name in run.curves]
    mine = [head for head in heads if head["curve"] in chosen]
    short = short_keys(run.varied) | {_RATE: _RATE}
    for columns in (["receiver", *run.varied], ["receiver", *run.varied, _RATE]):
        common = {key: mine[0][key] for key in columns if len({one[key] for one in mine}) == 1}
        if all(head in mine for head in heads if common.items() <= head.items()):
            receiver = common.pop("receiver", None) if len(run.receivers) > 1 else None
            cells = {short[key]: common[key] for key in short if common.get(key) is not None}
            words = [receiver, *(f"{key} = {cell}" for key, cell in cells.items())]
            if any(words):
                return [", ".join(filter(None, words))]
    return [label_of(run, head) for head in mine]


def _owners(runs: Sequence["Results"], limit: CapacityLimit | Outage) -> str:
    """Whose limit it is, unless it is that of all curves."""
    chosen = [[name for name in run.curves if run.origin(name).limit == limit] for run in runs]
    if sum(map(len, chosen)) in (0, sum(len(run.curves) for run in runs)):
        return ""
    labels = [
        (_run_prefix(runs, run) + label).removesuffix(": ")
        for run, names in zip(runs, chosen, strict=True)
        if names
        for label in _in_short(run, names)
    ]
    return " of " + "; ".join(labels)


def _on_axis(snr_db: Any, bits_per_use: float, axis: str) -> Any:
    return np.asarray(snr_db) - (10 * np.log10(bits_per_use) if axis == "ebn0_db" else 0)


def _outage_curves(runs: Sequence["Results"], axis: str) -> dict[str, tuple[Any, Any, dict]]:
    """SNRs, probabilities and style, by label."""
    curves: dict[str, tuple[Any, Any, dict]] = {}
    for limit in (limit for run in runs for limit in run.outage):
        owners = _owners(runs, limit)
        style = _OUTAGE | {"marker": series_style(len(curves))["marker"] if owners else None}
        x = _on_axis(limit.snr_db, limit.bits_per_use, axis)
        curves.setdefault(
            f"outage{owners or ' of a slot'}, Gaussian inputs", (x, limit.probability, style)
        )
    return curves


def _capacity_lines(runs: Sequence["Results"], axis: str) -> dict[str, tuple[float, dict]]:
    """Place and style, by label."""
    lines = {}
    for run in runs:
        links = [run.origin(name).scenario["link"] for name in run.curves]
        is_estimated = any(link["estimation_error"] for link in links)
        known = " with a known channel" if is_estimated else ""
        for limit in run.capacity:
            title = f"capacity{_owners(runs, limit)}{known}"
            kinds = (("Gaussian", ":", limit.gaussian_db), ("own", "-.", limit.constellation_db))
            for inputs, dashes, snr_db in kinds:
                if snr_db is not None:
                    x = float(_on_axis(snr_db, limit.bits_per_use, axis))
                    style = {"color": "black", "linestyle": dashes, "linewidth": 0.9}
                    lines[f"{title}, {inputs} inputs: {x:.2f} dB"] = (x, style)
    return lines


def _link_in_words(origin: Origin) -> str:
    link = origin.sent_link()
    points = link["constellation"] if is_constellation_name(link["constellation"]) else "own points"
    channel = link["channel"]["kind"].rpartition(":")[2]
    if channel in ("tdl", "cdl"):
        channel = f"{channel.upper()}-{model_name(channel.upper(), link['channel']['model'])}"
    return f"{link['tx']}x{link['rx']} {points}, {channel}"


def _title(run: "Results") -> str:
    """With the link, if that is the same for all curves."""
    links = {_link_in_words(run.origin(name)) for name in run.curves}
    return run.scenario["name"] + (f": {links.pop()}" if len(links) == 1 else "")


def plot_curves(
    runs: Sequence["Results"], path: str | PathLike[str], axis: str | None = None
) -> None:
    """Overlay the curves of `runs`, and the limits that they have, in one PNG, PDF or SVG file."""
    if not runs:
        raise ValueError("runs must hold at least one set of results")
    axis = axis or runs[0].axis
    choice("axis", axis, AXIS_LABELS)
    curves = _curves(runs)
    lines = _capacity_lines(runs, axis)
    outages = _outage_curves(runs, axis)
    styles = {label: style for label, _, style in curves}
    with figure(path, 7.2, 3.5 + 0.08 * (len(styles) + len(lines) + len(outages))) as canvas:
        bounds = False
        for axes, (rate, name) in zip(canvas.subplots(1, 2), _RATES.items(), strict=True):
            axes.set(xlabel=AXIS_LABELS[axis], ylabel=name, yscale="log")
            for _, curve, style in curves:
                bounds |= _draw(axes, curve, axis, rate, style)
            for x, style in lines.values():
                axes.axvline(x, **style)
            for x, probability, style in outages.values() if rate == "bler" else []:
                axes.plot(x, probability, **style)
            axes.set_ylim(_limits([curve for _, curve, _ in curves], rate))
        handles, labels = [Line2D([], [], **style) for style in styles.values()], list(styles)
        handles += [Line2D([], [], **style) for _, style in lines.values()]
        labels += lines
        handles += [Line2D([], [], **style) for *_, style in outages.values()]
        labels += outages
        if bounds:
            handles.append(Line2D([], [], color="grey", marker="v", fillstyle="none", ls=""))
            labels.append("no error: upper bound")
        shared_legend(canvas, handles, labels)
        titles = {_title(run) for run in runs}
        title = f"{titles.pop()}. " if len(titles) == 1 else ""
        canvas.suptitle(literal(title + "Bars are 95 % intervals"), fontsize=9)
