"""Warns before a run whose exact search would not end in any useful time."""

import numpy as np

from detectors.inputs import Observation
from detectors.pace import HOPELESS_SECONDS, PROBE_VECTORS, is_small_tree, measure_pace
from idd.chain.link import noise_variance
from scenarios.build.setup import Setup
from scenarios.channels.base import complex_normal


def _probe_vectors(setup: Setup, snr_db: float) -> Observation:
    """A few channel uses of the link. They are uncoded, and so need no encoder."""
    rng = np.random.default_rng(setup.scenario.seed)
    tx = setup.scenario.link.tx
    no = noise_variance(snr_db, tx) + setup.estimation_noise
    h = setup.channel.draw(rng, PROBE_VECTORS)
    symbols = rng.choice(setup.constellation.points, (len(h), tx))
    noiseless = np.einsum("vrt,vt->vr", h, symbols)
    y = noiseless + complex_normal(rng, noiseless.shape, no)
    return Observation(y, h, np.full(len(h), no))


def warn_of_hopeless_searches(setup: Setup, name: str, snr_db: float) -> None:
    """Time the exact searches of the receiver `name`, and warn of each that is too slow.

    `snr_db` should be the lowest SNR that it has yet to run, since a search is longest there.
    """
    max_frames = setup.scenario.sweep.max_frames
    tx = setup.scenario.link.tx
    for detector in setup.receivers[name].detectors:
        if not detector.searches_exactly(tx) or is_small_tree(detector, tx):
            continue
        pace = measure_pace(detector, _probe_vectors(setup, snr_db))
        seconds_per_batch = pace.seconds * setup.uses * min(setup.batch_size, max_frames)
        if pace.capped or seconds_per_batch > HOPELESS_SECONDS:
            search = f"at an SNR of {snr_db:g} dB the exact search of {name!r}"
            pace.warn(search, max_frames * setup.uses, f"a point of {max_frames} frames")
