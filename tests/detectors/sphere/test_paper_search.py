import itertools

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from oracles import assert_n_best, complex_normal, draw, problems

import idd
from detectors.sphere.paper.givens import move_to_root, triangularise
from detectors.sphere.paper.variants import VARIANTS
from idd_kernels.compiling import kernel


def search(problem, variant, size=1, **options):
    return idd.ListCSD(problem.constellation, size, variant=variant, **options).search(
        *problem.inputs
    )


@settings(max_examples=150)
@given(problems(sizes=(2, 3, 4, 12, 16, 37), top_snr=300), st.sampled_from([1, 3, 20, 300]))
def test_every_variant_equals_brute_force(problem, size):
    for variant in VARIANTS:
        assert_n_best(search(problem, variant, size), problem, size)


@pytest.mark.parametrize("size", [1, 20])
def test_variants_agree_on_8x8_star64(size):
    problem = draw("star64", 8, 8, 24, batch=40)
    tuned = search(problem, "tuned", size)
    assert tuned.flops is None
    for variant in VARIANTS:
        np.testing.assert_array_equal(search(problem, variant, size).symbols, tuned.symbols)


def test_llrs_do_not_depend_on_the_variant():
    problem = draw("qam16", 3, 3, 10)
    tuned, counted = (
        idd.ListCSD(problem.constellation, 10, clip=6.0, variant=name).detect(
            *problem.inputs, problem.prior()
        )
        for name in ("tuned", "pac-star-ccsd")
    )
    np.testing.assert_allclose(counted, tuned, atol=1e-9)


@pytest.mark.parametrize(
    ("variant", "flops", "sphere_tests", "circular_tests"),
    [("sd", 42, 4, 0), ("se-sd", 42, 4, 0), ("csd", 52, 2, 6), ("c-csd", 52, 2, 6)],
)
def test_a_case_worked_out_by_hand(variant, flops, sphere_tests, circular_tests):
    """BPSK, h = I, y = (0.9, -0.8), no = 0.1. The first radius is 0.664.

    At each level one point is inside, so there are 2 nodes. SD tests both points on both levels,
    4 x 9, and forms one b, 6: 42. CSD pays 2 x 2 x 6 for circular tests, 2 x 9 and 6, and after the
    leaf a new threshold and one comparison on each level, 4: 52.
    """
    csd = idd.ListCSD(idd.Constellation.named("bpsk"), 1, variant=variant)
    found = csd.search([[0.9, -0.8]], [np.eye(2)], 0.1)
    assert found.symbols.tolist() == [[[0, 1]]]
    counted = found.flops, found.sphere_tests, found.circular_tests, found.nodes, found.restarts
    assert np.ravel(counted).tolist() == [flops, sphere_tests, circular_tests, 2, 0]


def stream_order(variant, h, y, points):
    """Eqs. 8 to 11 in NumPy: the streams from the leaves to the root."""
    pinv = np.linalg.pinv(h)
    delta = (np.abs(pinv) ** 2).sum(axis=1)
    metric = np.abs((pinv @ y)[:, None] - points) ** 2 / delta[:, None]
    potential = (metric > metric.min(axis=1).max()).sum(axis=1)
    by_delta = list(np.argsort(-delta))
    by_potential = sorted(by_delta, key=lambda stream: potential[stream])
    orders = {"pinv-sesd": by_delta, "pinv-ccsd": by_delta, "pac-ccsd": by_potential}
    orders["pac-star-ccsd"] = sorted(by_delta, key=lambda stream: stream == by_potential[-1])
    return orders.get(variant, list(range(len(delta)))), metric


