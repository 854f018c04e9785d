"""A file gives the slots that were saved in it, or a message with the key that gives them."""

import numpy as np
import pytest
from channel_files import gaussian, hints, holds, opened, save, slot_of
from hypothesis import given, settings
from hypothesis import strategies as st

import idd
from idd.report.overview import overview
from scenarios.loader import load_setup

SLOT = slot_of()
H = gaussian(0, 4, 14, 24, 2, 1)


def squeezed(array):
    """MATLAB keeps two axes, and drops the last ones while they have the length 1."""
    while array.ndim > 2 and array.shape[-1] == 1:
        array = array[..., 0]
    return array


def in_a_row(h):
    return h.reshape(-1, *h.shape[2:])


#: By tool: the part of [slots, symbols, subcarriers, rx, tx] that it can hold, and how it saves it.
WRITERS = {
    "numpy": (np.s_[:], lambda h: h),
    "sionna": (np.s_[:], lambda h: np.einsum("nsfrt->nrtsf", h)[:, None, :, None]),
    "sionna, a user for each stream": (
        np.s_[:],
        lambda h: np.einsum("nsfrt->nrtsf", h)[:, None, :, :, None],
    ),
    "sionna, without devices": (np.s_[:], lambda h: np.einsum("nsfrt->nrtsf", h)),
    "sionna rt": (np.s_[:], lambda h: np.einsum("nsfrt->nrtsf", h)[:, :, None]),
    "matlab": (np.s_[:], lambda h: squeezed(np.einsum("nsfrt->fsrtn", h))),
    "matlab, slots in a row": (np.s_[:], lambda h: squeezed(in_a_row(h).swapaxes(0, 1))),
    "deepmimo": (np.s_[:, :1], lambda h: np.einsum("nfrt->nrtf", h[:, 0])),
    "quadriga": (np.s_[:], lambda h: squeezed(np.einsum("sfrt->rtfs", in_a_row(h)))),
    "one user": (np.s_[:1, :1], lambda h: np.einsum("frt->rtf", h[0, 0])),
}


@settings(max_examples=250, deadline=None, derandomize=True, database=None)
@given(
    writer=st.sampled_from(sorted(WRITERS)),
    shape=st.tuples(*(st.integers(low, 4) for low in (1, 2, 2, 1, 1))),
    iq_axis=st.sampled_from([None, None, 0, -1]),
)
def test_no_shape_is_misread_in_silence(tmp_path_factory, writer, shape, iq_axis):
    """The sizes are so small that they often coincide."""
    part, write = WRITERS[writer]
    h = gaussian(1, *shape)[part]
    h /= abs(h)
    array = write(h)
    if iq_axis is not None:
        array = np.stack([array.real, array.imag], iq_axis)
    path = save(tmp_path_factory.getbasetemp() / "generated.npy", array)
    slot = slot_of(*shape[3:], symbols=shape[1], subcarriers=shape[2], pilot_symbols=[])
    try:
        channel, said = opened(path, slot)
    except ValueError as error:
        said = [str(error)]
    if not said:
        assert holds(channel, h)
        return
    followed = [opened(path, slot, axes=axes) for axes in hints(said[0])]
    assert any(holds(channel, h) for channel, _ in followed)
    assert not any(hints(text) for _, again in followed for text in again)


@pytest.mark.parametrize(
    ("writer", "name", "shape"),
    [
        ("sionna rt", "h.npy", (4, 14, 24, 2, 1)),
        ("matlab", "h.mat", (1, 14, 24, 2, 1)),
        ("matlab, slots in a row", "h.mat", (3, 14, 24, 2, 2)),
        ("deepmimo", "h.npy", (32, 1, 24, 2, 1)),
        ("quadriga", "h.mat", (1, 14, 24, 4, 2)),
    ],
)
def test_the_layouts_of_known_tools_load_without_a_word(tmp_path, writer, name, shape):
    h = gaussian(2, *shape)
    channel, said = opened(save(tmp_path / name, WRITERS[writer][1](h)), slot_of(*shape[3:]))
    assert holds(channel, h)
    assert not said
    assert channel.revision == 1


@pytest.mark.parametrize(
    ("time", "frequency", "revision"),
    [
        ("symbols", "subcarriers", 1),
        ("Symbol", "subcarrier", 1),
        ("ofdm_symbols", "subcarriers", 2),
        ("snapshots", "subcarriers", 2),
        ("time", "freq", 2),
        ("time", "frequency", 2),
        ("num_time_steps", "sc", 2),
        ("OFDM symbols", "carriers", 2),
        ("num_ofdm_symbols", "fft_size", 2),
    ],
)
def test_the_usual_names_of_time_and_frequency(tmp_path, time, frequency, revision):
    axes = ["batch", time, frequency, "rx", "tx"]
    channel, said = opened(save(tmp_path / "h.npy", H), SLOT, axes=axes)
    assert holds(channel, H)
    assert not said
    assert channel.revision == revision
    flat, said = opened(tmp_path / "h.npy", (2, 1), axes=axes)
    assert flat.revision == 1
    assert not said


