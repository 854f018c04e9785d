"""Sweeps of made-up receivers whose BLER has a closed form, through the real ledgers."""

import numpy as np
from scipy.optimize import brentq
from scipy.special import expit, gammainc, ndtr

from idd.counting.counts import Record, count_errors
from idd.counting.ledger import Ledger
from idd.counting.searching import SearchingLedger
from idd.report.results import Results
from idd.report.rows import ledger_rows
from scenarios.parse.sweep import Sweep

BLOCK_BITS = 1000
MEAN_BURST = 25  #: wrong bits in a wrong block, so BER = BLER * MEAN_BURST / BLOCK_BITS

SHAPES = {
    "uncoded": lambda x: -np.expm1(100 * np.log1p(-ndtr(-np.sqrt(2 * 10 ** (x / 10))))),
    "waterfall": lambda x: ndtr((5 - x) / 0.4),
    "fading": lambda x: -np.expm1(-(10 ** (-x / 5))),
    "knee": lambda x: ndtr((5 - x) / 0.6) * 0.998 + 0.002,
    "rayleigh": lambda x: -np.expm1(-(10 ** (-x / 10))),
    "diversity": lambda x: gammainc(4, 4 * 10 ** (-x / 10)),
    "cliff": lambda x: expit((2 - x) / 0.05),
    "near-far": lambda x: ndtr((5 - x) / 1.5) * 2 / 3 + ndtr((27 - x) / 1.5) / 3,
}


def truth(shape, target):
    return brentq(lambda x: shape(x) - target, -60, 100)


def _mixed(rng, shared, share_of_own):
    """Uniform numbers like `shared`, of which a share is drawn anew."""
    return np.where(rng.random(shared.shape) < share_of_own, rng.random(shared.shape), shared)


def records(task, shapes, seed, blur=0.0, words=1):
    """What the task's receivers make of a batch.

    Receivers share the luck of all but `blur` of the blocks. The `words` of a frame share the
    luck of the frame half of the time, and so fail in bursts.
    """
    key = [seed, round(task.snr_db * 1e4) + 10**7, task.batch + 1]
    rng = np.random.default_rng(key)
    luck = np.repeat(rng.random((task.frames, 1)), words, axis=1)
    if words > 1:
        luck = _mixed(rng, luck, 0.5)
    for name in task.receivers:
        own_rng = np.random.default_rng([*key, 1 + list(shapes).index(name)])
        failed = _mixed(own_rng, luck, blur) < shapes[name](task.snr_db)
        wrong_bits = np.zeros(failed.shape, int)
        wrong_bits[failed] = own_rng.geometric(1 / MEAN_BURST, failed.sum())
        counts = count_errors(wrong_bits, BLOCK_BITS)
        yield Record(name, task.snr_db, task.batch, [counts], [], np.nonzero(failed)[0].tolist())


def simulate(shapes, seed, batch=128, start=8.0, blur=0.0, words=1, journal=None, **keys):
    """Results, and all frames run. A `journal` is counted first, and takes the new records."""
    sweep = Sweep(**keys)
    passes = dict.fromkeys(shapes, 1)
    if sweep.is_auto:
        ledger = SearchingLedger(sweep, start, passes, batch)
    else:
        ledger = Ledger(sweep, sweep.snr_db, passes, batch)
    journal = [] if journal is None else journal
    for record in journal:
        ledger.add(record)
    total = 0
    while task := ledger.next_task():
        for record in records(task, shapes, seed, blur, words):
            ledger.add(record)
            journal.append(record)
            total += task.frames
    assert ledger.finished
    scenario = {"sweep": dict(sweep)}
    rows = ledger_rows(ledger)
    return Results(rows, scenario, notes=ledger.notes, failures=ledger.failures()), total
