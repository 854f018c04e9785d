"""Compares results with the tables that a release wrote."""

import csv
import math

import pytest

COUNTS = ("frames", "blocks", "bits", "frame_errors", "block_errors", "bit_errors")
TEXT = ("receiver", "status", "curve")


def stored_rows(folder):
    """The rows of `results.csv`, with numbers as floats and an empty cell as NaN."""
    lines = (folder / "results.csv").read_text().splitlines()
    return [
        {name: cell if name in TEXT else float(cell or math.nan) for name, cell in cells.items()}
        for cells in csv.DictReader(lines)
    ]


def _in_lower_case(row):
    """A varied key may be shown in either case."""
    return {name.lower(): cell.lower() if name == "curve" else cell for name, cell in row.items()}


def assert_whole(results, folder):
    """Every cell of the folder's table is in `results`, in the same order."""
    stored = stored_rows(folder)
    assert len(results) == len(stored)
    for row, cells in zip(map(_in_lower_case, results), map(_in_lower_case, stored), strict=True):
        for name, cell in cells.items():
            if name in TEXT:
                assert row[name] == cell
                continue
            found = math.nan if row[name] in (None, "") else row[name]
            rounding = 1e-5 if name == "seconds" else 0
            assert found == pytest.approx(cell, rel=1e-9, abs=rounding, nan_ok=True), name


def tallies(rows):
    """Each row's receiver, pass, SNR and counts, in a fixed order."""
    return sorted(
        (row["receiver"], row["pass"], round(row["snr_db"], 6), *(row[name] for name in COUNTS))
        for row in rows
    )


def current(rows):
    """Without the counts that were set apart, under a name such as `list (idd 0.1.0)`."""
    return [row for row in rows if "(idd " not in row["receiver"] + row.get("curve", "")]
