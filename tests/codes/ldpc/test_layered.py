import numpy as np
import pytest
from scipy import sparse

import idd
from codes.ldpc.graph import MatrixCode

RULES = ["sum-product", "min-sum"]


@pytest.fixture(scope="module")
def code():
    return idd.code("ldpc5g", k=200, n=440)


def noisy(code, sigma, words):
    rng = np.random.default_rng(0)
    message = rng.integers(0, 2, (words, code.k))
    return message, 2 * (
        2.0 * code.encode(message) - 1 + sigma * rng.standard_normal((words, code.n))
    ) / sigma**2


def one_sweep(checks, llr, rule):
    """Layered message passing as the textbooks give it, in double precision."""
    posterior = -llr.copy()
    for row in checks:
        inputs = posterior[:, row.indices]
        for place, variable in enumerate(row.indices):
            others = np.delete(inputs, place, axis=1)
            size = np.maximum(0.85 * np.abs(others).min(axis=1) - 0.3, 0)
            exact = 2 * np.arctanh(np.tanh(others / 2).prod(axis=1))
            posterior[:, variable] += (
                exact if rule == "sum-product" else size * np.sign(others).prod(axis=1)
            )
    return -posterior - llr


@pytest.mark.parametrize("rule", RULES)
@pytest.mark.parametrize(
    ("columns", "density", "size"), [(30, 0.2, 2.0), (300, 0.9, 0.05), (200, 0.5, 9.0)]
)
def test_an_iteration_equals_the_textbook_rule(rule, columns, density, size):
    rng = np.random.default_rng(1)
    checks = sparse.csr_matrix((rng.random((8, columns)) < density) | (np.arange(columns) < 2))
    code = MatrixCode(checks, np.zeros(columns, bool))
    llr = size * rng.uniform(0.5, 1.5, (19, columns)) * rng.choice([-1, 1], (19, columns))
    decoded = idd.decoder(code, "layered", rule=rule, iterations=1).decode(llr)
    np.testing.assert_allclose(decoded.extrinsic, one_sweep(checks, llr, rule), atol=1e-3)


@pytest.mark.parametrize(("rule", "most"), [("sum-product", 1.05), ("min-sum", 1.8)])
@pytest.mark.slow
def test_errors_are_near_those_of_sionnas_decoder_at_twice_the_iterations(code, rule, most):
    """The factor 1.8 is about 0.25 dB here."""
    message, llr = noisy(code, 0.92, 1000)
    ours = idd.decoder(code, "layered", rule=rule, iterations=10).decode(llr)
    theirs = idd.decoder(code, iterations=20).decode(llr)
    errors = [(one.message != message).any(axis=1).sum() for one in (ours, theirs)]
    assert 50 < errors[0] <= most * errors[1]
    decided = llr + ours.extrinsic > 0
    np.testing.assert_array_equal(code.encode(ours.message)[ours.valid], decided[ours.valid])


@pytest.mark.parametrize("rule", RULES)
def test_a_word_does_not_depend_on_its_lane_and_state_follows_it(code, rule):
    _, llr = noisy(code, 0.85, 70)
    short, long = (idd.decoder(code, "layered", rule=rule, iterations=count) for count in (5, 7))
    first, whole = short.decode(llr), long.decode(llr)
    np.testing.assert_array_equal(short.decode(llr[::-1]).extrinsic[::-1], first.extrinsic)
    stay = ~first.valid
    assert 5 < stay.sum() < 65
    rest = idd.decoder(code, "layered", rule=rule, iterations=2).decode(
        llr[stay], first.state[stay]
    )
    np.testing.assert_allclose(rest.extrinsic, whole.extrinsic[stay], atol=0.01)


@pytest.mark.parametrize("rule", RULES)
def test_the_contract(code, rule):
    decoder = idd.decoder(code, "layered", rule=rule)
    idd.check_code(code, decoder)
    assert not decoder.decode(np.zeros((1, code.n))).valid[0]


def test_detectors_change_by_pass_and_a_restart_forgets():
    """The reference link at 11 dB, where MMSE-PIC alone loses 8 % and a plain list of 64 0.25 %."""
    rows = idd.run("fast", overrides={"sweep.max_frames": 4096}).rows
    assert rows[4]["bler"] > 0.04
    assert rows[-1]["bler"] <= 0.0025
