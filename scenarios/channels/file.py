"""Channels from a user's file."""

import warnings
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from detectors.estimation.slot import Covariance
from scenarios.channels.axes import as_matrices, infer_axes, parse_axes
from scenarios.channels.base import Channel
from scenarios.channels.grid_axes import as_grids, infer_grid_axes, named_axes
from scenarios.channels.statistics import learn_covariance, slots_to_learn_from
from scenarios.errors import blame
from scenarios.readers.arrays import read_array

MAX_CHANNEL_ENTRIES = 1 << 27


@dataclass
class ChannelFile(Channel):
    """Matrices, or on a grid whole slots, drawn at random with replacement.

    `axes` names the array's axes. `normalize` scales the whole file to a mean power of 1.
    """

    path: str
    variable: str | None = None
    axes: list[str] | str | None = None
    normalize: bool = False

    def __post_init__(self) -> None:
        with blame(self.path):
            path = Path(self.path)
            array = read_array(path, self.variable, MAX_CHANNEL_ENTRIES)
            self._grids = self._as_grids(array, path)
            powers = _powers(self._grids)
            self._power = float(powers.mean())
            if self.normalize and not 0 < self._power < np.inf:
                raise ValueError(f"a mean power of {self._power:g} cannot be normalised")
        if not 0.5 <= self.mean_power <= 2:
            warnings.warn(
                f"{self.path}: the mean power of the entries is {self._power:.3g}, and the SNR "
                "takes it to be 1; set normalize = true unless that gain is meant",
                stacklevel=2,
            )
        if empty := int((powers == 0).sum()):
            draws = "matrices" if self.is_flat else "slots"
            warnings.warn(
                f"{self.path}: {empty} of the {len(powers)} {draws} "
                "are all zero, and carry nothing at any SNR; take them out unless that is meant",
                stacklevel=2,
            )

    def _as_grids(self, array: np.ndarray, path: Path) -> np.ndarray:
        """A flat matrix is a grid of one element."""
        if self.slot and self.axes is None and array.ndim > 3:
            return as_grids(array, infer_grid_axes(array.shape, self.slot), self.slot)
        if self.slot and self.axes is not None and (named := named_axes(self.axes)):
            return as_grids(array, named, self.slot)
        given = self.axes
        axes = infer_axes(array, self.rx, self.tx, path) if given is None else parse_axes(given)
        return as_matrices(array, axes, self.rx, self.tx)[:, None, None]

    @property
    def mean_power(self) -> float:
        return 1.0 if self.normalize else self._power

    @property
    def is_flat(self) -> bool:
        return self._grids.shape[1:3] == (1, 1)

    @property
    def samples(self) -> float:
        return np.inf if self.is_flat else len(self._grids) * self.rx * self.tx

    def _scaled(self, chosen: np.ndarray) -> np.ndarray:
        h = np.array(chosen, complex, order="C")
        return h / np.sqrt(self._power) if self.normalize else h

    def _slots(self, numbers: np.ndarray) -> np.ndarray:
        h = self._scaled(self._grids[numbers])
        return np.broadcast_to(h, (len(h), *self.grid.shape, self.rx, self.tx))

    def draw(self, rng: np.random.Generator, count: int) -> np.ndarray:
        sizes = self._grids.shape[:3]
        places = np.unravel_index(rng.integers(np.prod(sizes), size=count), sizes)
        return self._scaled(self._grids[places])

    def draw_slots(self, rng: np.random.Generator, count: int) -> np.ndarray:
        return self._slots(rng.integers(len(self._grids), size=count))

    def covariance(self) -> Covariance:
        if self.is_flat:
            return super().covariance()
        some = np.random.default_rng(0).permutation(len(self._grids))[: slots_to_learn_from(self)]
        return learn_covariance(self, len(some), lambda start, stop: self._slots(some[start:stop]))


def _powers(grids: np.ndarray) -> np.ndarray:
    """The mean |h|^2 of each draw, in double precision and a few at a time."""
    pieces = np.array_split(grids, min(len(grids), grids.size // (1 << 20) + 1))
    return np.concatenate([(abs(h.astype(complex)) ** 2).mean(axis=(1, 2, 3, 4)) for h in pieces])
