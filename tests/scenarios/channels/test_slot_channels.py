"""TDL and CDL against closed forms, and against Sionna's draws."""

import numpy as np
import pytest
from scipy.special import j0
from slots import TDL, channel_of, slotted

import idd
from idd_kernels.sionna_runtime import load_sionna

GRID = {"subcarriers": 8, "symbols": 4, "spacing_khz": 120, "cyclic_prefix": 0}
CARRIER, DOPPLER = 3e9, 5000.0
SPEED = DOPPLER * 299_792_458 / CARRIER
pytestmark = pytest.mark.filterwarnings("ignore:.*(would interfere|mean power)")


def correlations(h):
    """Sample covariances over symbols, subcarriers and pairs of antennas, for a power of 1."""
    h = h.reshape(*h.shape[:3], -1) / np.sqrt(np.mean(np.abs(h) ** 2))
    rows = (np.moveaxis(h, axis, 0).reshape(h.shape[axis], -1) for axis in (1, 2, 3))
    return [one @ one.conj().T / one.shape[1] for one in rows]


def sionna_slots(model, count):
    phy = load_sionna()[1]
    phy.config.seed = 1
    draw = phy.channel.GenerateOFDMChannel(model, phy.ofdm.ResourceGrid(4, 8, 120e3))
    return draw(count).numpy()[:, 0, :, 0].transpose(0, 3, 4, 1, 2)


def assert_alike(channel, theirs, tolerance):
    ours = channel.draw_slots(np.random.default_rng(0), 2 * len(theirs))
    power = np.mean(np.abs(theirs) ** 2)
    assert np.mean(np.abs(ours) ** 2) == pytest.approx(power, rel=tolerance)
    assert channel.mean_power == pytest.approx(power, rel=tolerance)
    expected, stated = correlations(theirs), channel.covariance()
    for one, other in zip(correlations(ours), expected, strict=True):
        np.testing.assert_allclose(one, other, atol=tolerance * abs(other).max())
    np.testing.assert_allclose(stated.over_time(), expected[0], atol=tolerance)
    np.testing.assert_allclose(stated.frequency(np.arange(8)).sum(0), expected[1], atol=tolerance)


@pytest.mark.slow
@pytest.mark.parametrize("model", ["A", "B", "C", "D", "E", "A30", "B100", "C300"])
def test_tdl_has_the_statistics_of_sionnas(model):
    """The tolerance is about four standard errors of an entry, as below."""
    spread, phy = float(model[1:] or 300), load_sionna()[1]
    keys = {"kind": "tdl", "model": model, "delay_spread_ns": spread, "doppler_hz": DOPPLER}
    keys |= {"convention": "sionna"}
    theirs = phy.channel.tr38901.TDL(
        model, spread / 1e9, CARRIER, min_speed=SPEED, num_rx_ant=2, num_tx_ant=2
    )
    assert_alike(channel_of(grid=GRID, channel=keys), sionna_slots(theirs, 2500), 0.08)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("model", "direction"),
    [("A", "uplink"), ("B", "downlink"), ("C", "uplink"), ("D", "downlink"), ("E", "uplink")],
)
def test_cdl_has_the_statistics_of_sionnas(model, direction):
    tf, phy = load_sionna()
    tilt = [20.0, 10.0, 30.0]
    base = {"rows": 2, "polarization": "cross", "pattern": "38.901", "orientation_deg": tilt}
    keys = {"kind": "cdl", "model": model, "delay_spread_ns": 300, "direction": direction}
    keys |= {"speed_mps": SPEED, "carrier_ghz": 3, "bs_array": base, "ut_array": {"panels": [1, 2]}}
    keys |= {"convention": "sionna"}
    arrays = phy.channel.tr38901.PanelArray
    theirs = phy.channel.tr38901.CDL(
        model,
        300e-9,
        CARRIER,
        arrays(1, 1, "single", "V", "omni", CARRIER, num_cols=2),
        arrays(2, 1, "dual", "cross", "38.901", CARRIER),
        direction,
        bs_orientation=tf.constant(np.radians(tilt), tf.float32),
        min_speed=SPEED,
    )
    tx, rx = (2, 4) if direction == "uplink" else (4, 2)
    assert_alike(
        channel_of(tx=tx, rx=rx, grid=GRID, channel=keys), sionna_slots(theirs, 1200), 0.12
    )


