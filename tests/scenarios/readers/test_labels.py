import numpy as np
import pytest
from scipy.io import savemat

from scenarios.build.parts import build_constellation

pytestmark = pytest.mark.filterwarnings("error::UserWarning")
LISTED = np.array([1.5 + 0.5j, -0.5 + 1.5j, -1.5 - 0.5j, 0.5 - 1.5j])
BITS = np.array([[0, 0], [0, 1], [1, 1], [1, 0]])
BY_LABEL = LISTED[[0, 1, 3, 2]].tolist()


def points(**keys):
    return build_constellation(keys | {"normalize": False}).points.tolist()


@pytest.fixture
def table(tmp_path):
    def write(header, row):
        rows = (
            row.format(n=n, a=a, b=b, value=2 * a + b, i=point.real, q=point.imag)
            for n, (point, (a, b)) in enumerate(zip(LISTED, BITS, strict=True))
        )
        (tmp_path / "p.csv").write_text("\n".join([header, *rows]))
        return tmp_path / "p.csv"

    return write


@pytest.mark.parametrize(
    ("header", "row"),
    [
        ("index,bits,I,Q", "{n},{a}{b},{i},{q}"),
        ("n,label,point", "{n},{value},{i}{q:+}j"),
        ("b1,b0,I,Q", "{a},{b},{i},{q}"),
        ("index,I,Q,b1,b0", "{n},{i},{q},{a},{b}"),
        ("", "{a} {b} {i} {q}"),
        ("bits;I;Q", "{a} {b};{i};{q}"),
        (",Q,I,bits", "{n},{q},{i},{a}{b}"),
        ("# label Q I", "{value} {q} {i}"),
        ("word,I,Q", "{value},{i},{q}"),
    ],
)
def test_label_columns(table, header, row):
    assert points(path=table(header, row)) == BY_LABEL


@pytest.mark.parametrize(
    ("header", "row"),
    [
        ("0,1", "{i},{q}"),
        (",0,1", "{n},{i},{q}"),
        ("0", "({i}{q:+}j)"),
        ("My points\n0,1", "{i},{q}"),
        ("# index I Q", "{i} {q}"),
        ("symbol", "{i}{q:+}j"),
        ("index,symbol", "{n},{i}{q:+}j"),
        (",Q,I", "{n},{q},{i}"),
        ("I,Q,note", "{i},{q},ring {a}"),
        ("I,Q,ring", "{i},{q},{a}"),
    ],
)
def test_tables_without_labels(table, header, row):
    assert points(path=table(header, row)) == LISTED.tolist()


def test_bit_columns_that_count_up_are_warned_of(table):
    path = table("b0,b1,I,Q", "{a},{b},{i},{q}")
    with pytest.warns(UserWarning, match="b0 is taken as the labels' most significant"):
        assert points(path=path) == BY_LABEL
    assert points(path=path, labels=["b1", "b0"]) == LISTED[[0, 3, 1, 2]].tolist()


def test_a_column_that_the_header_names_must_be_there(table):
    with pytest.raises(ValueError, match="names 4 columns, but the rows have 3"):
        points(path=table("index,bits,I,Q", "{n},{a}{b},{i},"))


def test_two_labellings_need_the_key(table):
    path = table("index,mine,I,Q", "{n},{value},{i},{q}")
    with pytest.raises(ValueError, match="name the right one with the key labels"):
        points(path=path)
    assert points(path=path, labels="mine") == BY_LABEL
    assert points(path=path, labels="index") == LISTED.tolist()
    with pytest.raises(ValueError, match="did you mean 'mine'"):
        points(path=path, labels="mines")


@pytest.mark.parametrize("labels", [BITS, BITS.T, [0, 1, 3, 2], [1.0, 2.0, 4.0, 3.0]])
def test_labels_in_an_array_of_their_own(tmp_path, labels):
    savemat(path := tmp_path / "p.mat", {"X": LISTED, "L": labels})
    assert points(path=path, labels="L") == BY_LABEL
    assert points(points=LISTED, labels=labels) == BY_LABEL
    with pytest.warns(UserWarning, match='set labels = "L"'):
        assert points(path=path, variable="X") == LISTED.tolist()


def test_labels_that_repeat_are_refused():
    with pytest.raises(ValueError, match="each of the 4 points its own"):
        points(points=LISTED, labels=["00", "01", "01", "10"])


def test_a_variable_for_a_file_without_names_is_warned_of(table, tmp_path):
    np.save(tmp_path / "p.npy", LISTED)
    for path in (tmp_path / "p.npy", table("", "{i} {q}")):
        with pytest.warns(UserWarning, match="variable = 'X' has no effect"):
            points(path=path, variable="X")
