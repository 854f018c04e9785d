"""The outage limit of slots: how often a slot's capacity falls short of the rate."""

import math
import warnings
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np

from detectors.constellation import Constellation
from detectors.estimation.slot import Slot
from scenarios.build import parts
from scenarios.build.kinds import CHANNEL
from scenarios.build.resolve import resolve_part
from scenarios.channels.base import Channel, slots_at_a_time
from scenarios.errors import InputError
from scenarios.parse.schema import Link

_SLOTS, _ENTRIES = 10_000, 1 << 28
_FEWEST_ELEMENTS = 32  # of a slot; the first try takes one in 16, up to the usual number
_USUAL_ELEMENTS = 512
_MOST_ELEMENTS = 8192
_GROWTH = 4
_FEWEST_SLOTS = 200
_TRIAL_SLOTS = 32
_WIDENING_DB = 0.02  # of a standard deviation, which moves an outage of 0.001 by three times that
_GOLDEN_RATIO = 0.618034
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


def _gains(h: np.ndarray, slot: Slot, size: int) -> np.ndarray:
    """Of so many data elements: evenly over the band, and by the golden ratio over the symbols."""
    if size < slot.data_elements:
        places = (np.arange(size) + 0.5) / size
        symbols = (places * size * _GOLDEN_RATIO % 1 * len(slot.data_symbols)).astype(int)
        h = h[:, slot.data_symbols[symbols], (places * slot.shape[1]).astype(int)]
    else:
        h = h[:, slot.data_symbols].reshape(len(h), -1, slot.rx, slot.tx)
    h = h if slot.rx >= slot.tx else h.swapaxes(2, 3)
    return np.maximum(np.linalg.eigvalsh(h.conj().swapaxes(2, 3) @ h), 0) / slot.tx


def _pieces(channel: Channel, seed: int, slots: int) -> Iterator[tuple[np.ndarray, Any]]:
    """Slots, and their numbers if they are stored ones."""
    rng = np.random.default_rng(seed)
    step = slots_at_a_time(channel)
    for start in range(0, slots, step):
        yield channel.draw_numbered_slots(rng, min(step, slots - start))


def _elements_needed(channel: Channel, needed_db: Callable[[np.ndarray, int], np.ndarray]) -> int:
    """So many that the error of sampling them hardly widens the spread between the slots."""
    elements = channel.grid.data_elements
    sizes = [min(max(_FEWEST_ELEMENTS, elements // 16), _USUAL_ELEMENTS)]
    while sizes[-1] < min(elements, _MOST_ELEMENTS):
        sizes.append(min(_GROWTH * sizes[-1], _MOST_ELEMENTS))
    pieces = _pieces(channel, 1, _TRIAL_SLOTS)
    trials = [[needed_db(h, size) for size in sizes] for h, _ in pieces]
    *sampled, finest = np.concatenate(trials, axis=1)
    for size, found in zip(sizes, sampled, strict=False):
        widening = math.hypot(finest.std(), np.sqrt(np.mean((found - finest) ** 2))) - finest.std()
        if widening <= _WIDENING_DB:
            return size
    return sizes[-1]


def find_outage(channel: Channel, constellation: Constellation, bits_per_use: float) -> Outage:
    """For the constellation's energy, down to the probability of ten of the slots drawn."""
    energy = float(np.mean(np.abs(constellation.points) ** 2))

    def needed_db(h: np.ndarray, size: int) -> np.ndarray:
        return _needed_snr_db(energy * _gains(h, channel.grid, size), bits_per_use)

    size = 1 if channel.is_flat else _elements_needed(channel, needed_db)
    entries = math.prod(channel.grid.shape) * channel.rx * channel.tx
    slots = min(_ENTRIES // entries, _SLOTS * _USUAL_ELEMENTS // size)
    slots = _SLOTS if channel.is_flat else min(max(slots, _FEWEST_SLOTS), _SLOTS)
    needed: list[float] = []
    stored: dict[int, float] = {}  # a stored slot comes again, and so would the error of a sample
    for h, numbers in _pieces(channel, 0, slots):
        if numbers is None or channel.is_flat:
            needed += needed_db(h, size).tolist()
            continue
        new = {number: at for at, number in enumerate(numbers.tolist()) if number not in stored}
        if new:
            stored.update(zip(new, needed_db(h[list(new.values())], _MOST_ELEMENTS), strict=True))
        needed += [stored[number] for number in numbers.tolist()]
    probability = np.r_[0.99, 0.95, np.geomspace(0.9, 10 / slots, 30)]
    snr_db = np.quantile(needed, 1 - probability)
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
