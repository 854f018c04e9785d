"""Where 3GPP and Sionna differ, the names of models, and the keys of a moving user."""

import itertools
import warnings

import numpy as np
import pytest
from slots import TDL, channel_of, slotted

import idd
from scenarios.channels.cdl import Cdl
from scenarios.channels.conformance import static_matrix
from scenarios.channels.tdl import Tdl
from scenarios.parse.grid import Grid

CDL = {"kind": "cdl", "model": "C", "delay_spread_ns": 100}
J = 1j


def slot_of(rx, tx, subcarriers=1, symbols=1):
    return Grid(subcarriers=subcarriers, symbols=symbols).slot(rx, tx)


def drawn(channel, count=3):
    return channel.draw_slots(np.random.default_rng(0), count)


def covariance_of_pairs(h):
    """`[rx * tx, rx * tx]`, on the first element of each slot."""
    pairs = h[:, 0, 0].reshape(len(h), -1)
    return pairs.T @ pairs.conj() / len(pairs)


@pytest.mark.parametrize(
    "matrix",
    [
        [[1, 1]],
        [[1, 1, J, J]],
        [[1], [1], [1], [1]],
        [[1, J], [1, -J]],
        [[1, 1, J, J], [1, 1, -J, -J]],
        [[1, 1, 1, 1, J, J, J, J], [1, 1, 1, 1, -J, -J, -J, -J]],
        [[1, J], [1, -J], [1, J], [1, -J]],
        [[1, 1, J, J], [1, 1, -J, -J], [1, -1, J, -J], [1, -1, -J, J]],
        [
            [1, 1, 1, 1, J, J, J, J],
            [1, 1, 1, 1, -J, -J, -J, -J],
            [1, 1, -1, -1, J, J, -J, -J],
            [1, 1, -1, -1, -J, -J, J, J],
        ],
    ],
)
def test_the_static_matrices_are_those_of_ts_38_101(matrix):
    np.testing.assert_array_equal(static_matrix(*np.shape(matrix)), matrix)


def test_a_static_matrix_of_any_size_is_orthogonal():
    for rx, tx in itertools.product(range(1, 18), repeat=2):
        matrix = static_matrix(rx, tx)
        np.testing.assert_allclose(abs(matrix), np.ones((rx, tx)))
        np.testing.assert_allclose(np.linalg.svd(matrix)[1], np.sqrt(max(rx, tx)))


@pytest.mark.parametrize(("model", "direct_share"), [("D", 0.888), ("E", 0.894), ("D30", 0.888)])
def test_only_the_scattered_paths_are_correlated_beside_the_line_of_sight(model, direct_share):
    """The shares follow from the tables. The tolerance is about four standard errors."""
    channel = Tdl(2, 2, slot_of(2, 2), model, 30, correlation="medium")
    direct = np.array([1, J, 1, -J])
    scattered = np.kron([[1, 0.9], [0.9, 1]], [[1, 0.3], [0.3, 1]])
    expected = direct_share * np.outer(direct, direct.conj()) + (1 - direct_share) * scattered
    np.testing.assert_allclose(covariance_of_pairs(drawn(channel, 20_000)), expected, atol=0.015)


def test_the_line_of_sight_has_seven_tenths_of_the_doppler_shift():
    """TR 38.901, 7.7.2. Sionna's share of 0.707 would turn it 0.1 radians further."""
    slot = slot_of(1, 1, symbols=70)
    channel = Tdl(1, 1, slot, "E", 30, doppler_hz=900)
    h = drawn(channel, 4000)[:, :, 0, 0, 0]
    found = h.T @ h.conj() / len(h)
    turn = np.exp(2j * np.pi * 0.7 * 900 * slot.times[-1])
    assert abs(np.angle(found[-1, 0] / turn)) < 0.04
    np.testing.assert_allclose(channel.covariance().over_time(), found, atol=0.03)


@pytest.mark.slow
def test_two_streams_separate_on_a_line_of_sight():
    """With a line of sight of all ones, this link needs 23 dB."""
    channel = TDL | {"model": "D", "delay_spread_ns": 30, "doppler_hz": 75, "correlation": "low"}
    scenario = idd.Scenario(
        link={"tx": 2, "grid": {"subcarriers": 48}, "channel": channel},
        code={"kind": "nr", "mcs": 13},
        receiver={
            "detector": "lmmse",
            "passes": 1,
            "decoder": {"kind": "layered", "rule": "min-sum"},
        },
        sweep={"snr_db": [7.5, 9], "max_frames": 512, "min_block_errors": 512},
    )
    assert idd.run(scenario).snr_at(0.1).value == pytest.approx(8.4, abs=0.35)


