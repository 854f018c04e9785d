"""Intervals and searches on curves with a closed form. The bounds allow three standard errors."""

import math

import numpy as np
import pytest
from synthetic import SHAPES, simulate, truth

import idd

REPETITIONS = 120


def coverage(found, true):
    """Of the intervals that were given, which must be most of them."""
    found = np.array(found)
    given = found[np.isfinite(found).all(axis=1)]
    assert len(given) > 0.7 * len(found)
    return np.mean((given[:, 1] <= true) & (true <= given[:, 2]))


def slope(shape, x):
    return math.log(shape(x - 0.01) / shape(x + 0.01)) / 0.02


@pytest.mark.parametrize(("fall", "places", "most"), [(1, range(-1, 3), 0.995), (5, range(2), 1)])
@pytest.mark.parametrize("name", SHAPES)
def test_both_intervals_cover_the_truth_on_fine_and_coarse_grids(name, fall, places, most):
    """Log BLER falls by `fall` from point to point."""
    shape, crossings, gaps = SHAPES[name], [], []
    true = truth(shape, 0.02)
    step = 1 / slope(shape, true)
    shapes = {"a": shape, "b": lambda x: shape(x - step / 5)}
    for seed, offset in enumerate(np.random.default_rng(0).random(REPETITIONS)):
        points = [true + (place - offset) * fall * step for place in places]
        results, _ = simulate(shapes, seed, 4096, blur=0.2, snr_db=points, max_frames=16_384)
        crossings.append(results.snr_at(0.02))
        gaps.append(results.gap(0.02, "b", "a"))
    assert 0.89 <= coverage(crossings, true) <= most
    assert 0.89 <= coverage(gaps, step / 5) <= most


def test_pairing_narrows_the_gap_of_receivers_that_fail_alike():
    shape = SHAPES["waterfall"]
    shapes = {"a": shape, "b": lambda x: shape(x - 0.01)}
    results, _ = simulate(
        shapes, 0, 1024, snr_db=[5.8, 5.9, 6.0, 6.1], max_frames=20_000, min_block_errors=10**6
    )
    value, low, high = results.gap(0.01, "b", "a")
    assert 0 < low < 0.01 < high
    results.failures.clear()
    assert results.gap(0.01, "b", "a").high - value > 3 * (high - value)


def test_the_interval_of_a_real_link_on_a_coarse_grid_holds_its_closed_form():
    scenario = idd.Scenario(
        link={"tx": 1, "constellation": "bpsk", "channel": "awgn", "interleaver": "none"},
        code={"kind": "uncoded", "n": 100},
        receiver={"detector": "lmmse", "passes": 1},
        sweep={"snr_db": [5, 10], "max_frames": 100_000, "min_block_errors": 10**6},
    )
    value, low, high = idd.run(scenario).snr_at(0.03)
    assert low < value < truth(SHAPES["uncoded"], 0.03) - 0.3 < high - 0.3


@pytest.mark.parametrize(
    ("name", "target"), [("uncoded", 0.1), ("waterfall", 0.01), ("knee", 0.01)]
)
def test_auto_finds_any_waterfall_to_its_tolerance_with_few_frames(name, target):
    """The fixed grid knows the truth, and has just the errors that give the same precision."""
    shape, found, frames = SHAPES[name], [], []
    true = truth(shape, target)
    for seed, place in enumerate(np.linspace(-20, 50, 60)):
        shifted = {"a": lambda x, by=place - true: shape(x - by)}
        results, count = simulate(shifted, seed, target_bler=target, max_frames=10**6)
        found.append(np.array(results.snr_at(target)) - place)
        frames.append(count)
    widths = np.ptp(found, axis=1)
    assert coverage(found, 0) >= 0.87
    assert widths.max() <= 0.2
    step = 1 / slope(shape, true)
    errors = max(round(0.5 * (1.96 * step / (np.mean(widths) / 2)) ** 2), 15)
    points = [true + place * step for place in (-1.5, -0.5, 0.5)]
    _, fixed = simulate({"a": shape}, 0, snr_db=points, min_block_errors=errors, max_frames=10**6)
    assert np.mean(frames) < 2 * fixed


@pytest.mark.parametrize(
    ("shape", "note"),
    [
        (lambda x: 0.05 + 0.95 * SHAPES["waterfall"](x), "floor near 0.0"),
        (lambda x: 1.0, "floor near 1"),
        (lambda x: 0.0, "even at -60 dB"),
        (SHAPES["fading"], "not known to 0.1 dB"),
    ],
)
def test_auto_ends_with_what_it_could_not_do(shape, note):
    results, frames = simulate({"a": shape}, 0, max_frames=5000)
    assert note in results.notes["a"]
    assert frames < 20_000


def test_auto_serves_every_target():
    results, _ = simulate({"a": SHAPES["waterfall"]}, 1, target_bler=[0.9, 0.1, 0.001])
    for target in (0.9, 0.1, 0.001):
        assert results.snr_at(target).value == pytest.approx(
            truth(SHAPES["waterfall"], target), abs=0.15
        )
