"""Lists the readings of a channel array that fit the link. A reading gives each axis a role."""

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
    usual: bool = True  #: an unusual one is only suggested in messages, and never taken unasked
    #: The roles as a layout or the key `axes` names them, devices and time included; else empty.
    named: Axes = ()


def size_of(role: str, axes: Axes, shape: Shape) -> int:
    """The product of the sizes of the axes that have this role, or 1 if none has it."""
    return math.prod(size for size, own in zip(shape, axes, strict=True) if own == role)


@dataclass(frozen=True)
class Fitting:
    """An array's shape, and the link that it must fit."""

    shape: Shape
    rx: int
    tx: int
    slot: Slot | None

    def size(self, role: str, axes: Axes) -> int:
        """The size of this role, once its axes are merged."""
        return size_of(role, axes, self.shape)

    def has_antennas(self, axes: Axes) -> bool:
        """Whether the array has the link's antennas, with these roles."""
        return self.size(RX, axes) == self.rx and self.size(TX, axes) == self.tx

    def fits(self, axes: Axes, long: bool = False) -> bool:
        """Whether these roles suit the link. `long` allows the symbols of several slots."""
        if not self.has_antennas(axes):
            return False
        if self.slot is None:
            return True
        used_or_all = (self.slot.shape[1], len(self.slot.in_use))
        if SUBCARRIERS in axes and self.size(SUBCARRIERS, axes) not in used_or_all:
            return False
        symbols = self.size(SYMBOLS, axes)
        per_slot = self.slot.shape[0]
        return symbols in (1, per_slot) or (long and symbols % per_slot == 0)

    def effect(self, axes: Axes) -> Axes:
        """The roles that matter, which are equal for two readings that give the same channel."""
        as_draws = () if self.slot else (SYMBOLS, SUBCARRIERS)
        roles = (role for role, size in zip(axes, self.shape, strict=True) if size > 1)
        return tuple(DRAWS if role in as_draws else role for role in roles)

    def distinct(self, readings: Iterable[Reading]) -> list[Reading]:
        """The first reading of each `effect`, with released ones first and unusual ones last."""
        found: dict[Axes, Reading] = {}
        for one in sorted(readings, key=lambda one: (not one.released, not one.usual)):
            found.setdefault(self.effect(one.axes), one)
        return list(found.values())

    def settled(self, axes: Axes) -> Iterator[Axes]:
        """Every way to replace the roles of devices and time by draws, antennas or symbols."""
        choices = (
            self._choices(role, size, axes) for role, size in zip(axes, self.shape, strict=True)
        )
        return product(*choices)

    def _choices(self, role: str, size: int, axes: Axes) -> Axes:
        """The roles that one axis of this `role` and `size` can be settled to."""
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
        """The readings that these layouts give, and that fit the link."""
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
        """The `settled` roles of a layout, or none if it cannot have this number of axes."""
        missing = layout.axes[len(self.shape) :]
        if not self.shape or len(self.shape) > len(layout.axes):
            return ()
        if missing and (not layout.squeezed or SUBCARRIERS in missing or PATHS in missing):
            return ()
        return self.settled(layout.axes[: len(self.shape)])

    def _with_antennas_at(self, rx_axis: int, tx_axis: int) -> Axes:
        """Roles with rx and tx on these axes, and draws on all others. -1 stands for no axis."""
        roles = {rx_axis: RX, tx_axis: TX}
        return tuple(roles.get(axis, DRAWS) for axis in range(len(self.shape)))

    def _of_antenna_pairs(self) -> list[Reading]:
        """Readings with any two axes as rx and then tx. They are usual only side by side."""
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
        """Readings to suggest as a last resort: tx just before rx, or only one of the two."""
        indices = range(len(self.shape))
        orders = [self._with_antennas_at(axis, axis - 1) for axis in indices[1:]]
        orders += [self._with_antennas_at(axis, -1) for axis in indices]
        orders += [self._with_antennas_at(-1, axis) for axis in indices]
        fitting = [axes for axes in orders if self.has_antennas(axes)]
        return self.distinct(Reading(axes, "draws", usual=False) for axes in fitting)

    def of_antennas(self) -> list[Reading]:
        """A reading for every position of the antennas, with all other axes as draws."""
        return self._of_antenna_pairs() or self.transposed()

    def _with_role(self, reading: Reading, role: str) -> list[Reading]:
        """Readings to suggest, in which one axis of draws of `reading` has this role instead."""
        found = []
        for axis, own in enumerate(reading.axes):
            axes = (*reading.axes[:axis], role, *reading.axes[axis + 1 :])
            if own == DRAWS and self.shape[axis] > 1 and self.fits(axes):
                found.append(Reading(axes, f"{self.shape[axis]} {role}", usual=False))
        return found

    def with_frequency(self, readings: list[Reading], role: str) -> list[Reading]:
        """Readings to suggest, in which an axis of draws has the `role` subcarriers or paths.

        On a grid, another such axis may hold the symbols.
        """
        found = []
        for reading in readings:
            for one in self._with_role(reading, role):
                if self.slot:
                    found += self._with_role(one, SYMBOLS)
                found.append(one)
        return self.distinct(found)

    def axes_of_draws(self, axes: Axes) -> int:
        """The number of axes of draws that are longer than 1."""
        return sum(role == DRAWS and size > 1 for role, size in zip(axes, self.shape, strict=True))

    def time_counts_draws(self, reading: Reading) -> bool:
        """Whether an axis of time is taken for draws only because no grid shows a slot's end."""
        if self.slot or TIME not in reading.named or SYMBOLS in reading.axes:
            return False
        return self.size(TIME, reading.named) > 1

    def as_slots(self, matrices: Reading) -> Reading | None:
        """The one layout of several slots that gives these `matrices`, if there is just one.

        This is for a link with no grid.
        """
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
