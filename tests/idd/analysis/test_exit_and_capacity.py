import warnings
from types import SimpleNamespace

import numpy as np
import pytest
from links import cli
from own_link import EXAMPLES

import idd


@pytest.mark.slow
def test_capacity_of_the_reference_link():
    """An independent Monte Carlo gave 6.8 and 7.1 dB, to about 0.05 dB and one decimal."""
    assert idd.capacity_limit(8, tx=4)[1:] == pytest.approx((6.8, 7.1), abs=0.1)


@pytest.mark.slow
def test_capacity_of_bpsk_on_awgn():
    limit = idd.capacity_limit(0.5, tx=1, channel="awgn", constellation="bpsk")
    assert limit.gaussian_db == pytest.approx(10 * np.log10(np.sqrt(2) - 1), abs=0.01)
    assert limit.constellation_db + 3.01 == pytest.approx(0.187, abs=0.1)  # the textbook Eb/N0


def test_limits_that_cannot_be_computed_are_none():
    assert idd.capacity_limit(24, tx=8, constellation="qam64").constellation_db is None
    assert idd.capacity_limit(2, tx=1, constellation="qpsk").constellation_db is None


@pytest.mark.slow
def test_the_threshold_lies_within_0_3_db_of_a_long_words_cliff():
    scenario = idd.Scenario(
        link={"tx": 2, "constellation": "qam16"},
        code={"k": 8448, "n": 16896},
        receiver={
            "passes": 25,
            "detector": "exhaustive",
            "decoder": {"kind": "layered", "iterations": 8},
        },
        sweep={"snr_db": 9, "max_frames": 64},
    )
    with warnings.catch_warnings(action="error", category=UserWarning):
        threshold = idd.exit_chart(scenario).threshold_db
    around = {"sweep.snr_db": [threshold - 0.3, threshold + 0.3]}
    below, above = idd.run(scenario, overrides=around).curve()["bler"]
    assert below > 0.5 > above  # the cliff is where half of the words fail


@pytest.mark.slow
def test_a_repetition_code_has_the_diagonal_as_its_curve(tmp_path):
    done = cli(
        "exit",
        EXAMPLES / "own-parts.toml",
        "--set",
        "code.copies=2",
        "--vectors",
        2000,
        "--out",
        tmp_path,
    )
    assert "Predicted threshold of zero forcing" in done.stdout, done.stderr
    table = np.genfromtxt(tmp_path / "exit.csv", delimiter=",", names=True, dtype=None)
    decoder = table[table["curve"] == "decoder"]
    np.testing.assert_allclose(decoder["decoder_output"], decoder["detector_output"], atol=0.01)


@pytest.mark.slow
def test_curves_show_the_limits(tmp_path):
    idd.run(
        EXAMPLES / "own-parts.toml", tmp_path, overrides={"capacity": True, "sweep.max_frames": 50}
    )
    idd.load_results(tmp_path).plot(tmp_path / "curves.svg")
    assert (tmp_path / "curves.svg").read_text().count("capacity, ") == 2


@pytest.mark.slow
@pytest.mark.parametrize(
    ("channel", "truth", "tolerance"), [("awgn", 6.79, 0.08), ("rayleigh", 23.97, 0.35)]
)
def test_the_threshold_of_uncoded_bpsk_is_the_closed_form(channel, truth, tolerance):
    """Tolerance: three standard errors of 2000 bit errors, and the step of the search."""
    scenario = idd.Scenario(
        link={"tx": 1, "constellation": "bpsk", "channel": channel, "interleaver": "none"},
        code={"kind": "uncoded", "n": 1000},
        receiver={"passes": 1, "detector": "lmmse"},
        sweep={"snr_db": 8},
    )
    assert idd.exit_chart(scenario).threshold_db == pytest.approx(truth, abs=tolerance)


def test_keys_that_a_capacity_limit_leaves_out_are_not_taken_silently():
    with pytest.raises(idd.InputError, match="known channel"):
        idd.capacity_limit(1, tx=1, estimation_error=0.1)
    with pytest.warns(UserWarning, match="no outage limit"):
        idd.capacity_limit(1, tx=1, constellation="bpsk", coherence="frame")


@pytest.mark.slow
def test_a_chart_that_pools_unequal_codewords_says_so():
    link = {"tx": 2, "constellation": "qpsk", "interleaver": "none", "codewords": "per-stream"}
    scenario = idd.Scenario(
        link=link | {"gains_db": [0, -10]},
        code={"k": 120, "n": 240},
        receiver={"detector": "lmmse", "decoder": "layered", "passes": 1},
        sweep={"snr_db": 8},
    )
    with pytest.warns(UserWarning, match="is too low"):
        idd.exit_chart(scenario, vectors=2000)


