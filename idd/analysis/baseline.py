"""LLR accuracy as a regression test."""

import json
import math
import os
import warnings
from collections.abc import Callable, Iterator
from os import PathLike
from pathlib import Path
from typing import Any

from idd.analysis.accuracy import EXACT, KEY, Accuracy, measure_accuracy
from idd.analysis.panel import accuracy_panel
from idd.report.files import write_atomically
from idd.store.difference import first_difference
from idd.store.identity import earlier_link
from scenarios.errors import blame

FORMAT_VERSION = 2
#: How far each measure may rise: by a share of its baseline, plus a constant. The draws are the
#: same, so this need only cover rounding and harmless changes.
_AGAINST_EXACT = {
    "information_loss": (0.05, 0.001),
    "rms_error": (0.05, 0.01),
    "rms_error_weak": (0.05, 0.01),
    "sign_disagreement": (0.05, 0.001),
}
_ALWAYS = {
    "calibration_error": (0.1, 0.003),
    "own_prior_leak": (0.1, 0.02),
    "batch_dependence": (0.1, 0.01),
    "noise_scale": (0.0, 0.03),
}
#: A reference that is not exact may be farther from the truth than a detector is, and may change.
_WITHOUT_EXACT = {"information": (0.0, 0.002)}
_MEASURES = (*_AGAINST_EXACT, *_ALWAYS, *_WITHOUT_EXACT)
_BADNESS: dict[str, Callable[[float], float]] = {
    "information": lambda value: -value,
    "own_prior_leak": abs,
    "noise_scale": lambda value: abs(value - 1),
}
_PLACE = ("link", *KEY)  # only the panel's rows have a link


def save_baseline(accuracy: Accuracy, path: str | PathLike[str]) -> None:
    """Write the measures that `regressions` compares, as JSON."""
    rows = [
        {name: row[name] for name in _PLACE if name in row}
        | {name: row[name] for name in _MEASURES if not math.isnan(row[name])}
        for row in accuracy.rows
    ]
    content = {"format_version": FORMAT_VERSION, "settings": accuracy.settings, "rows": rows}
    with blame(path):
        Path(path).parent.mkdir(parents=True, exist_ok=True)
        write_atomically(Path(path), json.dumps(content, indent=1).encode())


def read_baseline(path: str | PathLike[str]) -> Accuracy:
    """What `save_baseline` wrote, in this format or in the first, which has fewer measures."""
    with blame(path):
        text = Path(path).read_bytes()
        try:
            content = json.loads(text)
            rows = [
                {"link": row.get("link"), "batch_dependence": 0.0}
                | {name: row[name] for name in KEY}
                | {name: float(row[name]) for name in _MEASURES if name in (*row, *_AGAINST_EXACT)}
                for row in content["rows"]
            ]
            if content["format_version"] in (1, FORMAT_VERSION) and rows:
                settings = content["settings"]
                if "link" in settings:  # the panel has its own links
                    settings["link"] = earlier_link(settings["link"])
                return Accuracy(settings, rows)
        except (AttributeError, KeyError, TypeError, ValueError):
            pass
        raise ValueError(f"not an accuracy baseline of format {FORMAT_VERSION}; save it again")


def _counterpart(before: dict[str, Any], accuracy: Accuracy, alone: bool) -> dict[str, Any] | None:
    """A lone detector is matched whatever its name and list size."""
    for row in accuracy.rows:
        named = before["detector"] in (row["detector"], *row["receivers"].split("; "))
        same = alone or (named and row["list_size"] == before["list_size"])
        if same and all(row.get(name) == before[name] for name in ("link", "snr_db", "prior_mi")):
            return row
    return None


def _worse(row: dict[str, Any], before: dict[str, Any]) -> Iterator[str]:
    is_exact = row["reference"] == EXACT
    if "information" not in before:  # the first format
        row = row | {"information_loss": row["information_loss"] - row["leaked_information"]}
        if not is_exact:
            warnings.warn(
                "the baseline was taken against max-log, so little of it is checked; save it again",
                stacklevel=2,
            )
    allowances = (_AGAINST_EXACT if is_exact else _WITHOUT_EXACT) | _ALWAYS
    for name, (share, constant) in allowances.items():
        if name in before:
            then, now = (_BADNESS.get(name, float)(one[name]) for one in (before, row))
            if math.isnan(now) or now > then + share * abs(then) + constant:
                moved = "fell" if row[name] < before[name] else "rose"
                yield f"{name} {moved} from {before[name]:.4g} to {row[name]:.4g}"


def regressions(accuracy: Accuracy, baseline: Accuracy) -> list[str]:
    """A line for each measure that has become worse. Raises ValueError for unlike settings."""
    if difference := first_difference(baseline.settings, accuracy.settings):
        raise ValueError(f"the baseline has other draws: {difference}")
    alone = all(
        len({(r["detector"], r["list_size"]) for r in one.rows}) == 1
        for one in (accuracy, baseline)
    )
    lines = []
    for before in baseline.rows:
        where = ", ".join(f"{name} {before[name]}" for name in _PLACE if before[name] is not None)
        if (row := _counterpart(before, accuracy, alone)) is None:
            raise ValueError(f"the baseline's row ({where}) was not measured; use the same options")
        lines += [f"{where}: {change}" for change in _worse(row, before)]
    return lines


def assert_accuracy(subject: Any, baseline: str | PathLike[str], **settings: Any) -> None:
    """For pytest: fail if `measure_accuracy(subject, **settings)` is worse than `baseline`.

    With the environment variable `IDD_SAVE_BASELINE=1` it writes that file instead. With
    `panel=True` among the settings it measures by `accuracy_panel`.
    """
    measure: Any = accuracy_panel if settings.pop("panel", False) else measure_accuracy
    if os.environ.get("IDD_SAVE_BASELINE") == "1":
        save_baseline(measure(subject, **settings), baseline)
        return
    if not Path(baseline).exists():
        raise AssertionError(f"{baseline} is missing; run once with IDD_SAVE_BASELINE=1")
    if lines := regressions(measure(subject, **settings), read_baseline(baseline)):
        raise AssertionError("\n".join(["LLR accuracy has fallen:", *lines]))
