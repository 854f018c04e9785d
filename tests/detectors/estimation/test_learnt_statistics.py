"""No estimator but `perfect` has seen the slot that it estimates, not even through statistics."""

import warnings
from functools import partial
from itertools import permutations

import numpy as np
import pytest
from channel_files import gaussian, opened, save, slot_of
from hypothesis import given, settings
from hypothesis import strategies as st
from ray_slots import DOPPLER_HZ, LONGEST_DELAY, NO, rays, received
from scipy.special import j0

from detectors.estimation.iterative import Iterative
from detectors.estimation.lmmse import LmmseEstimator
from detectors.estimation.ls import LeastSquares
from scenarios.channels.plugin import OwnChannel
from scenarios.channels.statistics import Statistics

ASSUMED = {"delay_spread_ns": 300, "doppler_hz": DOPPLER_HZ}
GENERATED = settings(max_examples=30, deadline=None, derandomize=True, database=None)


def wiener_error(h, y, slot):
    """Of the filter that knows the closed-form covariance of `rays`, and none of their slots."""
    gaps = np.subtract.outer(slot.frequencies, slot.frequencies) * LONGEST_DELAY
    covariance = np.kron(
        j0(2 * np.pi * DOPPLER_HZ * np.subtract.outer(slot.times, slot.times)),
        np.sinc(gaps) * np.exp(-1j * np.pi * gaps),
    )
    errors = []
    for stream in range(slot.tx):
        sent = np.zeros(slot.shape, complex)
        sent[slot.pilot_symbols] = slot.pilots[..., stream]
        places = np.flatnonzero(sent)
        pilots = sent.ravel()[places]
        among = covariance[places][:, places] + np.diag(NO / abs(pilots) ** 2)
        samples = y.reshape(len(y), -1, slot.rx)[:, places] / pilots[:, None]
        found = (covariance[:, places] @ np.linalg.inv(among) @ samples).reshape(y.shape)
        errors.append(np.mean(abs(slot.data_of(found - h[..., stream])) ** 2))
    return np.mean(errors)


class Pool:
    """A user's channel that draws from stored slots."""

    def __init__(self, h):
        self.h = h

    def draw_slots(self, rng, count, slot):
        return self.h[rng.integers(len(self.h), size=count)]


def known_from(h, slot, folder, source="file", **keys):
    if source == "plug-in":
        return Statistics(OwnChannel(slot.rx, slot.tx, slot, Pool(h)))
    return Statistics(opened(save(folder / "h.npy", h), slot, **keys)[0])


REPEATS = {
    "once": lambda h: h,
    "copies": lambda h: np.tile(h, (20, 1, 1, 1, 1)),
    "gains": lambda h: REPEATS["copies"](h) * gaussian(5, 20 * len(h), 1, 1, *h.shape[3:]),
    "noise": lambda h: REPEATS["copies"](h) + 0.01 * gaussian(6, 20 * len(h), *h.shape[1:]),
}


SMALL_FILES = st.fixed_dictionaries(
    {
        "seed": st.integers(0, 1000),
        "count": st.sampled_from([1, 2, 4, 8, 16, 32, 64, 128]),
        "antennas": st.sampled_from([(1, 1), (2, 2), (8, 2)]),
        "repeat": st.sampled_from(sorted(REPEATS)),
        "source": st.sampled_from(["file", "plug-in"]),
    }
)


def assert_refused_or_honest(folder, seed, count, antennas, repeat, source):
    """Over a few dozen slots, the two filters' errors differ by up to a tenth by chance."""
    slot = slot_of(*antennas, subcarriers=12)
    h = rays(seed, count, slot)
    if count <= 8:
        h = REPEATS[repeat](h)
    try:
        with warnings.catch_warnings(record=True) as warned:
            warnings.simplefilter("always")
            estimator = known_from(h, slot, folder, source).fit(LmmseEstimator)
    except ValueError as error:
        refusal = str(error)
    else:
        if any("few stored ones with new gains" in str(one.message) for one in warned):
            assert count <= 8
            assert repeat in ("gains", "noise")
            return
        origins = np.arange(256) % len(h)
        heard = received(h[origins], slot, origins)
        error = np.mean(abs(estimator.estimate(heard).h - slot.data_of(h[origins])) ** 2)
        ratio = error / wiener_error(h[origins], heard.y, slot)
        assert ratio > (0.9 if source == "file" else 0.85)
        assert ratio < 1.1 or any("does worse" in str(one.message) for one in warned)
        return
    assert "would give the true channels away" in refusal
    assert count < (16 if source == "file" else 128)


@settings(GENERATED, max_examples=15)
@given(case=SMALL_FILES)
def test_lmmse_is_refused_or_no_better_than_the_filter_that_saw_no_slot(tmp_path_factory, case):
    assert_refused_or_honest(tmp_path_factory.getbasetemp(), **case)


@pytest.mark.slow
@settings(GENERATED, max_examples=200)
@given(case=SMALL_FILES)
def test_the_same_on_many_more_files(tmp_path_factory, case):
    assert_refused_or_honest(tmp_path_factory.getbasetemp(), **case)