@pytest.mark.parametrize(
    ("level", "tx", "rx", "loading"),
    [
        ("medium", 4, 4, 0.00012),
        ("high", 4, 4, 0.00012),
        ("high", 4, 1, 0.0001),
        ("high", 4, 2, 0.0001),
        ("high", 2, 4, 0.0001),
        ("medium", 2, 4, 0.0001),
        ("medium", 4, 2, 0),
        ("medium-a", 4, 4, 0),
    ],
)
def test_the_weakest_modes_have_the_standards_loading(level, tx, rx, loading):
    """Every eigenvalue is held to 5 %, which is five standard errors."""
    outer_tx, outer_rx = {"medium": (0.3, 0.9), "medium-a": (0.3, 0.3874), "high": (0.9, 0.9)}[
        level
    ]
    exponents = {
        1: [[0]],
        2: [[0, 9], [9, 0]],
        4: [[0, 1, 4, 9], [1, 0, 1, 4], [4, 1, 0, 1], [9, 4, 1, 0]],
    }
    plain = np.kron(
        outer_rx ** (np.array(exponents[rx]) / 9), outer_tx ** (np.array(exponents[tx]) / 9)
    )
    values, vectors = np.linalg.eigh(plain)
    h = drawn(Tdl(rx, tx, slot_of(rx, tx), "A30", correlation=level), 10_000)
    found = np.diag(vectors.T @ covariance_of_pairs(h) @ vectors).real
    np.testing.assert_allclose(found, (values + loading) / (1 + loading), rtol=0.05)


@pytest.mark.slow
@pytest.mark.parametrize("direction", ["uplink", "downlink"])
def test_cdl_fades_as_fast_in_both_directions(direction):
    """0.68 is the downlink's figure, which is Sionna's too. Sionna's uplink has 0.85."""
    channel = Cdl(1, 1, slot_of(1, 1, 12, 14), "C", 100, doppler_hz=500, direction=direction)
    power = abs(drawn(channel, 3000)) ** 2
    found = np.corrcoef(power[:, 0].ravel(), power[:, 13].ravel())[0, 1]
    assert found == pytest.approx(0.68, abs=0.04)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:.*mean power")
def test_the_covariance_of_a_cdl_uplink_is_that_of_its_draws_and_of_the_downlink():
    keys = {"doppler_hz": 900, "ut_array": {"pattern": "38.901"}}
    up, down = (
        Cdl(1, 1, slot_of(1, 1, symbols=14), "A", 100, direction=direction, **keys)
        for direction in ("uplink", "downlink")
    )
    stated = up.covariance().over_time()
    np.testing.assert_allclose(stated, down.covariance().over_time())
    h = drawn(up, 4000)[:, :, 0, 0, 0] / np.sqrt(up.mean_power)
    np.testing.assert_allclose(h.T @ h.conj() / len(h), stated, atol=0.06)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:.*(no effect|no loading)")
def test_the_revision_rises_exactly_where_the_conventions_differ():
    tdl = itertools.product(["C", "D"], [None, "medium", "high"])
    cdl = itertools.product(["C", "D"], ["uplink", "downlink"])
    kinds = [(Tdl, {"model": model, "correlation": level}) for model, level in tdl]
    kinds += [(Cdl, {"model": model, "direction": direction}) for model, direction in cdl]
    sizes = [(1, 1), (4, 1), (1, 2), (1, 3), (2, 2), (2, 4), (4, 4)]
    for (cls, keys), (rx, tx), doppler_hz, symbols in itertools.product(
        kinds, sizes, [0, 300], [1, 2]
    ):
        slot = slot_of(rx, tx, 2, symbols)
        standard, sionnas = (
            cls(rx, tx, slot, delay_spread_ns=30, doppler_hz=doppler_hz, convention=one, **keys)
            for one in ("3gpp", "sionna")
        )
        same = np.array_equal(drawn(standard), drawn(sionnas))
        same &= np.array_equal(standard.covariance().over_time(), sionnas.covariance().over_time())
        assert (sionnas.revision, standard.revision) == (1, 1 if same else 2), standard


@pytest.mark.parametrize(("model", "revision"), [("C", 1), ("D", 2)])
def test_gains_pass_the_revision_on(model, revision):
    assert channel_of(channel=TDL | {"model": model}, gains_db=[0, -3]).revision == revision


@pytest.mark.parametrize("model", ["C60", "D30"])
def test_a_fixed_profile_has_the_delay_spread_in_its_name(model):
    slot = slot_of(1, 1, 2)
    between = Tdl(1, 1, slot, f"TDL{model}").covariance().frequency(np.arange(2)).sum(axis=0)[0, 1]
    spread = np.sqrt(1 - abs(between) ** 2) / (2 * np.pi * slot.spacing_hz)
    assert spread == pytest.approx(float(model[1:]) * 1e-9, rel=0.01)


