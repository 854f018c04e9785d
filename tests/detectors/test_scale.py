import numpy as np
import pytest
from oracles import brute_force_llrs, draw

import idd


@pytest.mark.parametrize("scale", [1e-18, 3e4, 1e18])
@pytest.mark.parametrize(
    ("kind", "keys", "rule"),
    [
        ("exhaustive", {}, "app"),
        ("single-tree", {}, "maxlog"),
        ("list-csd", {"list_size": 256}, "app"),
    ],
)
def test_exact_llrs_do_not_depend_on_the_unit_of_the_points(kind, keys, rule, scale):
    problem = draw("qam16", 2, 2, 12)
    points = idd.Constellation(problem.constellation.points * scale, normalize=False)
    found = idd.detector(kind, points, **keys).detect(
        problem.y * scale, problem.h, problem.no * scale**2
    )
    np.testing.assert_allclose(found, brute_force_llrs(problem, rule), atol=1e-9)
