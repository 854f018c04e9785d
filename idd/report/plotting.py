"""BLER and BER curves."""

from collections.abc import Callable, Sequence
from os import PathLike
from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib.lines import Line2D

from idd.chain.capacity import capacity_limit
from idd.chain.outage import outage_limit
from idd.report.figures import AXIS_LABELS, figure, literal, series_style, shared_legend
from idd.report.targets import label as label_of
from idd_kernels.checks import choice
from scenarios.channels.profiles import model_name

if TYPE_CHECKING:
    from idd.report.results import Results

_RATES = {"bler": "Block error rate", "ber": "Bit error rate"}
_OUTAGE: dict[str, Any] = {"color": "black", "linestyle": ":", "linewidth": 0.9}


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
    titles = [run.scenario["name"] for run in runs]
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
        if len(runs) > 1:
            title = run.scenario["name"]
            title = str(run.folder) if titles.count(title) > 1 and run.folder else title
            label = f"{title}: {label}"
        if last > 1 and len(receivers) <= 3:
            first = style | {"linestyle": "--", "markerfacecolor": "white", "linewidth": 0.9}
            curves.append((f"{label}, pass 1", run.curve(name, 1), first))
        curves.append((f"{label}, pass {last}" if last > 1 else label, run.curve(name), style))
    return curves


def _on_slots(link: dict[str, Any]) -> bool:
    return bool(link.get("grid")) and link["coherence"] == "frame"


def _work_out(run: "Results", limit: Callable[..., Any]) -> list[Any]:
    """The limits of a run whose scenario did not ask for them."""
    link = run.scenario["link"]
    if any(not key.startswith("receiver") for key in run.varied):
        raise ValueError("for a study of several links, set capacity = true in its scenario")
    names = ("tx", "rx", "constellation", "channel", "gains_db", *["grid"] * _on_slots(link))
    rates = {round(10 ** ((row["snr_db"] - row["ebn0_db"]) / 10), 5) for row in run}
    return [limit(rate, **{key: link.get(key) for key in names}) for rate in sorted(rates)]


def _outage_curves(runs: Sequence["Results"], axis: str, compute: bool) -> list[tuple[Any, Any]]:
    """Each as SNRs and probabilities."""
    curves = []
    for run in runs:
        wanted = compute and _on_slots(run.scenario["link"])
        for rate, probability, snr_db in run.outage or (
            _work_out(run, outage_limit) if wanted else []
        ):
            offset = 10 * np.log10(rate) if axis == "ebn0_db" else 0
            curves.append((np.array(snr_db) - offset, probability))
    return curves


def _capacity_lines(
    runs: Sequence["Results"], axis: str, compute: bool
) -> dict[str, tuple[float, dict]]:
    """Place and style, by label."""
    lines = {}
    for run in runs:
        limits, link = run.capacity, run.scenario["link"]
        known = " with a known channel" * bool(link["estimation_error"])
        if compute and not limits and not _on_slots(link):
            limits = _work_out(run, capacity_limit)
        for rate, *snrs in limits:
            for inputs, dashes, snr in zip(("Gaussian", "own"), (":", "-."), snrs, strict=True):
                if snr is not None:
                    x = snr - (10 * np.log10(rate) if axis == "ebn0_db" else 0)
                    style = {"color": "black", "linestyle": dashes, "linewidth": 0.9}
                    lines[f"capacity{known}, {inputs} inputs: {x:.2f} dB"] = (x, style)
    return lines


def _title(scenario: dict[str, Any]) -> str:
    link = scenario["link"]
    if any(not key.startswith("receiver") for key in scenario["sweep"].get("vary", {})):
        return scenario["name"]
    points = link["constellation"] if isinstance(link["constellation"], str) else "own points"
    kind, model = link["channel"]["kind"].rpartition(":")[2], link["channel"].get("model")
    channel = (
        f"{kind.upper()}-{model_name(kind.upper(), model)}" if kind in ("tdl", "cdl") else kind
    )
    return f"{scenario['name']}: {link['tx']}x{link['rx']} {points}, {channel}"


def plot(
    runs: Sequence["Results"],
    path: str | PathLike[str],
    axis: str | None = None,
    capacity: bool = False,
) -> None:
    """Overlay the curves of `runs` in one PNG, PDF or SVG file.

    `capacity` adds the capacity limits, also for runs whose scenario did not ask for them.
    """
    if not runs:
        raise ValueError("runs must hold at least one set of results")
    axis = axis or runs[0].axis
    choice("axis", axis, AXIS_LABELS)
    curves, lines = _curves(runs), _capacity_lines(runs, axis, capacity)
    outages = _outage_curves(runs, axis, capacity)
    styles = {label: style for label, _, style in curves}
    with figure(path, 7.2, 3.5 + 0.08 * (len(styles) + len(lines))) as canvas:
        bounds = False
        for axes, (rate, name) in zip(canvas.subplots(1, 2), _RATES.items(), strict=True):
            axes.set(xlabel=AXIS_LABELS[axis], ylabel=name, yscale="log")
            for _, curve, style in curves:
                bounds |= _draw(axes, curve, axis, rate, style)
            for x, style in lines.values():
                axes.axvline(x, **style)
            for outage in outages if rate == "bler" else []:
                axes.plot(*outage, **_OUTAGE)
            axes.set_ylim(_limits([curve for _, curve, _ in curves], rate))
        handles, labels = [Line2D([], [], **style) for style in styles.values()], list(styles)
        handles += [Line2D([], [], **style) for _, style in lines.values()]
        labels += lines
        if outages:
            handles.append(Line2D([], [], **_OUTAGE))
            labels.append("outage of a slot, Gaussian inputs")
        if bounds:
            handles.append(Line2D([], [], color="grey", marker="v", fillstyle="none", ls=""))
            labels.append("no error: upper bound")
        shared_legend(canvas, handles, labels)
        titles = {_title(run.scenario) for run in runs}
        title = f"{titles.pop()}. " if len(titles) == 1 else ""
        canvas.suptitle(literal(title + "Bars are 95 % intervals"), fontsize=9)
