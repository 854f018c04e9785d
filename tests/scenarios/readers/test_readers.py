import gzip
import io
import re

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from matrices import alist
from scipy.io import savemat

import idd
from scenarios.readers.parity.files import read_matrix
from scenarios.readers.parity.matrix import Keys
from scenarios.readers.points import read_points

MATRIX = np.array([[1, 0, 1, 0, 0, 0], [0, 1, 0, 1, 1, 0], [0, 0, 1, 1, 0, 1]])
BASE = "3 2 3\n1 -1 0\n0 2 -1\n1 1 0\n"
POINTS = [0.5 + 1j, -0.5 + 1j, 1.25 - 1j, -2 - 0.25j]
COLUMNS = "0.5 1\n-0.5 1\n1.25 -1\n-2 -0.25\n"
SCENARIO = '[link]\nconstellation = "qpsk"\ncoherence = "frame"\n[code]\nkind = "ldpc5g"\nk = 60\nn = 120\n[[receiver]]\nname = "1"\ndetector = { kind = "list-csd", llr = "maxlog" }\n[sweep]\nsnr_db = [1.5]\n'  # noqa: E501
SAVED = {
    "plain": str.encode,
    "gzip": lambda text: gzip.compress(text.encode()),
    "marked": lambda text: text.encode("utf-8-sig"),
    "utf-16": lambda text: text.encode("utf-16"),
    "utf-16 unmarked": lambda text: text.encode("utf-16-be"),
    "crlf": lambda text: text.replace("\n", "\r\n").encode(),
    "cr": lambda text: text.replace("\n", "\r").encode(),
    "comments": lambda text: ("# d\xe9but\n" + text.replace("\n", " # x\n#\n")).encode("latin-1"),
    "blank lines": lambda text: ("\n" + text.replace("\n", "  \n\n").rstrip()).encode(),
    "tabs": lambda text: text.replace(" ", "\t").encode(),
    "upper case": lambda text: text.upper().encode(),
    "title": lambda text: ("16 things of mine, rate 1/2\n" + text).encode(),
}


@pytest.fixture(scope="module")
def write(tmp_path_factory):
    folder = tmp_path_factory.mktemp("files")

    def write(name, content):
        (folder / name).write_bytes(content if isinstance(content, bytes) else content.encode())
        return folder / name

    return write


@pytest.mark.parametrize("save", SAVED.values(), ids=SAVED)
def test_files_read_the_same_however_they_were_saved(write, save):
    for padded in (True, False):
        matrix = read_matrix(write("h.alist", save(alist(MATRIX, padded))))
        np.testing.assert_array_equal(matrix.checks.toarray(), MATRIX)
    matrix = read_matrix(write("h.txt", save(BASE)))
    eye = np.eye(3)
    expected = np.block([[np.roll(eye, 1, 1), 0 * eye, eye], [eye, np.roll(eye, 2, 1), 0 * eye]])
    np.testing.assert_array_equal(matrix.checks.toarray(), expected)
    assert matrix.punctured.tolist() == [False] * 6 + [True] * 3
    assert read_points(write("p.mod", save(COLUMNS))).tolist() == POINTS
    plain = idd.load_scenario(write("s.toml", SCENARIO))
    assert idd.load_scenario(write("s.toml", save(SCENARIO))) == plain


def test_a_bare_base_matrix_takes_its_lifting_from_the_key(write):
    bare = read_matrix(write("h.csv", "1,-,0\n0,2,-1\n"), Keys(lifting=3))
    assert (bare.checks != read_matrix(write("h.qc", BASE)).checks).nnz == 0


@pytest.mark.parametrize(
    "text",
    [
        "I,Q\n0.5,1\n-0.5,1\n1.25,-1\n-2,-0.25",
        "4 points\n0.5 1\n-0.5 1\n1.25 -1\n-2 -0.25",
        "note,Q,I,bits\na,1,0.5,00\nb,1,-0.5,01\nc,-1,1.25,10\nd,-0.25,-2,11",
        "imag,real\n1,0.5\n1,-0.5\n-1,1.25\n-0.25,-2",
        "0,5;1\n-0,5;1\n;\n1,25;-1\n-2;-0,25;",
        "0,5\t1\n-0,5\t1\n1,25\t-1\n\u22122\t-0,25",
        '"0,5","1"\n"-0,5","1"\n"1,25","-1"\n"-2","-0,25"',
        "0.5+1i\n-0.5+i\n1.25-1I\n-2-2.5e-1i",
        "0,5+1j\n-0,5+1j\n1,25-1j\n-2-0,25j",
        "   0.5000 + 1.0000i\n  -0.5000 + 1.0000i\n   1.2500 - 1.0000i\n  -2.0000 - 0.2500i",
        " (5.0e-01+1.0e+00j)\n (-0.5+1j)\n (1.25-1j)\n (-2+-0.25j)",
        "0.5+1i, -0.5+1i, 1.25-1i, -2-0.25i",
        "bits,I,Q\n11,-2,-0.25\n00,0.5,1\n01,-0.5,1\n10,1.25,-1",
        "11,-2,-0.25\n0,0.5,1\n1,-0.5,1\n10,1.25,-1",
        "-2 -0.25 4\n0.5 1 1\n-0.5 1 2\n1.25 -1 3",
        "1.000e+00 -0.5 1\n0.000e+00 0.5 1\n2.000e+00 1.25 -1\n3.000e+00 -2 -0.25",
        "Label;Point\n3;-2-0,25i\n0;0,5+1i\n1;-0,5+1i\n2;1,25-1i",
    ],
)
def test_constellation_tables(write, text):
    assert read_points(write("p.csv", text)).tolist() == POINTS


