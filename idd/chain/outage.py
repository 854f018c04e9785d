"""The outage limit of slots: how often a slot's capacity falls short of the rate."""

import math
import warnings
from typing import Any, NamedTuple

import numpy as np

from detectors.constellation import Constellation
from scenarios.build import parts
from scenarios.build.kinds import CHANNEL
from scenarios.build.resolve import resolve_part
from scenarios.channels.base import Channel, slots_at_a_time
from scenarios.errors import InputError
from scenarios.parse.schema import Link

_SLOTS, _ENTRIES = 10_000, 1 << 28
_ELEMENTS = 32  # of a slot, or one in 16 if that is more
_RANGE_DB = 200.0


class Outage(NamedTuple):
    """With Gaussian inputs of equal power, and the channel known at the receiver alone."""

    bits_per_use: float
    probability: list[float]  #: descending
    snr_db: list[float]  #: at which that share of the slots cannot carry the rate

    def snr_at(self, probability: float) -> float:
        """NaN beyond the probabilities that the seeded draws resolve."""
        logs = -np.log(self.probability)
        return float(np.interp(-math.log(probability), logs, self.snr_db, math.nan, math.nan))


def _needed_snr_db(gains: np.ndarray, bits_per_use: float) -> np.ndarray:
    """For each slot, from the squared singular values over tx, `[slots, elements, streams]`."""
    snr_db, step = np.zeros(len(gains)), _RANGE_DB / 2
    while step > 0.002:
        capacity = np.log2(1 + gains * 10 ** (snr_db[:, None, None] / 10)).sum(axis=2).mean(axis=1)
        snr_db, step = snr_db + np.where(capacity < bits_per_use, step, -step), step / 2
    return snr_db


def _sample_gains(channel: Channel, rng: np.random.Generator, count: int) -> np.ndarray:
    """Evenly over the band, and by the golden ratio over the symbols."""
    slot = channel.grid
    size = 1 if channel.is_flat else min(max(_ELEMENTS, slot.data_elements // 16), 512)
    places = (np.arange(size) + 0.5) / size
    symbols = slot.data_symbols[(places * size * 0.618034 % 1 * len(slot.data_symbols)).astype(int)]
    h = channel.draw_slots(rng, count)[:, symbols, (places * slot.shape[1]).astype(int)]
    h = h if channel.rx >= channel.tx else h.swapaxes(2, 3)
    return np.maximum(np.linalg.eigvalsh(h.conj().swapaxes(2, 3) @ h), 0) / channel.tx


def find_outage(channel: Channel, constellation: Constellation, bits_per_use: float) -> Outage:
    """For the constellation's energy, down to the probability of ten of the slots drawn."""
    energy = float(np.mean(np.abs(constellation.points) ** 2))
    rng, step = np.random.default_rng(0), slots_at_a_time(channel)
    entries = math.prod(channel.grid.shape) * channel.rx * channel.tx
    slots = _SLOTS if channel.is_flat else min(max(_ENTRIES // entries, 200), _SLOTS)
    needed = [
        _needed_snr_db(energy * _sample_gains(channel, rng, min(step, slots - at)), bits_per_use)
        for at in range(0, slots, step)
    ]
    probability = np.r_[0.99, 0.95, np.geomspace(0.9, 10 / slots, 30)]
    snr_db = np.quantile(np.concatenate(needed), 1 - probability)
    reached = snr_db < _RANGE_DB - 1
    return Outage(bits_per_use, probability[reached].tolist(), snr_db[reached].tolist())


def has_outage(link: Link) -> bool:
    """Whether a frame is a slot that sees one draw of the channel."""
    return link.grid is not None and link.coherence == "frame"


def warn_of_separate_words(link: Link) -> None:
    """The outage is that of the sum of the streams' rates."""
    if link.codewords == "per-stream" and link.tx > 1:
        warnings.warn(
            'with codewords = "per-stream" the outage bounds the share of slots in which any word '
            "fails, which is frame_errors / frames; the BLER counts words, and can lie below it",
            stacklevel=3,
        )


def outage_limit(bits_per_use: float, **link: Any) -> Outage:
    """The limit for the keys of a scenario's `[link]`, which must have a `grid`."""
    if not 0 < bits_per_use < math.inf:
        raise ValueError(f"bits_per_use must be above 0 (got {bits_per_use})")
    keys = Link(**link)
    if not has_outage(keys):
        raise InputError('an outage limit needs a grid, with coherence = "frame"')
    warn_of_separate_words(keys)
    channel = parts.build_link_channel(keys, resolve_part(CHANNEL, keys.channel))
    return find_outage(channel, parts.build_constellation(keys.constellation), bits_per_use)
