"""The kinds of channel that a scenario can name, and their options."""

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

    @abstractmethod
    def draw(self, rng: np.random.Generator, count: int) -> np.ndarray:
        """`count` independent matrices, `[count, rx, tx]`."""


@dataclass
class Awgn(Channel):
    """The identity: each stream reaches its own antenna."""

    def __post_init__(self) -> None:
        if self.rx != self.tx:
            raise ValueError(
                f"awgn is the identity matrix, so link.rx must equal link.tx "
                f"(got {self.rx} and {self.tx})"
            )

    def draw(self, rng: np.random.Generator, count: int) -> np.ndarray:
        return np.tile(np.eye(self.tx, dtype=complex), (count, 1, 1))


@dataclass
class Rayleigh(Channel):
    """Independent CN(0, 1) entries. `normalize` scales each column to a squared norm of rx."""

    normalize: bool = False

    def draw(self, rng: np.random.Generator, count: int) -> np.ndarray:
        h = complex_normal(rng, (count, self.rx, self.tx), 1.0)
        if self.normalize:
            h *= np.sqrt(self.rx) / np.linalg.norm(h, axis=1, keepdims=True)
        return h
