"""Warns before a run whose exact search would not end in any useful time."""

import numpy as np

from detectors.inputs import Observation
from detectors.pace import HOPELESS_SECONDS, PROBE_VECTORS, is_small_tree, measure_pace
from idd.chain.link import noise_variance
from scenarios.build.setup import Setup
from scenarios.channels.base import complex_normal


def _sample(setup: Setup, snr_db: float) -> Observation:
    """Uncoded channel uses, which need no encoder."""
    rng, tx = np.random.default_rng(setup.scenario.seed), setup.scenario.link.tx
    h, no = (
        setup.channel.draw(rng, PROBE_VECTORS),
        noise_variance(snr_db, tx) + setup.estimation_noise,
    )
    y = np.einsum("vrt,vt->vr", h, rng.choice(setup.constellation.points, (len(h), tx)))
    return Observation(y + complex_normal(rng, y.shape, no), h, np.full(len(h), no))


def warn_of_hopeless_searches(setup: Setup, name: str, snr_db: float) -> None:
    """For the receiver `name`, at the lowest SNR that it has left, where a search is longest."""
    frames, tx = setup.scenario.sweep.max_frames, setup.scenario.link.tx
    for detector in setup.receivers[name].detectors:
        if detector.searches_exactly(tx) and not is_small_tree(detector, tx):
            pace = measure_pace(detector, _sample(setup, snr_db))
            batch = pace.seconds * setup.uses * min(setup.batch_size, frames)
            if pace.capped or batch > HOPELESS_SECONDS:
                who = f"at an SNR of {snr_db:g} dB the exact search of {name!r}"
                pace.warn(who, frames * setup.uses, f"a point of {frames} frames")
