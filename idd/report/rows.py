"""The rows of `results.csv`: one for each receiver, SNR point and pass."""

import math
from typing import Any

from idd.counting.counts import NEWER_COUNTS, Counts
from idd.counting.intervals import error_interval
from idd.counting.ledger import Ledger
from scenarios.parse.keys import canonical_key

Row = dict[str, Any]

COLUMNS = (
    *("receiver", "pass", "snr_db", "ebn0_db", "frames", "blocks", "block_errors", "bits"),
    *("bit_errors", "bler", "bler_low", "bler_high", "ber", "ber_low", "ber_high", "truncated"),
    *("seconds", "status", "frame_errors", "block_errors_squared", "bit_errors_squared"),
    *NEWER_COUNTS,
    *("nmse", "stated_nmse", "throughput"),
)


class StudyRow(dict[str, Any]):
    """A row in which a varied key is also found under its other spellings."""

    def __missing__(self, key: str) -> Any:
        for column, cell in self.items():
            if canonical_key(column) == canonical_key(str(key)):
                return cell
        raise KeyError(key)


def bits_per_use(snr_db: float, ebn0_db: float) -> float:
    """Message bits per channel use, which is the ratio of the SNR to Eb/N0."""
    return round(10 ** ((snr_db - ebn0_db) / 10), 7)


def _rate_columns(rate: str, errors: int, errors_squared: int, units: int, counts: Counts) -> Row:
    """The columns of the BLER or the BER: `errors` among `units` blocks or bits, and interval."""
    if not units:
        return {rate: math.nan, f"{rate}_low": math.nan, f"{rate}_high": math.nan}
    low, high = error_interval(errors, errors_squared, units, counts.frames, counts.frame_errors)
    return {rate: errors / units, f"{rate}_low": low, f"{rate}_high": high}


def _nmse(error_energy: float, channel_energy: float) -> float:
    return error_energy / channel_energy if channel_energy else math.nan


def make_row(
    receiver: str, pass_number: int, snr_db: float, ebn0_db: float, counts: Counts, status: str
) -> Row:
    """The row of one pass at one SNR point. Rates are NaN, never zero, where no frame was run."""
    row: Row = counts._asdict()
    row["receiver"] = receiver
    row["pass"] = pass_number
    row["snr_db"] = snr_db
    row["ebn0_db"] = round(ebn0_db, 8) + 0.0  # the sum turns -0.0 into 0.0
    row["seconds"] = round(counts.seconds, 6)
    row["status"] = status
    row |= _rate_columns(
        "bler", counts.block_errors, counts.block_errors_squared, counts.blocks, counts
    )
    row |= _rate_columns("ber", counts.bit_errors, counts.bit_errors_squared, counts.bits, counts)
    row["nmse"] = _nmse(counts.estimate_error, counts.channel_energy)
    row["stated_nmse"] = _nmse(counts.stated_error, counts.channel_energy)
    row["throughput"] = bits_per_use(snr_db, ebn0_db) * (1 - row["bler"])
    return {column: row[column] for column in COLUMNS}


def ledger_rows(ledger: Ledger) -> list[Row]:
    """The rows of a sweep as it stands."""
    rows = []
    for receiver in ledger.receivers:
        reached = set(ledger.reached(receiver))
        for snr_db in ledger.points_of(receiver):
            tally = ledger.tallies[receiver, snr_db]
            if snr_db in reached and tally.last.frames:
                passes = tally.passes
                status = "done" if tally.done else "partial"
            else:
                passes = [Counts()] * len(tally.passes)
                status = "skipped"
            ebn0_db = snr_db - ledger.snr_minus_ebn0
            for pass_number, counts in enumerate(passes, 1):
                rows.append(make_row(receiver, pass_number, snr_db, ebn0_db, counts, status))
    return rows


def curve_of(row: Row) -> str:
    """The name of a row's curve: the receiver's, in a study with the values of the varied keys."""
    return row["curve"] if "curve" in row else row["receiver"]
