"""Slots that share the response of one pair of antennas are repeats."""

from itertools import combinations

import numpy as np
import pytest
from channel_files import gaussian, opened, save, slot_of

from detectors.estimation.slot import ENOUGH_SLOTS
from scenarios.channels.plugin import OwnChannel

SLOT = slot_of(2, 2)


def rays(slots, rx):
    """[slots, 1, subcarriers, rx, 2], with three delays of its own in each slot."""
    delays = np.random.default_rng(1).random((slots, 3, 1)) * 2e-6
    turns = np.exp(-2j * np.pi * delays * SLOT.frequencies)
    return np.einsum("nprt,npf->nfrt", gaussian(0, slots, 3, rx, 2), turns)[:, None]


def folds_of_file(tmp_path, h):
    return opened(save(tmp_path / "h.npy", h), SLOT, normalize=True)[0].folds()


@pytest.mark.parametrize("cuts", [[(0, 1), (1, 0)], list(combinations(range(4), 2))])
def test_antennas_cut_from_one_slot_share_its_fold(tmp_path, cuts):
    h = rays(32, 4)
    folds = folds_of_file(tmp_path, np.concatenate([h[:, :, :, cut] for cut in cuts]))
    found = folds.of_slots(np.arange(32 * len(cuts))).reshape(len(cuts), 32)
    assert (found == found[0]).all()
    assert len(np.unique(found)) == 4


def test_slots_beyond_those_learnt_from_follow_their_copy(tmp_path):
    h = rays(600, 2)
    folds = folds_of_file(tmp_path, np.concatenate([h, h[:, :, :, ::-1]]))
    originals, copies = folds.of_slots(np.arange(1200)).reshape(2, 600)
    # 1024 of 1200 are looked at, so both of two are left out with a chance of 2.1%.
    assert (originals == copies).mean() > 0.95


def test_antennas_cut_from_two_slots_are_a_small_file(tmp_path):
    h = rays(2, 8)
    cuts = [h[:, :, :, cut] for cut in combinations(range(8), 2)]
    assert folds_of_file(tmp_path, np.concatenate(cuts)) is None


def test_a_constant_response_ties_no_slots(tmp_path):
    h = rays(32, 2)
    h[..., 0, 0] = 1
    assert folds_of_file(tmp_path, h).covariance(0).evidence.slots == 32


def test_a_model_that_repeats_one_receive_antenna_rests_on_its_stored_responses():
    stored = rays(2, 1)

    class Model:
        def draw_slots(self, rng, count, slot):
            h = rng.normal(size=(count, 1, 1, 2, 2)) * np.ones((*slot.shape, 1, 1), complex)
            h[:, :, :, :1] = stored[rng.integers(2, size=count)]
            return h

    evidence = OwnChannel(2, 2, SLOT, Model()).covariance().evidence
    assert evidence.slots == pytest.approx(4, rel=0.05)  # two slots of two responses
    assert evidence.frequency < ENOUGH_SLOTS