@pytest.mark.filterwarnings("ignore:the estimator ls leaves out")
@GENERATED
@given(
    seed=st.integers(0, 1000),
    count=st.integers(1, 8),
    repeat=st.sampled_from(["once", "copies"]),
    flat=st.booleans(),
    kind=st.sampled_from([LeastSquares, LmmseEstimator, Iterative]),
)
def test_what_runs_on_a_few_slots_does_not_depend_on_them(
    tmp_path_factory, seed, count, repeat, flat, kind
):
    slot = slot_of(2, 2, subcarriers=12)
    heard = received(rays(seed, 2, slot), slot)
    estimates = []
    for own_seed in (seed, seed + 7):
        h = rays(own_seed, count, slot)
        h = REPEATS["copies"](h)[:, 0, 0] if flat else REPEATS[repeat](h)
        known = known_from(h, slot, tmp_path_factory.getbasetemp(), normalize=True)
        estimator = known.fit(kind if kind is LeastSquares else partial(kind, **ASSUMED))
        estimates.append(estimator.estimate(heard))
        assert estimator.revision == (1 if flat and kind is LeastSquares else 2)
    for one, other in zip(*estimates, strict=True):
        np.testing.assert_allclose(one, other, atol=1e-9)


def test_many_antennas_do_not_make_up_for_one_slot(tmp_path):
    slot = slot_of(32, 8, subcarriers=48)
    known = known_from(rays(0, 1, slot)[:, :1], slot, tmp_path)
    with pytest.raises(ValueError, match=r"over frequency would.* an assumed delay_spread_ns$"):
        known.fit(LmmseEstimator)
    known.fit(
        partial(LmmseEstimator, delay_spread_ns=300)
    )  # one symbol has no course in time to learn


@pytest.mark.parametrize(
    ("assumed", "missing"),
    [({"delay_spread_ns": 10}, "doppler_hz"), ({"doppler_hz": 700}, "delay_spread_ns")],
)
def test_assuming_one_covariance_does_not_free_the_other(tmp_path, assumed, missing):
    slot = slot_of()
    with pytest.raises(ValueError, match=f"an assumed {missing}$"):
        known_from(rays(0, 1, slot), slot, tmp_path).fit(partial(LmmseEstimator, **assumed))


def test_ls_says_when_it_leaves_out_the_interpolations_error(tmp_path):
    slot = slot_of()
    h = rays(0, 32, slot)
    few = known_from(h[:3], slot, tmp_path)
    with pytest.warns(UserWarning, match='3 are independent.*variance = "noise"'):
        few.fit(LeastSquares)
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        assert few.fit(partial(LeastSquares, variance="noise")).revision == 1
        estimator = known_from(h, slot, tmp_path).fit(LeastSquares)
    assert estimator.revision == 2
    found = estimator.estimate(received(h, slot, np.arange(len(h))))
    error = np.mean(abs(found.h - slot.data_of(h)) ** 2)
    assert found.variance.mean() == pytest.approx(error, rel=0.05)


@pytest.mark.filterwarnings("ignore:but for gains")
@pytest.mark.parametrize("slope", [0, 0.01])
def test_a_model_with_few_degrees_of_freedom_is_not_taken_for_a_few_slots(slope):
    class Tilted:
        def draw_slots(self, rng, count, slot):
            level, tilt = gaussian(rng, 2, count, 1, 1)
            h = level + slope * tilt * np.linspace(-1, 1, slot.shape[1])
            return np.broadcast_to(h, (count, *slot.shape))[..., None, None]

    slot = slot_of(1, 1, subcarriers=12)
    assert Statistics(OwnChannel(1, 1, slot, Tilted())).fit(LmmseEstimator).revision == 1


def pairs_of(links):
    """Slots of two streams, from all ordered pairs of `[links, symbols, subcarriers, rx, 1]`."""
    return np.array([np.concatenate(pair, axis=-1) for pair in permutations(links, 2)])


@pytest.mark.parametrize(
    ("source", "keys"), [("plug-in", {}), ("file", {}), ("file", {"normalize": "each"})]
)
def test_slots_that_are_composed_of_a_few_links_are_refused(tmp_path, source, keys):
    slot = slot_of(2, 2)
    h = pairs_of(rays(0, 6, slot)[..., :1])
    with pytest.raises(ValueError, match="repeat a transmitter's link"):
        known_from(h, slot, tmp_path, source, **keys).fit(LmmseEstimator)


@pytest.mark.slow
@pytest.mark.parametrize("source", ["file", "plug-in"])
@pytest.mark.parametrize("antennas", [1, 2])
@pytest.mark.parametrize("longest_delay", [0, 1e-6])
def test_fresh_gains_on_one_ray_are_no_repeats(tmp_path, source, antennas, longest_delay):
    slot = slot_of(antennas, antennas)

    class OneRay:
        def draw_slots(self, rng, count, slot):
            delays = rng.uniform(0, longest_delay, (count, 1, 1))
            turns = 200 * slot.times[:, None] - delays * slot.frequencies
            gains = gaussian(rng, count, 1, 1, antennas, antennas)
            return gains * np.exp(2j * np.pi * turns)[..., None, None]

    h = OneRay().draw_slots(np.random.default_rng(1), 400, slot)
    known = Statistics(OwnChannel(antennas, antennas, slot, OneRay()))
    if source == "file":
        known = known_from(h, slot, tmp_path)
    with pytest.warns(UserWarning, match="right for independent draws"):
        estimator = known.fit(LmmseEstimator)
    assert source == "file" or estimator.revision == 1
    heard = received(h, slot, np.arange(len(h)))
    error = np.mean(abs(estimator.estimate(heard).h - slot.data_of(h)) ** 2)
    if not longest_delay:  # one gain, from all of its stream's pilots
        pilot_energy = np.sum(abs(slot.pilots[..., 0]) ** 2)
        assert error == pytest.approx(NO / (NO + pilot_energy), rel=0.15)
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        found = known.fit(LeastSquares).estimate(heard)
    assert found.variance.mean() == pytest.approx(
        np.mean(abs(found.h - slot.data_of(h)) ** 2), rel=0.15
    )
