"""LLR accuracy as a regression test."""

import json
import math
import os
from os import PathLike
from pathlib import Path
from typing import Any

from idd.analysis.accuracy import KEY, Accuracy, measure_accuracy
from idd.report.files import write_atomically
from idd.store.identity import first_difference
from scenarios.errors import blame

FORMAT_VERSION = 1
#: How far each measure may rise: by a share of its baseline, plus a constant. The draws are the
#: same, so this need only cover rounding and harmless changes.
_ALLOWANCE = {
    "information_loss": (0.05, 0.001),
    "rms_error": (0.05, 0.01),
    "rms_error_weak": (0.05, 0.01),
    "sign_disagreement": (0.05, 0.001),
    "calibration_error": (0.1, 0.003),
}


def save_baseline(accuracy: Accuracy, path: str | PathLike[str]) -> None:
    """Write the measures that `regressions` compares, as JSON."""
    rows = [{name: row[name] for name in (*KEY, *_ALLOWANCE)} for row in accuracy.rows]
    content = {"format_version": FORMAT_VERSION, "settings": accuracy.settings, "rows": rows}
    with blame(path):
        Path(path).parent.mkdir(parents=True, exist_ok=True)
        write_atomically(Path(path), json.dumps(content, indent=1).encode())


def read_baseline(path: str | PathLike[str]) -> Accuracy:
    """What `save_baseline` wrote."""
    with blame(path):
        text = Path(path).read_bytes()
        try:
            content = json.loads(text)
            rows = [
                {name: row[name] for name in KEY} | {name: float(row[name]) for name in _ALLOWANCE}
                for row in content["rows"]
            ]
            if content["format_version"] == FORMAT_VERSION and rows:
                return Accuracy(content["settings"], rows)
        except (KeyError, TypeError, ValueError):
            pass
        raise ValueError(f"not an accuracy baseline of format {FORMAT_VERSION}; save it again")


def _by_key(accuracy: Accuracy, alone: bool) -> dict[tuple, dict[str, Any]]:
    """A lone detector is matched whatever its name and list size."""
    return {tuple(row[name] for name in KEY[2 * alone :]): row for row in accuracy.rows}


def regressions(accuracy: Accuracy, baseline: Accuracy) -> list[str]:
    """A line for each measure that has become worse. Raises ValueError for unlike settings."""
    if difference := first_difference(baseline.settings, accuracy.settings):
        raise ValueError(f"the baseline has other draws: {difference}")
    alone = all(
        len({(r["detector"], r["list_size"]) for r in one.rows}) == 1
        for one in (accuracy, baseline)
    )
    measured, lines = _by_key(accuracy, alone), []
    for key, before in _by_key(baseline, alone).items():
        where = ", ".join(f"{name} {before[name]}" for name in KEY if before[name] is not None)
        if key not in measured:
            raise ValueError(f"the baseline's row ({where}) was not measured; use the same options")
        for name, (share, constant) in _ALLOWANCE.items():
            now = measured[key][name]
            if math.isnan(now) or now > before[name] + share * abs(before[name]) + constant:
                lines.append(f"{where}: {name} rose from {before[name]:.4g} to {now:.4g}")
    return lines


def assert_accuracy(subject: Any, baseline: str | PathLike[str], **settings: Any) -> None:
    """For pytest: fail if `measure_accuracy(subject, **settings)` is worse than `baseline`.

    With the environment variable `IDD_SAVE_BASELINE=1` it writes that file instead.
    """
    if os.environ.get("IDD_SAVE_BASELINE") == "1":
        save_baseline(measure_accuracy(subject, **settings), baseline)
        return
    if not Path(baseline).exists():
        raise AssertionError(f"{baseline} is missing; run once with IDD_SAVE_BASELINE=1")
    if lines := regressions(measure_accuracy(subject, **settings), read_baseline(baseline)):
        raise AssertionError("\n".join(["LLR accuracy has fallen:", *lines]))
