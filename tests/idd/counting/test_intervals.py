import numpy as np
import pytest
from scipy.stats import binomtest

from idd.counting.counts import Record, count_errors
from idd.counting.ledger import Ledger
from idd.report.rows import ledger_rows, make_row
from scenarios.parse.sweep import Sweep


@pytest.mark.parametrize(("errors", "frames"), [(0, 50), (1, 1), (3, 1000), (100, 250), (40, 40)])
def test_one_block_per_frame_gives_clopper_pearson(errors, frames):
    wrong = (np.arange(frames) < errors)[:, None] * 7
    row = make_row("", 1, 0, 0, count_errors(wrong, 100), "done")
    assert (row["bler_low"], row["bler_high"]) == pytest.approx(
        binomtest(errors, frames).proportion_ci()
    )


@pytest.mark.parametrize(
    ("rate", "words", "min_errors", "max_frames"),
    [(0.3, 1, 100, 10_000), (0.03, 1, 10, 10_000), (0.004, 1, 100, 640), (0.05, 4, 50, 10_000)],
)
def test_coverage_under_the_stopping_rule(rate, words, min_errors, max_frames):
    """Bursts of skewed size. With 600 repetitions, 93 % is two standard errors below 95 %."""
    rng = np.random.default_rng(1)
    sweep = Sweep(snr_db=[0], min_block_errors=min_errors, max_frames=max_frames)
    bler = rate * (1 if words == 1 else 0.7)
    truth, covered = {"bler": bler, "ber": bler * 25 / 1000}, {"bler": 0, "ber": 0}
    for _ in range(600):
        ledger = Ledger(sweep, [0.0], {"r": 1}, 128)
        while task := ledger.next_task():
            shape = (task.frames, words)
            failed = (rng.random((task.frames, 1)) < rate) & (rng.random(shape) < bler / rate)
            wrong = failed * rng.geometric(1 / 25, shape)
            ledger.add(Record("r", 0.0, task.batch, [count_errors(wrong, 1000)], []))
        (row,) = ledger_rows(ledger)
        for name, value in truth.items():
            covered[name] += row[f"{name}_low"] <= value <= row[f"{name}_high"]
    assert min(covered.values()) >= 0.93 * 600
