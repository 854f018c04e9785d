"""Slots of a few rays each, and their pilots as they arrive."""

import numpy as np
from channel_files import gaussian

from detectors.estimation.base import Received

NO = 0.01
DOPPLER_HZ = 700
LONGEST_DELAY = 2e-6


def rays(seed, count, slot, paths=3):
    """Each slot has a few paths of its own, which all antennas share."""
    rng = np.random.default_rng(seed)
    delays = rng.uniform(0, LONGEST_DELAY, (count, paths, 1))
    shifts = DOPPLER_HZ * np.cos(rng.uniform(0, np.pi, (count, paths, 1)))
    over_time = np.exp(2j * np.pi * shifts * slot.times)
    over_frequency = np.exp(-2j * np.pi * delays * slot.frequencies)
    gains = gaussian(seed + 1, count, paths, slot.rx, slot.tx) / np.sqrt(paths)
    return np.einsum("nps,npf,nprt->nsfrt", over_time, over_frequency, gains, optimize=True)


def received(h, slot, origins=None):
    sent = slot.grids_of(np.zeros((len(h) * slot.data_elements, slot.tx), complex), slot.pilots)
    y = np.einsum("nsfrt,nsft->nsfr", h, sent)
    return Received(y + np.sqrt(NO) * gaussian(99, *y.shape), NO, origins)
