import gzip
import json

import numpy as np
import pytest
from matrices import alist, gallager, lifted, save_v73
from scipy import sparse
from scipy.io import mmwrite, savemat

import idd

pytestmark = pytest.mark.filterwarnings("error::UserWarning")
BASE = np.array([[4, -1, 2, 0, -1, -1], [-1, 3, 1, 0, 0, -1], [2, 4, -1, -1, 0, 0]])
H = lifted(BASE, 5)
PLACES = [(i, j, BASE[i, j]) for i, j in np.argwhere(BASE >= 0)]


def table(rows, separator=",", zero="-1", form="{}"):
    cells = ([zero if cell == -1 else form.format(cell) for cell in row] for row in rows)
    return "".join(separator.join(row) + "\n" for row in cells)


@pytest.fixture
def load(tmp_path):
    def load(text, name="h.txt", **keys):
        (tmp_path / name).write_bytes(text if isinstance(text, bytes) else text.encode())
        return idd.code("ldpc", path=tmp_path / name, **keys)

    return load


def assert_is(code, matrix):
    np.testing.assert_array_equal(code.graph.checks.toarray(), matrix)


def without(text, *places):
    return "".join(line for i, line in enumerate(text.splitlines(True)) if i not in places)


@pytest.mark.parametrize("padded", [True, False])
@pytest.mark.parametrize("rows_first", [True, False])
def test_alists(load, padded, rows_first):
    listed = H.T if rows_first else H
    whole = alist(listed, padded)
    repeats = range(4 + listed.shape[1], 99)
    for dropped in ([], [2, 3], repeats, [2, 3, *repeats]):
        assert_is(code := load(without(whole, *dropped)), H)
        assert code.revision == 1 + rows_first
    assert_is(load(gzip.compress(whole.encode()), "h.alist.gz"), H)


def test_an_alist_that_gives_a_code_in_either_order(load):
    matrix = gallager(24)
    with pytest.warns(UserWarning, match="set transpose = true to confirm"):
        assert_is(load(alist(matrix.T)), matrix)
    assert_is(load(alist(matrix.T), transpose=True), matrix)
    assert_is(load(alist(matrix.T), transpose=False), matrix.T)


@pytest.mark.parametrize(
    "text",
    [
        table(H, " "),
        table(H, ""),
        table(H, form="{:.18e}"),
        "30 15\n" + table(H, " "),
        table([["", *range(30)], *np.c_[range(15), H]]),
        "H = [" + table(H, " ").replace("\n", ";\n") + "];",
        str(H),
    ],
)
def test_h_itself_as_text(load, text):
    assert_is(load(text), H)


def test_a_lifting_beside_h_itself_is_not_applied(load):
    with pytest.warns(UserWarning, match="taken as H itself"):
        assert_is(code := load(table(H), lifting=2), H)
    assert code.revision == 2
    assert_is(load("0 1 1\n", lifting=2, shifts="plain"), lifted([[0, 1, 1]], 2))


@pytest.mark.parametrize(
    ("name", "save"),
    [
        ("h.npy", lambda path: np.save(path, H.astype(bool))),
        ("h.npz", lambda path: np.savez(path, H=H, rate=0.5)),
        ("h.npz", lambda path: sparse.save_npz(path, sparse.csc_matrix(H))),
        ("h.npz", lambda path: sparse.save_npz(path, sparse.coo_array(H))),
        ("h.mat", lambda path: savemat(path, {"H": H.astype(float), "name": "mine"})),
        ("h.mat", lambda path: savemat(path, {"H": sparse.csc_matrix(H.astype(bool))})),
        ("h.mat", lambda path: save_v73(path, H=H)),
        ("h.mat", lambda path: save_v73(path, H=sparse.csc_matrix(H))),
        ("h.mtx", lambda path: mmwrite(path, sparse.coo_matrix(H))),
    ],
)
def test_h_itself_as_an_array_file(tmp_path, name, save):
    save(tmp_path / name)
    assert_is(idd.code("ldpc", path=tmp_path / name), H)


def scenario(matrix):
    return idd.Scenario(code={"kind": "ldpc", "matrix": matrix}, sweep={"snr_db": 1})


