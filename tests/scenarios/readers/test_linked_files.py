"""The files that an HDF5 file links to are part of the experiment."""

import hashlib

import h5py
import numpy as np
import pytest
from channel_files import gaussian, save

import idd
from idd.store.identity import _content_digest
from idd.sweep.execution.payload import pack
from scenarios.build.resolve import resolve
from scenarios.build.setup import build
from scenarios.errors import InputError
from scenarios.readers.links import linked_files

H = gaussian(0, 50, 2, 2)


def write(path, content):
    with h5py.File(path, "w") as file:
        file.update(content)
    return path


def linking(folder):
    write(folder / "target.h5", {"G": H})
    return write(folder / "h.h5", {"H": h5py.ExternalLink("target.h5", "/G")})


def scenario_on(path, frames=32):
    return idd.Scenario(
        link={
            "tx": 2,
            "rx": 2,
            "interleaver": "none",
            "channel": {"kind": "file", "path": str(path)},
        },
        code={"kind": "uncoded", "n": 64},
        receiver={"detector": "lmmse", "passes": 1},
        sweep={"snr_db": 10, "max_frames": frames},
    )


def test_links_are_followed_to_any_depth_and_round_no_circle(tmp_path):
    last = write(tmp_path / "last.h5", {"g/H": H, "g/back": h5py.ExternalLink("h.h5", "/")})
    middle = write(tmp_path / "middle.h5", {"g/on": h5py.ExternalLink("last.h5", "/g")})
    links = {"a": h5py.ExternalLink("middle.h5", "/g"), "b": h5py.ExternalLink("lost.h5", "/")}
    assert linked_files(write(tmp_path / "h.h5", links)) == [middle, last]


def test_virtual_datasets_and_external_storage_count(tmp_path):
    source = write(tmp_path / "source.h5", {"G": H})
    layout = h5py.VirtualLayout(H.shape, H.dtype)
    layout[:] = h5py.VirtualSource("source.h5", "G", H.shape)
    raw = tmp_path / "raw.bin"
    with h5py.File(tmp_path / "h.h5", "w") as file:
        file.create_virtual_dataset("a", layout)
        file.create_dataset("b", data=H, external=[(raw, 0, H.nbytes)])
    assert linked_files(tmp_path / "h.h5") == [source, raw]


@pytest.mark.parametrize("name", ["h.npy", "h.mat", "h.h5"])
def test_a_file_without_links_counts_by_its_own_bytes(tmp_path, name):
    path = tmp_path / name
    if path.suffix == ".h5":
        write(path, {"H": H, "again": h5py.SoftLink("/H")})
    else:
        save(path, H)
    assert linked_files(path) == []
    expected = "sha256:" + hashlib.sha256(path.read_bytes()).hexdigest()[:32]
    assert _content_digest(path) == expected


def test_a_changed_target_is_another_experiment(tmp_path):
    path = linking(tmp_path)
    idd.run(scenario_on(path), tmp_path / "out", workers=1)
    idd.run(scenario_on(path, 64), tmp_path / "out", workers=1)
    write(tmp_path / "target.h5", {"G": np.conj(H)})
    with pytest.raises(InputError, match=r"channel\.path"):
        idd.run(scenario_on(path, 96), tmp_path / "out", workers=1)


def test_links_are_not_sent_to_a_cluster(tmp_path):
    with pytest.raises(InputError, match=r"links to .*target\.h5, and links do not travel"):
        pack(build(resolve(scenario_on(linking(tmp_path)))))
