import itertools

import numpy as np
import pytest
from scipy.special import logsumexp

import idd
from idd_kernels.sionna_runtime import load_sionna


@pytest.mark.parametrize(
    "options",
    [
        {"constraint_length": 3},
        {"constraint_length": 7, "rate": "1/3", "terminate": False},
        {"polynomials": ["1011", "1101"], "recursive": True},
        {"rate": "3/4"},
        {"polynomials": [13, 15], "recursive": True, "rate": "2/3"},
    ],
)
def test_bcjr_equals_brute_force(options):
    code = idd.code("conv", k=8, **options)
    rng = np.random.default_rng(0)
    messages = np.array(list(itertools.product([0, 1], repeat=8)))
    words = code.encode(messages)
    llr = 4 * rng.standard_normal((5, code.n))
    prior = 2 * rng.standard_normal((5, 8))
    metric = (llr @ words.T + prior @ messages.T)[:, :, None]
    for rule, reduce in (("log-map", logsumexp), ("max-log", np.max)):
        ours = np.hstack(code.extrinsics(llr, prior, rule))
        one, zero = (
            reduce(np.where(np.c_[words, messages] == bit, metric, -np.inf), axis=1)
            for bit in (1, 0)
        )
        np.testing.assert_allclose(ours, one - zero - np.c_[llr, prior], atol=1e-9)


def test_a_length_that_sionnas_encoder_would_round_down():
    word = idd.code("conv", k=23, constraint_length=8).encode(np.eye(1, 23, 22))
    taps = ["".join(map(str, word[0, 44 + output :: 2])) for output in (0, 1)]
    assert taps == ["11100101", "10011111"]  # octal 345 and 237


@pytest.mark.slow
@pytest.mark.parametrize("inverse", [2, 3])
def test_turbo_equals_sionnas(inverse):
    fec = load_sionna()[1].fec
    rng = np.random.default_rng(0)
    code = idd.code("turbo", k=48, rate=f"1/{inverse}")
    encoder = fec.turbo.TurboEncoder(constraint_length=4, rate=1 / inverse, terminate=True)
    message = rng.integers(0, 2, (30, 48)).astype(np.float32)
    words = code.encode(message)
    np.testing.assert_array_equal(words, encoder(message))
    llr = (1.2 * (2.0 * words - 1) + 1.55 * rng.standard_normal(words.shape)).astype(np.float32)
    theirs = fec.turbo.TurboDecoder(encoder, num_iter=2, algorithm="log")(llr).numpy()
    assert (theirs != message).any()
    np.testing.assert_array_equal(idd.decoder(code, iterations=2).decode(llr).message, theirs)


def test_turbo_state_continues_the_iterations():
    code = idd.code("turbo", k=41, rate=0.5)
    llr = np.random.default_rng(0).standard_normal((3, code.n))
    once = idd.decoder(code, iterations=1)
    twice = idd.decoder(code, iterations=2).decode(llr)
    np.testing.assert_allclose(once.decode(llr, once.decode(llr).state).extrinsic, twice.extrinsic)
