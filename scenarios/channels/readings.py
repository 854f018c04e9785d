"""Lists every way to read the axes of a channel array that fits the link."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import combinations, product
from typing import NamedTuple

from detectors.estimation.slot import Slot
from scenarios.channels import layouts
from scenarios.channels.axes import (
    DRAWS,
    PATHS,
    RECEIVERS,
    RX,
    SUBCARRIERS,
    SYMBOLS,
    TIME,
    TRANSMITTERS,
    TX,
    Axes,
)
from scenarios.channels.layouts import Layout

Shape = tuple[int, ...]
MATRIX_AXES = 3  #: on a grid, an array with more axes than this holds slots
_USUAL_SYMBOLS = (1, 14)  # in a slot, where the link has no grid to say


class Reading(NamedTuple):
    """A role for each axis of an array."""

    axes: Axes
    source: str  #: the tool that writes this order
    released: bool = False  #: as in `Layout`
    usual: bool = True  #: an unusual one is offered, and never taken unasked
    named: Axes = ()  #: as a layout or the key has them, with devices and time; else empty


def size_of(role: str, axes: Axes, shape: Shape) -> int:
    """Axes of one role are merged. A role with no axis has the size 1."""
    return math.prod(size for size, own in zip(shape, axes, strict=True) if own == role)


@dataclass(frozen=True)
class Fitting:
    """An array's shape, and the link that it must fit."""

    shape: Shape
    rx: int
    tx: int
    slot: Slot | None

    def size(self, role: str, axes: Axes) -> int:
        """Of the axes that have this role."""
        return size_of(role, axes, self.shape)

    def has_antennas(self, axes: Axes) -> bool:
        """Whether the array then has the link's antennas."""
        return self.size(RX, axes) == self.rx and self.size(TX, axes) == self.tx

    def fits(self, axes: Axes, long: bool = False) -> bool:
        """Whether the array then suits the link. `long` allows the symbols of several slots."""
        if not self.has_antennas(axes):
            return False
        if self.slot is None:
            return True
        counts = (self.slot.shape[1], len(self.slot.in_use))
        if SUBCARRIERS in axes and self.size(SUBCARRIERS, axes) not in counts:
            return False
        symbols = self.size(SYMBOLS, axes)
        per_slot = self.slot.shape[0]
        return symbols in (1, per_slot) or (long and symbols % per_slot == 0)

    def effect(self, axes: Axes) -> Axes:
        """Equal for two readings that give the same channel."""
        as_draws = () if self.slot else (SYMBOLS, SUBCARRIERS)
        roles = (role for role, size in zip(axes, self.shape, strict=True) if size > 1)
        return tuple(DRAWS if role in as_draws else role for role in roles)

    def distinct(self, readings: Iterable[Reading]) -> list[Reading]:
        """The first of each effect, with the released ones first and the unusual ones last."""
        found: dict[Axes, Reading] = {}
        for one in sorted(readings, key=lambda one: (not one.released, not one.usual)):
            found.setdefault(self.effect(one.axes), one)
        return list(found.values())

    def settled(self, axes: Axes) -> Iterator[Axes]:
        """Every way to give the axes of devices and of time a plain role."""
        choices = (
            self._choices(role, size, axes) for role, size in zip(axes, self.shape, strict=True)
        )
        return product(*choices)

    def _choices(self, role: str, size: int, axes: Axes) -> Axes:
        if role == RECEIVERS:
            return (DRAWS,) if self.size(RX, axes) == self.rx else (RX,)
        if role == TRANSMITTERS:
            return (DRAWS,) if self.size(TX, axes) == self.tx else (TX,)
        if role != TIME:
            return (role,)
        if SYMBOLS in axes:
            return (DRAWS,)
        if self.slot is None:
            others = [self._choices(other, size, axes) for other in axes if other != TIME]
            is_one_slot = (DRAWS,) in others and self.size(TIME, axes) in _USUAL_SYMBOLS
            return (SYMBOLS,) if is_one_slot else (DRAWS,)
        return (SYMBOLS,) if size == self.slot.shape[0] else (DRAWS, SYMBOLS)

    def of_layouts(self, known: Iterable[Layout]) -> list[Reading]:
        """Those that fit."""
        found = []
        for layout in known:
            for axes in self.settled_layout(layout):
                if self.fits(axes, layout.long):
                    is_whole = len(axes) == len(layout.axes) or layout in layouts.MATRICES
                    released = layout.released and is_whole and self.fits(axes)
                    named = layout.axes[: len(axes)]
                    found.append(Reading(axes, layout.source, released, named=named))
        return found

    def settled_layout(self, layout: Layout) -> Iterable[Axes]:
        """Nothing if it has another number of axes."""
        missing = layout.axes[len(self.shape) :]
        if not self.shape or len(self.shape) > len(layout.axes):
            return ()
        if missing and (not layout.squeezed or SUBCARRIERS in missing or PATHS in missing):
            return ()
        return self.settled(layout.axes[: len(self.shape)])

    def _with_antennas_at(self, rx_axis: int, tx_axis: int) -> Axes:
        roles = {rx_axis: RX, tx_axis: TX}
        return tuple(roles.get(axis, DRAWS) for axis in range(len(self.shape)))

    def _of_antenna_pairs(self) -> list[Reading]:
        """Any two axes for rx and then tx. They are usual only side by side."""
        found = []
        for rx_axis, tx_axis in combinations(range(len(self.shape)), 2):
            axes = self._with_antennas_at(rx_axis, tx_axis)
            if self.has_antennas(axes):
                usual = tx_axis == rx_axis + 1
                found.append(Reading(axes, "rx before tx", usual=usual))
        found = self.distinct(found)
        if len(found) == 1 and found[0].usual:
            return [found[0]._replace(released=True)]
        return found

    def transposed(self) -> list[Reading]:
        """With tx just before rx, or with only one side's antennas: a last resort to offer."""
        places = range(len(self.shape))
        orders = [self._with_antennas_at(axis, axis - 1) for axis in places[1:]]
        orders += [self._with_antennas_at(axis, -1) for axis in places]
        orders += [self._with_antennas_at(-1, axis) for axis in places]
        fitting = [axes for axes in orders if self.has_antennas(axes)]
        return self.distinct(Reading(axes, "draws", usual=False) for axes in fitting)

    def of_antennas(self) -> list[Reading]:
        """Every place for the antennas, with all other axes as draws."""
        return self._of_antenna_pairs() or self.transposed()

    def _with_role(self, reading: Reading, role: str) -> list[Reading]:
        """To offer: each way in which one of its axes of draws can have this role instead."""
        found = []
        for place, own in enumerate(reading.axes):
            axes = (*reading.axes[:place], role, *reading.axes[place + 1 :])
            if own == DRAWS and self.shape[place] > 1 and self.fits(axes):
                found.append(Reading(axes, f"{self.shape[place]} {role}", usual=False))
        return found

    def with_frequency(self, readings: list[Reading], role: str) -> list[Reading]:
        """To offer: with an axis of draws as subcarriers or paths, and perhaps one as symbols."""
        found = []
        for reading in readings:
            for one in self._with_role(reading, role):
                if self.slot:
                    found += self._with_role(one, SYMBOLS)
                found.append(one)
        return self.distinct(found)

    def axes_of_draws(self, axes: Axes) -> int:
        """How many there are that are longer than 1."""
        return sum(role == DRAWS and size > 1 for role, size in zip(axes, self.shape, strict=True))

    def time_counts_draws(self, reading: Reading) -> bool:
        """Whether it does so only because there is no grid to show where a slot ends."""
        if self.slot or TIME not in reading.named or SYMBOLS in reading.axes:
            return False
        return self.size(TIME, reading.named) > 1

    def as_slots(self, matrices: Reading) -> Reading | None:
        """Without a grid: the one layout of several slots that gives these matrices, if any."""
        found = [
            one
            for one in self.of_layouts(layouts.GRIDS)
            if self.effect(one.axes) == self.effect(matrices.axes)
        ]
        if len(found) != 1 or self.time_counts_draws(found[0]):
            return None
        axes = found[0].axes
        is_plausible = self.size(DRAWS, axes) > 1 and self.size(SYMBOLS, axes) in _USUAL_SYMBOLS
        return found[0] if is_plausible else None

    @property
    def holds_slots(self) -> bool:
        """Whether the array has too many axes to be taken for matrices."""
        return self.slot is not None and len(self.shape) > MATRIX_AXES

    def of_responses(self) -> list[Reading]:
        """Every reading as frequency responses, which are flat matrices or grids."""
        found = self.of_layouts(layouts.GRIDS if self.slot else layouts.SIONNA_GRIDS)
        if self.holds_slots or any(one.released for one in found):
            return self.distinct(found)
        matrices = self.of_layouts(layouts.MATRICES) or self._of_antenna_pairs()
        if found:
            matrices = [one for one in matrices if one.usual]
        if self.slot:
            found += self.with_frequency(matrices, SUBCARRIERS)
        return self.distinct(matrices + found)
