"""The SNR at a target and the gap, on curves with a closed form."""

import math

import numpy as np
import pytest
from coverage_cells import GRIDS, measure
from scipy.special import ndtr
from scipy.stats import binomtest
from synthetic import SHAPES, simulate, truth

import idd
from idd.counting.chords import Points
from idd.counting.crossing import crossing, gap


def points(x, errors, frames):
    low, high = np.array([binomtest(one, frames).proportion_ci() for one in errors]).T
    return Points(np.array(x, float), np.array(errors) / frames, low, high)


def check(tallies, grid):
    """At least 90 % hold the truth, few decline, and none is wide without need."""
    for interval, tally in tallies.items():
        assert tally.held >= 0.9, interval
        assert tally.declined <= (0.2 if grid == "two points" else 0.05), interval
    if grid != "two points":
        assert tallies["snr"].width < 2
        assert tallies["gap"].width < 2


@pytest.mark.slow
@pytest.mark.parametrize("grid", [*GRIDS, "auto"])
@pytest.mark.parametrize(
    ("name", "other", "rival"),
    [("rayleigh", None, "twin"), ("waterfall", "knee", "streams")],
)
def test_every_interval_holds_the_truth(name, other, rival, grid):
    """With 100 runs, 90 % is over two standard errors below 95 %."""
    check(measure(name, grid, rival, 100, other), grid)


@pytest.mark.slow
@pytest.mark.parametrize("grid", ["fine", "coarse"])
@pytest.mark.parametrize(
    ("name", "target", "limits"),
    [
        ("near-far", 0.2, {"batch": 256, "min_block_errors": 300, "max_frames": 4096}),
        ("knee", 0.004, {"batch": 8192, "max_frames": 65_536}),
    ],
)
def test_intervals_hold_just_under_a_plateau_and_just_over_a_floor(name, target, limits, grid):
    tallies = measure(name, grid, "close", 100, first_seed=500, target=target, **limits)
    assert min(tally.held for tally in tallies.values()) >= 0.9


def test_the_gap_holds_the_truth_where_the_slope_between_two_points_is_mostly_noise():
    check(measure("rayleigh", "dense", "close", 40, min_block_errors=30), "dense")


def test_the_intervals_of_straight_curves_are_those_of_the_delta_method():
    """Log BLER falls by 1 in a dB, and has a variance of (1 - BLER) / errors at each point."""
    frames = 10**6
    x = [-0.15, -0.05, 0.05, 0.15]
    errors = [round(10**4 * math.exp(-one)) for one in x]
    half = 1.96 * math.sqrt(0.99 / 10**4 / 2)
    one = points(x, errors, frames)
    assert crossing(one, 0.01) == pytest.approx((0, -half, half), abs=0.07 * half)
    other = one._replace(x=one.x - 3)
    half *= math.sqrt(2)
    assert gap(one, other, 0.01) == pytest.approx((3, 3 - half, 3 + half), abs=0.07 * half)


def test_a_point_that_dips_by_chance_is_not_the_crossing():
    value, low, high = crossing(points(range(6), [125, 99, 120, 115, 85, 60], 10_000), 0.01)
    assert low < 3 < value < 4 < high


def test_a_curve_that_rises_again_keeps_its_first_crossing():
    found = crossing(points(range(5), [1000, 100, 10, 5000, 9000], 10_000), 10**-1.5)
    assert found.value == pytest.approx(0.5)


def test_an_end_that_the_points_leave_open_is_nan():
    value, low, high = crossing(points(range(3), [400, 102, 98], 10_000), 0.01)
    assert low < value
    assert math.isnan(high)


def test_a_gap_is_repeatable_and_the_mirror_image_of_its_reverse():
    shapes = {"a": SHAPES["fading"], "b": lambda x: SHAPES["fading"](x - 0.4)}
    results, _ = simulate(shapes, 0, blur=0.1, snr_db=[3, 4, 5, 6, 7, 8])
    value, low, high = results.gap(0.1, "b", "a")
    assert results.gap(0.1, "b", "a") == (value, low, high)
    assert results.gap(0.1, "a", "b") == (-value, -high, -low)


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


@pytest.mark.parametrize("plateau", [0.5, 0.15, 0.05])
def test_a_step_that_may_hide_a_plateau_is_bounded_only_by_its_ends(plateau):
    """The two falls lie 11 dB apart, and the target is in the first or in the second."""

    def shape(x):
        return (1 - plateau) * ndtr((2 - x) / 0.5) + plateau * ndtr((13 - x) / 0.5)

    x = [1.0, 14.0]
    found = crossing(points(x, [round(10**5 * shape(one)) for one in x], 10**5), 0.1)
    assert found.low <= truth(shape, 0.1) <= found.high


@pytest.mark.parametrize(
    ("weak_db", "x"),
    [(13, [8, 16, 24, 32]), (11, [10, 16, 22, 28]), (9, [8, 14, 20, 26]), (9, [10, 15, 20, 25])],
)
def test_a_chord_that_starts_on_a_plateau_is_bounded_only_by_its_ends(weak_db, x):
    """Four uncoded streams, of which one is weak."""

    def shape(snr_db):
        return (3 * SHAPES["uncoded"](snr_db - 6) + SHAPES["uncoded"](snr_db - 6 - weak_db)) / 4

    found = crossing(points(x, [round(8000 * shape(one)) for one in x], 8000), 0.2)
    assert found.low <= truth(shape, 0.2) <= found.high


@pytest.mark.slow
@pytest.mark.parametrize("tolerance_db", [0.5, 1.0])
def test_auto_holds_the_truth_just_under_a_plateau(tolerance_db):
    def shape(x):
        return 0.25 * ndtr((30 - x) / 0.5) + 0.75 * ndtr((7.3 - x) / 0.5)

    held = []
    for seed in range(200):
        results, _ = simulate({"a": shape}, seed, 64, target_bler=0.2, tolerance_db=tolerance_db)
        _, low, high = results.snr_at(0.2)
        held.append(low <= truth(shape, 0.2) <= high)
    assert np.mean(held) >= 0.9
