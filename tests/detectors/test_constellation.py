import numpy as np
import pytest

import idd
from idd_kernels.sionna_runtime import load_sionna


@pytest.mark.parametrize("bits", [2, 4, 6, 8, 10])
def test_qams_equal_sionnas(bits):
    ours = idd.Constellation.named("qpsk" if bits == 2 else f"qam{1 << bits}")
    theirs = load_sionna()[1].mapping.qam(bits, precision="double")
    np.testing.assert_allclose(ours.points, theirs, atol=1e-12)


@pytest.mark.parametrize(
    ("name", "rings"),
    [
        ("bpsk", {1: 2}),
        ("psk8", {1: 8}),
        ("apsk16", {1: 4, 3.15: 12}),
        ("apsk32", {1: 4, 2.84: 12, 5.27: 16}),
        ("star64", {1: 8, 2: 24, 3: 32}),
    ],
)
def test_rings_are_evenly_filled(name, rings):
    points = idd.Constellation.named(name).points
    assert np.mean(np.abs(points) ** 2) == pytest.approx(1)
    for ratio, count in rings.items():
        ring = points[np.isclose(np.abs(points), ratio * np.abs(points).min())]
        assert np.diff(np.sort(np.angle(ring))) == pytest.approx([2 * np.pi / count] * (count - 1))


@pytest.mark.parametrize(("name", "most"), [("psk8", 1.0), ("star64", 1.15)])
def test_nearest_neighbours_differ_in_about_one_bit(name, most):
    constellation = idd.Constellation.named(name)
    gaps = np.abs(constellation.points[:, None] - constellation.points) + 9 * np.eye(
        len(constellation)
    )
    one, other = np.nonzero(gaps < gaps.min(axis=1, keepdims=True) + 1e-9)
    assert (constellation.labels[one] != constellation.labels[other]).sum(axis=1).mean() <= most


@pytest.mark.parametrize(
    ("name", "spellings"),
    [
        ("qam16", ["16QAM", "16-QAM", "16 qam", "QAM_16", "16-ary QAM"]),
        ("psk8", ["8PSK", "8-psk"]),
        ("qpsk", ["QPSK", "4QAM", "4-PSK"]),
        ("bpsk", ["2PSK"]),
        ("apsk32", ["32APSK"]),
    ],
)
def test_names_as_people_type_them(name, spellings):
    for typed in spellings:
        assert idd.Constellation.named(typed).name == name
        scenario = idd.load_scenario("quickstart", {"link.constellation": typed})
        assert scenario.link.constellation == name


def test_a_size_that_we_lack_suggests_no_other():
    with pytest.raises(ValueError, match="'32QAM': give its points"):
        idd.Constellation.named("32QAM")


def test_labels_have_the_most_significant_bit_first():
    own = idd.Constellation([1, 2, 3, 4], normalize=False)
    assert own.map([[0, 1], [1, 0]]).tolist() == [2, 3]


@pytest.mark.parametrize(
    ("points", "cause"),
    [
        ([1, -1, 1j, 1], "point 3 is a duplicate of point 0"),
        ([0, -0.0], "duplicate"),
        ([1, np.nan], "NaN"),
        ([1], "2 to"),
        ([[1, 0], [0, 1]], "flat"),
        (["a", "b"], "numbers"),
    ],
)
def test_bad_points(points, cause):
    with pytest.raises(ValueError, match=cause):
        idd.Constellation(points)
