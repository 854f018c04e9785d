import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from matrices import alist, gallager, rank
from scipy import sparse

import idd
from codes.ldpc.graph import MatrixCode


@given(st.integers(0, 10**6), st.integers(2, 30), st.integers(1, 40), st.floats(0.05, 0.6))
def test_any_matrix_encodes(seed, rows, spare, density):
    rng = np.random.default_rng(seed)
    matrix = (rng.random((rows, rows + spare)) < density).astype(int)
    matrix[0, 0] = 1
    matrix = np.vstack([matrix, matrix[0] ^ matrix[1]])
    code = MatrixCode(sparse.csr_matrix(matrix), np.zeros(rows + spare, bool))
    assert code.k == code.n - rank(matrix)
    message = rng.integers(0, 2, (9, code.k))
    words = code.encode(message)
    assert not (words @ matrix.T % 2).any()
    np.testing.assert_array_equal(words[:, code.graph.message], message)
    if rank(matrix[:, code.k :]) == code.n - code.k:
        np.testing.assert_array_equal(words[:, : code.k], message)


@pytest.mark.parametrize("puncture", [[], [0], [23]])
def test_an_invertible_parity_part_leaves_the_message_first(puncture):
    rng = np.random.default_rng(1)
    lower, upper = (np.tril(rng.random((12, 12)) < 0.3, -1) + np.eye(12, dtype=int) for _ in "lu")
    matrix = np.c_[np.eye(12, dtype=int), lower @ upper.T % 2]  # the easy pivots are on the left
    code = idd.code("ldpc", matrix=matrix, puncture=puncture)
    assert (code.graph.message.tolist(), code.revision) == (list(range(12)), 2)
    assert idd.code("ldpc", matrix=np.fliplr(matrix)).revision == 1


@pytest.mark.parametrize("kind", ["sionna", "layered"])
def test_a_bit_in_no_check_is_decided_by_the_channel(kind):
    code = idd.code("ldpc", matrix=[[1, 0, 1, 1, 0, 0], [1, 0, 1, 0, 1, 0]])
    message = np.array([[0, 1, 1, 1], [1, 0, 1, 0]])
    decoded = idd.decoder(code, kind).decode(8.0 * code.encode(message) - 4)
    np.testing.assert_array_equal(decoded.message, message)
    np.testing.assert_allclose(decoded.extrinsic[:, [1, 5]], 0, atol=1e-6)
    assert decoded.valid.all()


@pytest.mark.filterwarnings("error")
def test_the_corrections_of_min_sum_are_warned_of_beside_sum_product():
    code = idd.code("ldpc", matrix=gallager())
    idd.decoder(code, "layered", scale=0.85, offset=0.3)
    idd.decoder(code, "layered", rule="min-sum", scale=0.7)
    with pytest.warns(UserWarning, match="offset has no effect"):
        idd.decoder(code, "layered", offset=0.5)


def test_a_long_staircase_code_stays_sparse_and_systematic():
    rng = np.random.default_rng(0)
    m = 32400
    rows = (rng.integers(m, size=m) + np.array([[0], [7], [5000]])) % m
    left = sparse.csr_matrix((np.ones(3 * m), (rows.ravel(), np.tile(np.arange(m), 3))), (m, m))
    matrix = sparse.hstack([left, sparse.eye(m) + sparse.eye(m, k=-1)]).tocsr()
    code = MatrixCode(matrix, np.zeros(2 * m, bool))
    message = rng.integers(0, 2, (2, m))
    words = code.encode(message)
    assert not (matrix @ words.T % 2).any()
    np.testing.assert_array_equal(words[:, :m], message)


def test_punctured_columns_are_not_sent_and_are_recovered(tmp_path):
    (tmp_path / "h.alist").write_text(alist(gallager()))
    code = idd.code("ldpc", path=tmp_path / "h.alist", puncture=[0, 50])
    assert (code.k, code.n) == (96 - rank(gallager()), 94)
    idd.check_code(code)


def test_a_code_that_message_passing_cannot_decode_is_warned_of():
    with pytest.warns(UserWarning, match="even without noise"):
        idd.code("ldpc5g", k=100, n=106).graph  # noqa: B018
