"""What every channel offers to the link."""

from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np


def complex_normal(rng: np.random.Generator, shape: tuple[int, ...], variance: float) -> np.ndarray:
    """Independent CN(0, variance) values."""
    parts = rng.standard_normal((*shape, 2))
    parts *= np.sqrt(variance / 2)
    return parts.view(complex)[..., 0]


@dataclass
class Channel(ABC):
    """A source of matrices with `rx` rows and `tx` columns."""

    rx: int
    tx: int

    @property
    @abstractmethod
    def mean_power(self) -> float:
        """The mean of |h|^2 over the entries of what `draw` returns."""

    @abstractmethod
    def draw(self, rng: np.random.Generator, count: int) -> np.ndarray:
        """`count` independent matrices, `[count, rx, tx]`."""
