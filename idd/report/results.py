"""The table of a run: a row per receiver, SNR and pass."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from idd.chain.capacity import CapacityLimit
from idd.chain.outage import Outage
from idd.counting.chords import Points
from idd.counting.counts import NEWER_COUNTS, Counts
from idd.counting.crossing import Crossing, Pair, crossing, gap
from idd.counting.intervals import error_interval
from idd.counting.ledger import Ledger
from idd.counting.pairing import Failures, correlation
from idd.report.origin import Origin
from idd_kernels.checks import choice
from scenarios.parse.keys import Key, by_number, canonical_key
from scenarios.parse.labels import likeness
from scenarios.parse.receiver import receiver_names
from scenarios.parse.vary import shown

Row = dict[str, Any]
Where = Mapping[str, Any] | None
COLUMNS = (
    *("receiver", "pass", "snr_db", "ebn0_db", "frames", "blocks", "block_errors", "bits"),
    *("bit_errors", "bler", "bler_low", "bler_high", "ber", "ber_low", "ber_high", "truncated"),
    *("seconds", "status", "frame_errors", "block_errors_squared", "bit_errors_squared"),
    *NEWER_COUNTS,
    *("nmse", "stated_nmse", "throughput"),
)


def _bits_per_use(snr_db: float, ebn0_db: float) -> float:
    return round(10 ** ((snr_db - ebn0_db) / 10), 7)


def make_row(
    receiver: str, number: int, snr_db: float, ebn0_db: float, counts: Counts, status: str
) -> Row:
    """The row of pass `number`. Rates are NaN, never zero, where no frame was run."""
    row: Row = {"receiver": receiver, "pass": number, "snr_db": snr_db, "status": status}
    row |= counts._asdict() | {"ebn0_db": round(ebn0_db, 8) + 0.0}
    row["seconds"] = round(counts.seconds, 6)
    for rate, unit in (("bler", "block"), ("ber", "bit")):
        errors, units = row[f"{unit}_errors"], row[f"{unit}s"]
        values = (math.nan, math.nan, math.nan)
        if units:
            squares = row[f"{unit}_errors_squared"]
            interval = error_interval(errors, squares, units, counts.frames, counts.frame_errors)
            values = (errors / units, *interval)
        row[rate], row[f"{rate}_low"], row[f"{rate}_high"] = values
    for column, error in (("nmse", counts.estimate_error), ("stated_nmse", counts.stated_error)):
        row[column] = error / counts.channel_energy if counts.channel_energy else math.nan
    sent = _bits_per_use(snr_db, ebn0_db)
    row["throughput"] = sent * (1 - row["bler"]) if counts.blocks else math.nan
    return {column: row[column] for column in COLUMNS}


def ledger_rows(ledger: Ledger) -> list[Row]:
    """The rows of a sweep as it stands."""
    rows = []
    for name in ledger.receivers:
        reached = set(ledger.reached(name))
        for point in ledger.points_of(name):
            tally = ledger.tallies[name, point]
            passes, status = tally.passes, "done" if tally.done else "partial"
            if point not in reached or not tally.last.frames:
                passes, status = [Counts()] * len(passes), "skipped"
            for number, counts in enumerate(passes, 1):
                rows.append(
                    make_row(name, number, point, point - ledger.snr_minus_ebn0, counts, status)
                )
    return rows


def curve_of(row: Row) -> str:
    """The name of a row's curve: in a study, the receiver's with the values of the varied keys."""
    return row["curve" if "curve" in row else "receiver"]


def _most_reached(heads: list[Row], columns: list[str]) -> list[Row]:
    """Without the curves that another outdoes in the keys that reach it."""
    reached = [{column for column in columns if head[column] is not None} for head in heads]
    pairs = zip(heads, reached, strict=True)
    return [head for head, mine in pairs if not any(mine < theirs for theirs in reached)]


class StudyRow(dict[str, Any]):
    """A row in which a varied key is also found under its other spellings."""

    def __missing__(self, key: str) -> Any:
        for column, cell in self.items():
            if canonical_key(column) == canonical_key(str(key)):
                return cell
        raise KeyError(key)


@dataclass
class Results:
    """Rows are dictionaries with the columns of `results.csv`, ready for `pandas.DataFrame`."""

    rows: list[Row] = field(repr=False)
    scenario: dict[str, Any] = field(repr=False)  #: with every default written out
    folder: Path | None = None
    capacity: list[CapacityLimit] = field(default_factory=list)  #: by rate, if the scenario asks
    outage: list[Outage] = field(default_factory=list)  #: the same for slots
    notes: dict[str, str] = field(default_factory=dict)  #: by curve: what "auto" could not do
    #: By curve and SNR, for paired intervals.
    failures: dict[tuple[str, float], Failures] = field(
        default_factory=dict, repr=False, compare=False
    )
    origins: dict[str, Origin] = field(default_factory=dict, repr=False, compare=False)  #: by curve

    def with_origins(self, origins: dict[str, Origin]) -> "Results":
        """A copy that has these, and their limits, each once."""
        limits = []
        for origin in origins.values():
            if origin.limit is not None and origin.limit not in limits:
                limits.append(origin.limit)
        capacity = [limit for limit in limits if isinstance(limit, CapacityLimit)]
        outage = [limit for limit in limits if isinstance(limit, Outage)]
        return replace(self, origins=origins, capacity=capacity, outage=outage)

    def origin(self, curve: str) -> Origin:
        """Where a curve comes from. In a study, its scenario has its own values of the keys."""
        return self.origins.get(curve) or Origin(self.scenario)

    def __iter__(self) -> Iterator[Row]:
        return iter(self.rows)

    def __len__(self) -> int:
        return len(self.rows)

    @property
    def receivers(self) -> list[str]:
        """Their names, in the scenario's order."""
        return list(dict.fromkeys(row["receiver"] for row in self.rows))

    @property
    def axis(self) -> str:
        """The column in which the scenario gave its points: `snr_db` or `ebn0_db`."""
        first = next(iter(self.origins.values()), Origin(self.scenario))
        return "snr_db" if first.scenario["sweep"].get("snr_db") else "ebn0_db"

    @property
    def varied(self) -> list[str]:
        """The keys of `sweep.vary`, each of which is a column."""
        return list(self.scenario["sweep"].get("vary", {}))

    @property
    def curves(self) -> list[str]:
        """The names of the receivers, in a study each with the values of the varied keys."""
        return list(dict.fromkeys(map(curve_of, self.rows)))

    @property
    def rate_keys(self) -> list[str]:
        """The varied keys of a code or of the constellation."""
        places = ("code", "link.constellation", "receiver.code")
        keys = {text: Key.parse(text) for text in self.varied}
        inner = {text: key for text, key in keys.items() if key.words[0] == "code" or key.words[1:]}
        return [text for text, key in inner.items() if any(map(key.overlaps, places))]

    def column(self, key: str) -> str:
        """The column of a varied key, however that is spelled."""
        if key in self.varied:
            return key
        names = receiver_names(self.scenario["receiver"])
        for column in self.varied:
            if by_number(column, names) == by_number(key, names):
                return column
        raise ValueError(f"key must be one of the varied keys, {self.varied} (got {key!r})")

    def _with_value(self, heads: list[Row], column: str, value: Any) -> list[Row]:
        """Those with this very value, or else with another spelling of it."""
        reached = [head for head in heads if head[column] is not None]
        exact = [head for head in reached if head[column] == shown(value)]
        wanted = likeness(column, value)
        return exact or [head for head in reached if likeness(column, head[column]) == wanted]

    def _spelled(self, name: str) -> str:
        """A receiver that has its name from its kind is also found under that kind in capitals."""
        receivers = self.receivers
        return name.lower() if name not in receivers and name.lower() in receivers else name

    def _name(self, receiver: str | None, where: Where = None) -> str:
        """Of the one curve that is meant. Without a receiver, the first that has those values."""
        receiver = receiver and self._spelled(receiver)
        if not where and (receiver is None or receiver in self.curves):
            return self.curves[0] if receiver is None else receiver
        if receiver not in (None, *self.receivers):
            raise ValueError(f"receiver must be one of {self.receivers} (got {receiver!r})")
        first_rows = {curve_of(row): row for row in reversed(self.rows)}
        heads = [first_rows[curve] for curve in self.curves]
        found = [head for head in heads if receiver in (None, head["receiver"])]
        columns = []
        for key, value in (where or {}).items():
            column = self.column(key)
            fitting = self._with_value(heads, column, value)
            if not fitting:
                raise ValueError(f"0 curves fit, since none has {column} = {shown(value)}")
            found = [head for head in found if head[column] is None or head in fitting]
            columns.append(column)
        found = _most_reached(found, columns)
        name = found[0]["receiver"] if found else receiver
        found = [head for head in found if head["receiver"] == name]
        if len(found) != 1:
            raise ValueError(
                f"{len(found)} curves of {name!r} fit; choose one by its values of {self.varied}, "
                f"as in where={{{self.varied[0]!r}: {self.rows[0][self.varied[0]]!r}}}"
            )
        return found[0]["curve"]

    def _first_row(self, curve: str) -> Row:
        return next(row for row in self.rows if curve_of(row) == curve)

    def head(self, curve: str) -> Row:
        """The columns that name a curve."""
        row = self._first_row(curve)
        return {key: row[key] for key in ("receiver", *self.varied)} | {"curve": curve}

    def rate(self, curve: str) -> float:
        """A curve's message bits per channel use."""
        row = self._first_row(curve)
        return _bits_per_use(row["snr_db"], row["ebn0_db"])

    def passes(self, receiver: str) -> int:
        """The number of passes of a receiver, or of a curve."""
        receiver = self._spelled(receiver)
        found = [row["pass"] for row in self.rows if curve_of(row) == receiver]
        found = found or [row["pass"] for row in self.rows if row["receiver"] == receiver]
        if not found:
            raise ValueError(f"receiver must be one of {self.receivers} (got {receiver!r})")
        return max(found)

    def curve(
        self, receiver: str | None = None, after: int | None = None, where: Where = None
    ) -> dict[str, np.ndarray]:
        """The columns of the measured points, by default of the first receiver's last pass.

        In a study, `where` maps the varied keys to one value each.
        """
        last = self.passes(name := self._name(receiver, where))
        if after is not None and not 1 <= after <= last:
            raise ValueError(f"after must be a pass from 1 to {last} (got {after})")
        key = (name, after or last)
        rows = [row for row in self.rows if (curve_of(row), row["pass"]) == key and row["frames"]]
        return {column: np.array([row[column] for row in rows]) for column in COLUMNS}

    def _points(self, bler: float, curve: dict[str, np.ndarray]) -> Points:
        if not 0 < bler < 1:
            raise ValueError(f"bler must lie between 0 and 1 (got {bler})")
        return Points(*(curve[name] for name in (self.axis, "bler", "bler_low", "bler_high")))

    def snr_at(
        self,
        bler: float,
        receiver: str | None = None,
        after: int | None = None,
        where: Where = None,
    ) -> Crossing:
        """Where a curve falls to `bler`, in dB on the scenario's own axis."""
        return crossing(self._points(bler, self.curve(receiver, after, where)), bler)

    def gap(self, bler: float, receiver: str, against: str, where: Where = None) -> Crossing:
        """How many dB more `receiver` needs for `bler` than `against`, after their last passes.

        The interval is paired where both have run the same frames at the same SNR.
        """
        names = [
            self._name(one, where if self._spelled(one) in self.receivers else None)
            for one in (receiver, against)
        ]
        one, other = map(self.curve, names)
        places = {snr_db: place for place, snr_db in enumerate(other["snr_db"].tolist())}
        pairs = []
        for place, snr_db in enumerate(one["snr_db"].tolist()):
            mine, theirs = (self.failures.get((name, snr_db)) for name in names)
            if mine and theirs and snr_db in places:
                pairs.append(Pair(place, places[snr_db], correlation(mine, theirs)))
        return gap(self._points(bler, one), self._points(bler, other), bler, pairs)

    def targets(self) -> list[Row]:
        """The rows of `target.csv`: each curve's SNR at each target, its cost and its gap."""
        from idd.report.targets import target_rows

        return [StudyRow(row) for row in target_rows(self)]

    def plot(
        self, path: str | PathLike[str], figure: str = "curves", key: str | None = None
    ) -> None:
        """Write the BLER and BER curves as PNG, PDF or SVG.

        The figures "target", "cost" and "throughput" run along a varied `key`, and come with a CSV.
        """
        from idd.report.plotting import plot_curves  # matplotlib loads on first use
        from idd.report.study_figures import FIGURES

        choice("figure", figure, ["curves", *FIGURES])
        if figure != "curves":
            FIGURES[figure](self, path, key)
        elif key is None:
            plot_curves([self], path)
        else:
            raise ValueError(f"a key is for the figures {', '.join(FIGURES)}")
