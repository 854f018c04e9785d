"""LLR accuracy as a regression test: baseline files, and the comparison with them."""

import json
import math
import os
import warnings
from collections.abc import Callable
from os import PathLike
from pathlib import Path
from typing import Any, NamedTuple

from idd.analysis.accuracy import EXACT, KEY_COLUMNS, Accuracy, measure_accuracy
from idd.analysis.panel import accuracy_panel
from idd.report.files import write_atomically
from idd.store.difference import first_difference
from idd.store.identity import earlier_link
from scenarios.errors import blame

FORMAT_VERSION = 2

_Row = dict[str, Any]


class _Tolerance(NamedTuple):
    """How much worse a measure may become: by a share of its baseline, plus a constant.

    The channel uses are the same, so this need only cover rounding and harmless changes.
    """

    share: float
    constant: float


#: The measures that are checked where the reference is exact. Every baseline has them.
_WITH_EXACT_REFERENCE = {
    "information_loss": _Tolerance(0.05, 0.001),
    "rms_error": _Tolerance(0.05, 0.01),
    "rms_error_weak": _Tolerance(0.05, 0.01),
    "sign_disagreement": _Tolerance(0.05, 0.001),
}
#: A reference that is not exact may be farther from the truth than a detector is, and may change.
_WITH_INEXACT_REFERENCE = {"information": _Tolerance(0.0, 0.002)}
_WITH_ANY_REFERENCE = {
    "calibration_error": _Tolerance(0.1, 0.003),
    "own_prior_leak": _Tolerance(0.1, 0.02),
    "batch_dependence": _Tolerance(0.1, 0.01),
    "noise_scale": _Tolerance(0.0, 0.03),
}
_MEASURES = (*_WITH_EXACT_REFERENCE, *_WITH_ANY_REFERENCE, *_WITH_INEXACT_REFERENCE)
_IDENTIFYING_COLUMNS = ("link", *KEY_COLUMNS)  # only the panel's rows have a link


def _stored_row(row: _Row) -> _Row:
    """The part of a measured row that a baseline keeps."""
    identity = {name: row[name] for name in _IDENTIFYING_COLUMNS if name in row}
    measures = {name: row[name] for name in _MEASURES if not math.isnan(row[name])}
    return identity | measures


def save_baseline(accuracy: Accuracy, path: str | PathLike[str]) -> None:
    """Write the measures that `regressions` compares, as JSON."""
    rows = [_stored_row(row) for row in accuracy.rows]
    content = {"format_version": FORMAT_VERSION, "settings": accuracy.settings, "rows": rows}
    with blame(path):
        Path(path).parent.mkdir(parents=True, exist_ok=True)
        write_atomically(Path(path), json.dumps(content, indent=1).encode())


def _parse_row(stored: _Row) -> _Row:
    """A row of a baseline file, with a `link` that may be None. Raises KeyError if incomplete."""
    row = {"link": stored.get("link"), "batch_dependence": 0.0}
    for name in KEY_COLUMNS:
        row[name] = stored[name]
    for name in _MEASURES:
        is_required = name in _WITH_EXACT_REFERENCE
        if is_required or name in stored:
            row[name] = float(stored[name])
    return row


def _parse_baseline(text: bytes) -> Accuracy | None:
    """The baseline in the content of a file, or None if that is no baseline of a known format."""
    try:
        content = json.loads(text)
        rows = [_parse_row(stored) for stored in content["rows"]]
        if content["format_version"] not in (1, FORMAT_VERSION) or not rows:
            return None
        settings = content["settings"]
        if "link" in settings:  # the panel has its own links
            settings["link"] = earlier_link(settings["link"])
        return Accuracy(settings, rows)
    except (AttributeError, KeyError, TypeError, ValueError):
        return None


def read_baseline(path: str | PathLike[str]) -> Accuracy:
    """Read what `save_baseline` wrote, in this format or in format 1, which has fewer measures."""
    with blame(path):
        baseline = _parse_baseline(Path(path).read_bytes())
        if baseline is None:
            raise ValueError(f"not an accuracy baseline of format {FORMAT_VERSION}; save it again")
        return baseline


def _has_one_detector(accuracy: Accuracy) -> bool:
    return len({(row["detector"], row["list_size"]) for row in accuracy.rows}) == 1


