"""Path gains, dead subcarriers and a wide spread of power."""

import numpy as np
import pytest
from channel_files import gaussian, hints, holds, opened, save, slot_of
from scipy.special import erfc

import idd

SLOT = slot_of()
GAINS = gaussian(0, 3, 14, 5, 2, 1) / np.sqrt(5)  #: [slots, symbols, paths, rx, tx]
DELAYS = np.random.default_rng(0).uniform(0, 1e-6, (3, 5))
SIONNA = np.einsum("nsprt->nrtps", GAINS)[:, None, :, None]
SIONNA_CIR = {"a": SIONNA, "tau": DELAYS[:, None, None]}


def responses(gains, delays):
    frequencies = (np.arange(24) - 12) * 30e3
    turns = np.exp(-2j * np.pi * delays[:, :, None] * frequencies)
    return np.einsum("nsprt,npf->nsfrt", gains, turns)


def qpsk_ber(path, snr_db, link, **keys):
    link = {"tx": 1, "rx": 2, "constellation": "qpsk", "interleaver": "none"} | link
    link["channel"] = {"kind": "file", "path": path} | keys
    scenario = idd.Scenario(
        link=link,
        code={"kind": "uncoded"} | ({} if "grid" in link else {"n": 200}),
        receiver={"detector": "lmmse", "passes": 1},
        sweep={"snr_db": snr_db, "max_frames": 1024, "min_block_errors": 1024},
    )
    return idd.run(scenario, workers=1).rows[0]["ber"]


def combined_ber(h, snr_db):
    """Of QPSK after maximum-ratio combining, for `h [..., rx, 1]`."""
    snr = (abs(h) ** 2).sum(axis=(-2, -1)) * 10 ** (snr_db / 10)
    return np.mean(erfc(np.sqrt(snr / 2)) / 2)


@pytest.mark.parametrize(
    ("name", "arrays", "slots"),
    [
        ("h.npz", SIONNA_CIR, 3),
        ("h.npz", {"a": SIONNA[0], "tau": DELAYS[0, None, None]}, 1),
        ("h.mat", {"coeff": np.einsum("sprt->rtps", GAINS[0]), "delay": DELAYS[0]}, 1),
        ("h.mat", {"pathGains": GAINS[0].swapaxes(2, 3), "PathDelays": DELAYS[0]}, 1),
    ],
)
def test_path_gains_become_responses(tmp_path, name, arrays, slots):
    path = save(tmp_path / name, arrays)
    keys = {"variable": next(iter(arrays))}
    on_grid, said = opened(path, SLOT, **keys)
    assert holds(on_grid, responses(GAINS, DELAYS)[:slots])
    flat, said_too = opened(path, (2, 1), **keys)
    assert holds(flat, GAINS[:slots].sum(axis=2).reshape(-1, 2, 1))
    assert not said + said_too
    assert on_grid.revision == flat.revision == 2


def test_gains_of_another_name_are_a_doubt_that_the_keys_settle(tmp_path):
    path = save(tmp_path / "h.npz", {"x": SIONNA, "tau": SIONNA_CIR["tau"]})
    channel, said = opened(path, (2, 1), variable="x")
    assert channel.revision == 1
    for keys in ({"axes": hints(said[0])[1]}, {"delays": "tau"}):
        channel, again = opened(path, (2, 1), variable="x", **keys)
        assert holds(channel, GAINS.sum(axis=2).reshape(-1, 2, 1))
        assert not again


def test_responses_with_delays_beside_them_stay_responses(tmp_path):
    h = responses(GAINS, DELAYS)
    arrays = SIONNA_CIR | {"h": np.einsum("nsfrt->nrtsf", h)[:, None, :, None]}
    channel, said = opened(save(tmp_path / "h.npz", arrays), SLOT, variable="h")
    assert holds(channel, h)
    assert not said


