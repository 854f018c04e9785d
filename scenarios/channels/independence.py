"""Counts the independent slots behind statistics that are learnt from a channel's own slots.

A slot that helps to form the statistics shows through them. Its own share in them is measured
here, and the inverse of that share is the number of slots that they rest on. Repeats of a slot
count as that slot. Antennas count only as far as they show other courses than the rest. Where a
slot is held out of its statistics, the same number says how rough those are.
"""

import math
import zlib
from collections.abc import Callable

import numpy as np

from detectors.estimation.slot import Evidence
from scenarios.channels.base import Channel, slots_at_a_time

Take = Callable[[int, int], np.ndarray]  #: slots from a start to a stop, as `draw_slots` gives them

_FEWEST_SLOTS = 64  # to look at, however large they are
_MOST_SLOTS = 1024
_PAIRS = 4096  # of antennas, over all slots that are looked at
_WINDOW = 144  # subcarriers that an estimator works on together
_COMPARED_SUBCARRIERS = 24
_REPEAT = 0.05  # of a slot's variation, which a multiple of its repeat may leave unexplained
_ROUNDING = 1e-9  # of a slot's energy
_FLOOR = 1e-4  # of the mean power: weaker modes are lost in the noise of any link


def slots_to_look_at(learnt: int) -> int:
    """For statistics of `learnt` slots."""
    return min(max(learnt, _FEWEST_SLOTS), _MOST_SLOTS)


def excerpt(h: np.ndarray, among: int) -> np.ndarray:
    """`[slots, symbols, some subcarriers, some pairs of antennas]`, small for `among` slots."""
    band, rx, tx = h.shape[2:]
    first = max((band - _WINDOW) // 2, 0)
    pairs = np.random.default_rng(0).permutation(rx * tx)[: _PAIRS // among]
    return h[:, :, first : first + _WINDOW, pairs // tx, pairs % tx]


def _courses(h: np.ndarray) -> np.ndarray:
    """`[pair, slot, some elements]`, from an excerpt."""
    h = h[:, :, :: math.ceil(h.shape[2] / _COMPARED_SUBCARRIERS)]
    return np.ascontiguousarray(np.moveaxis(h, 3, 0)).reshape(h.shape[3], len(h), -1)


def find_repeats(h: np.ndarray, others: np.ndarray) -> np.ndarray:
    """`[slot, other]`: whether it repeats that one, but for a little noise and antennas' gains."""
    courses = _courses(h)
    other_courses = _courses(others)
    variation = (abs(courses - courses.mean(axis=2, keepdims=True)) ** 2).sum(axis=(0, 2))[:, None]
    energy = (abs(courses) ** 2).sum(axis=(0, 2))[:, None]
    other_energies = (abs(other_courses) ** 2).sum(axis=2)
    products = courses @ other_courses.conj().swapaxes(1, 2)  # [pair, slot, other]
    distance = energy + other_energies.sum(axis=0) - 2 * products.real.sum(axis=0)
    explained = abs(products) ** 2 / np.where(other_energies > 0, other_energies, 1)[:, None]
    unexplained = energy - explained.sum(axis=0)
    rounding = _ROUNDING * energy
    return (distance <= rounding) | (unexplained + rounding < _REPEAT * variation)


def find_originals(h: np.ndarray) -> np.ndarray:
    """For each slot of an excerpt, the first that it repeats."""
    repeats = find_repeats(h, h)
    originals = np.arange(len(h))
    for slot in range(len(h)):
        is_original = originals[: slot + 1] == np.arange(slot + 1)
        originals[slot] = np.argmax(repeats[slot, : slot + 1] & is_original)
    return originals


def _count(originals: np.ndarray) -> float:
    """The inverse of the chance that two draws are the same slot."""
    return len(originals) ** 2 / float((np.bincount(originals) ** 2).sum())


def _count_along(h: np.ndarray, axis: int, originals: np.ndarray) -> float:
    """For the covariance along `axis`, by the mean slot's leverage on the modes that it lies in."""
    courses = np.moveaxis(h, axis, -1).reshape(len(h), -1, h.shape[axis])
    rows = courses.reshape(-1, h.shape[axis])
    energy, modes = np.linalg.eigh(rows.conj().T @ rows)
    if energy[-1] <= 0:
        return 1.0
    whitened = courses @ (modes / np.sqrt(abs(energy) + _FLOOR * energy.mean()))
    shares = []
    repeats = []
    for original in np.unique(originals):
        part = whitened[originals == original].reshape(-1, len(energy))
        if part.any():
            shares.append((np.linalg.norm(part.conj().T @ part) / np.linalg.norm(part)) ** 2)
            repeats.append(np.sum(originals == original))
    return 1 / float(np.average(shares, weights=repeats))


def weigh(h: np.ndarray, originals: np.ndarray) -> Evidence:
    """For an excerpt. Along an axis of length 1 the channel is constant, and nothing is learnt."""
    count = _count(originals)
    time, frequency = (
        min(count, _count_along(h, axis, originals)) if h.shape[axis] > 1 else np.inf
        for axis in (1, 2)
    )
    return Evidence(count, time, frequency)


def count_independent(channel: Channel, take: Take, learnt: int) -> Evidence:
    """For statistics of the first `learnt` slots of a model's `take`.

    A model that never repeats a slot will not draw those again in a run.
    """
    slots = slots_to_look_at(learnt)
    step = slots_at_a_time(channel)
    pieces = (take(start, min(start + step, slots)) for start in range(0, slots, step))
    h = np.concatenate([excerpt(piece, slots) for piece in pieces])
    originals = find_originals(h)
    return Evidence() if _count(originals) == slots else weigh(h, originals)


def count_matrices(channel: Channel) -> Evidence:
    """For a flat channel, of which only the streams' powers are learnt."""
    h = channel.draw(
        np.random.default_rng(0), max(_PAIRS // (channel.rx * channel.tx), _FEWEST_SLOTS)
    )
    checksums = [zlib.crc32(matrix.tobytes()) for matrix in h]
    return Evidence(slots=_count(np.unique(checksums, return_inverse=True)[1]))