@pytest.mark.parametrize(
    ("spelled", "plain"),
    [
        ({"model": "TDLC300-100"}, {"model": "C300", "doppler_hz": 100}),
        ({"model": "tdl-d30-75", "doppler_hz": 75}, {"model": "D30", "doppler_hz": 75}),
        (
            {"model": "C300", "speed_kmh": 72, "carrier_ghz": 3.5},
            {"model": "C300", "speed_mps": 20, "carrier_ghz": 3.5},
        ),
        (CDL | {"speed_kmh": 72, "carrier_ghz": 3}, CDL | {"speed_mps": 20, "carrier_ghz": 3}),
    ],
)
def test_two_spellings_are_one_channel(spelled, plain):
    """The estimator takes its assumed profile from the channel's model."""
    estimator = {"kind": "lmmse", "delay_spread_ns": 200}
    one, other = (
        channel_of(estimator=estimator, channel={"kind": "tdl"} | keys) for keys in (spelled, plain)
    )
    np.testing.assert_array_equal(drawn(one), drawn(other))


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"model": "TDLC300-100", "doppler_hz": 0}, "of 100 Hz; remove doppler_hz"),
        ({"model": "TDLC300-100", "speed_kmh": 3, "carrier_ghz": 2}, "remove speed_kmh"),
        ({"model": "TDLC300-100", "speed_mps": 3, "carrier_ghz": 2}, "remove speed_mps"),
        ({"model": "A30", "speed_kmh": 3, "speed_mps": 3}, "either speed_mps or speed_kmh"),
        ({"model": "A30", "speed_kmh": 3}, "speed_kmh and carrier_ghz"),
        ({"model": "A30", "speed_kmh": -3, "carrier_ghz": 2}, "speed_kmh.*must be from 0"),
        ({"model": "EPA", "delay_spread_ns": 45}, "LTE's profiles.*absent"),
        ({"model": "etu70"}, "LTE's profiles.*absent"),
        ({"model": "TDLA10-650"}, "A10 and D10 of TS 38.101-4 are absent"),
        ({"model": "D10"}, "A10 and D10 of TS 38.101-4 are absent"),
        ({"model": "TDL-C-300"}, "A to E, which take any delay_spread_ns"),
        ({"model": "C100"}, "A to E, which take any delay_spread_ns"),
        ({"model": "CDL-C"}, 'kind = "cdl"'),
        (CDL | {"model": "C300-100"}, "unknown CDL model"),
    ],
)
def test_a_refusal_names_its_cause_and_no_other_channel(keys, cause):
    with pytest.raises(idd.InputError, match=cause) as refusal:
        idd.load_scenario(slotted({"channel": {"kind": "tdl"} | keys}))
    assert "did you mean" not in str(refusal.value)


def test_an_estimator_does_not_drop_the_doppler_shift_of_a_name():
    with pytest.raises(idd.InputError, match='model = "C300" and doppler_hz = 100'):
        channel_of(estimator={"kind": "lmmse", "model": "TDLC300-100"})


@pytest.mark.parametrize("key", ["prbs", "num_prbs", "NSizeGrid"])
def test_resource_blocks_are_refused_with_their_subcarriers(key):
    with pytest.raises(idd.InputError, match="subcarriers = 624"):
        idd.load_scenario(slotted({"grid": {key: 52}}))


@pytest.mark.parametrize(
    ("link", "cause"),
    [
        ({"grid": {"subcarriers": 288, "cyclic_prefix": 144}}, "cyclic_prefix.* 50 %"),
        ({"grid": {"subcarriers": 1200, "cyclic_prefix": 144}}, "cyclic_prefix.* 12 %"),
        ({"grid": {"subcarriers": 320, "cyclic_prefix": 160}}, "cyclic_prefix.* 50 %"),
        ({"tx": 1, "channel": TDL | {"correlation": "high"}}, "correlation has no effect"),
        ({"tx": 4, "rx": 8, "channel": TDL | {"correlation": "high"}}, "no loading for 4x8"),
        ({"channel": CDL | {"bs_array": {"panel_spacing": 4}}}, "bs_array.panel_spacing has no"),
        ({"tx": 1, "channel": CDL | {"ut_array": {"spacing": 2}}}, "ut_array.spacing has no"),
    ],
)
def test_what_is_probably_not_meant_gets_a_warning(link, cause):
    with pytest.warns(UserWarning, match=cause):
        channel_of(**link)


@pytest.mark.parametrize(
    "link",
    [
        {"grid": {"subcarriers": 2048, "cyclic_prefix": 144}},
        {"grid": {"subcarriers": 72, "spacing_khz": 15, "cyclic_prefix": 20}},
        {"grid": {"subcarriers": 72, "cyclic_prefix": 18}},
        {"rx": 8, "channel": TDL | {"correlation": "medium"}},
        {"tx": 8, "channel": TDL | {"correlation": "low"}},
        {"channel": CDL | {"bs_array": {"spacing": 2}}},
    ],
)
def test_what_is_usual_gets_none(link):
    with warnings.catch_warnings():
        warnings.simplefilter("error", UserWarning)
        channel_of(**link)


def test_sionnas_correlated_line_of_sight_is_not_claimed():
    with pytest.warns(UserWarning, match="Sionna correlates the line of sight too"):
        Tdl(2, 2, slot_of(2, 2), "D", 30, correlation="medium", convention="sionna")