def test_path_gains_as_a_pair_of_real_arrays(tmp_path):
    arrays = {"a": np.stack([SIONNA[0].real, SIONNA[0].imag]), "tau": DELAYS[0, None, None]}
    path = save(tmp_path / "h.npz", arrays)
    with pytest.raises(ValueError, match="leaves open") as refusal:
        opened(path, SLOT, variable="a")
    axes = next(axes for axes in hints(str(refusal.value)) if "iq" in axes)
    assert holds(opened(path, SLOT, variable="a", axes=axes)[0], responses(GAINS, DELAYS)[:1])


@pytest.mark.parametrize(
    ("arrays", "keys", "cause"),
    [
        (SIONNA_CIR | {"tau": SIONNA_CIR["tau"] * 1e9}, {}, "must be in seconds"),
        ({"a": GAINS}, {"axes": "slots symbols taps rx tx"}, "need their delays"),
        ({"a": responses(GAINS, DELAYS), "d": DELAYS}, {"delays": "d"}, 'fits no axis "paths"'),
    ],
)
def test_delays_that_cannot_be_used_are_refused(tmp_path, arrays, keys, cause):
    with pytest.raises(ValueError, match=cause):
        opened(save(tmp_path / "h.npz", arrays), SLOT, variable="a", **keys)


def test_a_run_on_path_gains_has_the_errors_of_their_sum(tmp_path):
    """Within four standard errors of 1024 draws."""
    ber = qpsk_ber(save(tmp_path / "h.npz", SIONNA_CIR), 0, {}, variable="a")
    assert ber == pytest.approx(combined_ber(GAINS.sum(axis=2), 0), rel=0.1)


def with_zeros(columns):
    h = np.exp(1j * gaussian(1, 8, 14, 24, 2, 1).real)
    h[:, :, columns] = 0
    return h


def test_following_the_hint_on_dead_subcarriers_ends_the_floor(tmp_path):
    path = save(tmp_path / "h.npy", with_zeros([0, 1, 12, 23]))
    _, (said,) = opened(path, SLOT)
    assert said.endswith("set guards = [2, 1], dc_null = true in link.grid")
    keys = {"guards": [2, 1], "dc_null": True}
    assert not opened(path, slot_of(**keys))[1]
    assert qpsk_ber(path, 40, {"grid": {"subcarriers": 24} | keys}) == 0


@pytest.mark.parametrize(
    ("columns", "grid", "remedy"),
    [
        ([0, 1, 2], {"guards": [1, 1]}, "set guards = [3, 1] in"),
        ([0, 11, 12, 13], {}, "after fftshift and set guards = [2, 1], dc_null = true"),
        ([5], {}, "save all subcarriers in ascending order"),
    ],
)
def test_guards_are_offered_only_where_they_fit(tmp_path, columns, grid, remedy):
    _, (said,) = opened(save(tmp_path / "h.npy", with_zeros(columns)), slot_of(**grid))
    assert remedy in said


def test_a_dead_antenna_is_named(tmp_path):
    _, (said,) = opened(save(tmp_path / "h.npy", gaussian(0, 50, 3, 2) * [1.4, 0]), (3, 2))
    assert "1 of the 2 transmit antennas" in said


def test_path_loss_is_warned_of_and_each_slot_can_be_scaled(tmp_path):
    h = gaussian(2, 32, 1, 24, 2, 1)
    h /= np.sqrt((abs(h) ** 2).mean(axis=(1, 2, 3, 4), keepdims=True))
    lossy = h * np.logspace(-4, -6, 32).reshape(-1, 1, 1, 1, 1)
    path = save(tmp_path / "h.npy", lossy)
    _, (said,) = opened(path, SLOT, normalize=True)
    assert "spreads over 40 dB" in said
    for word, expected in (("each", h), ("all", lossy / np.sqrt(np.mean(abs(lossy) ** 2)))):
        channel, again = opened(path, SLOT, normalize=word)
        assert f'normalize = "{word}"' in said
        assert holds(channel, expected)
        assert not again
    ber = qpsk_ber(path, 2, {"grid": {"subcarriers": 24}}, normalize="each")
    assert ber == pytest.approx(combined_ber(h, 2), rel=0.03)