def test_an_array_from_python_resolves_to_plain_data_whatever_its_type():
    stored = json.loads(json.dumps(idd.load_scenario(scenario(H)).model_dump()))
    assert_is(idd.code(**stored["code"]), H)
    for matrix in (H.tolist(), H.astype(bool), sparse.csr_matrix(H), sparse.coo_array(H * 1.0)):
        assert_is(idd.code("ldpc", matrix=matrix), H)
        assert idd.load_scenario(scenario(matrix)).code.model_dump() == stored["code"]
    assert_is(idd.code("ldpc", matrix=H.T, transpose=True), H)
    assert_is(idd.code("ldpc", matrix=np.where(BASE < 0, np.nan, BASE), lifting=5), H)


def test_a_large_array_never_becomes_lists():
    assert scenario(H).code.options["matrix"] is H
    eye = sparse.eye(30_000)  # 14 GB if it were dense
    assert idd.code("ldpc", matrix=sparse.hstack([eye, eye])).k == 30_000


BY_SET = [(i, j, 9, 9, shift + 10, 9, 9, 9, 9, 9) for i, j, shift in PLACES]


@pytest.mark.parametrize(
    ("text", "keys", "revision"),
    [
        (table(BASE), {}, 1),
        (table(BASE).replace("\n", ",\n"), {}, 1),
        (table(BASE).replace("\n", ";\n"), {}, 1),
        (table(BASE, "\t").replace("\t0", "\t\t0"), {}, 1),
        (table(BASE, " ", "NaN"), {}, 1),
        (table(BASE, " ", "\u2013"), {}, 1),
        (table(BASE, " ", "-1.0e+00", "{:.18e}"), {}, 1),
        ("V1,V2,V3,V4,V5,V6\n" + table(BASE), {}, 1),
        ("P = [" + table(BASE, " ").replace("\n", "; ") + "];", {}, 1),
        ("P = [ ...\n" + table(BASE).replace(",0,", ", ...\n0,") + "]", {}, 1),
        (repr(BASE), {}, 1),
        (json.dumps(BASE.tolist(), indent=1), {}, 1),
        (table(BASE, ",", ""), {}, 2),
        (table(BASE, ";", ""), {}, 2),
        (table(BASE, "\t", ""), {}, 2),
        (table(BASE, ";", "-1,0", "{},0"), {}, 2),
        ("row,A,B,C,D,E,F\n" + table(np.c_[[1, 2, 3], BASE]), {}, 2),
        ("A,B,C,D,E,F,row\n" + table(np.c_[BASE, [1, 2, 3]]), {}, 2),
        (",0,1,2,3,4,5\n" + table(np.c_[[0, 1, 2], BASE]), {}, 2),
        (table(np.c_[[0, 1, 2], BASE]), {"row_numbers": True}, 2),
        ("0,1,2,3,4,5\n" + table(BASE), {"column_numbers": True}, 2),
        ("row,column,shift\n" + table(PLACES), {}, 2),
        ("col,row,shift\n" + table([(j, i, shift) for i, j, shift in PLACES]), {}, 2),
        (table([(i + 1, j + 1, shift) for i, j, shift in PLACES], " "), {}, 2),
        (table(BY_SET, "\t").replace("\n0\t", "\n\t"), {"shifts": "modulo"}, 2),
        (table(np.where(BASE < 0, -1, BASE + 35)), {"shifts": "modulo"}, 1),
        (table(np.where(BASE < 0, -1, BASE * 20 + 15)), {"shifts": "scaled"}, 1),
        ("6 3 10\n" + table(np.where(BASE < 0, -1, BASE * 2 + 1)), {"shifts": "scaled"}, 1),
        ("6,3,5,,,\n" + table(BASE, ",", ""), {}, 1),
    ],
)
def test_base_matrices(load, text, keys, revision):
    assert_is(code := load(text, lifting=5, **keys), H)
    assert code.revision == revision


