"""Counts the independent slots behind statistics that are learnt from a channel's own slots.

A slot that helps to form the statistics shows through them. Its own share in them is measured
here, and the inverse of that share is the number of slots that they rest on. Repeats, which have
the same numbers, count once. Look-alikes have other gains or a little noise, as independent draws
of a model of low rank do too, so they are never a reason to refuse. Antennas count only as far as
they show other courses than the rest. Where a slot is held out of its statistics, the same number
says how rough those are.
"""

import math
import zlib
from collections.abc import Callable

import numpy as np

from detectors.estimation.slot import Evidence
from scenarios.channels.base import Channel, slots_at_a_time
from scenarios.channels.links import NO_LINK, Links, Marks, concatenated, marks_of

Take = Callable[[int, int], np.ndarray]  #: slots from a start to a stop, as `draw_slots` gives them

_FEWEST_SLOTS = 64  # to look at, however large they are
_MOST_SLOTS = 1024
_PAIRS = 4096  # of antennas, over all slots that are looked at
_WINDOW = 144  # subcarriers that an estimator works on together
_COMPARED_SUBCARRIERS = 24
_ALIKE = 0.05  # of a slot's variation, which a multiple of its look-alike may leave unexplained
_ROUNDING = 1e-9  # of a slot's energy
_FLOOR = 1e-4  # of the mean power: weaker modes are lost in the noise of any link


def slots_to_look_at(learnt: int) -> int:
    """For statistics of `learnt` slots."""
    return min(max(learnt, _FEWEST_SLOTS), _MOST_SLOTS)


def _some_pairs(rx: int, tx: int, among: int) -> np.ndarray:
    return np.random.default_rng(0).permutation(rx * tx)[: _PAIRS // among]


def excerpt(h: np.ndarray, among: int) -> np.ndarray:
    """`[slots, symbols, some subcarriers, some pairs of antennas]`, small for `among` slots."""
    band, rx, tx = h.shape[2:]
    first = max((band - _WINDOW) // 2, 0)
    pairs = _some_pairs(rx, tx, among)
    return h[:, :, first : first + _WINDOW, pairs // tx, pairs % tx]


def _courses(h: np.ndarray) -> np.ndarray:
    """`[pair, slot, some elements]`, from an excerpt."""
    h = h[:, :, :: math.ceil(h.shape[2] / _COMPARED_SUBCARRIERS)]
    return np.ascontiguousarray(np.moveaxis(h, 3, 0)).reshape(h.shape[3], len(h), -1)


def are_alike(h: np.ndarray, others: np.ndarray) -> np.ndarray:
    """`[slot, other]`: whether it equals that one, but for a little noise and antennas' gains."""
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
    return (distance <= rounding) | (unexplained + rounding < _ALIKE * variation)


def _varies(h: np.ndarray) -> bool:
    return bool((h != h[:, :1, :1]).any())


def _first_alike(h: np.ndarray) -> np.ndarray:
    """For each slot of an excerpt, the first that it looks like."""
    alike = are_alike(h, h)
    originals = np.arange(len(h))
    for slot in range(len(h)):
        is_original = originals[: slot + 1] == np.arange(slot + 1)
        originals[slot] = np.argmax(alike[slot, : slot + 1] & is_original)
    return originals


def find_look_alikes(h: np.ndarray, marks: np.ndarray) -> tuple[Links, np.ndarray]:
    """The links of an excerpt's slots, and for each slot the first that is like it in any way.

    Links that are constant over the slot have no shape to give away, so there a gain counts.
    """
    links = Links(marks, any_gain=_varies(h))
    return links, links.join(_first_alike(h))


def count(originals: np.ndarray) -> float:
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
    slots = count(originals)
    time, frequency = (
        min(slots, _count_along(h, axis, originals)) if h.shape[axis] > 1 else np.inf
        for axis in (1, 2)
    )
    return Evidence(slots, time, frequency)


def _weigh_links(h: np.ndarray, links: np.ndarray) -> Evidence:
    """For an excerpt, with the number of the link that each of its `[slots, pairs]` lies in."""
    numbers = links.ravel()
    alive = numbers != NO_LINK
    if not alive.any():
        return Evidence()
    pairs = np.moveaxis(h, 3, 1).reshape(len(numbers), *h.shape[1:3], 1)
    return weigh(pairs[alive], numbers[alive])


def _weigh_repeats(channel: Channel, h: np.ndarray, marks: Marks) -> Evidence:
    """The least of what an excerpt's slots, columns and pairs are worth, if links come again."""
    columns = Links(marks.columns, any_gain=False)
    pairs = Links(marks.pairs, any_gain=False)
    if not columns.come_again and not pairs.come_again:
        return Evidence()
    seen = _some_pairs(channel.rx, channel.tx, len(h))
    worths = [
        weigh(h, np.unique(columns.numbers, axis=0, return_inverse=True)[1].ravel()),
        _weigh_links(h, columns.numbers[:, seen % channel.tx]),
        _weigh_links(h, pairs.numbers[:, seen]),
    ]
    return Evidence(
        min(worth.slots for worth in worths),
        min(worth.time for worth in worths),
        min(worth.frequency for worth in worths),
    )


def count_independent(channel: Channel, take: Take, learnt: int) -> Evidence:
    """For statistics of the first `learnt` slots of a model's `take`.

    A model that never repeats a link will not draw those again in a run.
    """
    slots = slots_to_look_at(learnt)
    step = slots_at_a_time(channel)
    excerpts = []
    marked = []
    for start in range(0, slots, step):
        piece = take(start, min(start + step, slots))
        excerpts.append(excerpt(piece, slots))
        marked.append(marks_of(piece))
    h = np.concatenate(excerpts)
    marks = concatenated(marked)
    return _weigh_repeats(channel, h, marks)._replace(shapes=_count_shapes(h, marks.columns))


def _count_shapes(h: np.ndarray, marks: np.ndarray) -> float:
    """Of whole slots or of links, whichever are fewer."""
    links = Links(marks, any_gain=_varies(h)).numbers
    if (links == NO_LINK).all():
        return 1.0
    return min(count(_first_alike(h)), count(links[links != NO_LINK]))


def count_matrices(channel: Channel) -> Evidence:
    """For a flat channel, of which only the streams' powers are learnt."""
    h = channel.draw(
        np.random.default_rng(0), max(_PAIRS // (channel.rx * channel.tx), _FEWEST_SLOTS)
    )
    checksums = [zlib.crc32(matrix.tobytes()) for matrix in h]
    return Evidence(slots=count(np.unique(checksums, return_inverse=True)[1]))
