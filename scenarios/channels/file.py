"""Channels from a user's file."""

import warnings
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from scenarios.channels.axes import as_matrices, infer_axes, parse_axes
from scenarios.channels.base import Channel
from scenarios.errors import blame
from scenarios.readers.arrays import read_array

MAX_CHANNEL_ENTRIES = 1 << 27


@dataclass
class ChannelFile(Channel):
    """Matrices drawn at random with replacement.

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
            if self.axes is None:
                axes = infer_axes(array, self.rx, self.tx, path)
            else:
                axes = parse_axes(self.axes)
            self._matrices = as_matrices(array, axes, self.rx, self.tx)
            powers = _powers(self._matrices)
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
            warnings.warn(
                f"{self.path}: {empty} of the {len(powers)} matrices are all zero, and carry "
                "nothing at any SNR; take them out unless that is meant",
                stacklevel=2,
            )

    @property
    def mean_power(self) -> float:
        return 1.0 if self.normalize else self._power

    def draw(self, rng: np.random.Generator, count: int) -> np.ndarray:
        chosen = self._matrices[rng.integers(len(self._matrices), size=count)]
        h = np.array(chosen, complex, order="C")
        return h / np.sqrt(self._power) if self.normalize else h


def _powers(matrices: np.ndarray) -> np.ndarray:
    """The mean |h|^2 of each matrix, in double precision and a few at a time."""
    pieces = np.array_split(matrices, min(len(matrices), matrices.size // (1 << 20) + 1))
    return np.concatenate([(abs(h.astype(complex)) ** 2).mean(axis=(1, 2)) for h in pieces])