@pytest.mark.slow
def test_a_limit_near_saturation_is_as_good_as_its_warning_says():
    """QPSK on Rayleigh fading is two channels of BPSK, whose capacity is a double integral."""
    normal, normal_weights = np.polynomial.hermite_e.hermegauss(80)
    power = -np.log((np.arange(20_000) + 0.5) / 20_000)

    def bits(snr_db):
        mean = 2 * 10 ** (snr_db / 10) * power[:, None]
        lost = np.logaddexp(0, -mean - np.sqrt(2 * mean) * normal) @ normal_weights
        return 2 * (1 - lost.mean() / normal_weights.sum() / np.log(2))

    with pytest.warns(UserWarning, match=r"good only to about 0\.[12] dB"):
        limit_db = idd.capacity_limit(1.86, tx=1, constellation="qpsk").constellation_db
    assert bits(limit_db - 0.15) < 1.86 < bits(limit_db + 0.15)


def overloaded(**receiver):
    """Two streams on one antenna, where priors are worth more than a dB."""
    return idd.Scenario(
        link={"tx": 2, "rx": 1, "constellation": "qpsk", "interleaver": "none"},
        code={"k": 1056, "n": 2112},
        receiver={"detector": "exhaustive", "decoder": "layered"} | receiver,
        sweep={"snr_db": 9},
    )


@pytest.mark.slow
def test_passes_before_a_restart_do_not_lower_the_threshold():
    def threshold(**receiver):
        return idd.exit_chart(overloaded(**receiver), vectors=4000).threshold_db

    assert threshold(passes=4, restart=4) == threshold(passes=1) > threshold(passes=4) + 1


@pytest.mark.slow
@pytest.mark.parametrize(
    "changes",
    [
        {"receiver.detector": ["lmmse"] * 3 + ["exhaustive"]},
        {"link.coherence": "frame"},
        {"code": {"kind": "conv", "k": 1022, "constraint_length": 3}, "receiver.decoder": "bcjr"},
    ],
    ids=["cascade", "block fading", "no interleaver"],
)
def test_a_threshold_that_real_frames_miss_gets_a_warning(changes):
    with pytest.warns(UserWarning, match=r"is too low: 0\.5 dB above it"):
        idd.exit_chart(overloaded(), vectors=4000, overrides=changes)


def test_an_outage_beside_a_word_for_each_stream_gets_a_warning():
    with pytest.warns(UserWarning, match="the BLER counts codewords"):
        idd.outage_limit(2, tx=2, grid={"subcarriers": 4}, codewords="per-stream")


@pytest.mark.parametrize("analysis", [idd.exit_chart, idd.measure_accuracy, idd.dataset])
def test_snrs_that_are_given_twice_are_refused(analysis):
    with pytest.raises(idd.InputError, match=r"sweep\.snr_db has no effect beside snr_db"):
        analysis(overloaded(), snr_db=3, overrides={"sweep.snr_db": 9})


class Shadowed:
    """The identity on 64 antennas, under 8 dB of log-normal shadowing."""

    def draw(self, rng, count):
        return 10 ** (8 * rng.standard_normal((count, 1, 1)) / 20) * np.eye(64)


def test_a_rough_gaussian_limit_gets_a_warning():
    """512 draws know the mean of the shadowing to 2 x 8 / sqrt(512) = 0.7 dB."""
    with pytest.warns(UserWarning, match=r"Gaussian capacity limit .* about 0\.7 dB"):
        idd.capacity_limit(640, tx=64, channel=Shadowed())


class IndependentElements:
    def draw_slots(self, rng, count, slot):
        return rng.standard_normal((count, *slot.shape, 1, 1, 2)) @ [1, 1j] / np.sqrt(2)


def test_the_outage_of_many_fades_in_a_small_slot_is_that_of_all_its_elements():
    """Brute force over the 144 data elements. The tolerance is four standard errors."""
    limit = idd.outage_limit(2, tx=1, grid={"subcarriers": 12}, channel=IndependentElements())
    powers = np.random.default_rng(0).exponential(size=(20_000, 144))
    bits = np.log2(1 + powers * 10 ** (limit.snr_at(0.1) / 10)).mean(axis=1)
    assert np.mean(bits < 2) == pytest.approx(0.1, abs=0.015)


def test_the_outage_of_a_small_file_is_set_by_all_elements_of_its_worst_slot(tmp_path):
    rng = np.random.default_rng(0)
    h = IndependentElements().draw_slots(rng, 8, SimpleNamespace(shape=(14, 12)))
    h *= np.logspace(-0.5, 0.5, 8).reshape(-1, 1, 1, 1, 1)
    np.save(tmp_path / "h.npy", h)
    channel = {"kind": "file", "path": tmp_path / "h.npy", "normalize": "all"}
    limit = idd.outage_limit(2, tx=1, grid={"subcarriers": 12}, channel=channel)
    powers = abs(np.delete(h[0], [2, 11], axis=0)) ** 2 / np.mean(abs(h) ** 2)
    bits = np.log2(1 + powers * 10 ** (limit.snr_at(0.01) / 10)).mean()
    assert bits == pytest.approx(2, abs=0.003)
