"""Splits a file's slots into folds, so that none is estimated with statistics that have seen it."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from detectors.estimation.slot import ENOUGH_SLOTS, Evidence
from scenarios.channels import independence
from scenarios.channels.arrange import SlotAxes
from scenarios.channels.base import Channel, slots_at_a_time
from scenarios.channels.links import NO_LINK, Fingerprints, Links, concatenated, fingerprints_of
from scenarios.channels.order import costs_of_order
from scenarios.channels.statistics import slots_to_learn_from

_RUNS = 4  # of consecutive slots, where a single axis is cut
#: By the number of axes that are cut. More get fewer runs, as each combination needs an estimator.
_RUNS_BY_AXES = {1: _RUNS, 2: 3}
_FEWEST_RUNS = 2
_UNKNOWN = -1
_GOLDEN_RATIO = (1 + math.sqrt(5)) / 2  # its multiples spread any run or period evenly

#: From the numbers of slots to `[slots, symbols, subcarriers, rx, tx]`.
Read = Callable[[np.ndarray], np.ndarray]


def _borders(positions: np.ndarray, runs: int) -> np.ndarray:
    """Cut `positions` into up to `runs` of about equal size, and return the cuts.

    Each cut is the position at which a run begins. Equal positions stay in one run.
    """
    distinct, sizes = np.unique(positions, return_counts=True)
    middles = (np.cumsum(sizes) - sizes / 2) / len(positions)
    _, firsts = np.unique((runs * middles).astype(int), return_index=True)
    return distinct[firsts[1:]]


def _learns_from(runs: tuple[int, ...]) -> np.ndarray:
    """Whether two folds share no run along any axis that is cut, `[fold, other]`."""
    positions = np.transpose(np.unravel_index(np.arange(math.prod(runs)), runs))
    differs = positions[:, None] != positions
    return np.asarray(differs[..., np.array(runs) > 1].all(axis=2))


class Split:
    """Each axis that counts drops is cut into runs, and a fold is one run of each of them.

    A fold learns from the slots that share no run with it, so it does not matter along which axis
    the slots depend on each other. Slots that share a link join the first of them, and so do
    look-alikes, unless that leaves too few groups: a model of low rank has only a few shapes.

    Statistics are learnt only from a pool of bounded size, which is all of a small file. So a slot
    outside the pool need only be compared with the pool, and only once it is drawn.
    """

    def __init__(
        self, channel: Channel, axes: SlotAxes, scaled: Read, unscaled: Read, shuffle: bool | None
    ) -> None:
        """`scaled` reads slots as they are drawn, and `unscaled` as the file has them.

        With `shuffle` the runs give way to scattered slots, and only repeats stay together. None
        acts like False, and also measures what it costs not to shuffle.
        """
        self._shuffle = shuffle
        self._channel = channel
        self._axes = axes
        self._scaled = scaled
        self._unscaled = unscaled
        self._learnt = slots_to_learn_from(channel)
        stored = math.prod(axes.sizes)
        with_held_out = self._learnt * _RUNS // (_RUNS - 1)
        size = independence.slots_to_look_at(with_held_out)
        self._shuffled_pool = np.random.default_rng(0).permutation(stored)[:size]
        self._pool = np.sort(self._shuffled_pool)

        sample, fingerprints = self._look_at(self._pool)
        originals, repeats, self.evidence = self._group(sample, fingerprints)
        positions = self._positions(self._pool[originals])
        runs = _RUNS_BY_AXES.get(len(positions), _FEWEST_RUNS)
        self._borders = [_borders(along, runs) for along in positions]
        self._runs = tuple(len(borders) + 1 for borders in self._borders)
        self.count = math.prod(self._runs)
        self._teaches = _learns_from(self._runs)
        self._folds = np.full(stored, _UNKNOWN, np.int32)
        self._folds[self._pool] = self._folds_by_position(self._pool[originals])
        if not all(len(self.training_slots(fold)) for fold in range(self.count)):
            self.evidence = self.evidence._replace(slots=1, time=1, frequency=1)
        elif shuffle is None:
            costs: dict[str, Any] = costs_of_order(
                sample, self._powers(), self._folds[self._pool], repeats, self._teaches
            )
            self.evidence = self.evidence._replace(**costs)

    def _pieces(self, numbers: np.ndarray) -> list[np.ndarray]:
        step = slots_at_a_time(self._channel)
        return [numbers[at : at + step] for at in range(0, len(numbers), step)]

    def _powers(self) -> np.ndarray:
        """The mean power of each stream in each slot of the pool, `[slots, tx]`."""
        slots = map(self._scaled, self._pieces(self._pool))
        return np.concatenate([(abs(h) ** 2).mean(axis=(1, 2, 3)) for h in slots])

    def _positions(self, numbers: np.ndarray) -> list[np.ndarray]:
        """The positions of these slots along each axis that is cut into runs."""
        if self._shuffle:
            return [(numbers * _GOLDEN_RATIO) % 1]
        return self._axes.indices(numbers)

    def _group(
        self, sample: np.ndarray, fingerprints: Fingerprints
    ) -> tuple[np.ndarray, np.ndarray, Evidence]:
        """Group the slots of the pool that must share a fold.

        Returns, for each slot, the index in the pool of the first of its group, and that of the
        first of its repeats; and then the evidence that the groups give.
        """
        self._pairs = Links(fingerprints.pairs, any_gain=False)
        self._columns, originals = independence.find_look_alikes(sample, fingerprints.columns)
        originals = self._pairs.join(originals)
        shapes = independence.effective_count(originals)
        self._leaders = np.unique(originals)
        repeated = self._columns
        if self._channel.rx == 1:  # a link with a fresh gain is then always a multiple
            repeated = Links(fingerprints.columns, any_gain=False)
        repeats = self._pairs.join(repeated.join(np.arange(len(sample))))
        if self._shuffle or shapes < ENOUGH_SLOTS:
            self._columns = repeated
            originals = repeats
            self._leaders = self._leaders[:0]
        self._shapes = sample[self._leaders]
        evidence = independence.evidence_of(sample, originals)._replace(shapes=shapes)
        return originals, repeats, evidence

    def _look_at(self, numbers: np.ndarray) -> tuple[np.ndarray, Fingerprints]:
        """An excerpt of these slots, and the fingerprints of their links as the file has them."""
        pieces = self._pieces(numbers)
        sample = [independence.excerpt(self._scaled(some), len(self._pool)) for some in pieces]
        fingerprints = [fingerprints_of(self._unscaled(some)) for some in pieces]
        return np.concatenate(sample), concatenated(fingerprints)

    def _folds_by_position(self, numbers: np.ndarray) -> np.ndarray:
        """The folds in which these slots lie, whatever they share with others."""
        pairs = zip(self._borders, self._positions(numbers), strict=True)
        runs = [np.searchsorted(borders, positions, side="right") for borders, positions in pairs]
        return np.asarray(np.ravel_multi_index(runs, self._runs))

    def _folds_outside_pool(self, numbers: np.ndarray) -> np.ndarray:
        """The folds of slots outside the pool: that of a slot like it, or else by position."""
        sample, fingerprints = self._look_at(numbers)
        pool_folds = self._folds[self._pool]
        folds = self._folds_by_position(numbers)
        if len(self._leaders):
            alike = independence.are_alike(sample, self._shapes)
            leaders = self._leaders[alike.argmax(axis=1)]
            folds = np.where(alike.any(axis=1), pool_folds[leaders], folds)
        sharing_a_pair = self._pairs.find(fingerprints.pairs)
        sharing_a_column = self._columns.find(fingerprints.columns)
        for sharing in (sharing_a_pair, sharing_a_column):
            folds = np.where(sharing == NO_LINK, folds, pool_folds[sharing])
        return folds

    def folds_of(self, numbers: np.ndarray) -> np.ndarray:
        """The folds of these slots. The answer does not depend on what was asked before."""
        new = np.unique(numbers[self._folds[numbers] == _UNKNOWN])
        for start in range(0, len(new), len(self._pool)):
            some = new[start : start + len(self._pool)]
            self._folds[some] = self._folds_outside_pool(some)
        return self._folds[numbers]

    def training_slots(self, fold: int | None) -> np.ndarray:
        """The numbers of the slots to learn from for a fold. None leaves out no fold."""
        pool = self._shuffled_pool
        if fold is not None:
            pool = pool[self._teaches[fold, self._folds[pool]]]
        return pool[: self._learnt]