@pytest.mark.slow
def test_a_line_of_sight_has_sionnas_phases_on_every_antenna_of_several_panels():
    """At rest the mean of a slot is its specular path alone."""
    tf, phy = load_sionna()
    base = {"rows": 2, "columns": 2, "polarization": "vh", "panels": [2, 1], "spacing": [0.8, 0.5]}
    turn = [150.0, 25.0, -40.0]
    user = {"polarization": "cross", "pattern": "38.901", "orientation_deg": turn}
    keys = {"kind": "cdl", "model": "D", "delay_spread_ns": 30, "bs_array": base, "ut_array": user}
    arrays = phy.channel.tr38901.PanelArray
    theirs = phy.channel.tr38901.CDL(
        "D",
        30e-9,
        CARRIER,
        arrays(1, 1, "dual", "cross", "38.901", CARRIER),
        arrays(2, 2, "dual", "VH", "omni", CARRIER, num_rows=2, element_vertical_spacing=0.8),
        "uplink",
        ut_orientation=tf.constant(np.radians(turn), tf.float32),
    )
    ours = channel_of(rx=16, grid=GRID, channel=keys).draw_slots(np.random.default_rng(0), 500)
    expected = sionna_slots(theirs, 200).mean(axis=(0, 1, 2))
    np.testing.assert_allclose(ours.mean(axis=(0, 1, 2)), expected, atol=0.06 * abs(expected).max())


@pytest.mark.parametrize("model", ["A", "B", "C"])
def test_tdl_has_jakes_spectrum_and_the_delay_spread_that_was_asked_for(model):
    grid = {"subcarriers": 2, "symbols": 40, "spacing_khz": 15}
    channel = channel_of(grid=grid, channel=TDL | {"model": model, "doppler_hz": 300})
    h = channel.draw_slots(np.random.default_rng(0), 3000)
    lags = np.arange(40) * 1e-3 / 14
    np.testing.assert_allclose(correlations(h)[0][0], j0(2 * np.pi * 300 * lags), atol=0.035)
    spread = np.sqrt(1 - abs(correlations(h)[1][0, 1]) ** 2) / (2 * np.pi * 15e3)
    assert spread == pytest.approx(300e-9, rel=0.03)


@pytest.mark.parametrize(
    ("level", "at_tx", "at_rx"),
    [
        ("low", 0, [1, 0, 0, 0]),
        ("medium", 0.3, [1, 0.9884, 0.9542, 0.9]),
        ("medium-a", 0.3, [1, 0.9, 0.6561, 0.3874]),
        ("high", 0.9, [1, 0.9884, 0.9542, 0.9]),
    ],
)
def test_the_standard_correlations_are_those_of_ts_38_101(level, at_tx, at_rx):
    channel = channel_of(rx=4, grid=GRID, channel=TDL | {"correlation": level})
    found = correlations(channel.draw_slots(np.random.default_rng(0), 8000))[2]
    np.testing.assert_allclose(found[0], np.outer(at_rx, [1, at_tx]).ravel(), atol=0.04)


def test_gains_come_after_the_normalisation_of_each_slot():
    keys = {"channel": TDL | {"normalize": True}}
    plain, gained = (
        channel_of(**keys | more).draw_slots(np.random.default_rng(0), 5)
        for more in ({}, {"gains_db": [0, -20]})
    )
    np.testing.assert_allclose((abs(plain) ** 2).mean(axis=(1, 2, 3, 4)), 1)
    np.testing.assert_allclose(gained, plain * [1, 0.1])


NARROW = {"subcarriers": 8, "symbols": 3, "guards": [1, 1], "dc_null": True}