@pytest.mark.parametrize("variant", VARIANTS)
def test_counters_equal_equations_17_and_18_at_a_fixed_radius(variant):
    problem = draw("psk8", 4, 5, 10, batch=25)
    points = problem.constellation.points
    radius = idd.first_radius(4, problem.no)
    n = 4
    counted = idd.count_at_radius(problem.constellation, problem.y, problem.h, radius, variant)
    for index, (y, h) in enumerate(zip(problem.y, problem.h, strict=True)):
        order, metric = stream_order(variant, h, y, points)
        q, r = np.linalg.qr(h[:, order])
        z = q.conj().T @ y
        sphere = []
        for k in range(n):
            tails = np.array(list(itertools.product(points, repeat=n - k)))
            sphere.append(((np.abs(z[k:] - tails @ r[k:, k:].T) ** 2).sum(axis=1) < radius).sum())
        screened = VARIANTS[variant].prescreen
        circle = (metric[order] <= radius).sum(axis=1) if screened else None
        parents = np.r_[sphere[1:], 1]
        children = circle if screened else 8
        expected = (48 * screened + (6 * np.arange(n)[::-1] + 9 * children) * parents).sum()
        assert counted["flops"][index] == expected == idd.flops_at_radius(8, sphere, circle)
        assert counted["nodes"][index] == sum(sphere)
        assert counted["sphere_tests"][index] == (children * parents).sum()


@kernel
def all_roots(factors, n):
    first = sum(triangularise(factors[-1], n))
    derived = 0
    for root in range(n - 1):
        derived += sum(move_to_root(factors[root], factors[-1], n, root))
    return first, derived


@pytest.mark.parametrize(("m", "n"), [(2, 2), (4, 4), (7, 4), (10, 10)])
def test_derived_factors_equal_a_fresh_qr_at_under_twice_the_cost(m, n):
    h = complex_normal(np.random.default_rng(0), m, n)
    factors = np.tile(np.c_[h, np.eye(m)], (n, 1, 1))
    first, derived = all_roots(factors, n)
    assert 0 < derived < first
    for root in range(n):
        q, r = np.linalg.qr(h[:, [*range(root), *range(root + 1, n), root]])
        signs = np.sign(np.diag(r).real)[:, None]
        np.testing.assert_allclose(factors[root, :n], signs * np.c_[r, q.conj().T], atol=1e-12)


def test_channel_work_is_done_once_while_the_channel_stays():
    problem = draw("qam16", 4, 4, 15, batch=120)
    problem = problem._replace(h=problem.h[np.arange(120) // 50])
    found = search(problem, "pac-star-ccsd")
    plain = search(problem, "pinv-sesd")
    assert np.flatnonzero(found.channel_flops).tolist() == [0, 50, 100]
    assert plain.qr_flops[0] < found.qr_flops[0] < 2 * plain.qr_flops[0]
    np.testing.assert_array_equal(found.symbols, search(problem, "tuned").symbols)


def test_one_search_in_a_hundred_restarts():
    restarts = search(draw("qpsk", 4, 6, 40, batch=20_000), "csd").restarts
    assert (restarts > 0).mean() == pytest.approx(0.01, abs=0.0025)  # 3.5 standard errors


def test_statistical_pruning_saves_work_and_is_inexact():
    problem = draw("qam16", 6, 6, 14, batch=1000)
    exact = search(problem, "c-csd")
    pruned = search(problem, "c-csd", inexact_pruning=0.2)
    assert pruned.flops.sum() < 0.8 * exact.flops.sum()
    assert 0 < (pruned.distances > exact.distances).mean() < 0.3


def test_the_node_budget():
    with pytest.warns(idd.TruncationWarning):
        found = search(draw("qam64", 6, 6, 10), "sd", 30, max_nodes=20)
    assert found.truncated.all()
    assert all(len(np.unique(rows, axis=0)) == 30 for rows in found.symbols)


def test_llrs_of_37_points_are_refused():
    problem = draw(idd.Constellation(np.exp(1j * np.arange(37))), 2, 2, 10)
    with pytest.raises(ValueError, match=r"power of two \(got 37"):
        idd.ListCSD(problem.constellation).detect(*problem.inputs)
