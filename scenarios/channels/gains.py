"""A gain for each stream, as between near and far users."""

from typing import Any

import numpy as np

from detectors.estimation.slot import Covariance
from scenarios.channels.base import Channel, Folds


class Gained(Channel):
    """Another channel with a gain on each column, after any normalisation."""

    def __init__(self, inner: Channel, gains_db: list[float]) -> None:
        super().__init__(inner.rx, inner.tx, inner.slot)
        self.inner = inner
        self._amplitudes = 10 ** (np.array(gains_db) / 20)

    @property
    def own(self) -> Any:
        """The channel inside, or the user's object if that channel only wraps one."""
        return getattr(self.inner, "own", self.inner)

    @property
    def revision(self) -> int:
        """The revision of the channel inside."""
        return getattr(self.inner, "revision", 1)

    @property
    def is_flat(self) -> bool:
        return self.inner.is_flat

    @property
    def mean_power(self) -> float:
        """The mean |h|^2. It is exact if the streams are equally strong before their gains."""
        return self.inner.mean_power * float(np.mean(self._amplitudes**2))

    def draw(self, rng: np.random.Generator, count: int) -> np.ndarray:
        return self.inner.draw(rng, count) * self._amplitudes

    def draw_slots(self, rng: np.random.Generator, count: int) -> np.ndarray:
        return self.inner.draw_slots(rng, count) * self._amplitudes

    def draw_numbered_slots(
        self, rng: np.random.Generator, count: int
    ) -> tuple[np.ndarray, np.ndarray | None]:
        h, numbers = self.inner.draw_numbered_slots(rng, count)
        return h * self._amplitudes, numbers

    def _gained(self, covariance: Covariance) -> Covariance:
        return covariance._replace(power=covariance.power * self._amplitudes**2)

    def covariance(self) -> Covariance:
        return self._gained(self.inner.covariance())

    def folds(self) -> Folds | None:
        folds = self.inner.folds()
        if folds is None:
            return None
        return folds._replace(covariance=lambda fold: self._gained(folds.covariance(fold)))