@pytest.mark.parametrize(
    ("save", "axes"),
    [
        (lambda h: h, None),
        (lambda h: h[:, :, [1, 2, 3, 5, 6]], None),
        (lambda h: h.transpose(0, 3, 4, 1, 2), None),
        (lambda h: h.transpose(0, 3, 4, 1, 2)[:, None, :, :, None], None),
        (lambda h: h.transpose(2, 1, 3, 4, 0), None),
        (lambda h: h[0], None),
        (lambda h: np.stack([h.real, h.imag]).T, "tx rx subcarrier symbols drop iq"),
    ],
)
def test_whole_grids_from_a_file(save, axes, tmp_path):
    h = np.exp(1j * np.arange(3 * 8 * 4 * 2)).reshape(1, 3, 8, 4, 2).repeat(6, axis=0)
    np.save(tmp_path / "h.npy", save(h))
    keys = {"kind": "file", "path": tmp_path / "h.npy", "axes": axes}
    found = channel_of(rx=4, grid=NARROW, channel=keys).draw_slots(np.random.default_rng(0), 6)
    np.testing.assert_allclose(found, h[:, :, [1, 2, 3, 5, 6]])


CDL = {"kind": "cdl", "model": "A", "delay_spread_ns": 100}


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"link.grid.pilot_symbols": [2, 14]}, r"\[2, 14\] lie outside the grid"),
        ({"link.grid.pilot_symbols": []}, "needs pilots"),
        ({"link.grid.guards": [6, 6]}, "no element for data"),
        ({"link.tx": 13}, "separate at most 12 streams"),
        ({"link.grid.spacing_khz": 30e3}, "in kilohertz"),
        ({"link.channel.delay_spread_ns": 300e-9}, "in nanoseconds"),
        ({"link.channel.delay_spread_ns": 300e3}, "in nanoseconds"),
        ({"link.channel.doppler_hz": 0.01}, "in hertz"),
        ({"link.channel.doppler_hz": 3.5e9}, "in hertz"),
        ({"link.channel.model": "B100"}, "delay spread of 100 ns"),
        ({"link.channel.speed_mps": 3}, "either doppler_hz"),
        ({"link.channel": CDL | {"speed_mps": 3, "carrier_ghz": 2.6e9}}, "in gigahertz"),
        ({"link.channel": CDL | {"bs_array": {"columns": 3}}}, "bs_array.*3 antennas.*has 2"),
        ({"link.channel": CDL | {"ut_array": {"colums": 2}}}, "did you mean 'columns'"),
        ({"link.grid": None}, "link.grid = "),
        ({"link.grid": None, "link.channel": "awgn", "code.k": 60}, "estimator needs pilots"),
        ({"link.coherence": 4}, "remove link.coherence"),
        ({"link.channel": "rayleigh", "link.coherence": 4}, "pilots say nothing"),
        ({"link.gains_db": [0]}, "2 gains"),
        ({"code": {"k": 100, "n": 200}}, "n must be from 573 to 576.*have 50 of them"),
        ({"code": {"k": 300, "n": 577}}, "does not fit the slot"),
        ({"link.grid.subcarriers": 480}, "holds at most 8448"),
        ({"code": {"k": 100, "n": 576, "rate": 0.5}}, "do not have the rate"),
        ({"link.channel": {"kind": "file", "path": "wrong.npy"}}, "14 symbols.*12 subcarriers"),
        (
            {"link.channel": {"kind": "file", "path": "few.npy"}, "receiver.estimator": "lmmse"},
            "away",
        ),
        ({"receiver.estimator": {"kind": "lmmse", "delay_spread_ns": 1e-7}}, "in nanoseconds"),
    ],
)
def test_what_cannot_be_meant_is_refused_with_its_cause(changes, cause, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    np.save("wrong.npy", np.ones((5, 14, 11, 2, 2), complex))
    np.save("few.npy", np.ones((5, 14, 12, 2, 2), complex))
    with pytest.raises(idd.InputError, match=cause):
        idd.load_scenario(slotted(), changes)
