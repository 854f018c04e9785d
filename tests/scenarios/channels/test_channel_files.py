import struct

import h5py
import numpy as np
import pytest
from matrices import save_v73
from scipy.io import savemat

from scenarios.channels.file import ChannelFile

pytestmark = pytest.mark.filterwarnings("error::UserWarning")
H = np.exp(1j * np.arange(12 * 4 * 3)).reshape(12, 4, 3)
#: [batch, receivers, their antennas, transmitters, their antennas, symbols, subcarriers]
SIONNA = np.einsum("bsfrt->brtsf", H.reshape(2, 2, 3, 4, 3))[:, None, :, None]


def assert_draws(channel, matrices=H):
    drawn = channel.draw(np.random.default_rng(0), 300)
    np.testing.assert_allclose(np.unique(drawn, axis=0), np.unique(matrices, axis=0))


@pytest.fixture
def load(tmp_path):
    def load(array, rx=4, tx=3, **keys):
        np.save(tmp_path / "h.npy", array)
        return ChannelFile(rx, tx, None, str(tmp_path / "h.npy"), **keys)

    return load


@pytest.mark.parametrize(
    ("array", "axes"),
    [
        (H.transpose(1, 2, 0), None),
        (H[..., None], None),
        (H.reshape(2, 6, 4, 3).transpose(0, 2, 3, 1), None),
        (SIONNA, None),
        (SIONNA.reshape(2, 1, 4, 3, 1, 2, 3), None),  # three users with an antenna each
        (H.transpose(0, 2, 1), ["draws", "tx", "rx"]),
        (H.reshape(3, 4, 4, 3), "time, subcarrier, RX, TX"),
        (np.stack([H.real, H.imag], -1), "draws rx tx iq"),
    ],
)
def test_layouts(load, array, axes):
    assert_draws(load(array, axes=axes))


def test_single_antennas(load):
    assert_draws(load(H[:, :, 0], tx=1), H[:, :, :1])
    assert_draws(load(H[:, :, :1, None], tx=1), H[:, :, :1])
    assert_draws(load(H[:, 0, 0], 1, 1), H[:, :1, :1])


@pytest.mark.parametrize(
    ("array", "keys", "cause"),
    [
        (H.reshape(3, 4, 4, 3), {}, "leaves open which axes"),
        (np.stack([H.real, H.imag], -1), {}, "real and imaginary parts"),
        (H, {"tx": 1}, "no axes for rx = 4 and then tx = 1"),
        (H, {"axes": "rx tx"}, "name each axis"),
        (H, {"axes": "draws tx rx"}, "has rx = 3 and tx = 4"),
        (0 * H, {"normalize": True}, "cannot be normalised"),
    ],
)
def test_what_is_open_or_does_not_fit_is_refused(load, array, keys, cause):
    with pytest.raises(ValueError, match=cause):
        load(array, **keys)


def test_a_cube_keeps_its_draws_first_with_a_warning(load):
    with pytest.warns(UserWarning, match="taken to have the draws first"):
        assert_draws(load(H[:3, :3], 3, 3), H[:3, :3])


def test_path_loss_is_warned_of_or_normalised(load):
    gains = np.resize([1e-6, 7e-6], (12, 1, 1))
    with pytest.warns(UserWarning, match=r"2\.5e-11, .* normalize = true"):
        assert load(H * gains).mean_power == pytest.approx(25e-12, abs=0)
    assert_draws(channel := load(H * gains, normalize=True), H * gains / 5e-6)
    assert channel.mean_power == 1


def test_blocked_links_are_warned_of(load):
    with pytest.warns(UserWarning, match="1 of the 13 matrices are all zero"):
        load(np.r_[H, 0 * H[:1]])


def element(kind, content):
    return struct.pack("<II", kind, len(content)) + content + bytes(-len(content) % 8)


def save_with_string(path):
    """A MATLAB string is an opaque object: three names, and then an array that points to it."""
    savemat(path, {"H": H})
    flags = [element(6, struct.pack("<II", kind, 0)) for kind in (17, 13)]
    names = b"".join(element(1, name) for name in (b"note", b"MCOS", b"string"))
    pointer = element(5, struct.pack("<ii", 1, 1)) + element(1, b"") + element(6, bytes(4))
    with path.open("ab") as file:
        file.write(element(14, flags[0] + names + element(14, flags[1] + pointer)))


def save_hdf5(path):
    with h5py.File(path, "w") as file:
        file["site/h"] = H


@pytest.mark.parametrize(
    ("name", "save"),
    [
        ("h.mat", lambda path: savemat(path, {"H": H.transpose(1, 2, 0), "fc": 3.5e9})),
        ("h.mat", lambda path: save_v73(path, H=H.transpose(1, 2, 0), note="measured")),
        ("h.mat", save_with_string),
        ("h.h5", save_hdf5),
    ],
)
def test_formats(tmp_path, name, save):
    save(tmp_path / name)
    assert_draws(ChannelFile(4, 3, None, str(tmp_path / name)))


def test_octaves_text_gets_the_remedy(tmp_path):
    (tmp_path / "h.mat").write_text("# Created by Octave 9\n# name: H\n# type: scalar\n1\n")
    with pytest.raises(ValueError, match="save -v7"):
        ChannelFile(1, 1, None, str(tmp_path / "h.mat"))
