"""Sweeps of made-up receivers whose BLER has a closed form, through the real ledgers."""

import numpy as np
from scipy.optimize import brentq
from scipy.special import ndtr

from idd.counting.counts import Record, count_errors
from idd.counting.ledger import Ledger
from idd.counting.searching import SearchingLedger
from idd.report.results import Results, ledger_rows
from scenarios.parse.sweep import Sweep

SHAPES = {
    "uncoded": lambda x: -np.expm1(100 * np.log1p(-ndtr(-np.sqrt(2 * 10 ** (x / 10))))),
    "waterfall": lambda x: ndtr((5 - x) / 0.4),
    "fading": lambda x: -np.expm1(-(10 ** (-x / 5))),
    "knee": lambda x: ndtr((5 - x) / 0.6) * 0.998 + 0.002,
}


def truth(shape, target):
    return brentq(lambda x: shape(x) - target, -60, 100)


def simulate(shapes, seed, batch=128, start=8.0, blur=0.0, **keys):
    """Results, and all frames run. Receivers share the luck of all but `blur` of the frames."""
    sweep, passes, total = Sweep(**keys), dict.fromkeys(shapes, 1), 0
    if sweep.is_auto:
        ledger = SearchingLedger(sweep, start, passes, batch)
    else:
        ledger = Ledger(sweep, sweep.snr_db, passes, batch)
    while task := ledger.next_task():
        rng = np.random.default_rng([seed, round(task.snr_db * 1e4) + 10**7, task.batch + 1])
        shared, *own = rng.random((1 + 2 * len(shapes), task.frames))
        for place, name in enumerate(shapes):
            if name in task.receivers:
                luck = np.where(own[2 * place] < blur, own[2 * place + 1], shared)
                wrong = luck < shapes[name](task.snr_db)
                counts, failed = count_errors(wrong[:, None], 1), np.flatnonzero(wrong).tolist()
                ledger.add(Record(name, task.snr_db, task.batch, [counts], [], failed))
                total += task.frames
    assert ledger.finished
    scenario = {"sweep": dict(sweep)}
    return Results(
        ledger_rows(ledger), scenario, notes=ledger.notes, failures=ledger.failures()
    ), total
