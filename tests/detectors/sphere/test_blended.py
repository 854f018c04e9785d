"""The default detector, against exact LLRs and against exhaustive APP in the loop."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from oracles import brute_force_llrs, divergence, draw, orthogonal, problems, stream_by_stream

import idd
from detectors.inputs import Detection, Rule, checked_observation
from detectors.llr.lists import allocate_lists
from detectors.llr.neighbours import Sources, neighbour_llrs
from detectors.sphere.search import Search, find_lists
from idd.analysis.information import gaussian_llrs

CORRELATED = {"kind": "kronecker", "rx_correlation": 0.7, "tx_correlation": 0.7}


def priors(problem, information):
    return gaussian_llrs(problem.bits, problem.prior(1.0), information)


@settings(max_examples=100)
@given(problems(), st.sampled_from(["app", "maxlog"]), st.sampled_from([1, 5, 20]))
def test_a_widened_list_sums_over_its_neighbours(problem, rule, size):
    batch, _, tx = problem.h.shape
    points = problem.constellation.points
    seen = checked_observation(*problem.inputs)
    rows = np.arange(batch)
    lists = find_lists(Search(points, min(size, len(points) ** tx), 10**7), seen)
    job = Detection.of(seen, problem.prior(), Rule.of(rule, None))
    neighbour_llrs(points, job, Sources(lists, rows, allocate_lists(0, tx, 0), np.full(batch, -1)))
    for vector, stream in np.ndindex(batch, tx):
        widened = np.repeat(lists.label[vector, :, : lists.size].T, len(points), axis=0)
        widened[:, stream] = np.arange(len(widened)) % len(points)
        one = problem._replace(y=problem.y[[vector]], h=problem.h[[vector]])
        symbols = np.unique(widened, axis=0).astype(int)[None]
        expected = brute_force_llrs(one, rule, job.prior[[vector]], symbols)[0, stream]
        np.testing.assert_allclose(job.out[vector, stream], expected, 2e-4, 2e-4)


@pytest.mark.parametrize("rule", ["app", "maxlog"])
@pytest.mark.parametrize(
    ("name", "tx", "snr_db"), [("qam16", 4, 0), ("qam16", 16, 12), ("star64", 8, 25)]
)
def test_it_is_exact_where_the_streams_decouple(name, tx, snr_db, rule):
    problem = orthogonal(draw(name, tx, tx, snr_db))
    llr = idd.ListCSD(problem.constellation, llr=rule).detect(*problem.inputs, problem.prior())
    np.testing.assert_allclose(llr, stream_by_stream(problem, rule, problem.prior()), 1e-6, 1e-6)


@pytest.mark.parametrize(
    ("name", "tx", "rx", "snr_db"),
    [
        ("qam16", 4, 4, 1),
        ("qam16", 4, 4, 16),
        ("qam16", 4, 16, 1),
        ("qam16", 4, 3, 15),
        ("qpsk", 8, 8, -1),
        ("apsk32", 3, 3, 8),
    ],
)
def test_little_information_is_lost_at_any_rate(name, tx, rx, snr_db):
    """0.003 bit is under 0.1 dB."""
    problem = draw(name, tx, rx, snr_db, batch=300)
    for information in (0.0, 0.5):
        inputs = (*problem.inputs, priors(problem, information))
        exact = idd.detector("exhaustive", problem.constellation).detect(*inputs)
        assert divergence(exact, idd.ListCSD(problem.constellation).detect(*inputs)) < 0.003


@pytest.mark.parametrize(("name", "tx", "snr_db"), [("qam16", 12, 15), ("qam64", 32, 27)])
def test_large_links_are_no_worse_than_ep_and_no_vector_depends_on_another(name, tx, snr_db):
    problem = draw(name, tx, tx, snr_db, batch=64)
    csd = idd.ListCSD(problem.constellation)
    prior = priors(problem, 0.3)
    run = csd.prepare(*checked_observation(*problem.inputs))
    run(np.arange(64), 0 * prior)
    llr, truncated = run(np.arange(64), prior)
    assert (truncated, run.effort.k_best_lists > 0) == (0, True)
    alone = csd.detect(problem.y[::-3], problem.h[::-3], problem.no, prior[::-3])
    np.testing.assert_allclose(alone, llr[::-3], 1e-6, 1e-6)
    by_ep = idd.detector("ep", problem.constellation).detect(*problem.inputs, prior)
    sent = 1e3 * (2.0 * problem.bits - 1)
    assert divergence(sent, llr + prior) < divergence(sent, by_ep + prior) + 0.002


def test_a_budget_of_the_users_own_is_still_reported():
    problem = draw("qam16", 4, 4, 14)
    with pytest.warns(idd.TruncationWarning):
        idd.ListCSD(problem.constellation, max_nodes=5).detect(*problem.inputs)


@pytest.mark.parametrize("name", ["bpsk", "apsk32", "qam1024"])
def test_the_warm_up_reaches_every_kernel_where_the_link_itself_needs_no_list(name, monkeypatch):
    problem = orthogonal(draw(name, 8, 8, 10, batch=1))
    mixed = []
    monkeypatch.setattr("detectors.sphere.blended.mix", mixed.append)
    idd.ListCSD(problem.constellation).warm_up(checked_observation(*problem.inputs))
    assert len(mixed) == 1


def coded(link, k, n, snr_db, frames, detectors):
    decoder = {"kind": "layered", "iterations": 6}
    scenario = idd.Scenario(
        link=link,
        code={"k": k, "n": n},
        receiver=[{"detector": one, "decoder": decoder} for one in detectors],
        sweep={"snr_db": snr_db, "max_frames": frames, "min_block_errors": 10**9},
    )
    return [row for row in idd.run(scenario) if row["pass"] == 4]


def test_a_link_where_no_list_can_be_had_says_so_in_its_results():
    (row,) = coded({"tx": 32, "rx": 64}, 1152, 2304, 6.0, 16, ["list-csd"])
    assert (row["block_errors"], row["truncated"]) == (0, 0)
    assert 16 * 18 <= row["without_list"] <= row["detections"] <= 4 * 16 * 18


@pytest.mark.slow
@pytest.mark.parametrize(
    ("link", "k", "snr_db", "frames"),
    [
        ({"tx": 4}, 462, 2.0, 192),
        ({"tx": 4, "channel": "awgn"}, 1152, 12.0, 128),
        ({"tx": 4, "channel": CORRELATED}, 1152, 14.7, 128),
        ({"tx": 3, "rx": 16}, 1152, -0.7, 512),
        ({"tx": 3, "rx": 2, "constellation": "apsk16"}, 922, 12.9, 512),
        ({"tx": 6, "constellation": "qpsk"}, 2074, 9.0, 512),
    ],
)
def test_the_panel_decodes_like_exhaustive_app(link, k, snr_db, frames):
    """On the same frames. A list of 64 may have 2 standard errors more, and one of 16 has 4."""
    detectors = ["exhaustive", {"list_size": 64}, {"list_size": 16}]
    best, long, short = (
        row["block_errors"] for row in coded(link, k, 2304, snr_db, frames, detectors)
    )
    assert 0.05 * frames < best < 0.6 * frames
    error = np.sqrt(best * (1 - best / frames))
    assert long <= best + 2 * error
    assert short <= best + 4 * error
