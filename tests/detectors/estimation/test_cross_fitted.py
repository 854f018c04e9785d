"""A file's slots are estimated with statistics from the other folds, all the way through a run."""

import warnings
from functools import partial

import numpy as np
import pytest
from channel_files import gaussian, opened, save, slot_of
from ray_slots import NO, rays, received

import idd
from detectors.estimation.base import Received, SoftSymbols
from detectors.estimation.iterative import Iterative
from detectors.estimation.lmmse import LmmseEstimator
from detectors.estimation.ls import LeastSquares
from detectors.estimation.slot import Knowledge
from scenarios.channels.gains import Gained
from scenarios.channels.statistics import Statistics

pytestmark = pytest.mark.filterwarnings(
    "ignore:each mode of the covariance", "ignore:the file's slots differ"
)

SLOT = slot_of(2, 2, subcarriers=24)
RARE = 37
ASSUMED = partial(LmmseEstimator, delay_spread_ns=300, doppler_hz=700)


def channel_of(h, folder):
    return opened(save(folder / "h.npy", h), SLOT)[0]


def delayed(h, seconds=6e-6):
    return h * np.exp(-2j * np.pi * seconds * SLOT.frequencies)[:, None, None]


def error_of(estimator, h, number):
    heard = received(h[None].repeat(8, axis=0), SLOT, np.full(8, number))
    found = estimator.estimate(heard).h.reshape(8, -1, 2, 2)
    return np.mean(abs(found - SLOT.data_of(h[None])) ** 2)


@pytest.mark.parametrize("repeats", [[], [2, 60]])
def test_a_rare_slot_has_the_error_that_a_file_without_it_gives(tmp_path, repeats):
    h = rays(0, 64, SLOT)
    h[RARE] = delayed(h[RARE])
    for place in repeats:
        h[place] = h[RARE] * gaussian(place, 2, 2) + 0.01 * gaussian(place, *h.shape[1:])
    channel = channel_of(h, tmp_path)
    error = error_of(Statistics(channel).fit(LmmseEstimator), h[RARE], RARE)

    def error_with_all_of(slots):
        covariance = channel_of(slots, tmp_path).covariance()
        return error_of(LmmseEstimator(Knowledge(SLOT, lambda _: covariance)), h[RARE], RARE)

    folds = channel.folds().of_slots(np.arange(64))
    assert error == pytest.approx(error_with_all_of(h[folds != folds[RARE]]), rel=1e-6)
    assert error == pytest.approx(error_with_all_of(np.delete(h, [RARE, *repeats], 0)), rel=0.1)
    assert error > 5 * error_with_all_of(h)


@pytest.mark.parametrize("kind", [LeastSquares, LmmseEstimator, Iterative])
@pytest.mark.parametrize("flat", [False, True])
def test_an_estimate_does_not_depend_on_what_the_file_holds_in_that_place(tmp_path, kind, flat):
    h = rays(1, 32, SLOT)
    heard = received(h[[5]], SLOT, np.array([5]))
    soft = SoftSymbols(gaussian(2, SLOT.data_elements, 2), np.full((SLOT.data_elements, 2), 0.5))
    estimates = []
    for content in (h[5].copy(), 3 * delayed(h[5])):
        h[5] = content
        estimator = Statistics(channel_of(h[:, 0, 0] if flat else h, tmp_path)).fit(kind)
        first = estimator.estimate(heard)
        estimates.append([*first, *estimator.estimate_again(heard, soft, first)])
    for one, other in zip(*estimates, strict=True):
        np.testing.assert_array_equal(one, other)


