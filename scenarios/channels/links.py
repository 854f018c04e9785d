"""Finds the links that repeat in a set of slots.

A link is one transmit antenna's column, or the response of one pair of antennas if that varies over
the slot. A constant response is a single number, which unrelated slots may well share.
"""

from typing import NamedTuple

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components
from scipy.spatial import KDTree

NO_LINK = -1  #: in place of the number of a link that is zero, or that matches none
_PROJECTIONS = 4  # in a fingerprint
_ROUNDING = 1e-9  # the relative distance within which two fingerprints are equal
_SINGLE_ROUNDING = 1e-5  # a gain may have been applied in single precision


class Fingerprints(NamedTuple):
    """Fixed random projections of the links of some slots. They are zero where there is none."""

    columns: np.ndarray  #: `[slots, tx, projections]`
    pairs: np.ndarray  #: `[slots, rx * tx, projections]`


def _projected(links: np.ndarray) -> np.ndarray:
    """The fingerprints `[slots, links, projections]` of `links [slots, entries, links]`."""
    phases = np.random.default_rng(0).random((links.shape[1], _PROJECTIONS))
    return links.swapaxes(1, 2) @ np.exp(2j * np.pi * phases)


def fingerprints_of(h: np.ndarray) -> Fingerprints:
    """The fingerprints of `h [slots, symbols, subcarriers, rx, tx]`."""
    rx, tx = h.shape[-2:]
    columns = h.reshape(len(h), -1, tx)
    pairs = h.reshape(len(h), -1, rx * tx)
    varies = abs(pairs - pairs[:, :1]).max(axis=1) > _SINGLE_ROUNDING * abs(pairs[:, 0])
    return Fingerprints(_projected(columns), np.where(varies[..., None], _projected(pairs), 0))


def concatenated(pieces: list[Fingerprints]) -> Fingerprints:
    """The fingerprints of the slots of all pieces, in order."""
    columns = np.concatenate([piece.columns for piece in pieces])
    pairs = np.concatenate([piece.pairs for piece in pieces])
    return Fingerprints(columns, pairs)


def _are_alone(values: np.ndarray, radius: float) -> np.ndarray:
    """For each value, whether no other lies within `radius`."""
    order = np.argsort(values)
    is_gap = np.diff(values[order], prepend=-np.inf, append=np.inf) > radius
    alone = np.empty(len(values), bool)
    alone[order] = is_gap[:-1] & is_gap[1:]
    return alone


class Links:
    """Gives equal links one number. With `any_gain`, a link's multiples are equal to it too."""

    def __init__(self, fingerprints: np.ndarray, any_gain: bool) -> None:
        self._any_gain = any_gain
        self._radius = _SINGLE_ROUNDING if any_gain else _ROUNDING
        points = self._points(fingerprints)
        self._tree = KDTree(points)
        numbers = np.full(len(points), NO_LINK)
        alive = np.flatnonzero(fingerprints[..., 0])
        alone = alive[_are_alone(points[alive, 0], self._radius)]  # most, and they need no search
        numbers[alone] = alone
        for link in alive:
            if numbers[link] == NO_LINK:
                numbers[self._tree.query_ball_point(points[link], self._radius)] = link
        #: `[slots, links]`: the index of the first equal link, counted through all slots.
        self.numbers: np.ndarray = numbers.reshape(fingerprints.shape[:2])

    def _points(self, fingerprints: np.ndarray) -> np.ndarray:
        """Real points `[links, coordinates]`, close together for equal links of whatever power."""
        fingerprints = fingerprints.reshape(-1, _PROJECTIONS)
        sizes = np.linalg.norm(fingerprints, axis=1, keepdims=True)
        sizes[sizes == 0] = 1
        if self._any_gain:
            return (fingerprints * np.exp(-1j * np.angle(fingerprints[:, :1])) / sizes).view(float)
        return np.hstack([(fingerprints / sizes).view(float), np.log(sizes)])

    def find(self, fingerprints: np.ndarray) -> np.ndarray:
        """For each of some other slots, a slot of this set that shares a link, or `NO_LINK`."""
        alive = fingerprints[..., 0] != 0
        points = self._points(fingerprints[alive])
        _, nearest = self._tree.query(points, distance_upper_bound=self._radius)
        numbers = np.full(alive.shape, NO_LINK)
        numbers[alive] = np.append(self.numbers, NO_LINK)[nearest]  # a miss is one past the end
        last = numbers.max(axis=1)
        return np.where(last == NO_LINK, NO_LINK, last // alive.shape[1])

    @property
    def has_repeats(self) -> bool:
        """Whether any two slots share a link."""
        slots = np.arange(len(self.numbers))
        return bool((self.join(slots) != slots).any())

    def join(self, originals: np.ndarray) -> np.ndarray:
        """For each slot, the first slot of its group.

        A group is connected by shared links, and by `originals`, which ties each slot to another.
        """
        count, per_slot = self.numbers.shape
        slots, links = np.nonzero(self.numbers != NO_LINK)
        starts = np.concatenate([np.arange(count), slots])
        ends = np.concatenate([originals, self.numbers[slots, links] // per_slot])
        ties = coo_array((np.ones(len(starts)), (starts, ends)), shape=(count, count))
        _, groups = connected_components(ties, directed=False)
        _, firsts = np.unique(groups, return_index=True)
        return firsts[groups]
