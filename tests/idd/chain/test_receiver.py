import numpy as np
import pytest
from links import counts, small

import idd
from detectors.sphere import list_csd
from idd.chain.simulator import Simulator
from scenarios.loader import load_setup


def steps(scenario):
    simulator = Simulator(load_setup(scenario)[0])
    seen = simulator.link.draw(3.0, 0).observation.take(slice(100 * 30))
    return simulator.link.layout, list(simulator.receivers["list"].receive(seen))


def test_the_loop_exchanges_extrinsics():
    """Against Sionna's own 5G decoder: the prior is its output less its input."""
    from idd_kernels.sionna_runtime import load_sionna

    receiver = {
        "name": "list",
        "passes": 2,
        "detector": {"clip": 9.0},
        "decoder": {"iterations": 2},
    }
    layout, (first, second) = steps(small(receiver=[receiver]))
    ldpc = load_sionna()[1].fec.ldpc
    decoder = ldpc.LDPC5GDecoder(
        ldpc.LDPC5GEncoder(60, 120), hard_out=False, return_infobits=False, num_iter=2, llr_max=500
    )
    llr = layout.deinterleave(first.extrinsic)[second.frames].astype(np.float32)
    np.testing.assert_allclose(layout.deinterleave(second.prior), decoder(llr) - llr, atol=0.02)


def test_frames_that_satisfy_their_checks_leave_and_the_list_is_found_once(monkeypatch):
    searches, find = [], list_csd.find_lists
    monkeypatch.setattr(list_csd, "find_lists", lambda *a, **k: searches.append(1) or find(*a, **k))
    _, (first, second) = steps(small())
    assert 0 < len(second.frames) < 100
    np.testing.assert_array_equal(second.frames, np.flatnonzero(~first.decoded.valid))
    assert len(searches) == 1


@pytest.mark.slow
def test_the_reference_link_meets_an_independent_measurement():
    """A separate implementation gave these errors in 1000 frames. Tolerance: 4 standard errors."""
    limits = {"sweep.snr_db": [10.0], "sweep.max_frames": 640, "sweep.min_block_errors": 9999}
    scenario = idd.load_scenario("reference", limits)
    results = idd.run(scenario.model_copy(update={"receiver": scenario.receiver[:1]}))
    for row, errors in zip(results.rows[1:], [711, 348, 234], strict=True):
        rate = errors / 1000
        assert row["bler"] == pytest.approx(rate, abs=4 * np.sqrt(rate * (1 - rate) / 390))


@pytest.mark.slow
def test_receivers_see_the_same_frames_whatever_else_is_in_the_sweep():
    twins = [
        {"name": name, "passes": 2, "detector": {"list_size": 8, "clip": 6.0}}
        for name in ("other", "list")
    ]
    wider = idd.run(small(receiver=twins, sweep={"snr_db": [2.0, 4.0], "max_frames": 200}))
    assert counts(wider)[-2:] == counts(idd.run(small()))
    assert wider.curve("other")["bit_errors"].tolist() == wider.curve("list")["bit_errors"].tolist()


def test_padding_is_not_counted():
    link = {"tx": 3, "rx": 3, "constellation": "psk8"}
    row = idd.run(small(link=link, sweep={"ebn0_db": 30, "max_frames": 10})).rows[-1]
    assert (row["bits"], row["bit_errors"], row["ebn0_db"]) == (600, 0, 30)
    assert row["snr_db"] == pytest.approx(30 + 10 * np.log10(4.5))


@pytest.mark.slow
def test_truncated_searches_are_counted_and_warned_of():
    with pytest.warns(idd.TruncationWarning):
        results = idd.run(
            small(receiver=[{"detector": {"list_size": 8, "clip": 4.0, "max_nodes": 1}}])
        )
    assert results.rows[-1]["truncated"] == 200 * 30  # a plain list is searched once


def test_detectors_change_by_pass_and_a_restart_forgets():
    receiver = {
        "name": "list",
        "detector": ["mmse-pic", "mmse-pic", "exhaustive"],
        "decoder": "layered",
    }
    *_, third = steps(small(receiver=receiver | {"passes": 3, "restart": 3}))[1]
    (fresh,) = steps(small(receiver=receiver | {"passes": 1, "detector": "exhaustive"}))[1]
    assert len(third.frames) > 5
    np.testing.assert_array_equal(third.decoded.extrinsic, fresh.decoded.extrinsic[third.frames])
