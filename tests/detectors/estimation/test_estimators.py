import numpy as np
import pytest
from scipy.special import j0
from slots import TDL, uncoded_link

import idd
from detectors.estimation.soft import soft_symbols
from idd.analysis.information import gaussian_llrs
from idd_kernels.sionna_runtime import load_sionna

GUARDED = {"subcarriers": 32, "guards": [3, 4], "dc_null": True, "pilot_symbols": [3, 7, 11]}
CDL = {"kind": "cdl", "model": "B", "delay_spread_ns": 300, "doppler_hz": 500}


def estimated(estimator, snr_db, batches=1, **link):
    one = uncoded_link(estimator, **link)
    for number in range(batches):
        batch, found = one.draw(snr_db, number), one.setup.receivers["r"].estimator
        yield batch, found.estimate(batch.received), found


def test_the_grid_and_the_pilots_places_are_sionnas():
    phy, slot = (
        load_sionna()[1],
        uncoded_link(tx=4, grid=GUARDED | {"cyclic_prefix": 5}).setup.channel.slot,
    )
    theirs = phy.ofdm.ResourceGrid(14, 32, 30e3, 1, 4, 5, (3, 4), True, "kronecker", [3, 7, 11])
    frequencies = phy.channel.subcarrier_frequencies(32, 30e3).numpy()
    np.testing.assert_allclose(slot.frequencies, frequencies[theirs.effective_subcarrier_ind])
    np.testing.assert_allclose(np.diff(slot.times), theirs.ofdm_symbol_duration)
    pilots = theirs.pilot_pattern.pilots.numpy().reshape(4, 3, 24).transpose(1, 2, 0)
    np.testing.assert_allclose(abs(slot.pilots), abs(pilots), atol=1e-6)
    assert slot.data_elements == theirs.num_data_symbols


@pytest.mark.parametrize(("ours", "theirs"), [("nearest", "nn"), ("linear", "lin")])
@pytest.mark.parametrize("pilot_symbols", [[3, 7, 11], [2]])
def test_least_squares_equals_sionnas(ours, theirs, pilot_symbols):
    keys = {"kind": "ls", "interpolation": ours, "variance": "noise"}
    grid = GUARDED | {"pilot_symbols": pilot_symbols}
    ((batch, estimate, estimator),) = estimated(keys, 10, tx=4, rx=3, grid=grid)
    phy, slot = load_sionna()[1], estimator.slot
    mask = np.zeros((1, 4, 14, 24), bool)
    mask[:, :, pilot_symbols] = True
    pattern = phy.ofdm.PilotPattern(mask, slot.pilots.transpose(2, 0, 1).reshape(1, 4, -1))
    grid = phy.ofdm.ResourceGrid(14, 32, 30e3, 1, 4, 0, (3, 4), True, pattern)
    y = np.zeros((2, 1, 3, 14, 32), np.complex64)
    y[..., slot.in_use] = batch.received.y[:2, None].transpose(0, 1, 4, 2, 3)
    h, variance = phy.ofdm.LSChannelEstimator(grid, theirs)(y, batch.received.no)
    expected = slot.data_of(h.numpy()[:, 0, :, 0].transpose(0, 3, 4, 1, 2))
    np.testing.assert_allclose(estimate.h[: len(expected)], expected, atol=1e-4)
    if ours == "nearest":  # Sionna interpolates variances as it does values, which is not theirs
        np.testing.assert_allclose(estimate.variance, variance.numpy().flat[0], rtol=1e-5)


@pytest.mark.parametrize("assumed", [{}, {"model": "A", "delay_spread_ns": 100, "doppler_hz": 50}])
def test_lmmse_is_the_wiener_filter_written_out(assumed):
    ((batch, estimate, estimator),) = estimated({"kind": "lmmse"} | assumed, 15, grid=GUARDED)
    slot, keys = estimator.slot, TDL | assumed
    tdl = load_sionna()[1].channel.tr38901.TDL(keys["model"], keys["delay_spread_ns"] / 1e9, 1e9)
    gaps = np.subtract.outer(slot.frequencies, slot.frequencies)[..., None]
    covariance = np.kron(
        j0(2 * np.pi * keys["doppler_hz"] * np.subtract.outer(slot.times, slot.times)),
        np.exp(-2j * np.pi * gaps * tdl.delays.numpy()) @ tdl.mean_powers.numpy(),
    )
    sent = np.zeros((14, 24), complex)
    sent[slot.pilot_symbols] = slot.pilots[..., 1]
    places = np.flatnonzero(sent)
    among = covariance[places][:, places] + np.eye(len(places)) * batch.received.no / 2
    samples = batch.received.y[0].reshape(-1, 2)[places] / sent.ravel()[places, None]
    expected = slot.data_of(
        (covariance[:, places] @ np.linalg.solve(among, samples)).reshape(1, 14, 24, 2)
    )
    np.testing.assert_allclose(estimate.h[: len(expected), :, 1], expected, atol=5e-3)


