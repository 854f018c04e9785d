"""Scaling takes out the path loss of slots and of links, and leaves their fading."""

import numpy as np
import pytest
from channel_files import gaussian, holds, opened, save, slot_of


def levelled(h, axes):
    return h / np.sqrt((abs(h) ** 2).mean(axis=axes, keepdims=True))


H = levelled(gaussian(0, 6, 1, 8, 2, 1), (1, 2, 3, 4))  #: [slots, symbols, subcarriers, rx, tx]
LOSSY = H * np.logspace(0, -5, 6).reshape(-1, 1, 1, 1, 1)
SIONNA_LINK = (2, 4, 5, 6)  #: the axes over which Sionna's normalize_channel averages


def from_sionna(h):
    return np.einsum("nartbsf->nsfartb", h).reshape(len(h), *h.shape[5:], -1, np.prod(h.shape[3:5]))


@pytest.mark.parametrize("array", [LOSSY, np.einsum("nfrt->nrtf", LOSSY[:, 0])])
def test_without_a_grid_the_subcarriers_of_a_slot_are_scaled_together(tmp_path, array):
    channel, said = opened(save(tmp_path / "h.npy", array), (2, 1), normalize="each")
    assert holds(channel, H.reshape(-1, 2, 1))
    assert not said
    assert channel.revision == 1


@pytest.mark.parametrize(
    ("array", "keys"),
    [
        (LOSSY[:, 0], {}),
        (np.einsum("nfrt->rtfn", LOSSY[:, 0]), {}),
        (LOSSY.reshape(3, 4, 4, 2, 1), {}),
        (LOSSY[:, 0], {"axes": "users bins rx tx"}),
        (LOSSY[:, 0], {"axes": "time freq rx tx"}),
        (LOSSY[None, :, 0], {"axes": "users snapshots freq rx tx"}),
        (LOSSY.reshape(2, 3, 8, 2, 1), {"axes": "users snapshots freq rx tx"}),
    ],
)
def test_unknown_slots_are_not_guessed(tmp_path, array, keys):
    path = save(tmp_path / "h.npy", array)
    with pytest.raises(ValueError, match="make one slot; name each axis in the key axes"):
        opened(path, (2, 1), normalize="each", **keys)


def test_the_warning_asks_for_the_slots_before_it_offers_to_scale_them(tmp_path):
    path = save(tmp_path / "h.npy", LOSSY[:, 0])
    _, (said,) = opened(path, (2, 1), normalize=True)
    assert 'within a slot, and then set normalize = "each"' in said
    _, (said,) = opened(path, (2, 1), normalize="each", axes="draws draws rx tx")
    assert "takes out fading too" in said


def test_plain_matrices_are_not_told_to_give_up_their_fading(tmp_path):
    _, (said,) = opened(save(tmp_path / "h.npy", LOSSY.reshape(-1, 2, 1)), (2, 1), normalize=True)
    assert 'normalize = "each"' not in said


def test_the_time_steps_of_a_ray_traced_user_are_scaled_together(tmp_path):
    h = gaussian(3, 6, 14, 2, 1) * np.logspace(0, -5, 6).reshape(-1, 1, 1, 1)
    arrays = {"a": np.einsum("nsrt->nrts", h)[:, :, None, :, None], "tau": [0.0]}
    channel, _ = opened(save(tmp_path / "h.npz", arrays), (2, 1), variable="a", normalize="each")
    assert holds(channel, levelled(h, (1, 2, 3)).reshape(-1, 2, 1))


def test_path_loss_along_time_is_warned_of(tmp_path):
    path = save(tmp_path / "h.npy", np.stack([LOSSY[:, 0]] * 2))
    _, (said,) = opened(path, (2, 1), normalize=True, axes="users snapshots freq rx tx")
    assert 'within a slot, and then set normalize = "each"' in said