def test_without_a_grid_each_slot_keeps_its_own_fading(tmp_path):
    h = gaussian(3, 3, 4, 2, 1)
    h /= np.sqrt((abs(h) ** 2).mean(axis=(1, 2, 3), keepdims=True))
    path = save(tmp_path / "h.npy", (h * np.reshape([1, 1e-2, 1e-4], (3, 1, 1, 1))).swapaxes(0, 1))
    channel, _ = opened(path, (2, 1), axes="subcarriers users rx tx", normalize="each")
    assert holds(channel, h.reshape(-1, 2, 1))


@pytest.mark.parametrize("draws", [8, 100, 100_000])
def test_fading_alone_is_no_wide_spread(tmp_path, draws):
    for seed in range(5):
        h = gaussian(seed, draws, 1, 1)
        for array in (h, h / abs(h)):
            assert not opened(save(tmp_path / "h.npy", array), (1, 1), normalize=True)[1]


def test_a_few_users_in_a_deep_shadow_are_a_wide_spread(tmp_path):
    h = gaussian(0, 200, 2, 2)
    h[:6] *= 0.01
    assert "from one matrix to another" in opened(save(tmp_path / "h.npy", h), (2, 2))[1][0]


@pytest.mark.parametrize(("order", "symbols"), [("nrtps", 14), ("nrtp", 1)])
def test_path_gains_without_axes_of_devices(tmp_path, order, symbols):
    gains = GAINS[:, :symbols]
    path = save(tmp_path / "h.npz", {"a": np.einsum(f"nsprt->{order}", gains), "tau": DELAYS})
    on_grid, _ = opened(path, SLOT, variable="a")
    assert holds(on_grid, responses(gains, DELAYS))
    flat, _ = opened(path, (2, 1), variable="a")
    assert holds(flat, gains.sum(axis=2).reshape(-1, 2, 1))
    assert on_grid.revision == flat.revision == 2


@pytest.mark.parametrize("link", [SLOT, (2, 1)])
@pytest.mark.parametrize("order", ["nsprt", "npsrt", "nrtsp"])
def test_path_gains_in_another_order_are_refused_with_their_axes(tmp_path, order, link):
    path = save(tmp_path / "h.npz", {"a": np.einsum(f"nsprt->{order}", GAINS), "tau": DELAYS})
    with pytest.raises(ValueError, match="leaves open") as refusal:
        opened(path, link, variable="a")
    channel, _ = opened(path, link, variable="a", axes=hints(str(refusal.value))[0])
    flat = GAINS.sum(axis=2).reshape(-1, 2, 1)
    assert holds(channel, responses(GAINS, DELAYS) if link is SLOT else flat)


def test_square_path_gains_from_numpy_are_not_transposed_as_matlabs(tmp_path):
    gains = gaussian(5, 7, 5, 2, 2)
    path = save(tmp_path / "h.npz", {"a": gains, "tau": DELAYS[0]})
    with pytest.raises(ValueError, match="leaves open") as refusal:
        opened(path, (2, 2), variable="a")
    channel, _ = opened(path, (2, 2), variable="a", axes=hints(str(refusal.value))[0])
    assert holds(channel, gains.sum(axis=1))


@pytest.mark.parametrize("grid", [{}, {"dc_null": True}])
def test_a_zero_in_the_first_bin_may_be_the_dc_of_an_fft(tmp_path, grid):
    _, (said,) = opened(save(tmp_path / "h.npy", with_zeros([0])), slot_of(**grid))
    assert "if they ascend, set guards = [1, 0]" in said
    assert "after fftshift and set guards = [0, 0], dc_null = true" in said


def test_an_echo_beyond_the_prefix_is_warned_of(tmp_path):
    """Half the power comes a tenth of a symbol late, and 1 - 0.9^2 of it interferes: -10 dB."""
    gains = np.exp(1j * gaussian(6, 3, 2, 1, 2, 1).real)
    for delay, warnings in ((SLOT.prefix_seconds, 0), (SLOT.prefix_seconds + 0.1 / 30e3, 1)):
        path = save(tmp_path / "h.npz", {"a": gains, "tau": [0, delay]})
        _, said = opened(path, SLOT, variable="a", normalize=True)
        assert sum("prefix would interfere at about -10 dB" in text for text in said) == warnings
        assert len(said) == warnings