def binary(save, array):
    content = io.BytesIO()
    save(content, array)
    return content.getvalue()


def matlab(file, array):
    savemat(file, {"points": array})


def test_constellation_arrays(write):
    for array in (np.array(POINTS), np.c_[np.real(POINTS), np.imag(POINTS)]):
        assert read_points(write("p.npy", binary(np.save, array))).tolist() == POINTS
        assert read_points(write("p.mat", binary(matlab, array))).tolist() == POINTS


@pytest.mark.parametrize(
    ("name", "text", "cause"),
    [
        ("p.csv", "1,1\n1,-1\n-1", "line 3: expected 2 cells"),
        ("p.csv", "O.5,1\n1,-1", "line 1: 'O.5' is not"),
        ("p.csv", "label,I,Q\n0,about 1,1\n1,1,-1\n2,0,1", "line 2: .* damaged number"),
        ("p.csv", "1,1\n(1.5),1", r"line 2: '\(1.5\)' is not"),
        ("h.qc", "1 2 oops 0 1\n1 -1 0 0 1", "line 1: 'oops'"),
        ("p.csv", "nan,nan\n1,-1", "line 1: 'nan' is not"),
        ("p.csv", "0,5,1,0\n0,5,-1,0", "line 1: expected I and Q"),
        ("p.csv", "0,-3\n1,-1\n2,1\n3,3", "line 1: .* I or a label"),
        ("p.csv", "0,1+1i\n1,2-1i", "line 1: a comma could be"),
        ("p.csv", "radius,angle\n1,0\n1,180", "line 1: .* polar"),
        ("p.csv", "0,1,1\n1,1,-1\n1,-1,1\n3,-1,-1", "line 3: the labels"),
        ("p.csv", "word,I,Q\n0,1,1\n1,1,-1\n1,-1,1\n3,-1,-1", "line 4: the labels"),
        ("p.csv", "label,symbol\n0,-3\n1,-1\n1,1\n3,3", "line 4: the labels"),
        ("p.csv", "I,Q\n", "line 1: .* no numbers"),
        ("h.alist", alist(MATRIX)[:-7], "line 12: .* truncated"),
        ("h.alist", alist(MATRIX).replace("3 4 6", "3 4 5"), "line 13: row 3 disagrees"),
        ("h.alist", "4000000000 5\n3 6\n", "line 1: .* 2\\^21"),
        ("h.qc", "3 2 999999999\n1 -1 0\n0 2 -1\n", "line 1: .* 2\\^21"),
        ("h.qc", BASE.replace("0 2", "0 3"), "line 3: shifts must lie from -1 to 2"),
        ("h.qc", "3 2 3\n1 -1 0\n", "line 2: .* truncated"),
    ],
)
def test_faults_name_the_line(write, name, text, cause):
    with pytest.raises(ValueError, match=cause):
        (read_points if name == "p.csv" else read_matrix)(write(name, text))


@st.composite
def damaged(draw, content):
    start = draw(st.integers(0, len(content) - 1))
    stop = draw(st.sampled_from([start, start + 1, start + 4, len(content)]))
    junk = draw(
        st.binary(max_size=3) | st.text('0123456789-,;.ej"= \n[', max_size=3).map(str.encode)
    )
    return content[:start] + junk + content[stop:]


def outcome(read, path):
    """The result, or None after a refusal that names the line. Other errors fail the test."""
    try:
        return read(path)
    except ValueError as error:
        message = str(error)
    assert re.match(r"line \d+: |the file has 0 bytes", message)
    return None


@settings(max_examples=400)
@given(damaged(alist(MATRIX).encode()))
def test_a_damaged_alist_is_refused_or_unharmed(write, content):
    if matrix := outcome(read_matrix, write("h.alist", content)):
        np.testing.assert_array_equal(matrix.checks.toarray(), MATRIX)


@settings(max_examples=400)
@given(damaged(BASE.encode()), damaged(b"label,I,Q\n0,0.5,1\n1,-0.5,1\n2,1.25,-1\n3,-2,-0.25\n"))
def test_damaged_tables_are_refused_or_well_formed(write, base, table):
    if matrix := outcome(read_matrix, write("h.qc", base)):
        assert matrix.checks.max() == 1
    if (points := outcome(read_points, write("p.csv", table))) is not None:
        assert np.isfinite(points).all()


@settings(max_examples=300)
@given(st.data())
def test_damaged_scenarios_and_arrays_get_a_message(write, data):
    arrays = {"p.npy": np.save, "p.npz": np.savez, "p.mat": matlab}
    name = data.draw(st.sampled_from(["s.toml", *arrays]))
    whole = binary(arrays[name], np.array(POINTS)) if name in arrays else SCENARIO.encode()
    if name == "p.mat":
        whole = b"MATLAB 5.0".ljust(116) + whole[116:]  # without the time of day
    path = write(name, data.draw(damaged(whole)))
    source = (
        (write("s.toml", SCENARIO), {"link.constellation": {"path": path}})
        if name in arrays
        else (path,)
    )
    try:
        result = idd.load_scenario(*source)
    except idd.InputError as error:
        result = str(error)
    assert isinstance(result, idd.Scenario) or name in result or "power of two" in result
