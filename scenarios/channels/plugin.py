"""Gives a user's own channel the interface of ours, and checks what it returns."""

from functools import cached_property
from typing import Any

import numpy as np

from detectors.estimation.slot import Covariance, Slot
from idd_kernels import checks
from idd_kernels.locks import exclusive
from scenarios.channels.base import Channel, draw_elements, sample_matrices
from scenarios.channels.independence import Take, count_independent, count_matrices
from scenarios.channels.statistics import learn_covariance, slots_to_learn_from, with_evidence

_POWER_ENTRIES = 1 << 14  # of the matrices from which the mean power is measured


class OwnChannel(Channel):
    """Wraps an object with `draw(rng, count)`, or with `draw_slots(rng, count, slot)`."""

    def __init__(self, rx: int, tx: int, slot: Slot | None, own: Any) -> None:
        super().__init__(rx, tx, slot)
        self.own = own
        if isinstance(own, type) or not (hasattr(own, "draw") or hasattr(own, "draw_slots")):
            raise ValueError(
                f"a channel must be an object with draw(rng, count) or "
                f"draw_slots(rng, count, slot) (got {own!r})"
            )
        draw = self.draw if self.is_flat else self.draw_slots
        first = draw(np.random.default_rng(0), 2)
        again = draw(np.random.default_rng(0), 2)
        if not np.array_equal(first, again):
            raise ValueError(
                f"{type(own).__name__} draws other channels from the same rng, so no run could be "
                f"repeated or resumed; take all randomness from the rng that it is given"
            )

    @property
    def is_flat(self) -> bool:
        return hasattr(self.own, "draw") and not (self.slot and hasattr(self.own, "draw_slots"))

    @cached_property
    def mean_power(self) -> float:
        h = sample_matrices(self, _POWER_ENTRIES)
        return float((np.abs(h) ** 2).mean())

    def _call(self, method: str, axes: dict[str, int], *arguments: Any) -> np.ndarray:
        """Call the user's `method`, and check the result. `axes` has the sizes before rx and tx."""
        name = f"{type(self.own).__name__}.{method}"
        axes = axes | {"rx": self.rx, "tx": self.tx}
        with exclusive(self.own):
            result = getattr(self.own, method)(*arguments)
            h = checks.numeric(f"the result of {name}", result, complex).copy()
        if h.shape != tuple(axes.values()):
            raise ValueError(
                f"{name} must return the shape [{', '.join(axes)}] = {list(axes.values())} "
                f"(got {h.shape})"
            )
        if not np.isfinite(h).all():
            raise ValueError(f"{name} returned NaN or an infinity")
        return h

    def draw(self, rng: np.random.Generator, count: int) -> np.ndarray:
        if self.is_flat:
            return self._call("draw", {"count": count}, rng, count)
        return draw_elements(self, rng, count)

    def draw_slots(self, rng: np.random.Generator, count: int) -> np.ndarray:
        if self.is_flat:
            return super().draw_slots(rng, count)
        symbols, subcarriers = self.grid.shape
        axes = {"count": count, "symbols": symbols, "subcarriers": subcarriers}
        return self._call("draw_slots", axes, rng, count, self.grid)

    def _seeded_slots(self) -> Take:
        rng = np.random.default_rng(0)
        return lambda start, stop: self.draw_slots(rng, stop - start)

    def covariance(self) -> Covariance:
        """The covariance, learnt from slots that are drawn with a fixed seed.

        The user's object may draw from a few stored slots, so their repeats are counted too.
        """
        if self.is_flat:
            return with_evidence(self, super().covariance(), count_matrices(self))
        slots = slots_to_learn_from(self)
        evidence = count_independent(self, self._seeded_slots(), slots)
        return with_evidence(self, learn_covariance(self, slots, self._seeded_slots()), evidence)
