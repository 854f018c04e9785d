"""Finds the links that come again in a set of slots. A link is one transmit antenna's column."""

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components
from scipy.spatial import KDTree

NO_LINK = -1  #: in place of the number of a column that is zero, or that matches none
_MARKS = 4
_ROUNDING = 1e-9
_SINGLE_ROUNDING = 1e-5  # a gain may have been applied in single precision


def marks_of(h: np.ndarray) -> np.ndarray:
    """`[slots, tx, a few]`: fixed projections of each link of `h [slots, ..., tx]`."""
    columns = h.reshape(len(h), -1, h.shape[-1]).swapaxes(1, 2)
    phases = np.random.default_rng(0).random((columns.shape[2], _MARKS))
    return columns @ np.exp(2j * np.pi * phases)


class Links:
    """Gives equal links one number. With `any_gain`, a link's multiples are equal to it too."""

    def __init__(self, marks: np.ndarray, any_gain: bool) -> None:
        self._any_gain = any_gain
        self._radius = _SINGLE_ROUNDING if any_gain else _ROUNDING
        points = self._points(marks)
        self._tree = KDTree(points)
        numbers = np.full(len(points), NO_LINK)
        for link in np.flatnonzero(marks[..., 0]):
            if numbers[link] == NO_LINK:
                numbers[self._tree.query_ball_point(points[link], self._radius)] = link
        #: `[slots, tx]`: the place of the first equal link, counted through all slots.
        self.numbers: np.ndarray = numbers.reshape(marks.shape[:2])

    def _points(self, marks: np.ndarray) -> np.ndarray:
        """`[links, coordinates]`, close together for equal links of whatever power."""
        marks = marks.reshape(-1, _MARKS)
        sizes = np.linalg.norm(marks, axis=1, keepdims=True)
        sizes[sizes == 0] = 1
        if self._any_gain:
            return (marks * np.exp(-1j * np.angle(marks[:, :1])) / sizes).view(float)
        return np.hstack([(marks / sizes).view(float), np.log(sizes)])

    def find(self, marks: np.ndarray) -> np.ndarray:
        """`[slots, tx]`: the numbers of other slots' links."""
        _, places = self._tree.query(self._points(marks), distance_upper_bound=self._radius)
        return np.append(self.numbers, NO_LINK)[places].reshape(marks.shape[:2])

    def join(self, originals: np.ndarray) -> np.ndarray:
        """For each slot, the first of those that shared links and these `originals` tie it to."""
        count, tx = self.numbers.shape
        slots, streams = np.nonzero(self.numbers != NO_LINK)
        starts = np.concatenate([np.arange(count), slots])
        ends = np.concatenate([originals, self.numbers[slots, streams] // tx])
        ties = coo_array((np.ones(len(starts)), (starts, ends)), shape=(count, count))
        _, groups = connected_components(ties, directed=False)
        return np.unique(groups, return_index=True)[1][groups]
