"""`snr_db = "auto"` on curves with a closed form."""

import random

import numpy as np
import pytest
from coverage_cells import db_per_nat
from scipy.special import ndtr
from synthetic import SHAPES, records, simulate, truth

import idd
from idd.counting.counts import PROBE, Task

WATERFALL = SHAPES["waterfall"]


@pytest.mark.parametrize(
    ("name", "target"), [("uncoded", 0.1), ("waterfall", 0.01), ("knee", 0.01)]
)
def test_auto_finds_any_waterfall_to_its_tolerance_with_few_frames(name, target):
    """The fixed grid knows the truth, and has just the errors that give the same precision."""
    shape = SHAPES[name]
    true = truth(shape, target)
    found = []
    frames = []
    for seed, place in enumerate(np.linspace(-20, 50, 40)):
        shifted = {"a": lambda x, by=place - true: shape(x - by)}
        results, count = simulate(shifted, seed, target_bler=target, max_frames=10**6)
        found.append(np.array(results.snr_at(target)) - place)
        frames.append(count)
    _, low, high = np.array(found).T
    assert np.mean((low <= 0) & (high >= 0)) >= 0.87
    assert np.max(high - low) <= 0.2
    step = db_per_nat(shape, true)
    errors = max(round(0.5 * (1.96 * step / (np.mean(high - low) / 2)) ** 2), 15)
    points = [true + place * step for place in (-1.5, -0.5, 0.5)]
    _, fixed = simulate({"a": shape}, 0, snr_db=points, min_block_errors=errors, max_frames=10**6)
    assert np.mean(frames) < 2 * fixed


@pytest.mark.parametrize(
    ("shape", "note"),
    [
        (lambda x: 0.05 + 0.95 * WATERFALL(x), "floor near 0.0"),
        (lambda x: 1.0, "floor near 1"),
        (lambda x: 0.2 + 0.8 * (WATERFALL(x) + WATERFALL(40 - x)), "rises again to 1"),
        (lambda x: ndtr((95 - x) / 8), "still falling at 100 dB"),
        (lambda x: 0.0, "even at -60 dB"),
        (SHAPES["fading"], "not known to 0.1 dB"),
    ],
)
def test_auto_ends_with_what_it_could_not_do(shape, note):
    results, frames = simulate({"a": shape}, 0, max_frames=5000)
    assert note in results.notes["a"]
    assert frames < 20_000
    if "not reached" in results.notes["a"]:
        assert results.curve()["snr_db"][-1] == 100


@pytest.mark.parametrize(
    ("shape", "true"),
    [
        pytest.param(lambda x: 0.7 * WATERFALL(x) + 0.3 * WATERFALL(x - 80), 85.17, id="plateau"),
        pytest.param(lambda x: 0.2 * WATERFALL(x) + 0.8 * WATERFALL(x - 50), 55.46, id="high"),
        pytest.param(lambda x: 0.5 * WATERFALL(x), 5.34, id="half fail at worst"),
        pytest.param(lambda x: WATERFALL(x - 30) + WATERFALL(55 - x), 35.51, id="rises again"),
        pytest.param(lambda x: WATERFALL(x + 30) + WATERFALL(-x), -24.49, id="fails at the start"),
    ],
)
def test_auto_finds_a_fall_wherever_it_hides(shape, true):
    """The truths are where the normal distribution function has the level that is left."""
    for seed in range(6):
        results, _ = simulate({"a": shape}, seed, target_bler=0.1)
        assert not results.notes
        assert results.snr_at(0.1).value == pytest.approx(true, abs=0.2)


def test_a_floor_at_the_target_is_neither_claimed_nor_passed():
    shapes = {"a": lambda x: 0.1 + 0.9 * WATERFALL(x)}
    for seed in range(3):
        results, _ = simulate(shapes, seed, 1024, target_bler=0.1, max_frames=3000)
        assert "not known to" in results.notes["a"]


