"""How often each interval holds the truth, for one shape of curve on one kind of grid."""

import math
from typing import NamedTuple

import numpy as np
from synthetic import BLOCK_BITS, MEAN_BURST, SHAPES, simulate, truth

#: By how many nats the BLER falls from point to point at the target, and the number of points.
GRIDS = {"dense": (0.1, 20), "fine": (0.7, 6), "coarse": (2.5, 4), "two points": (4, 2)}
#: The second curve's lag in nats, the share of blocks with luck of their own, and words a frame.
RIVALS = {"twin": (0.05, 0.0, 1), "close": (0.3, 0.1, 1), "streams": (0.3, 0.3, 4)}


class Tally(NamedTuple):
    held: float  #: the share of the intervals given that hold the truth
    declined: float  #: the share of the runs that gave none
    width: float  #: the median, over the range that holds the middle 95 % of the estimates


def _tally(errors):
    """From the value, low and high `[runs, 3]`, each less the truth."""
    errors = np.array(errors)
    given = errors[np.isfinite(errors).all(axis=1)]
    held = np.mean((given[:, 1] <= 0) & (given[:, 2] >= 0))
    spread = 2 * np.quantile(np.abs(given[:, 0]), 0.95)
    width = np.median(given[:, 2] - given[:, 1]) / spread if spread else math.nan
    return Tally(held, 1 - len(given) / len(errors), width)


def db_per_nat(shape, x):
    return 0.002 / math.log(shape(x - 0.001) / shape(x + 0.001))


def measure(name, grid, rival, runs, other=None, first_seed=0, target=0.02, **limits):
    """A `Tally` by interval. The second curve has the shape `other`, by default the same.

    `limits` replace keys of the sweep, or the size of a batch.
    """
    lag, blur, words = RIVALS[rival]
    shape = SHAPES[name]
    second = SHAPES[other or name]
    true = truth(shape, target)
    nat = db_per_nat(shape, true)
    apart = lag * nat
    shift = true + apart - truth(second, target)
    errors = {"bler": [], "ber": [], "snr": [], "gap": [], "unpaired": []}
    for seed in range(first_seed, first_seed + runs):
        offset = np.random.default_rng(seed).random()
        if grid == "auto":
            moved = 8 * offset
            keys = {"target_bler": target, "tolerance_db": max(0.3 * nat, 0.01), "batch": 512}
        else:
            fall, count = GRIDS[grid]
            moved = (offset - 0.5) * fall * nat
            points = true + (np.arange(count) - (count - 1) / 2) * fall * nat
            keys = {"snr_db": points.tolist(), "max_frames": 16_384, "batch": 2048}
        shapes = {
            "a": lambda x, by=moved: shape(x - by),
            "b": lambda x, by=moved + shift: second(x - by),
        }
        results, _ = simulate(shapes, seed, blur=blur, words=words, **(keys | limits))
        errors["snr"].append(np.array(results.snr_at(target, "a")) - true - moved)
        errors["gap"].append(np.array(results.gap(target, "b", "a")) - apart)
        results.failures.clear()
        errors["unpaired"].append(np.array(results.gap(target, "b", "a")) - apart)
        for row in results:
            bler = shapes[row["receiver"]](row["snr_db"])
            for rate, value in (("bler", bler), ("ber", bler * MEAN_BURST / BLOCK_BITS)):
                found = [row[rate], row[f"{rate}_low"], row[f"{rate}_high"]]
                errors[rate].append(np.array(found) - value)
    return {interval: _tally(found) for interval, found in errors.items()}
