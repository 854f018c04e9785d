import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from oracles import brute_force_llrs, draw, problems

import idd


@settings(max_examples=400)
@given(problems(), st.sampled_from([None, 2.0, 10.0, 400.0]), st.sampled_from([0.5, 4.0, np.inf]))
def test_equals_clipped_brute_force(problem, prior_scale, clip):
    prior = prior_scale and problem.prior(prior_scale)
    llr = idd.detector("single-tree", problem.constellation, clip=clip).detect(
        *problem.inputs, prior
    )
    expected = np.clip(brute_force_llrs(problem, "maxlog", prior), -clip, clip)
    np.testing.assert_allclose(llr, expected, 1e-8, 1e-7)


def test_the_clip_prunes_and_the_budget_is_reported():
    problem = draw("qam16", 6, 6, 25, batch=30)
    clipped = idd.detector("single-tree", problem.constellation, clip=1.0, max_nodes=100)
    assert (
        clipped.prepare(problem.y, problem.h, np.full(30, problem.no))(
            np.arange(30), 0.0 * problem.bits
        )[1]
        < 3
    )
    with pytest.warns(idd.TruncationWarning, match="[23][0-9] searches"):
        llr = idd.detector("single-tree", problem.constellation, max_nodes=100).detect(
            *problem.inputs
        )
    assert np.abs(llr).max() < 1e5
