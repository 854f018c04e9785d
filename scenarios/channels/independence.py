"""Counts the independent slots behind statistics that are learnt from a channel's own slots.

A slot that helps to form the statistics leaks into its own estimate through them. Its share in them
is measured here, and the inverse of that share is the number of slots that they rest on. Where a
slot is held out of its statistics, the same number says how rough those are.

- Repeats have the same numbers, and count once.
- Look-alikes differ by gains or a little noise. So do independent draws of a model of low rank, so
  they are never a reason to refuse. The slots that look alike are said to have one shape.
- Antennas count only as far as their responses differ from the others'.

`originals [slots]` has, for each slot, the first slot of the group that it counts with.
"""

import math
import zlib
from collections.abc import Callable

import numpy as np

from detectors.estimation.slot import Evidence
from scenarios.channels.base import Channel, slots_at_a_time
from scenarios.channels.links import NO_LINK, Fingerprints, Links, concatenated, fingerprints_of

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
    """How many slots to examine, for statistics that are learnt from `learnt` of them."""
    return min(max(learnt, _FEWEST_SLOTS), _MOST_SLOTS)


def _some_pairs(rx: int, tx: int, slots: int) -> np.ndarray:
    """A fixed choice of antenna pairs, numbered through `[rx, tx]`. More `slots` get fewer."""
    return np.random.default_rng(0).permutation(rx * tx)[: _PAIRS // slots]


def excerpt(h: np.ndarray, slots: int) -> np.ndarray:
    """The band's middle and some antenna pairs of `h`, `[slots, symbols, subcarriers, pairs]`.

    `slots` is the number that are examined in all, and bounds the pairs of each.
    """
    band, rx, tx = h.shape[2:]
    first = max((band - _WINDOW) // 2, 0)
    pairs = _some_pairs(rx, tx, slots)
    return h[:, :, first : first + _WINDOW, pairs // tx, pairs % tx]


def _series(h: np.ndarray) -> np.ndarray:
    """Each pair's response at some of the elements of an excerpt, `[pair, slot, elements]`."""
    h = h[:, :, :: math.ceil(h.shape[2] / _COMPARED_SUBCARRIERS)]
    return np.ascontiguousarray(np.moveaxis(h, 3, 0)).reshape(h.shape[3], len(h), -1)


def are_alike(h: np.ndarray, others: np.ndarray) -> np.ndarray:
    """Whether two excerpts' slots are equal but for a little noise and gains, `[slot, other]`.

    Each pair of antennas may have a gain of its own.
    """
    series = _series(h)
    other_series = _series(others)
    centred = series - series.mean(axis=2, keepdims=True)
    variation = (abs(centred) ** 2).sum(axis=(0, 2))[:, None]
    energy = (abs(series) ** 2).sum(axis=(0, 2))[:, None]
    other_energies = (abs(other_series) ** 2).sum(axis=2)
    products = series @ other_series.conj().swapaxes(1, 2)  # [pair, slot, other]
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


def find_look_alikes(h: np.ndarray, fingerprints: np.ndarray) -> tuple[Links, np.ndarray]:
    """The links of an excerpt's slots, and for each slot the first that is like it in any way.

    Links that are constant over the slot have no shape to give away, so there a gain counts.
    """
    links = Links(fingerprints, any_gain=_varies(h))
    return links, links.join(_first_alike(h))


def effective_count(originals: np.ndarray) -> float:
    """The effective number of groups: the inverse of the chance that two draws share one."""
    return len(originals) ** 2 / float((np.bincount(originals) ** 2).sum())


def _count_along(h: np.ndarray, axis: int, originals: np.ndarray) -> float:
    """The number of slots behind the covariance along `axis`.

    It is the inverse of the mean slot's leverage on the modes that it lies in.
    """
    series = np.moveaxis(h, axis, -1).reshape(len(h), -1, h.shape[axis])
    rows = series.reshape(-1, h.shape[axis])
    energy, modes = np.linalg.eigh(rows.conj().T @ rows)
    if energy[-1] <= 0:
        return 1.0
    whitened = series @ (modes / np.sqrt(abs(energy) + _FLOOR * energy.mean()))
    shares = []
    repeats = []
    for original in np.unique(originals):
        part = whitened[originals == original].reshape(-1, len(energy))
        if part.any():
            shares.append((np.linalg.norm(part.conj().T @ part) / np.linalg.norm(part)) ** 2)
            repeats.append(np.sum(originals == original))
    return 1 / float(np.average(shares, weights=repeats))


def evidence_of(h: np.ndarray, originals: np.ndarray) -> Evidence:
    """How many independent slots an excerpt is worth.

    Along an axis of length 1 the channel is constant, and nothing is learnt.
    """
    slots = effective_count(originals)
    time, frequency = (
        min(slots, _count_along(h, axis, originals)) if h.shape[axis] > 1 else np.inf
        for axis in (1, 2)
    )
    return Evidence(slots, time, frequency)


def _evidence_of_links(h: np.ndarray, links: np.ndarray) -> Evidence:
    """How many independent links an excerpt is worth. `links [slots, pairs]` numbers them."""
    numbers = links.ravel()
    alive = numbers != NO_LINK
    if not alive.any():
        return Evidence()
    pairs = np.moveaxis(h, 3, 1).reshape(len(numbers), *h.shape[1:3], 1)
    return evidence_of(pairs[alive], numbers[alive])


def _evidence_with_repeats(channel: Channel, h: np.ndarray, fingerprints: Fingerprints) -> Evidence:
    """The least evidence of an excerpt's slots, columns and pairs, if any link repeats."""
    columns = Links(fingerprints.columns, any_gain=False)
    pairs = Links(fingerprints.pairs, any_gain=False)
    if not columns.has_repeats and not pairs.has_repeats:
        return Evidence()
    seen = _some_pairs(channel.rx, channel.tx, len(h))
    _, slot_groups = np.unique(columns.numbers, axis=0, return_inverse=True)
    candidates = [
        evidence_of(h, slot_groups.ravel()),
        _evidence_of_links(h, columns.numbers[:, seen % channel.tx]),
        _evidence_of_links(h, pairs.numbers[:, seen]),
    ]
    return Evidence(
        min(one.slots for one in candidates),
        min(one.time for one in candidates),
        min(one.frequency for one in candidates),
    )


def count_independent(channel: Channel, take: Take, learnt: int) -> Evidence:
    """The evidence behind statistics of the first `learnt` slots of a model's `take`.

    It is unlimited if the model never repeats a link, since a run will not draw those slots again.
    """
    slots = slots_to_look_at(learnt)
    step = slots_at_a_time(channel)
    excerpts = []
    fingerprinted = []
    for start in range(0, slots, step):
        piece = take(start, min(start + step, slots))
        excerpts.append(excerpt(piece, slots))
        fingerprinted.append(fingerprints_of(piece))
    h = np.concatenate(excerpts)
    fingerprints = concatenated(fingerprinted)
    return _evidence_with_repeats(channel, h, fingerprints)._replace(
        shapes=_count_shapes(h, fingerprints.columns)
    )


def _count_shapes(h: np.ndarray, fingerprints: np.ndarray) -> float:
    """The effective number of shapes of whole slots or of links, whichever is lower."""
    links = Links(fingerprints, any_gain=_varies(h)).numbers
    if (links == NO_LINK).all():
        return 1.0
    return min(effective_count(_first_alike(h)), effective_count(links[links != NO_LINK]))


def count_matrices(channel: Channel) -> Evidence:
    """The evidence for a flat channel, of which only the streams' powers are learnt."""
    matrices = max(_PAIRS // (channel.rx * channel.tx), _FEWEST_SLOTS)
    h = channel.draw(np.random.default_rng(0), matrices)
    checksums = [zlib.crc32(matrix.tobytes()) for matrix in h]
    _, groups = np.unique(checksums, return_inverse=True)
    return Evidence(slots=effective_count(groups))
