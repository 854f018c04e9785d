import numpy as np
import pytest
from scipy.io import savemat

from scenarios.build.kinds import CHANNEL
from scenarios.build.parts import build_channel
from scenarios.build.resolve import resolve_part
from scenarios.parse.part import Part

MATRICES = np.arange(30).reshape(5, 3, 2) * (1 + 2j)


def draws(count=40_000, **keys):
    return build_channel(resolve_part(CHANNEL, Part(**keys)), 3, 2).draw(
        np.random.default_rng(0), count
    )


def test_kronecker_covariance():
    h = draws(kind="kronecker", rx_correlation=0.7, tx_correlation=[[1, -0.4], [-0.4, 1]]).reshape(
        -1, 6
    )
    expected = np.kron([[1, 0.7, 0.49], [0.7, 1, 0.7], [0.49, 0.7, 1]], [[1, -0.4], [-0.4, 1]])
    np.testing.assert_allclose(h.T @ h.conj() / len(h), expected, atol=0.02)  # 4 standard errors


def test_a_rounded_correlation_matrix_runs_and_a_wrong_one_does_not():
    rounded = np.round(np.cos(np.subtract.outer(*[[0, 0.4, 0.9]] * 2)), 3)  # of rank 2 before
    assert -1e-3 < np.linalg.eigvalsh(rounded)[0] < -1e-6
    h = draws(kind="kronecker", rx_correlation=rounded)[:, :, 0]
    np.testing.assert_allclose(h.T @ h.conj() / len(h), rounded, atol=0.02)
    with pytest.raises(ValueError, match="positive semidefinite"):
        draws(kind="kronecker", rx_correlation=[[1, 0.9, 0.5], [0.9, 1, 0.9], [0.5, 0.9, 1]])


@pytest.mark.parametrize(
    "keys",
    [
        {"kind": "awgn"},
        {"kind": "rayleigh"},
        {"kind": "rayleigh", "normalize": True},
        {"kind": "kronecker", "rx_correlation": 0.8},
        {"kind": "rician", "k_factor": 2},
    ],
)
def test_mean_power_is_that_of_the_draws(keys):
    channel = build_channel(resolve_part(CHANNEL, Part(**keys)), 3, 3)
    h = channel.draw(np.random.default_rng(0), 20_000)
    assert channel.mean_power == pytest.approx(np.mean(abs(h) ** 2), rel=0.02)


def test_an_angle_without_a_line_of_sight_is_warned_of():
    with pytest.warns(UserWarning, match="arrival_deg has no effect"):
        draws(1, kind="rician", k_factor=0, arrival_deg=30)


def test_rician_moments():
    h = draws(kind="rician", k_factor=3, arrival_deg=30)
    np.testing.assert_allclose(
        h.mean(axis=0), np.sqrt(0.75) * np.outer([1, 1j, -1], [1, 1]), atol=0.01
    )
    np.testing.assert_allclose(h.var(axis=0), 0.25, atol=0.005)


@pytest.mark.parametrize(
    ("name", "save"),
    [
        ("h.npy", np.save),
        ("h.npz", lambda path, h: np.savez_compressed(path, measured=h.astype(np.complex64))),
        ("h.mat", lambda path, h: savemat(path, {"H": h})),
    ],
)
def test_files_are_used_as_they_are(tmp_path, name, save):
    save(tmp_path / name, MATRICES)
    with pytest.warns(UserWarning, match="mean power"):
        drawn = draws(99, kind="file", path=tmp_path / name)
    np.testing.assert_array_equal(np.unique(drawn, axis=0), MATRICES)


class Trap:
    def __reduce__(self):
        return pytest.fail, ("the file was unpickled",)


@pytest.mark.parametrize(
    ("arrays", "cause"),
    [
        ({"h": np.array([Trap()])}, "plain numbers"),
        ({"h": MATRICES.transpose(0, 2, 1)}, "set link.rx and link.tx, or name each axis"),
        ({"h": MATRICES * np.nan}, "NaN"),
        ({"a": MATRICES, "b": MATRICES}, "choose one with the key variable"),
    ],
)
def test_bad_files(tmp_path, arrays, cause):
    np.savez(tmp_path / "h.npz", **arrays)
    with pytest.raises(ValueError, match=f"h.npz: .*{cause}"):
        draws(kind="file", path=tmp_path / "h.npz")


def test_a_huge_header_is_refused_before_allocating(tmp_path):
    with (tmp_path / "h.npy").open("wb") as file:
        header = {"descr": "<c16", "fortran_order": False, "shape": (10**12, 3, 2)}
        np.lib.format.write_array_header_1_0(file, header)
    with pytest.raises(ValueError, match="entries"):
        draws(kind="file", path=tmp_path / "h.npy")