@pytest.mark.parametrize("on_grid", [True, False])
@pytest.mark.parametrize("slots", [1, 5])
def test_path_loss_between_users_is_warned_of_and_each_link_can_be_scaled(tmp_path, slots, on_grid):
    h = gaussian(1, slots, 2, 2, 3, 2, 1, 8)
    loss = np.array([[1, 1e-1, 1e-2], [0.5, 1e-2, 1e-3]]).reshape(1, 2, 1, 3, 1, 1, 1)
    path = save(tmp_path / "h.npy", h * loss)
    link = slot_of(4, 6, subcarriers=8) if on_grid else (4, 6)
    for word in (True, "each"):
        _, (said,) = opened(path, link, normalize=word)
        assert 'curve; set normalize = "links"' in said
    assert not opened(path, link, normalize="all")[1]
    channel, said = opened(path, link, normalize="links")
    expected = from_sionna(levelled(h, SIONNA_LINK))
    assert holds(channel, expected if on_grid else expected.reshape(-1, 4, 6))
    assert not said


def test_the_transmitters_are_not_guessed(tmp_path):
    h = gaussian(2, 40, 1, 24, 4, 2)
    path = save(tmp_path / "h.npy", h * [1, 0.25])
    _, (said,) = opened(path, slot_of(4, 2), normalize=True)
    assert '"transmitters" in the key axes, and then set normalize = "links"' in said
    with pytest.raises(ValueError, match='"transmitters" in the key axes'):
        opened(path, slot_of(4, 2), normalize="links")
    axes = "slots symbols subcarriers rx transmitters"
    channel, _ = opened(path, slot_of(4, 2), normalize="links", axes=axes)
    assert holds(channel, levelled(h, (1, 2, 3)))


@pytest.mark.parametrize("tx", [2, 16])
@pytest.mark.parametrize("draws", [8, 20_000])
def test_fading_alone_is_no_spread_between_streams(tmp_path, draws, tx):
    for seed in range(5):
        assert not opened(save(tmp_path / "h.npy", gaussian(seed, draws, 1, tx)), (1, tx))[1]


@pytest.mark.parametrize("spread_db", [10, 40])
@pytest.mark.parametrize(
    ("shape", "axes"),
    [
        ((48, 4, 2, 60), "subcarriers rx tx slots"),
        ((60, 14, 4, 2, 24), "slots symbols rx tx subcarriers"),
        ((60, 1, 4, 2, 48), "slots symbols rx tx subcarriers"),
    ],
)
def test_path_loss_along_another_axis_refutes_guessed_slots(tmp_path, shape, axes, spread_db):
    names = axes.split()
    others = tuple(axis for axis, name in enumerate(names) if name != "slots")
    h = gaussian(4, *shape) * np.expand_dims(np.logspace(0, -spread_db / 20, 60), others)
    path = save(tmp_path / "h.npy", h)
    for word in ("each", "links"):
        with pytest.raises(ValueError, match="make one slot; name each axis in the key axes"):
            opened(path, (4, 2), normalize=word)
    if spread_db == 40:
        _, (said,) = opened(path, (4, 2), normalize=True)
        assert 'within a slot, and then set normalize = "each"' in said
    channel, said = opened(path, (4, 2), normalize="each", axes=axes)
    drawn = channel.draw(np.random.default_rng(0), 50)
    assert np.isin(drawn.round(9), levelled(h, others).round(9)).all()
    assert not said


@pytest.mark.parametrize("normalize", [False, True, "each", "links"])
@pytest.mark.parametrize("link", [(2, 2), slot_of(2, 2, subcarriers=8)])
def test_a_user_whom_no_ray_reaches_in_some_slots_is_named(tmp_path, link, normalize):
    h = gaussian(1, 40, 1, 2, 2, 1, 1, 8)  # in Sionna's order
    h[::10, :, :, 1] = 0
    _, said = opened(save(tmp_path / "h.npy", h), link, normalize=normalize)
    share = "32 of the 320 matrices" if link == (2, 2) else "4 of the 40 slots"
    assert any(f"in {share} a transmit antenna has a response of zero" in one for one in said)
