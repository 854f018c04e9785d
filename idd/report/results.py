"""The table of a run: a row per receiver, SNR and pass."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field
from os import PathLike
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from idd.chain.capacity import CapacityLimit
from idd.chain.outage import Outage
from idd.counting.counts import NEWER_COUNTS, Counts
from idd.counting.intervals import error_interval
from idd.counting.ledger import Ledger

Row = dict[str, Any]
COLUMNS = (
    *("receiver", "pass", "snr_db", "ebn0_db", "frames", "blocks", "block_errors", "bits"),
    *("bit_errors", "bler", "bler_low", "bler_high", "ber", "ber_low", "ber_high", "truncated"),
    *("seconds", "status", "frame_errors", "block_errors_squared", "bit_errors_squared"),
    *NEWER_COUNTS,
    *("nmse", "stated_nmse"),
)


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
    energy = counts.channel_energy or math.nan
    row["nmse"], row["stated_nmse"] = counts.estimate_error / energy, counts.stated_error / energy
    return {column: row[column] for column in COLUMNS}


def ledger_rows(ledger: Ledger) -> list[Row]:
    """The rows of a sweep as it stands."""
    rows = []
    for name in ledger.receivers:
        reached = set(ledger.reached(name))
        for point in ledger.points:
            tally = ledger.tallies[name, point]
            passes, status = tally.passes, "done" if tally.done else "partial"
            if point not in reached or not tally.last.frames:
                passes, status = [Counts()] * len(passes), "skipped"
            for number, counts in enumerate(passes, 1):
                rows.append(
                    make_row(name, number, point, point - ledger.snr_minus_ebn0, counts, status)
                )
    return rows


class Crossing(NamedTuple):
    """In dB, each NaN if the measured points do not bracket it.

    The ends are where the points' own 95 % bounds cross, which errs on the wide side. They leave
    out the error of interpolating log BLER along a straight line.
    """

    value: float
    low: float
    high: float


def _crossing(x: np.ndarray, rate: np.ndarray, target: float) -> float:
    for left in range(len(x) - 1):
        if rate[left] >= target >= rate[left + 1] > 0 and rate[left] > rate[left + 1]:
            share = math.log(rate[left] / target) / math.log(rate[left] / rate[left + 1])
            return float(x[left] + share * (x[left + 1] - x[left]))
    return math.nan


@dataclass
class Results:
    """Rows are dictionaries with the columns of `results.csv`, ready for `pandas.DataFrame`."""

    rows: list[Row] = field(repr=False)
    scenario: dict[str, Any] = field(repr=False)  #: with every default written out
    folder: Path | None = None
    capacity: list[CapacityLimit] = field(default_factory=list)  #: by rate, if the scenario asks
    outage: list[Outage] = field(default_factory=list)  #: the same for slots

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
        return "snr_db" if self.scenario["sweep"].get("snr_db") else "ebn0_db"

    def passes(self, receiver: str) -> int:
        """The number of passes of a receiver."""
        if receiver not in self.receivers:
            raise ValueError(f"receiver must be one of {self.receivers} (got {receiver!r})")
        return max(row["pass"] for row in self.rows if row["receiver"] == receiver)

    def curve(self, receiver: str | None = None, after: int | None = None) -> dict[str, np.ndarray]:
        """The columns of the measured points, by default of the first receiver's last pass."""
        receiver = self.receivers[0] if receiver is None else receiver
        last = self.passes(receiver)
        if after is not None and not 1 <= after <= last:
            raise ValueError(f"after must be a pass from 1 to {last} (got {after})")
        key = (receiver, after or last)
        rows = [row for row in self.rows if (row["receiver"], row["pass"]) == key and row["frames"]]
        return {column: np.array([row[column] for row in rows]) for column in COLUMNS}

    def snr_at(
        self, bler: float, receiver: str | None = None, after: int | None = None
    ) -> Crossing:
        """Where a curve falls to `bler`, in dB on the scenario's own axis."""
        if not 0 < bler < 1:
            raise ValueError(f"bler must lie between 0 and 1 (got {bler})")
        curve = self.curve(receiver, after)
        names = ("bler", "bler_low", "bler_high")
        return Crossing(*(_crossing(curve[self.axis], curve[name], bler) for name in names))

    def plot(self, path: str | PathLike[str]) -> None:
        """Write the BLER and BER curves as PNG, PDF or SVG."""
        from idd.report.plotting import plot  # matplotlib loads on first use

        plot([self], path)
