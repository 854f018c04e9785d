import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from oracles import brute_force_llrs, draw, orthogonal, problems, stream_by_stream, textbook_ep

import idd
from detectors.inputs import Detection, Rule, checked_observation
from detectors.linear.axes import split_axes
from detectors.linear.ep import DEFAULT_SCHEDULE
from detectors.linear.ep_kernel import ep_llrs


@pytest.mark.parametrize("rule", ["app", "maxlog"])
@pytest.mark.parametrize(
    ("name", "tx", "rx", "snr_db"),
    [
        ("qam16", 4, 4, 10),
        ("qam256", 3, 5, 20),
        ("star64", 8, 8, 16),
        ("bpsk", 5, 2, 3),
        ("qpsk", 33, 70, -3),
    ],
)
def test_equals_the_textbook_form(name, tx, rx, snr_db, rule):
    problem = draw(name, tx, rx, snr_db)
    ours = idd.detector("ep", problem.constellation, llr=rule).detect(
        *problem.inputs, problem.prior()
    )
    np.testing.assert_allclose(ours, textbook_ep(problem, rule, problem.prior()), 1e-3, 1e-3)


@settings(max_examples=100)
@given(problems(top_snr=20), st.integers(1, 4), st.sampled_from([0.3, 0.8]))
def test_any_points_and_singular_channels_equal_it_too(problem, iterations, damping):
    ep = idd.detector("ep", problem.constellation, iterations=iterations, damping=damping, clip=9.0)
    expected = textbook_ep(problem, "app", problem.prior(1.0), iterations, damping)
    llr = ep.detect(*problem.inputs, problem.prior(1.0))
    np.testing.assert_allclose(llr, np.clip(expected, -9, 9), 1e-3, 1e-3)


def test_i_and_q_are_split_under_any_order_of_the_bits_and_only_where_they_are_independent():
    qam = idd.Constellation.named("qam64")
    shuffled = idd.Constellation(qam.map(qam.labels[:, [3, 0, 2, 5, 1, 4]]) + 0.3)
    turned = idd.Constellation(qam.points * np.exp(0.2j))
    assert [len(split_axes(one.points).point) for one in (qam, shuffled, turned)] == [2, 2, 1]
    problem = draw(shuffled, 3, 3, 15)
    llr = idd.detector("ep", shuffled).detect(*problem.inputs, problem.prior())
    np.testing.assert_allclose(llr, textbook_ep(problem, "app", problem.prior()), 1e-3, 1e-3)


@pytest.mark.parametrize("name", ["qam64", "apsk32", "bpsk"])
@pytest.mark.parametrize("snr_db", [-10, 15, 60])
def test_it_is_exact_for_orthogonal_streams(name, snr_db):
    problem = orthogonal(draw(name, 6, 8, snr_db))
    llr = idd.detector("ep", problem.constellation).detect(*problem.inputs, problem.prior())
    np.testing.assert_allclose(llr, stream_by_stream(problem, "app", problem.prior()), 1e-6, 1e-6)


def test_evidence_and_entropy_are_exact_there_too():
    problem = orthogonal(draw("qam16", 2, 3, 6))
    job = Detection.of(
        checked_observation(*problem.inputs), np.zeros((11, 2, 4)), Rule.of("app", None)
    )
    points = problem.constellation.points
    summary = ep_llrs(split_axes(points), DEFAULT_SCHEDULE, job, with_summary=True)
    images = problem.h @ np.array(np.meshgrid(points, points)).reshape(2, -1)
    likelihood = np.exp(-(abs(problem.y[..., None] - images) ** 2).sum(axis=1) / problem.no)
    posterior = likelihood / likelihood.sum(axis=1, keepdims=True)
    np.testing.assert_allclose(summary.evidence, np.log(likelihood.sum(axis=1)), atol=1e-7)
    np.testing.assert_allclose(summary.entropy, -(posterior * np.log(posterior)).sum(1), atol=1e-7)


def test_known_neighbours_are_cancelled_exactly():
    problem = draw("qpsk", 3, 2, 5)
    prior = 1e7 * (2.0 * problem.bits - 1)
    prior[:, 0] = 0
    llr = idd.detector("ep", problem.constellation).detect(*problem.inputs, prior)
    np.testing.assert_allclose(llr[:, 0], brute_force_llrs(problem, "app", prior)[:, 0], 1e-5, 1e-5)


@pytest.mark.slow
@settings(max_examples=200)
@given(problems(top_snr=300), st.sampled_from([0, 3, 1e9]), st.sampled_from(["ep", "list-csd"]))
def test_llrs_stay_finite(problem, prior_scale, kind):
    options = {"damping": 1.0} if kind == "ep" else {"list_size": 3}
    detector = idd.detector(kind, problem.constellation, **options)
    assert np.abs(detector.detect(*problem.inputs, problem.prior(prior_scale))).max() <= 1e30


@pytest.mark.parametrize("keys", [{"iterations": 0}, {"damping": 0.0}, {"damping": 1.5}])
def test_bad_keys(keys):
    with pytest.raises(ValueError, match=f"{next(iter(keys))} must be"):
        idd.detector("ep", idd.Constellation.named("qpsk"), **keys)


@pytest.mark.parametrize("prior_scale", [0, 3, 1e6])
@pytest.mark.parametrize("snr_db", [-20, 10, 22, 30, 45, 200])
@pytest.mark.parametrize(
    ("name", "tx", "rx"), [("qam16", 4, 4), ("star64", 6, 3), ("qam256", 12, 40)]
)
def test_single_precision_stays_far_below_the_noise_at_any_snr(name, tx, rx, snr_db, prior_scale):
    problem = draw(name, tx, rx, snr_db, batch=200)
    prior = prior_scale * (
        2.0 * problem.bits - 1 + np.random.default_rng(0).normal(0, 0.3, problem.bits.shape)
    )
    single, double = (
        np.tanh(
            idd.detector("ep", problem.constellation, iterations=3, precision=one).detect(
                *problem.inputs, prior
            )
            / 2
        )
        for one in ("single", "double")
    )
    assert np.sqrt(np.mean((single - double) ** 2)) < 2e-3