@pytest.mark.parametrize("estimator", ["ls", {"kind": "ls", "interpolation": "linear"}, "lmmse"])
@pytest.mark.parametrize(
    ("snr_db", "link"),
    [
        (0, {"tx": 3, "grid": {"subcarriers": 20, "pilot_symbols": 2}}),
        (40, {"grid": GUARDED, "gains_db": [3, -10]}),
        (20, {"grid": GUARDED, "channel": TDL | {"model": "D", "correlation": "medium"}}),
        (20, {"grid": {"subcarriers": 301, "dc_null": True, "symbols": 5}}),
        (25, {"rx": 4, "grid": GUARDED, "channel": CDL}),
        (10, {"rx": 4, "channel": "rayleigh"}),
    ],
)
def test_the_stated_variance_is_the_measured_one(estimator, snr_db, link):
    """For each stream and data symbol, within 15 %: four standard errors in the worst case."""
    errors, stated = 0, 0
    for batch, estimate, found in estimated(estimator, snr_db, 4, **link):
        shape = (len(batch.message), len(found.slot.data_symbols), -1, found.slot.tx)
        errors += (abs(estimate.h - batch.channel) ** 2).reshape(shape).mean(axis=(0, 2))
        stated += estimate.variance.reshape(shape).mean(axis=(0, 2))
    np.testing.assert_allclose(errors, stated, rtol=0.15)


@pytest.mark.parametrize("information", [0.0, 0.5, 0.9, 1.0])
@pytest.mark.parametrize(
    "grid", [{"subcarriers": 24, "pilot_symbols": 2}, {"subcarriers": 160, "symbols": 6}]
)
def test_the_data_improve_the_estimate_by_what_is_stated(information, grid):
    """With calibrated priors. The semi-blind share of the variance is an approximation."""
    link = {"tx": 3, "grid": grid, "constellation": "qam16"}
    ((batch, first, estimator),) = estimated("iterative", 12, **link)
    normal = np.random.default_rng(0).standard_normal(batch.bits.shape)
    points = idd.Constellation.named("qam16").points
    soft = soft_symbols(points, gaussian_llrs(batch.bits, normal, information))
    again = estimator.estimate_again(batch.received, soft, first)
    before, after = (np.mean(abs(one.h - batch.channel) ** 2) for one in (first, again))
    assert after < before * (1 - 0.8 * information)
    assert again.variance.mean() == pytest.approx(after, rel=0.2)


def test_an_elements_own_noise_stays_out_of_its_estimate():
    ((batch, first, estimator),) = estimated("iterative", 5)
    soft = soft_symbols(idd.Constellation.named("qpsk").points, 200.0 * batch.bits - 100)
    y = batch.received.y.copy()
    y[0, 0, 0] += 10
    plain, moved = (
        estimator.estimate_again(batch.received._replace(y=one), soft, first).h
        for one in (batch.received.y, y)
    )
    change = abs(moved - plain).max(axis=(1, 2))
    assert change[0] < change[1] / 5  # it has only a small say in how far the slot is trusted


def test_a_decoder_that_is_sure_of_nonsense_does_no_harm():
    ((batch, first, estimator),) = estimated(
        "iterative", 25, grid={"subcarriers": 24, "pilot_symbols": 2}
    )
    llr = np.random.default_rng(0).normal(0, 20, batch.bits.shape)
    soft = soft_symbols(idd.Constellation.named("qpsk").points, llr)
    again = estimator.estimate_again(batch.received, soft, first)
    assert np.mean(abs(again.h - batch.channel) ** 2) < 1.1 * np.mean(
        abs(first.h - batch.channel) ** 2
    )


def test_soft_symbols_equal_the_sums_over_all_points():
    apsk, llr = idd.Constellation.named("apsk32"), np.random.default_rng(0).normal(0, 3, (9, 2, 5))
    chances = np.exp(llr @ apsk.labels.T)
    chances /= chances.sum(axis=2, keepdims=True)
    mean, variance = soft_symbols(apsk.points, llr)
    np.testing.assert_allclose(mean, chances @ apsk.points)
    np.testing.assert_allclose(variance, chances @ abs(apsk.points) ** 2 - abs(mean) ** 2)