def test_shifts_that_happen_to_count_can_be_kept(load):
    base = [[0, 1, 2, 3], [1, 0, -1, 0], [2, -1, 0, 0]]
    code = load(table(base), lifting=5, row_numbers=False, column_numbers=False)
    assert_is(code, lifted(base, 5))


def test_three_columns_under_their_size_and_a_lifting(load):
    assert_is(load("3 1 5\n1 2 0\n", lifting=5), lifted([[1, 2, 0]], 5))


@pytest.mark.parametrize(
    ("text", "keys", "cause"),
    [
        ("0,1,2,3,4,5\n" + table(BASE), {"lifting": 7}, "line 1: .* column_numbers = true"),
        (table(np.c_[[0, 1, 2], BASE]), {"lifting": 5}, "row_numbers = true"),
        ("#N/A" + table(BASE)[1:], {"lifting": 5}, "line 1: a cell holds '#N/A'"),
        (table(BASE).replace(",0\n", ",#REF!\n"), {"lifting": 5}, "line 3: a cell holds"),
        (table(BASE).replace("3", ""), {"lifting": 5}, "line 2: a cell is empty"),
        ("four,-1,0\n1,0,-1\n", {"lifting": 5}, "line 1: .* damaged number"),
        (table(BASE).replace("3", "2.5"), {"lifting": 5}, "'2.5' is not a whole number"),
        ("row,A,B\n-,-,-\n0,1,0\n", {"lifting": 5}, "line 2: .* does not count"),
        ("row,column,shift\n,0,3\n" + table(PLACES), {"lifting": 5}, "line 2: .* one missing"),
        ("i,j,V\nabout 0,1,3\n" + table(PLACES), {"lifting": 5}, "line 2: .* damaged"),
        ("1\t2\t0\n\t3\t4\t0\n", {"lifting": 5}, "line 2: expected 3 numbers"),
        ("[" + table(BASE), {"lifting": 5}, "closing bracket"),
        ("6 3 4\n" + table(BASE), {}, 'line 2: .* shifts = "modulo" .* "scaled"'),
        (table(BASE * abs(BASE) ** 3), {"lifting": 5, "shifts": "scaled"}, "set scaled_from"),
        (table(BASE), {}, "needs the key lifting"),
        ("0 9 4 17\n1 3 12 8\n2 5\n3 11\n", {}, "DVB-S2 address table"),
        (table(H.T), {}, "set transpose = true"),
        (alist(H), {"shifts": "modulo"}, "does not apply to an alist"),
        (gzip.compress(alist(H).encode())[:-9], {}, "gzip file is damaged"),
    ],
    ids=lambda value: "" if isinstance(value, str | bytes) else None,
)
def test_what_is_open_or_damaged_is_refused(load, text, keys, cause):
    with pytest.raises(ValueError, match=cause):
        load(text, **keys)


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"matrix": BASE}, "only 0 and 1 .* needs the key lifting"),
        ({"matrix": sparse.csr_matrix(2 * H)}, "only 0 and 1"),
        ({"matrix": [[1, 1], [1]]}, "one length"),
        ({"matrix": "h.alist"}, "under the key path"),
        ({"matrix": H, "path": "h.alist"}, "exactly one of path and matrix"),
    ],
)
def test_bad_arrays(keys, cause):
    with pytest.raises(ValueError, match=cause):
        idd.code("ldpc", **keys)


def test_doubts_that_are_warned_of(load):
    with pytest.warns(UserWarning, match="variable = 'H' has no effect"):
        load(alist(H), variable="H")
    with pytest.warns(UserWarning, match="marks the blocks that are sent"):
        load(table(BASE) + "1,1,1,1,1,0\n", lifting=5)


@pytest.mark.parametrize(("header", "separator"), [("6 3", " "), ("3 6", " "), ("6,3,,,,", ",")])
def test_a_base_matrix_under_its_two_sizes(load, header, separator):
    assert_is(load(f"{header}\n{table(BASE, separator)}", lifting=5), H)


def test_two_sizes_show_that_a_row_is_missing(load):
    with pytest.raises(ValueError, match="6 by 3, but 2 rows of 6 follow"):
        load("6 3\n" + table(BASE[:2], " "), lifting=5)
