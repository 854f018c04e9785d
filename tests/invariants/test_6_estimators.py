"""No estimator but `perfect` has seen the slot that it estimates.

Each test takes from the pilots all that they could tell of the data's channel. The best that an
honest estimator can then do is to answer zero, which is an NMSE of 1.
"""

import numpy as np
from generator import keys
from generator.edits import edited
from generator.examples import generated, scratch, show
from generator.outcomes import is_refused, load, run

from scenarios.build.kinds import ESTIMATORS

#: Leaves room for luck on a few slots. Having seen one slot in four is worth about 0.75.
LOWEST_NMSE = 0.8
SYMBOLS = 14
SUBCARRIERS = 4


def any_estimator(generator):
    """One of ours, with some of the options that the table has for its kind."""
    kind = generator.pick([kind for kind in ESTIMATORS if kind != "perfect"])
    estimator = {"kind": kind}
    for key in keys.ESTIMATORS:
        if key.needs.get("receiver.estimator.kind") == kind and generator.chance(40):
            estimator[key.name.rpartition(".")[2]] = generator.pick(key.values)
    return estimator


@generated(quick=5, long=60)
def test_pilots_under_the_noise_tell_nothing(generator):
    tables = generator.with_key(
        generator.scenario(receivers=(1, 2), most_keys=2), [keys.ESTIMATORS]
    )
    estimator = any_estimator(generator)
    tables = edited(
        tables, {"receiver.0.estimator": estimator, "sweep": {"snr_db": [-50.0], "max_frames": 24}}
    )
    show(tables=tables)
    if not is_refused(load(tables)):
        results = run(tables)
        errors = [row["nmse"] for row in results if row["receiver"] == results.receivers[0]]
        assert min(errors) > LOWEST_NMSE


def slots_without_memory(generator):
    """`[slots, symbols, subcarriers, 2, 2]`, in which every symbol has a phase of its own.

    A file can look larger than it is, where slots repeat or antennas fade together.
    """
    distinct = generator.pick([1, 2, 3, 80])
    copies = generator.pick([1, 100 // distinct + 1])
    antennas = generator.pick([1, 2])
    subcarriers = generator.pick([1, SUBCARRIERS])
    rng = np.random.default_rng(generator.pick(range(1000)))
    show(distinct=distinct, copies=copies, antennas=antennas, subcarriers=subcarriers)
    in_time = rng.random((distinct, SYMBOLS, 1, antennas, antennas))
    in_frequency = rng.random((distinct, 1, subcarriers, antennas, antennas))
    h = np.exp(2j * np.pi * (in_time + in_frequency))
    h = np.broadcast_to(h, (distinct, SYMBOLS, SUBCARRIERS, 2, 2))
    h = np.tile(h, (copies, 1, 1, 1, 1))
    if generator.chance(30):  # as a ray tracer gives them for a user who hardly moves
        show(copies_differ=True)
        h = h * np.exp(2j * np.pi * rng.random((len(h), 1, 1, 1, 1)))
    return h


@generated(quick=6, long=60)
def test_statistics_from_a_file_do_not_give_its_slots_away(generator):
    h = slots_without_memory(generator)
    estimator = any_estimator(generator)
    pilot = generator.pick([0, 6])
    show(estimator=estimator, pilot=pilot)
    grid = {"subcarriers": SUBCARRIERS, "symbols": SYMBOLS, "pilot_symbols": [pilot]}
    errors = []
    with scratch() as folder:
        # Turning only the pilots round turns a lucky guess into an unlucky one.
        for number, sign in enumerate((1, -1)):
            turned = h.copy()
            turned[:, pilot] *= sign
            np.save(folder / f"{number}.npy", turned)
            values = {
                "link.grid": grid,
                "link.channel": {
                    "kind": "file",
                    "path": str(folder / f"{number}.npy"),
                    "axes": keys.SLOT_AXES,
                },
                "receiver.estimator": estimator,
                "receiver.passes": 1,
                "sweep.snr_db": [20.0],
            }
            results = run(edited(keys.BASE, keys.FILLS_THE_SLOT | values))
            if is_refused(results):
                assert estimator["kind"] != "ls", results  # it learns nothing, so it must run
                return
            errors.append(results.rows[0]["nmse"])
    assert np.mean(errors) > LOWEST_NMSE
