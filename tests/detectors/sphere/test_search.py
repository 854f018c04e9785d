import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from oracles import assert_n_best, distances_of, draw, problems

import idd


@settings(max_examples=400)
@given(
    problems(sizes=(2, 3, 4, 8, 12, 16, 32, 37, 64, 300), top_snr=300),
    st.sampled_from([1, 2, 7, 16, 64, 300, 5000]),
)
def test_lists_equal_brute_force(problem, size):
    assert_n_best(idd.ListCSD(problem.constellation, size).search(*problem.inputs), problem, size)


@pytest.mark.parametrize("name", ["qam16", "qam64"])
@pytest.mark.parametrize("size", [1, 4, 5, 64])
def test_exact_ties(name, size):
    problem = draw(name, 2, 2, 10, batch=1)._replace(y=np.zeros((1, 2)), h=np.eye(2)[None])
    assert_n_best(idd.ListCSD(problem.constellation, size).search(*problem.inputs), problem, size)


@pytest.mark.parametrize("guide", [1e-30, 1e-6, 1e6])
def test_the_noise_variance_does_not_change_the_list(guide):
    problem = draw("apsk32", 3, 3, 12, batch=20)
    found = idd.ListCSD(problem.constellation, 20).search(problem.y, problem.h, guide)
    assert_n_best(found, problem, 20)


@pytest.mark.parametrize("scale", [1e-30, 1e30])
def test_the_scale_of_the_channel_does_not_matter(scale):
    problem = draw("apsk32", 2, 2, 12)
    csd = idd.ListCSD(problem.constellation, 9)
    scaled = csd.search(problem.y * scale, problem.h * scale, problem.no * scale**2)
    np.testing.assert_array_equal(scaled.symbols, csd.search(*problem.inputs).symbols)


@pytest.mark.parametrize("size", [16, 64])
@pytest.mark.parametrize(("scale", "far"), [(1, 1), (1e-18, 1), (1e18, 1), (1, 30)])
def test_points_that_floats_cannot_tell_apart(size, scale, far):
    rng = np.random.default_rng(0)
    twins = rng.normal(size=(size // 4, 1, 2)) + 1e-9 * rng.normal(size=(size // 4, 4, 2))
    points = scale * twins.view(complex).ravel()
    y = far * scale * rng.normal(size=(200, 2)).view(complex)
    csd = idd.ListCSD(idd.Constellation(points, normalize=False), 2)
    found = csd.search(y, np.ones((200, 1, 1)), 0.1 * scale**2)
    nearer = (2 * y * points.conj()).real - abs(points) ** 2
    np.testing.assert_array_equal(np.sort(found.symbols[..., 0]), np.sort(nearer.argsort()[:, -2:]))


def test_threads_do_not_change_the_lists():
    problem = draw("qam16", 4, 4, 9, batch=3000)
    csd = idd.ListCSD(problem.constellation, 16)
    with idd.limit_threads(1):
        alone = csd.search(*problem.inputs)
    with idd.limit_threads(3):
        np.testing.assert_array_equal(csd.search(*problem.inputs).symbols, alone.symbols)


@pytest.mark.parametrize("size", [1, 20, 700])
def test_the_node_budget_is_reported_and_leaves_a_whole_list(size):
    problem = draw("qam64", 10, 6, 20, batch=6)
    with pytest.warns(idd.TruncationWarning, match="6 searches"):
        found = idd.ListCSD(problem.constellation, size, max_nodes=500).search(*problem.inputs)
    assert found.truncated.all()
    assert found.nodes.max() < 500 + 64 + 10 * max(size, 64)
    assert all(len(np.unique(rows, axis=0)) == size for rows in found.symbols)
    np.testing.assert_allclose(found.distances, distances_of(problem, found.symbols))


def test_searches_that_are_not_flagged_are_exact():
    problem = draw("qam16", 3, 3, 6, batch=200)
    with pytest.warns(idd.TruncationWarning):
        found = idd.ListCSD(problem.constellation, 8, max_nodes=25).search(*problem.inputs)
    exact = ~found.truncated
    assert 20 < exact.sum() < 190
    kept = idd.SearchResult(found.symbols[exact], found.distances[exact], None, None)
    assert_n_best(kept, problem._replace(y=problem.y[exact], h=problem.h[exact]), 8)


def test_an_empty_batch():
    csd = idd.ListCSD(idd.Constellation.named("qpsk"), 3)
    inputs = np.zeros((0, 2)), np.zeros((0, 2, 2)), 1.0
    assert csd.search(*inputs).symbols.shape == (0, 3, 2)
    assert csd.detect(*inputs).shape == (0, 2, 2)
