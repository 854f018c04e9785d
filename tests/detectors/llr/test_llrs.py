import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from oracles import brute_force_llrs, draw, problems

import idd
from idd_kernels.sionna_runtime import load_sionna

RULES = ["app", "maxlog"]
EXACT = [
    ("list-csd", {"list_size": 4096}),
    ("list-csd", {"list_size": 4096, "clip": np.inf}),
    ("exhaustive", {}),
]


@settings(max_examples=150)
@given(problems(), st.sampled_from(RULES), st.sampled_from([None, 2.0, 400.0]))
def test_full_lists_and_exhaustive_equal_brute_force(problem, rule, prior_scale):
    prior = prior_scale and problem.prior(prior_scale)
    expected = brute_force_llrs(problem, rule, prior)
    for kind, options in EXACT:
        detector = idd.detector(kind, problem.constellation, llr=rule, **options)
        np.testing.assert_allclose(detector.detect(*problem.inputs, prior), expected, 1e-8, 1e-7)


@pytest.mark.parametrize("rule", RULES)
@pytest.mark.parametrize("snr_db", [9, 40])
def test_exhaustive_on_the_reference_size(rule, snr_db):
    problem = draw("qam16", 4, 4, snr_db, batch=3)
    exhaustive = idd.detector("exhaustive", problem.constellation, llr=rule)
    expected = brute_force_llrs(problem, rule, problem.prior())
    np.testing.assert_allclose(exhaustive.detect(*problem.inputs, problem.prior()), expected, 1e-9)


@pytest.mark.slow
@settings(max_examples=20)
@given(problems(sizes=(4, 8, 16), top_snr=30), st.sampled_from(RULES), st.booleans())
def test_full_lists_and_exhaustive_equal_sionnas_ml_detector(problem, rule, with_prior):
    _, phy = load_sionna()
    batch, rx, tx = problem.h.shape
    points = problem.constellation.points
    theirs = phy.mapping.Constellation(
        "custom", problem.constellation.bits_per_symbol, points=points, precision="double"
    )
    ml = phy.mimo.MaximumLikelihoodDetector(
        "bit", rule, tx, constellation=theirs, precision="double"
    )
    covariance = np.tile(problem.no * np.eye(rx, dtype=complex), (batch, 1, 1))
    prior = problem.prior() if with_prior else None
    expected = ml(problem.y, problem.h, covariance, prior).numpy() - (prior if with_prior else 0)
    for kind, options in EXACT:
        detector = idd.detector(kind, problem.constellation, llr=rule, **options)
        np.testing.assert_allclose(detector.detect(*problem.inputs, prior), expected, 1e-6, 1e-6)


@settings(max_examples=100)
@given(problems(), st.sampled_from(RULES), st.sampled_from([1, 5, 16]))
def test_a_short_list_with_a_clip_is_equation_14(problem, rule, size):
    csd = idd.ListCSD(problem.constellation, size, rule, clip=5.0)
    symbols = csd.search(*problem.inputs).symbols
    expected = np.clip(brute_force_llrs(problem, rule, problem.prior(), symbols), -5, 5)
    np.testing.assert_allclose(csd.detect(*problem.inputs, problem.prior()), expected, atol=1e-7)


@pytest.mark.parametrize(("kind", "options"), EXACT)
def test_bpsk_has_the_closed_form_with_no_factor_two(kind, options):
    detector = idd.detector(kind, idd.Constellation.named("bpsk"), **options)
    y = np.array([[0.3 + 1j], [-2.0]])
    no = np.array([0.5, 1e-3])
    assert detector.detect(y, np.ones((2, 1, 1)), no).ravel() == pytest.approx([-2.4, 8000])


@pytest.mark.parametrize("snr_db", [-30, 0, 60, 150, 300])
@pytest.mark.parametrize("clip", [None, 4.0, np.inf])
@pytest.mark.parametrize("size", [1, 16, 256])
def test_llrs_stay_finite_with_the_right_sign(snr_db, clip, size):
    problem = draw("qam16", 2, 2, snr_db)
    llr = idd.ListCSD(problem.constellation, size, "maxlog", clip).detect(*problem.inputs)
    assert np.isfinite(llr).all()
    if clip or snr_db > 0:  # where EP has a share, its sums over the other streams may outvote
        np.testing.assert_array_equal(np.sign(llr), np.sign(brute_force_llrs(problem, "maxlog")))


def test_infinite_priors_mean_known_bits():
    problem = draw("qpsk", 2, 2, 5)
    signs = 2.0 * problem.bits - 1
    llr = idd.detector("exhaustive", problem.constellation).detect(*problem.inputs, np.inf * signs)
    np.testing.assert_allclose(llr, brute_force_llrs(problem, "app", 500 * signs), atol=1e-6)


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"y": np.ones(2)}, r"y must have the shape \[batch, rx\]"),
        ({"h": np.ones((3, 3, 2))}, "h must have the shape"),
        ({"y": np.full((3, 2), np.nan)}, "y must be finite, with no NaN"),
        ({"h": np.full((3, 2, 2), np.inf)}, "h must be finite"),
        ({"no": 0.0}, "no must be positive"),
        ({"no": [1, -1, 1]}, "no must be positive"),
        ({"no": np.nan}, "no must be positive"),
        ({"no": [1, 1]}, "no must be a scalar"),
        ({"prior": np.zeros((3, 4))}, "prior must have the shape"),
        ({"prior": np.full((3, 2, 2), np.nan)}, "NaN"),
    ],
)
def test_bad_input(change, cause):
    inputs = {"y": np.ones((3, 2)), "h": np.ones((3, 2, 2)), "no": 1.0} | change
    with pytest.raises(ValueError, match=cause):
        idd.ListCSD(idd.Constellation.named("qpsk")).detect(**inputs)


def test_exhaustive_refuses_what_cannot_finish():
    problem = draw("qam64", 8, 8, 20)
    with pytest.raises(ValueError, match=r"64\^8"):
        idd.detector("exhaustive", problem.constellation).detect(*problem.inputs)