def test_sionnas_own_names(tmp_path):
    array = WRITERS["sionna, a user for each stream"][1](h := gaussian(3, 2, 14, 24, 2, 3))
    axes = "batch_size num_rx num_rx_ant num_tx num_tx_ant num_ofdm_symbols fft_size"
    assert holds(opened(save(tmp_path / "h.npy", array), slot_of(2, 3), axes=axes)[0], h)


def test_an_unknown_name_still_counts_draws_and_is_named(tmp_path):
    channel, (said,) = opened(save(tmp_path / "h.npy", H), SLOT, axes="slots zeit sc rx tx")
    assert "'zeit' is not known" in said
    assert holds(channel, H.reshape(-1, 1, 24, 2, 1))


def test_time_that_could_be_symbols_or_slots_keeps_its_draws_with_a_warning(tmp_path):
    path = save(tmp_path / "h.npy", in_a_row(H))
    channel, (said,) = opened(path, SLOT, axes="time subcarriers rx tx")
    assert holds(channel, H.reshape(-1, 1, 24, 2, 1))
    assert channel.revision == 1
    assert holds(opened(path, SLOT, axes=hints(said)[1])[0], H)


def test_frequencies_of_another_grid_keep_their_draws_with_a_warning(tmp_path):
    channel, (said,) = opened(save(tmp_path / "h.npy", H[0, 0, :5]), SLOT, axes="freq rx tx")
    assert "has 5 subcarriers" in said
    assert channel.is_flat


def test_one_users_subcarriers_are_not_taken_for_draws_in_silence(tmp_path):
    path = save(tmp_path / "h.npy", WRITERS["one user"][1](H))
    _, (said,) = opened(path, SLOT)
    assert hints(said) == [["rx", "tx", "draws"], ["rx", "tx", "subcarriers"]]


def test_real_and_imaginary_parts_are_not_taken_for_two_slots(tmp_path):
    with pytest.raises(ValueError, match=r'axes = \["iq", "symbols", "subcarriers", "rx", "tx"\]'):
        opened(save(tmp_path / "h.npy", np.stack([H[0].real, H[0].imag])), SLOT)


def test_a_grid_of_another_size_is_told_its_size(tmp_path):
    with pytest.raises(ValueError, match="DeepMIMO it has 20 subcarriers"):
        opened(save(tmp_path / "h.npy", gaussian(0, 9, 2, 1, 20)), SLOT)


def test_matlabs_path_gains_are_not_taken_for_square_matrices(tmp_path):
    gains = gaussian(4, 5, 3, 2, 2)
    path = save(tmp_path / "h.mat", gains)
    with pytest.raises(ValueError, match="leaves open") as refusal:
        opened(path, (2, 2))
    axes = ["draws", "paths", "tx", "rx"]
    assert axes in hints(str(refusal.value))
    assert holds(opened(path, (2, 2), axes=axes)[0], gains.sum(axis=1).swapaxes(1, 2))


def test_the_overview_shows_the_reading(tmp_path):
    path = save(tmp_path / "h.npy", WRITERS["deepmimo"][1](H))
    link = {"tx": 1, "rx": 2, "grid": {"subcarriers": 24}, "gains_db": [1]}
    link["channel"] = {"kind": "file", "path": path}
    scenario = idd.Scenario(
        link=link, code="uncoded", receiver={"detector": "lmmse"}, sweep={"snr_db": 0}
    )
    expected = "[4, 2, 1, 24] read as [slots, rx, tx, subcarriers] (DeepMIMO)"
    assert expected in overview([load_setup(scenario)[0]])


def test_named_devices_are_merged_if_the_link_has_all_their_antennas(tmp_path):
    h = gaussian(3, 2, 14, 24, 4, 2)
    path = save(tmp_path / "h.npy", WRITERS["sionna, a user for each stream"][1](h))
    axes = "batch receivers rx transmitters tx symbols subcarriers"
    assert holds(opened(path, slot_of(4, 2), axes=axes)[0], h)
    one_user, _ = opened(path, slot_of(4, 1), axes=axes)
    assert holds(one_user, np.concatenate([h[..., :1], h[..., 1:]]))
    assert one_user.revision == 1


@pytest.mark.parametrize("order", ["nrf", "nfr", "nfrt"])
def test_an_axis_of_the_grids_size_is_offered_as_its_subcarriers(tmp_path, order):
    path = save(tmp_path / "h.npy", np.einsum(f"nfrt->{order}", H[:, 0]))
    with pytest.raises(ValueError, match="in a known order") as refusal:
        opened(path, SLOT)
    (axes,) = hints(str(refusal.value))
    assert holds(opened(path, SLOT, axes=axes)[0], H[:, :1])


def test_a_squeezed_slot_is_not_taken_for_draws_in_silence(tmp_path):
    _, (said,) = opened(save(tmp_path / "h.npy", H[0, 0, :, :, 0]), SLOT)
    assert hints(said) == [["draws", "rx"], ["subcarriers", "rx"]]


def test_a_slot_of_another_grid_is_not_offered_as_draws(tmp_path):
    with pytest.raises(ValueError, match="MATLAB it has 14 symbols, 48 subcarriers") as refusal:
        opened(save(tmp_path / "h.mat", gaussian(0, 48, 14, 2)), SLOT)
    assert not hints(str(refusal.value))
