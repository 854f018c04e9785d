import numpy as np
import pytest

import idd
from codes.interleavers import order_5g, random_order
from idd_kernels.sionna_runtime import load_sionna


def noisy(code, sigma, words=40, seed=0):
    rng = np.random.default_rng(seed)
    message = rng.integers(0, 2, (words, code.k))
    received = 2.0 * code.encode(message) - 1 + sigma * rng.standard_normal((words, code.n))
    return message, (2 * received / sigma**2).astype(np.float32)


@pytest.fixture(scope="module")
def code():
    return idd.code("ldpc5g", k=100, n=220)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("k", "n"),
    [
        (12, 60),
        (2000, 2106),
        *(pytest.param(*size, marks=pytest.mark.slow) for size in [(3830, 12500), (8448, 25344)]),
    ],
)
def test_the_corners_of_the_range_decode(k, n):
    code = idd.code("ldpc5g", k=k, n=n)
    message, llr = noisy(code, 0.1, words=2)
    decoded = idd.decoder(code).decode(llr)
    np.testing.assert_array_equal(decoded.message, message)


@pytest.mark.parametrize(
    ("k", "n", "graph"),
    [
        (292, 330, 2),
        (309, 350, 1),
        (3824, 7648, 2),
        (3825, 13000, 2),
        (3840, 13000, 2),  # a payload of 3824 and its CRC, between the rates 1/4 and 1/3
        (3840, 5000, 1),
        (3841, 7680, 1),
    ],
)
def test_the_base_graph_is_the_standards(k, n, graph):
    code = idd.code("ldpc5g", k=k, n=n)
    heaviest_check = code.graph.checks.getnnz(axis=1).max()  # 19 in graph 1 and 10 in graph 2
    assert (heaviest_check > 10) == (graph == 1)


def test_the_highest_rates_are_sionnas_words_without_its_print(capfd):
    message = np.random.default_rng(0).integers(0, 2, (2, 1900)).astype(np.float32)
    words = idd.code("ldpc5g", k=1900, n=2000).encode(message)
    assert capfd.readouterr().out == ""
    theirs = load_sionna()[1].fec.ldpc.LDPC5GEncoder(1900, 2000)
    np.testing.assert_array_equal(words, theirs(message))


def test_soft_output_equals_sionnas_5g_decoder(code):
    ldpc = load_sionna()[1].fec.ldpc
    theirs = ldpc.LDPC5GDecoder(
        ldpc.LDPC5GEncoder(100, 220), hard_out=False, return_infobits=False, num_iter=3, llr_max=500
    )
    _, llr = noisy(code, 0.9)
    ours = idd.decoder(code, iterations=3).decode(llr)
    np.testing.assert_allclose(ours.extrinsic + llr, theirs(llr), atol=0.02)


def test_state_continues_the_iterations_and_holds_no_channel_llrs(code):
    _, llr = noisy(code, 0.9)
    once = idd.decoder(code, iterations=1)
    twice = idd.decoder(code, iterations=2).decode(llr)
    continued = once.decode(llr, once.decode(llr).state)
    np.testing.assert_allclose(continued.extrinsic, twice.extrinsic, atol=1e-3)
    after_silence = once.decode(llr, once.decode(0 * llr).state)
    np.testing.assert_allclose(after_silence.extrinsic, once.decode(llr).extrinsic, atol=1e-3)


@pytest.mark.slow
@pytest.mark.parametrize("rule", ["sum-product", "min-sum"])
def test_strong_input_gives_extrinsics_of_the_right_sign(code, rule):
    _, llr = noisy(code, 0.01)
    assert (idd.decoder(code, rule=rule).decode(llr).extrinsic * llr > 0).all()


def test_valid_means_a_codeword(code):
    message, llr = noisy(code, 0.9, words=200)
    llr[0] = 0
    decoded = idd.decoder(code).decode(llr)
    assert not decoded.valid[0]
    assert 20 < decoded.valid.sum() < 190
    np.testing.assert_array_equal(decoded.message[decoded.valid], message[decoded.valid])


def test_interleavers_equal_sionnas():
    fec = load_sionna()[1].fec
    values = np.arange(24, dtype=np.float32)[None]
    assert (
        random_order(24, 7).tolist()
        == fec.interleaving.RandomInterleaver(7)(values).numpy()[0].tolist()
    )
    assert order_5g(120, 4).tolist() == fec.ldpc.LDPC5GEncoder(60, 120, 4).out_int.tolist()


@pytest.mark.parametrize(
    ("k", "n"),
    [(12, 60), (200, 300), (600, 1500), (1152, 2304), (3830, 13_000), (1000, 1100), (4500, 13_500)]
    + [(22 * z - 3, 27 * z) for z in (32, 48, 40, 28, 36, 44, 26, 208, 30)],
)
def test_our_encoder_and_graph_are_sionnas_bit_for_bit(k, n):
    """Both base graphs, and for the first all eight sets of shifts."""
    code = idd.code("ldpc5g", k=k, n=n)
    theirs = load_sionna()[1].fec.ldpc.LDPC5GEncoder(k, n, bg=f"bg{code.base_graph}")
    message = np.random.default_rng(0).integers(0, 2, (3, k), np.uint8)
    np.testing.assert_array_equal(code.encode(message), theirs(message.astype(np.float32)))
    rows = code.graph.checks.shape[0]
    expected = theirs.pcm[:rows][:, np.r_[:k, theirs.k_ldpc : theirs.k_ldpc + rows]]
    np.testing.assert_array_equal(code.graph.checks.indices, expected.indices)
    np.testing.assert_array_equal(code.graph.checks.indptr, expected.indptr)
