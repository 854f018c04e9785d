"""Runs scenarios through the public interface, and puts what comes out in a form to compare."""

import math
import re
import warnings
from pathlib import Path
from typing import NamedTuple

import idd
from generator import edits

#: The columns of a row that the frames decide, and that a merge adds up.
COUNTS = (
    "frames",
    "blocks",
    "bits",
    "frame_errors",
    "block_errors",
    "bit_errors",
    "truncated",
    "detections",
    "nodes",
    "flops",
)
#: Those that follow from the counts and the link. Sums of floats are compared to `DIGITS`.
DERIVED = ("ebn0_db", "bler", "bler_low", "bler_high", "ber", "throughput", "nmse", "stated_nmse")
DIGITS = 5


class Refusal(NamedTuple):
    """In place of a result."""

    message: str


def attempt(function, *arguments, **keywords):
    """The result, or a `Refusal` for an `idd.InputError`. Any other error fails the test."""
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            return function(*arguments, **keywords)
    except idd.InputError as error:
        return Refusal(str(error))


def is_refused(outcome):
    return isinstance(outcome, Refusal)


def _source(given):
    return idd.Scenario(**given) if isinstance(given, dict) else given


def load(given, overrides=None):
    """Of tables, a `Scenario` or a path."""
    return attempt(lambda: idd.load_scenario(_source(given), overrides))


def run(given, out=None, overrides=None):
    """The same for a run."""
    return attempt(lambda: idd.run(_source(given), out, overrides=overrides, workers=1))


def warnings_of(tables):
    """The messages of all that a run warns of."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        idd.run(_source(tables), workers=1)
    return [str(warning.message) for warning in caught]


def names_key(message, key):
    """Whether a message has the last word of a key."""
    return re.search(rf"\b{edits.path_of(key)[-1]}\b", message) is not None


def comparable(value):
    """Floats rounded, and NaN as None, which equals itself."""
    if isinstance(value, dict):
        return {key: comparable(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [comparable(item) for item in value]
    if isinstance(value, float):
        return None if math.isnan(value) else float(f"{value:.{DIGITS}g}")
    return value


class Curve(NamedTuple):
    """The rows of one label."""

    name: str
    receiver: str
    cells: dict  #: by varied key; None where the key does not reach the curve
    points: dict  #: by SNR and pass, the columns `COUNTS` and `DERIVED` wherever frames were run

    @property
    def label(self):
        return self.receiver, tuple(sorted(self.cells.items()))


def by_number(column, receivers):
    """A column's key with its receiver by number, whichever way it names that."""
    column = re.sub(r"\[(.+?)\]", r".\1", column)
    for number, receiver in enumerate(receivers):
        start = f"receiver.{receiver.get('name', number)}."
        if column.startswith(start):
            return f"receiver.{number}." + column.removeprefix(start)
    return column


def curves_of(results, tables=None):
    """In the order of the rows. With the `tables` of the run, columns name receivers by number."""
    receivers = tables["receiver"] if tables else []
    curves = {}
    for row in results.rows:
        name = row.get("curve", row["receiver"])
        cells = {by_number(key, receivers): row[key] for key in results.varied}
        curve = curves.setdefault(name, Curve(name, row["receiver"], cells, {}))
        assert (curve.receiver, curve.cells) == (row["receiver"], cells), "one name, two labels"
        place = (round(row["snr_db"], 6), row["pass"])
        assert place not in curve.points, f"the curve {name} has a row twice"
        if row["frames"]:
            curve.points[place] = comparable({key: row[key] for key in COUNTS + DERIVED})
    return list(curves.values())


def table_of(results, tables=None):
    """The points of each label."""
    curves = curves_of(results, tables)
    table = {curve.label: curve.points for curve in curves}
    assert len(table) == len(curves), "two curves have one label"
    return table


def targets_of(results):
    """The rows of `targets()`, without the times."""
    return [
        comparable({key: value for key, value in row.items() if "seconds" not in key})
        for row in results.targets()
    ]


def _words(value):
    """Of a value or of a cell, in order. Numbers are floats."""
    words = re.findall(r"[\w./+-]+", str(value).lower())
    return [float(word) if re.fullmatch(r"-?[\d.]+", word) else Path(word).name for word in words]


def value_named(cell, values):
    """The place among `values` of the one that a cell shows, however it lays out a table."""
    shown = _words(cell)
    each = [_words(value) for value in values]
    if shown in each:
        return each.index(shown)
    each = [[word for word in words if word != "kind"] for words in each]
    fitting = [words for words in each if all(word in shown for word in words)]
    assert fitting, f"the cell {cell!r} shows none of {values}"
    return each.index(max(fitting, key=len))


def label_fits(curve, values, vary):
    """Whether each of its cells is empty or shows the value of that combination."""
    return all(
        cell is None or vary[key][value_named(cell, vary[key])] == values[key]
        for key, cell in curve.cells.items()
    )


def cases_of_curve(curve, tables):
    """The plain scenarios, each with one receiver, that a curve's label may name.

    A receiver's name that is derived from its parts fits every receiver without a name.
    """
    names = [receiver.get("name") for receiver in tables["receiver"]]
    wanted = curve.receiver if curve.receiver in names else None
    return [
        edits.alone(plain, number)
        for values, plain in edits.cases(tables)
        if label_fits(curve, values, edits.varied(tables))
        for number, name in enumerate(names)
        if name == wanted
    ]


def contents(folder):
    """The bytes of each file of a result folder, but for its lock."""
    return {path.name: path.read_bytes() for path in folder.iterdir() if "lock" not in path.name}