def _matching_row(before: _Row, accuracy: Accuracy, any_detector: bool) -> _Row | None:
    """The measured row that corresponds to the baseline's row `before`, if there is one.

    With `any_detector`, the detector's name and list size need not match.
    """
    for row in accuracy.rows:
        names = (row["detector"], *row["receivers"].split("; "))
        same_detector = before["detector"] in names and row["list_size"] == before["list_size"]
        same_inputs = all(row.get(name) == before[name] for name in ("link", "snr_db", "prior_mi"))
        if same_inputs and (any_detector or same_detector):
            return row
    return None


def _badness(measure: str, value: float) -> float:
    """The value of a measure on a scale on which higher is worse."""
    if measure == "information":
        return -value
    if measure == "own_prior_leak":
        return abs(value)
    if measure == "noise_scale":
        return abs(value - 1)
    return value


def _describe_regressions(row: _Row, before: _Row) -> list[str]:
    """A phrase for each measure in which `row` is worse than the baseline's row `before`."""
    is_exact = row["reference"] == EXACT
    is_format_1 = "information" not in before
    if is_format_1:  # its loss does not include the leaked information
        row = row | {"information_loss": row["information_loss"] - row["leaked_information"]}
        if not is_exact:
            warnings.warn(
                "the baseline was taken against max-log, so little of it is checked; save it again",
                stacklevel=2,
            )
    tolerances = _WITH_EXACT_REFERENCE if is_exact else _WITH_INEXACT_REFERENCE
    phrases = []
    for name, tolerance in (tolerances | _WITH_ANY_REFERENCE).items():
        if name not in before:
            continue
        old = _badness(name, before[name])
        new = _badness(name, row[name])
        if math.isnan(new) or new > old + tolerance.share * abs(old) + tolerance.constant:
            moved = "fell" if row[name] < before[name] else "rose"
            phrases.append(f"{name} {moved} from {before[name]:.4g} to {row[name]:.4g}")
    return phrases


def regressions(accuracy: Accuracy, baseline: Accuracy) -> list[str]:
    """A line for each measure that has become worse than in the `baseline`.

    Raises ValueError if the two were measured with different settings. Where each has only one
    detector, these are compared whatever their names and list sizes.
    """
    difference = first_difference(baseline.settings, accuracy.settings)
    if difference:
        raise ValueError(f"the baseline has other draws: {difference}")
    any_detector = _has_one_detector(accuracy) and _has_one_detector(baseline)
    lines = []
    for before in baseline.rows:
        where = ", ".join(
            f"{name} {before[name]}" for name in _IDENTIFYING_COLUMNS if before[name] is not None
        )
        row = _matching_row(before, accuracy, any_detector)
        if row is None:
            raise ValueError(f"the baseline's row ({where}) was not measured; use the same options")
        lines += [f"{where}: {phrase}" for phrase in _describe_regressions(row, before)]
    return lines


def assert_accuracy(subject: Any, baseline: str | PathLike[str], **settings: Any) -> None:
    """Raise AssertionError if a detector's LLRs are less accurate than in a stored baseline.

    It is meant for a test suite. `subject` and `settings` are the arguments of `measure_accuracy`,
    or of `accuracy_panel` if the settings include `panel=True`. They must be those with which the
    baseline was saved. `baseline` is the path of its JSON file. With the environment variable
    `IDD_SAVE_BASELINE=1`, the call writes that file and checks nothing.

    Example:
        Save a baseline of exact detection, which LMMSE then fails to meet.

        >>> import idd
        >>> import os
        >>> qpsk = idd.Constellation.named("qpsk")
        >>> exact = idd.detector("exhaustive", qpsk)
        >>> os.environ["IDD_SAVE_BASELINE"] = "1"
        >>> idd.assert_accuracy(exact, "baseline.json", snr_db=[6], vectors=100)
        >>> del os.environ["IDD_SAVE_BASELINE"]
        >>> idd.assert_accuracy(exact, "baseline.json", snr_db=[6], vectors=100)
        >>> lmmse = idd.detector("lmmse", qpsk)
        >>> idd.assert_accuracy(lmmse, "baseline.json", snr_db=[6], vectors=100)
        Traceback (most recent call last):
        AssertionError: LLR accuracy has fallen:...
    """
    measure: Callable[..., Accuracy] = measure_accuracy
    if settings.pop("panel", False):
        measure = accuracy_panel
    if os.environ.get("IDD_SAVE_BASELINE") == "1":
        save_baseline(measure(subject, **settings), baseline)
        return
    if not Path(baseline).exists():
        raise AssertionError(f"{baseline} is missing; run once with IDD_SAVE_BASELINE=1")
    lines = regressions(measure(subject, **settings), read_baseline(baseline))
    if lines:
        raise AssertionError("\n".join(["LLR accuracy has fallen:", *lines]))
