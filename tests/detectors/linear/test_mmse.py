import numpy as np
import pytest
from oracles import brute_force_llrs, draw

import idd
from idd_kernels.sionna_runtime import load_sionna


@pytest.mark.parametrize("rule", ["app", "maxlog"])
@pytest.mark.parametrize(
    ("name", "tx", "rx", "snr_db"),
    [("qam16", 4, 4, 10), ("apsk32", 2, 5, 22), ("bpsk", 3, 2, -5), ("qpsk", 2, 70, 0)],
)
def test_equal_sionnas(name, tx, rx, snr_db, rule):
    problem, phy = draw(name, tx, rx, snr_db), load_sionna()[1]
    points, prior = problem.constellation, problem.prior()
    theirs = phy.mapping.Constellation(
        "custom", points.bits_per_symbol, points=points.points, precision="double"
    )
    options = {"constellation": theirs, "precision": "double"}
    inputs = problem.y, problem.h, np.tile(problem.no * np.eye(rx, dtype=complex), (11, 1, 1))
    expected = phy.mimo.MMSEPICDetector("bit", rule, **options)(*inputs, prior)
    ours = idd.detector("mmse-pic", points, llr=rule).detect(*problem.inputs, prior)
    np.testing.assert_allclose(ours, expected, 1e-8, 1e-8)
    expected = phy.mimo.LinearDetector("lmmse", "bit", rule, **options)(*inputs)
    ours = idd.detector("lmmse", points, llr=rule).detect(*problem.inputs, prior)
    np.testing.assert_allclose(ours, expected, 1e-8, 1e-8)


@pytest.mark.parametrize("snr_db", [0, 50])
def test_with_known_neighbours_cancellation_is_exact(snr_db):
    problem = draw("qpsk", 3, 2, snr_db)
    prior = 1e7 * (2.0 * problem.bits - 1)
    prior[:, 0] = 0
    llr = idd.detector("mmse-pic", problem.constellation).detect(*problem.inputs, prior)
    np.testing.assert_allclose(llr[:, 0], brute_force_llrs(problem, "app", prior)[:, 0], 1e-6, 1e-6)


@pytest.mark.parametrize("defect", ["repeated", "dead", "rank one", "zero"])
@pytest.mark.parametrize("snr_db", [-30, 300])
def test_singular_channels_stay_finite(defect, snr_db):
    problem = draw("qam16", 3, 3, snr_db, defect=defect)
    llr = idd.detector("mmse-pic", problem.constellation).detect(*problem.inputs, problem.prior())
    assert np.abs(llr).max() < 1e20
    if defect in ("dead", "zero"):
        np.testing.assert_allclose(llr[:, 0], 0, atol=1e-9)


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["lmmse", "mmse-pic"])
def test_sionnas_kinds_equal_ours_on_points_of_any_mean_and_energy(kind):
    points = idd.Constellation(3 * idd.Constellation.named("qam16").points + 2, normalize=False)
    problem = draw(points, 3, 3, 2, batch=50)
    ours, theirs = (idd.detector(name, points) for name in (kind, f"sionna-{kind}"))
    np.testing.assert_allclose(
        theirs.detect(*problem.inputs), ours.detect(*problem.inputs), 0.01, 0.01
    )


@pytest.mark.parametrize(("kind", "top_db"), [("sionna-lmmse", 50), ("sionna-mmse-pic", 40)])
def test_where_sionnas_llrs_stop_growing(kind, top_db):
    """BPSK at y = 1 has the LLR -4 / no."""
    detector = idd.detector(kind, idd.Constellation.named("bpsk"))
    llr = detector.detect(np.ones((2, 1)), np.ones((2, 1, 1)), [1e-3, 1e-9]).ravel()
    assert llr == pytest.approx([-4e3, -4 * 10 ** (top_db / 10)], rel=0.05)
