"""The best throughput over several codes, against closed forms."""

import csv

import numpy as np
import pytest
from synthetic import SHAPES, simulate

import idd
from idd.report.envelope import envelope

PEAKS = np.array([0.5, 1.0, 2.0, 3.0, 5.0])
SHIFTS = [0.0, 3.3, 7.1, 10.2, 16.4]


def measured_and_true(name, seed, **keys):
    """The envelope of five codes, and the true throughput of each `[codes, points]`."""
    shapes = {str(by): lambda x, by=by: SHAPES[name](x - by) for by in SHIFTS}
    results, _ = simulate(shapes, seed, 1024, blur=1.0, **keys)
    found = envelope([results.curve(one) for one in shapes], PEAKS, "snr_db")
    return found, PEAKS[:, None] * [1 - shape(found.x) for shape in shapes.values()]


def check_what_is_stated(found, true):
    """To 10 %, which is three standard errors at a BLER of 0.5, and a little near nothing."""
    stated = np.flatnonzero(np.isfinite(found.throughput))
    best = true.max(axis=0)[stated]
    np.testing.assert_allclose(found.throughput[stated], best, rtol=0.1, atol=0.03)
    np.testing.assert_allclose(true[found.best[stated], stated], best, rtol=0.1, atol=0.03)


@pytest.mark.parametrize("name", ["waterfall", "cliff", "rayleigh", "diversity", "near-far"])
def test_auto_gives_the_whole_envelope(name):
    found, true = measured_and_true(name, 0, target_bler=0.1, tolerance_db=1)
    check_what_is_stated(found, true)
    assert np.isfinite(found.throughput[true.max(axis=0) > PEAKS[0] / 4]).all()


@pytest.mark.parametrize("name", ["waterfall", "rayleigh", "near-far"])
@pytest.mark.parametrize("min_bler", [None, 0.4])
@pytest.mark.parametrize("step", [1, 3, 10])
def test_a_fixed_grid_states_only_what_is_true(name, min_bler, step):
    grid = {"start": -4, "stop": 46, "step": step}
    keys = {"snr_db": grid, "min_bler": min_bler, "max_frames": 2048, "min_block_errors": 2048}
    found, true = measured_and_true(name, 0, **keys)
    check_what_is_stated(found, true)
    if min_bler is None:
        at_points = (found.x % step == -4 % step) & (true.max(axis=0) > 0.01)
        assert np.isfinite(found.throughput[at_points]).all()


def curve(bler_by_snr):
    return {"x": np.array(list(bler_by_snr), float), "bler": np.array(list(bler_by_snr.values()))}


def test_nothing_is_stated_where_a_code_that_was_not_run_could_be_better():
    slow = curve({0: 0.1, 2: 0.01})
    fast = curve({8: 0.1, 10: 0.01})
    found = envelope([slow, fast], [1, 2], "x")
    assert found.x[np.isfinite(found.throughput)].min() == 8
    assert np.isnan(envelope([slow, curve({})], [1, 2], "x").throughput).all()
    assert envelope([slow, curve({})], [1, 0.5], "x").throughput[0] == 0.9


def test_a_code_is_not_named_the_best_before_any_of_its_blocks_got_through():
    found = envelope([curve({0: 0.02, 10: 0.0}), curve({0: 1.0, 10: 0.93})], [0.2, 10], "x")
    assert found.x[np.isfinite(found.throughput)].tolist() == [0, 10]


@pytest.mark.slow
def test_the_envelope_of_a_real_link_under_auto_is_that_of_points_run_there(tmp_path):
    scenario = idd.Scenario(
        link={"tx": 2, "coherence": "frame"},
        code={"kind": "nr", "mcs": 4, "n": 480},
        receiver={"detector": "lmmse", "decoder": "layered", "passes": 1},
        sweep={"target_bler": 0.1, "tolerance_db": 0.5, "vary": {"code.mcs": [0, 4, 10, 16]}},
    )
    idd.run(scenario, workers=1).plot(tmp_path / "best.png", figure="throughput")
    lines = (tmp_path / "best.csv").read_text().splitlines()
    rows = {float(row["snr_db"]): row for row in csv.DictReader(lines)}
    for snr_db, mcs, throughput in ((2, "4", 0.84), (14, "16", 2.9)):
        assert rows[snr_db]["code.mcs"] == mcs
        assert float(rows[snr_db]["throughput"]) == pytest.approx(throughput, rel=0.06)
