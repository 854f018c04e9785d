"""Arrays behind HDF5 links and in MATLAB structs."""

import subprocess
import sys

import h5py
import numpy as np
import pytest
from matrices import save_v73
from scipy.io import savemat

from scenarios.readers.arrays import ArrayFile

H = np.arange(12).reshape(3, 2, 2) * (1 + 2j)


def read(path, variable=None):
    file = ArrayFile(path)
    return file.load(file.pick(variable), H.size)


def write(path, content):
    with h5py.File(path, "w") as file:
        file.update(content)
    return path


@pytest.mark.parametrize(
    ("content", "variable"),
    [
        ({"H": H, "note": h5py.Empty("f")}, "H"),
        ({"run/H": H, "H": h5py.SoftLink("/run/H")}, "H"),
        (
            {"run/H": H, "last": h5py.SoftLink("/run"), "run/up": h5py.SoftLink("/")},
            "/last/up/run/H",
        ),
        ({"H": h5py.ExternalLink("other.h5", "/G")}, "H"),
        ({"H": H, "lost": h5py.ExternalLink("missing.h5", "/G")}, "H"),
    ],
)
def test_valid_hdf5_loads_with_or_without_the_name(tmp_path, content, variable):
    write(tmp_path / "other.h5", {"G": H})
    path = write(tmp_path / "h.h5", content)
    np.testing.assert_array_equal(read(path, variable), H)
    np.testing.assert_array_equal(read(path), H)


@pytest.mark.parametrize("link", [h5py.ExternalLink("missing.h5", "/G"), h5py.SoftLink("/H")])
def test_a_broken_link_is_named(tmp_path, link):
    with pytest.raises(ValueError, match="link whose target is missing"):
        read(write(tmp_path / "h.h5", {"H": link}), "H")


def test_a_file_that_is_open_elsewhere_is_not_called_damaged(tmp_path, monkeypatch):
    monkeypatch.delenv("HDF5_USE_FILE_LOCKING", raising=False)
    path = write(tmp_path / "h.h5", {"H": H})
    hold = (
        "import h5py, sys; file = h5py.File(sys.argv[1], 'a'); print(flush=True); sys.stdin.read()"
    )
    pipe = subprocess.PIPE
    with subprocess.Popen([sys.executable, "-c", hold, path], stdin=pipe, stdout=pipe) as holder:
        holder.stdout.readline()
        with pytest.raises(ValueError, match="open for writing in another program"):
            read(path)


@pytest.mark.parametrize("variable", ["s.site.H", None])
def test_a_field_of_a_struct(tmp_path, variable):
    savemat(tmp_path / "old.mat", {"s": {"site": {"H": H, "name": "roof"}, "fc": 3.5e9}})
    save_v73(tmp_path / "new.mat", **{"s/site/H": H})
    for name in ("old.mat", "new.mat"):
        np.testing.assert_array_equal(read(tmp_path / name, variable), H)


def test_structs_give_way_to_a_plain_array_and_list_their_fields(tmp_path):
    savemat(tmp_path / "h.mat", {"H": H, "s": {"gain": 2 * H}})
    np.testing.assert_array_equal(read(tmp_path / "h.mat"), H)
    with pytest.raises(ValueError, match=r"did you mean 's\.gain'"):
        read(tmp_path / "h.mat", "s.gains")
