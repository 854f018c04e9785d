"""Channels from a user's file."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from scenarios.channels.base import Channel
from scenarios.errors import blame
from scenarios.readers.arrays import read_array

MAX_CHANNEL_ENTRIES = 1 << 27


@dataclass
class ChannelFile(Channel):
    """Matrices `[draws, rx, tx]`, drawn at random with replacement and used as they are."""

    path: str
    variable: str | None = None

    def __post_init__(self) -> None:
        with blame(self.path):
            array = read_array(Path(self.path), self.variable, MAX_CHANNEL_ENTRIES)
            size = (self.rx, self.tx)
            if array.shape == size or (array.ndim == 2 and size == (array.shape[1], 1)):
                array = array.reshape(-1, *size)  # one draw, or MATLAB has dropped the last axis
            if array.shape[1:] != size:
                hint = (
                    "put the draws first" if array.shape[:2] == size else "set link.rx and link.tx"
                )
                raise ValueError(
                    f"expected [draws, rx, tx] = [draws, {self.rx}, {self.tx}] "
                    f"(got {list(array.shape)}); {hint}"
                )
        self._matrices = array

    def draw(self, rng: np.random.Generator, count: int) -> np.ndarray:
        return np.array(
            self._matrices[rng.integers(len(self._matrices), size=count)], complex, order="C"
        )
