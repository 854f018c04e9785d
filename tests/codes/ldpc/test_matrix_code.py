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


def test_a_long_staircase_code_stays_sparse_and_systematic():
    rng, m = np.random.default_rng(0), 32400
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