def test_auto_serves_every_target():
    results, _ = simulate({"a": WATERFALL}, 1, target_bler=[0.9, 0.1, 0.001])
    for target in (0.9, 0.1, 0.001):
        assert results.snr_at(target).value == pytest.approx(truth(WATERFALL, target), abs=0.15)


@pytest.mark.parametrize("name", ["waterfall", "near-far"])
def test_counts_depend_neither_on_other_curves_nor_on_what_else_a_journal_holds(name):
    shapes = {"a": SHAPES[name], "b": SHAPES["fading"]}
    keys = {"target_bler": 0.1, "tolerance_db": 0.3}
    journal = []
    alone, _ = simulate({"a": shapes["a"]}, 3, journal=journal, **keys)
    del journal[::2]
    simulate(shapes, 3, start=-20, journal=journal, target_bler=[0.5, 0.02], max_frames=1000)
    simulate(shapes, 3, journal=journal, snr_db=[4, 5, 5.5, 6, 28], max_frames=700)
    journal += records(Task(8.0, PROBE, 1, ("a",)), {"a": lambda x: 1.0}, 3)
    random.Random(0).shuffle(journal)
    resumed, _ = simulate(shapes, 3, journal=journal, **keys)
    for column in ("snr_db", "frames", "bit_errors"):
        np.testing.assert_array_equal(resumed.curve("a")[column], alone.curve("a")[column])


@pytest.mark.parametrize("seed", [8, 10, 18])
def test_single_bits_on_rayleigh_fading_have_no_floor_at_a_half(seed):
    """Their error rate is (1 - sqrt(SNR / (1 + SNR))) / 2."""
    scenario = idd.Scenario(
        seed=seed,
        link={"tx": 1, "constellation": "bpsk", "interleaver": "none"},
        code={"kind": "uncoded", "n": 1},
        receiver={"detector": "lmmse", "passes": 1},
        sweep={"target_bler": 0.05, "tolerance_db": 0.5},
    )
    results = idd.run(scenario, workers=1)
    assert results.snr_at(0.05).value == pytest.approx(10 * np.log10(0.81 / 0.19), abs=0.75)
    assert results.curve()["snr_db"][0] > -30


@pytest.mark.slow
def test_a_weak_stream_is_a_plateau_and_no_floor():
    link = {"tx": 3, "constellation": "qpsk", "interleaver": "none", "codewords": "per-stream"}
    scenario = idd.Scenario(
        link=link | {"gains_db": [0, 0, -20]},
        code={"k": 120, "n": 240},
        receiver={"detector": "lmmse", "decoder": "layered", "passes": 1},
        sweep={"target_bler": 0.1, "tolerance_db": 0.3},
    )
    found = idd.run(scenario, workers=1).snr_at(0.1).value
    grid = idd.run(scenario, workers=1, overrides={"sweep": {"snr_db": [27.5, 28.5]}})
    assert found == pytest.approx(grid.snr_at(0.1).value, abs=0.3)
    assert found == pytest.approx(28.2, abs=0.3)


@pytest.mark.slow
def test_a_tight_tolerance_on_a_shallow_curve_does_not_stop_on_noise():
    """Single bits in noise, where 0.1 dB moves the error rate by under 2 %."""

    def shape(x):
        return ndtr(-np.sqrt(2 * 10 ** (x / 10)))

    held = []
    for seed in range(200):
        results, _ = simulate({"a": shape}, seed, 1024, target_bler=0.1, max_frames=10**6)
        _, low, high = results.snr_at(0.1)
        held.append(low <= truth(shape, 0.1) <= high)
    assert np.mean(held) >= 0.92


@pytest.mark.slow
def test_the_interval_holds_on_the_shoulder_of_a_curve():
    def shape(x):
        return 1 - ndtr(np.sqrt(2 * 10 ** (x / 10))) ** 30

    held = []
    for seed in range(300):
        results, _ = simulate({"a": shape}, seed, 1024, 4.0, target_bler=0.9, tolerance_db=0.25)
        _, low, high = results.snr_at(0.9)
        held.append(low <= truth(shape, 0.9) <= high)
    assert np.mean(held) >= 0.92
