"""Splits a file's slots into folds, so that none is estimated with statistics that have seen it."""

from collections.abc import Callable

import numpy as np

from scenarios.channels import independence
from scenarios.channels.base import Channel, slots_at_a_time
from scenarios.channels.statistics import slots_to_learn_from

_FOLDS = 4
_UNKNOWN = -1


class Split:
    """Folds are runs of neighbouring slots, as of one trajectory. Repeats join their original.

    Statistics are learnt only from a pool of bounded size, which is all of a small file. So a slot
    outside the pool need only be compared with the pool, and only once it is drawn.
    """

    def __init__(
        self, channel: Channel, stored: int, read: Callable[[np.ndarray], np.ndarray]
    ) -> None:
        """`read` takes numbers below `stored` to `[slots, symbols, subcarriers, rx, tx]`."""
        self._channel = channel
        self._read = read
        self._learnt = slots_to_learn_from(channel)
        size = independence.slots_to_look_at(self._learnt * _FOLDS // (_FOLDS - 1))
        self._shuffled_pool = np.random.default_rng(0).permutation(stored)[:size]
        self._pool = np.sort(self._shuffled_pool)

        sample = self._sample(self._pool)
        originals = independence.find_originals(sample)
        self.evidence = independence.weigh(sample, originals)
        distinct, groups, sizes = np.unique(originals, return_inverse=True, return_counts=True)
        middles = (np.cumsum(sizes) - sizes / 2) / len(originals)
        used, self._original_folds = np.unique((_FOLDS * middles).astype(int), return_inverse=True)
        self.count = len(used)
        self._originals = sample[distinct]
        self._folds = np.full(stored, _UNKNOWN, np.int8)
        self._folds[self._pool] = self._original_folds[groups]

    def _sample(self, numbers: np.ndarray) -> np.ndarray:
        step = slots_at_a_time(self._channel)
        pieces = (self._read(numbers[at : at + step]) for at in range(0, len(numbers), step))
        return np.concatenate([independence.excerpt(h, len(self._pool)) for h in pieces])

    def _place(self, numbers: np.ndarray) -> np.ndarray:
        """The folds of slots outside the pool: their originals', or else their neighbours'."""
        repeats = independence.find_repeats(self._sample(numbers), self._originals)
        neighbours = self._pool[np.maximum(np.searchsorted(self._pool, numbers) - 1, 0)]
        of_originals = self._original_folds[repeats.argmax(axis=1)]
        return np.where(repeats.any(axis=1), of_originals, self._folds[neighbours])

    def folds_of(self, numbers: np.ndarray) -> np.ndarray:
        """For slots of the file. The answer does not depend on what was asked before."""
        new = np.unique(numbers[self._folds[numbers] == _UNKNOWN])
        for start in range(0, len(new), len(self._pool)):
            some = new[start : start + len(self._pool)]
            self._folds[some] = self._place(some)
        return self._folds[numbers]

    def outside(self, fold: int | None) -> np.ndarray:
        """The numbers of the slots to learn from for a fold. None leaves out no fold."""
        pool = self._shuffled_pool
        return pool[self._folds[pool] != fold][: self._learnt]