def test_neighbours_share_a_fold(tmp_path):
    folds = channel_of(rays(0, 64, SLOT), tmp_path).folds().of_slots(np.arange(64))
    np.testing.assert_array_equal(folds, np.arange(64) // 16)


@pytest.mark.parametrize("name", ["snapshots", "samples"])
@pytest.mark.parametrize("drops_first", [True, False])
@pytest.mark.parametrize("drops", [2, 4, 5])
def test_no_slot_is_estimated_with_its_own_drop(tmp_path, name, drops_first, drops):
    """Each drop has a delay of its own, so nothing that is learnt from the others fits it."""
    h = gaussian(0, drops, 30, 14, 1, 2, 2) * np.ones((24, 1, 1))
    h = np.array([delayed(drop, k / (24 * 30e3)) for k, drop in enumerate(h)])
    names = f"drops {name}" if drops_first else f"{name} drops"
    h = h if drops_first else h.swapaxes(0, 1)
    channel, _ = opened(save(tmp_path / "h.npy", h), SLOT, axes=f"{names} symbols freq rx tx")
    drawn, origins = channel.draw_numbered_slots(np.random.default_rng(0), 64)
    np.testing.assert_array_equal(drawn, h.reshape(-1, *h.shape[2:])[origins])
    found = Statistics(channel).fit(LmmseEstimator).estimate(received(drawn, SLOT, origins))
    assert abs(found.h).max() < 0.5  # noise alone; the channel's power is 1


@pytest.mark.parametrize("gain", [1, 0.5j])
def test_slots_that_share_a_link_share_a_fold(tmp_path, gain):
    h = rays(0, 64, SLOT)
    h[60, ..., 1] = gain * h[2, ..., 0]
    h[30, ..., 1] = h[60, ..., 0]
    h[[10, 50], ..., 1] = 0
    folds = channel_of(h, tmp_path).folds().of_slots(np.arange(64))
    assert folds[2] == folds[30] == folds[60]
    assert folds[10] != folds[50]


def test_repeats_share_a_fold_in_a_file_that_is_too_large_to_learn_from_whole(tmp_path):
    slot = slot_of(1, 1, subcarriers=12, symbols=4, pilot_symbols=[0])
    h = np.tile(gaussian(0, 150, 4, 12, 1, 1), (20, 1, 1, 1, 1)) * gaussian(1, 3000, 1, 1, 1, 1)
    folds = opened(save(tmp_path / "h.npy", h), slot)[0].folds().of_slots(np.arange(3000))
    assert (folds.reshape(20, 150) == folds[:150]).all()
    assert np.bincount(folds).min() > 500


def test_slots_that_leave_the_loop_do_not_change_the_others(tmp_path):
    h = rays(0, 32, SLOT)
    origins = np.array([30, 1, 17, 2, 9])
    heard = received(h[origins], SLOT, origins)
    uses = SLOT.data_elements
    soft = SoftSymbols(gaussian(2, 5 * uses, 2), np.full((5 * uses, 2), 0.5))
    estimator = Statistics(channel_of(h, tmp_path)).fit(Iterative)
    together = estimator.estimate_again(heard, soft, estimator.estimate(heard))
    for place in range(5):
        one = heard.take(np.array([place]))
        rows = slice(place * uses, (place + 1) * uses)
        symbols = SoftSymbols(soft.mean[rows], soft.variance[rows])
        alone = estimator.estimate_again(one, symbols, estimator.estimate(one))
        np.testing.assert_allclose(alone.h, together.h[rows], atol=1e-9)


def test_the_estimators_of_the_folds_are_not_told_where_a_slot_is_from(tmp_path):
    told = []

    class Spy(LeastSquares):
        def estimate(self, received):
            told.append(received.origins)
            return super().estimate(received)

    h = rays(0, 32, SLOT)
    Statistics(channel_of(h, tmp_path)).fit(Spy).estimate(received(h, SLOT, np.arange(32)))
    assert told == [None] * 4


def test_gains_reach_the_statistics_of_every_fold(tmp_path):
    h = rays(0, 32, SLOT)
    channel = Gained(channel_of(h, tmp_path), [0, -20])
    drawn, origins = channel.draw_numbered_slots(np.random.default_rng(0), 16)
    np.testing.assert_allclose(drawn, h[np.random.default_rng(0).integers(32, size=16)] * [1, 0.1])
    heard = Received(received(drawn, SLOT).y, NO, origins)
    found = Statistics(channel).fit(LmmseEstimator).estimate(heard)
    expected = Statistics(channel_of(h * [1, 0.1], tmp_path)).fit(ASSUMED).estimate(heard)
    np.testing.assert_allclose(Statistics(channel).fit(ASSUMED).estimate(heard).h, expected.h)
    assert found.variance[:, 1].max() < 0.01  # the weak stream's whole power


@pytest.mark.parametrize(
    ("kind", "content", "revision"),
    [
        (LmmseEstimator, "slots", 2),
        (ASSUMED, "slots", 2),
        (LeastSquares, "slots", 2),
        (partial(LeastSquares, variance="noise"), "slots", 1),
        (LmmseEstimator, "matrices", 2),
        (LeastSquares, "matrices", 1),
        (LmmseEstimator, "matrices of equal power", 1),
    ],
)
def test_the_revision_rises_where_something_learnt_takes_effect(tmp_path, kind, content, revision):
    h = rays(0, 32, SLOT)
    matrices = h[:, 0, 0]
    files = {"slots": h, "matrices": matrices, "matrices of equal power": matrices / abs(matrices)}
    assert Statistics(channel_of(files[content], tmp_path)).fit(kind).revision == revision


def test_a_run_estimates_each_frame_with_its_own_fold(tmp_path):
    """Each quarter of the file has a delay of its own, of which the others know nothing."""
    h = gaussian(0, 4, 16, 14, 1, 2, 2) * np.ones((24, 1, 1))
    h[:, :, :] = h[:, :, :1] * np.exp(0.3j * gaussian(1, 4, 16, 14, 1, 2, 2).real)
    h = np.concatenate([delayed(part, k / (24 * 30e3)) for k, part in enumerate(h)])
    channel = {"kind": "file", "path": str(save(tmp_path / "h.npy", h))}
    link = {"tx": 2, "rx": 2, "interleaver": "none", "grid": {"subcarriers": 24}}
    scenario = idd.Scenario(
        link=link | {"channel": channel},
        code={"kind": "uncoded"},
        receiver={"estimator": "lmmse", "detector": "lmmse", "passes": 1},
        sweep={"snr_db": 30, "max_frames": 64},
    )
    assert idd.run(scenario, workers=1).rows[0]["nmse"] == pytest.approx(1, abs=0.01)


@pytest.mark.parametrize("axes", [None, "draws slots symbols subcarriers rx tx"])
def test_a_file_that_is_saved_model_by_model_is_named_and_can_be_shuffled(tmp_path, axes):
    """The last quarter comes later than all others. The yardstick is a file shuffled by NumPy."""
    h = rays(0, 256, SLOT)
    h[192:] = delayed(h[192:])
    order = np.random.default_rng(0).permutation(256)

    def error(slots, number, axes=axes, **keys):
        array = slots.reshape(4, 64, *h.shape[1:]) if axes else slots
        channel = opened(save(tmp_path / "h.npy", array), SLOT, axes=axes, **keys)[0]
        return error_of(Statistics(channel).fit(LmmseEstimator), h[200], number)

    with pytest.warns(UserWarning, match="set the channel's shuffle = true"):
        in_runs = error(h, 200)
    with warnings.catch_warnings():
        warnings.filterwarnings("error", "the file's slots differ")
        shuffled = error(h[order], list(order).index(200), axes=None)
        assert error(h, 200, shuffle=True) == pytest.approx(shuffled, rel=0.1)
        assert error(h, 200, shuffle=False) == in_runs > 10 * shuffled


def test_least_squares_is_told_of_the_order_too(tmp_path):
    h = rays(0, 256, SLOT)
    h[192:] = delayed(h[192:])
    with pytest.warns(UserWarning, match="set the channel's shuffle = true"):
        error_of(Statistics(channel_of(h, tmp_path)).fit(LeastSquares), h[0], 0)


def test_a_minority_of_single_rays_is_named_and_can_be_learnt(tmp_path):
    h = rays(0, 256, SLOT)
    h[::16] = delayed(np.ones_like(h[0]) * gaussian(1, 16, 1, 1, 2, 2))

    def error(**keys):
        channel = opened(save(tmp_path / "h.npy", h), SLOT, **keys)[0]
        return error_of(Statistics(channel).fit(LmmseEstimator), h[16], 16)

    with pytest.warns(UserWarning, match="set the channel's shuffle = true"):
        in_one_fold = error()
    assert error(shuffle=True) < 2 * NO < in_one_fold / 5


@pytest.mark.parametrize("flat", [False, True])
def test_a_user_who_is_near_in_one_part_of_the_file_is_named(tmp_path, flat):
    h = gaussian(0, 256, 2, 2) if flat else rays(0, 256, SLOT)
    h[64:, ..., 1] *= 0.03
    with pytest.warns(UserWarning, match="set the channel's shuffle = true"):
        Statistics(channel_of(h, tmp_path)).fit(ASSUMED)
