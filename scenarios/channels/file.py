"""Channels from a user's file."""

import warnings
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Literal

import numpy as np

from detectors.estimation.slot import ENOUGH_SLOTS, Covariance
from scenarios.channels import arrange, content, power
from scenarios.channels.arrange import MAX_CHANNEL_ENTRIES
from scenarios.channels.axes import (
    PATHS,
    RX,
    SUBCARRIERS,
    TRANSMITTERS,
    TX,
    Axes,
    shown_names,
    split_names,
)
from scenarios.channels.base import Channel, Folds, flat_covariance, is_near_unit_power
from scenarios.channels.choice import Choice, choose_by_names, choose_by_shape
from scenarios.channels.content import Clues
from scenarios.channels.folds import Split
from scenarios.channels.profiles import warn_of_interference
from scenarios.channels.readings import Fitting, size_of
from scenarios.channels.statistics import learn_covariance, with_evidence
from scenarios.errors import blame
from scenarios.readers.arrays import ArrayFile, require_finite


@dataclass
class ChannelFile(Channel):
    """Matrices, or on a grid whole slots, drawn at random with replacement.

    `axes` names the array's axes, and `delays` the array with the delays of path gains.
    `normalize` scales the whole file to a mean power of 1, with "each" every slot by itself, and
    with "links" every pair of a receiver and a transmitter in every slot. "all" is true with no
    warning that the slots or streams differ widely. `shuffle` says whether the slots are
    independent draws, which estimators may learn from in any order.
    """

    path: str
    variable: str | None = None
    axes: list[str] | str | None = None
    normalize: bool | Literal["all", "each", "links"] = False
    delays: str | None = None
    shuffle: bool | None = None

    def __post_init__(self) -> None:
        if self.shuffle is not None and self.slot is None:
            raise ValueError("shuffle is for the estimators on a grid; remove it")
        with blame(self.path):
            self._read()
            powers = content.measure_powers(self._grids)
            self._power = float(powers.draws.mean())
            if self.normalize and not 0 < self._power < np.inf:
                raise ValueError(f"a mean power of {self._power:g} cannot be normalised")
            self._check_guessed_slots(powers)
            self._leveller = self._make_leveller()
        self._mean_power = 1.0 if self.normalize else self._power
        if self._leveller:
            self._mean_power = self._leveller.mean_power
        for message in self._warnings(powers):
            warnings.warn(f"{self.path}: {message}", stacklevel=2)

    def _read(self) -> None:
        file = ArrayFile(Path(self.path))
        name = file.pick(self.variable)
        array = require_finite(file.load(name, MAX_CHANNEL_ENTRIES))
        clues = content.find_clues(file, name, array, self.delays)
        array, self._choice = self._choose(array, clues)
        self._shape = array.shape
        axes = self._choice.reading.axes
        delays = self._read_delays(file, clues, axes)
        if self.slot:
            self._grids = arrange.as_grids(array, axes, self.slot, delays)
            if delays is not None:
                warn_of_interference(content.delay_profile(array, delays, axes), 0.0, self.slot)
        else:
            self._grids = arrange.as_matrices(array, axes)

    def _choose(self, array: np.ndarray, clues: Clues) -> tuple[np.ndarray, Choice]:
        """The array, padded to have an axis for each name in `axes`, and the choice of roles."""
        if self.axes is None:
            return array, choose_by_shape(Fitting(array.shape, self.rx, self.tx, self.slot), clues)
        names = split_names(self.axes)
        if len(names) < array.ndim:
            raise ValueError(f"axes must name each axis of the shape {list(array.shape)}")
        array = array.reshape(array.shape + (1,) * (len(names) - array.ndim))
        return array, choose_by_names(Fitting(array.shape, self.rx, self.tx, self.slot), names)

    def _read_delays(self, file: ArrayFile, clues: Clues, axes: Axes) -> np.ndarray | None:
        """The delays in a shape that broadcasts to the path gains, or None if none are needed."""
        shape = content.place_delays(clues.delays, self._choice.reading.named or axes, self._shape)
        are_wanted = self.delays is not None or self.slot is not None
        if are_wanted and PATHS in axes and clues.delays is not None and shape is None:
            raise ValueError(
                f"the delays' shape {list(clues.delays)} does not show which axes of the gains' "
                f"shape {list(self._shape)} they have; save them with an axis for each name in "
                "the key axes, of the length 1 where they do not change, or mend delays or axes"
            )
        if self.delays is not None and shape is None:
            raise ValueError(
                f"the key delays names an array of the shape {list(clues.delays or ())}, which "
                f'fits no axis "paths" of the shape {list(self._shape)}; mend delays or axes'
            )
        if self.slot is None or PATHS not in axes:
            return None
        if SUBCARRIERS in axes:
            raise ValueError('axes may name "paths" or "subcarriers", but not both')
        if shape is None or clues.delays_name is None:
            raise ValueError(
                "on a grid, path gains need their delays in seconds, one for each path or for each "
                "gain; save them in the same file, and name that array with the key delays"
            )
        return require_finite(file.load(clues.delays_name, MAX_CHANNEL_ENTRIES)).reshape(shape)

    def _check_guessed_slots(self, powers: content.Powers) -> None:
        """Give up a guess at the slots' axis if the power changes along another."""
        choice = self._choice
        if choice.unguessed is None:
            return
        by_slot = arrange.by_slot(powers.draws, self._shape, choice.reading.axes)
        if power.spreads_within_slots(by_slot):
            self._choice = choice._replace(reading=choice.unguessed, slots_known=False)

    def _links(self) -> power.Groups:
        """The slot of each draw, and the device of each antenna."""
        reading = self._choice.reading
        slots = np.arange(len(self._grids))
        if self.slot is None:
            slots = arrange.slot_numbers(self._shape, reading.axes)
        receivers = arrange.device_numbers(self._shape, reading, RX)
        transmitters = arrange.device_numbers(self._shape, reading, TX)
        return power.Groups(slots, receivers, transmitters)

    def _make_leveller(self) -> power.Leveller | None:
        """What scales each slot or link by itself, if `normalize` asks for that."""
        if self.normalize not in ("each", "links"):
            return None
        if not self._choice.slots_known:
            raise ValueError(
                f'normalize = "{self.normalize}" must know which entries of the shape '
                f"{list(self._shape)} make one slot; {power.NAME_THE_SLOTS}"
            )
        if self.normalize == "each":
            return power.Leveller(self._grids, self._links().whole_slots())
        if self.tx > 1 and TRANSMITTERS not in self._choice.reading.named:
            raise ValueError(
                'normalize = "links" must know which antennas belong to one transmitter; '
                f'{power.NAME_THE_TRANSMITTERS}, or set "each" if there is only one'
            )
        return power.Leveller(self._grids, self._links())

    def _warnings(self, powers: content.Powers) -> Iterator[str]:
        yield from self._choice.doubts
        if not self.normalize and not is_near_unit_power(self._power):
            yield (
                f"the mean power of the entries is {self._power:.3g}, and the SNR takes it to be "
                "1; set normalize = true unless that gain is meant"
            )
        subcarriers = size_of(SUBCARRIERS, self._choice.reading.axes, self._shape)
        has_all = self.slot is not None and subcarriers == len(self.slot.in_use)
        yield from content.dead_parts(powers, self.slot, has_all)
        yield from self._scaling_warnings()

    def _scaling_warnings(self) -> Iterator[str]:
        if self.normalize == "all":
            return
        links = self._links()
        levelled = self._leveller is not None
        fitting = Fitting(self._shape, self.rx, self.tx, self.slot)
        has_several_axes = fitting.axes_of_draws(self._choice.reading.axes) > 1
        if levelled and self.is_flat and links.are_matrices and has_several_axes:
            yield (
                f'normalize = "{self.normalize}" scales each matrix by itself, which takes out '
                f"fading too; unless that is meant, {power.NAME_THE_SLOTS}"
            )
        if self.normalize != "links":
            yield from power.wide_spread(self._grids, links, self._choice.slots_known, levelled)

    @property
    def revision(self) -> int:
        """2 where an axis that now holds symbols, subcarriers or paths used to count draws."""
        return 2 if self._choice.revised else 1

    @property
    def description(self) -> str:
        reading = self._choice.reading
        draws, symbols, subcarriers = self._grids.shape[:3]
        held = f"{draws} x [{self.rx} rx, {self.tx} tx]"
        if not self.is_flat:
            held = f"{draws} x [{symbols} symbols, {subcarriers} subcarriers, {self.rx} rx, "
            held += f"{self.tx} tx]"
        names = ", ".join(shown_names(reading.axes))
        return f"{list(self._shape)} read as [{names}] ({reading.source}), giving {held}"

    @property
    def mean_power(self) -> float:
        return self._mean_power

    @property
    def is_flat(self) -> bool:
        return self._grids.shape[1:3] == (1, 1)

    def _scaled(self, chosen: np.ndarray, draws: np.ndarray) -> np.ndarray:
        """A copy of `chosen`, scaled as `normalize` says. It has a row from each of `draws`."""
        h = np.array(chosen, complex, order="C")
        if self._leveller:
            return self._leveller.scaled(h, draws)
        return h / np.sqrt(self._power) if self.normalize else h

    def _stored(self, numbers: np.ndarray) -> np.ndarray:
        """These slots, scaled, as `[slots, symbols or 1, subcarriers or 1, rx, tx]`."""
        return self._scaled(self._grids[numbers], numbers)

    def _slots(self, numbers: np.ndarray) -> np.ndarray:
        """These slots, scaled, and broadcast to the whole grid."""
        h = self._stored(numbers)
        return np.broadcast_to(h, (len(h), *self.grid.shape, self.rx, self.tx))

    def draw(self, rng: np.random.Generator, count: int) -> np.ndarray:
        sizes = self._grids.shape[:3]
        elements = rng.integers(np.prod(sizes), size=count)
        draws, symbols, subcarriers = np.unravel_index(elements, sizes)
        return self._scaled(self._grids[draws, symbols, subcarriers], draws)

    def draw_slots(self, rng: np.random.Generator, count: int) -> np.ndarray:
        return self.draw_numbered_slots(rng, count)[0]

    def draw_numbered_slots(
        self, rng: np.random.Generator, count: int
    ) -> tuple[np.ndarray, np.ndarray]:
        numbers = rng.integers(len(self._grids), size=count)
        return self._slots(numbers), numbers

    @cached_property
    def _split(self) -> Split:
        axes = arrange.slot_axes(self._shape, self._choice.reading, len(self._grids))
        return Split(self, axes, self._stored, self._grids.__getitem__, self.shuffle)

    def _learn(self, numbers: np.ndarray) -> Covariance:
        """The covariance of the slots with these numbers."""
        if self.is_flat:
            return flat_covariance(self.grid, self._stored(numbers)[:, 0, 0])
        return learn_covariance(
            self, len(numbers), lambda start, stop: self._slots(numbers[start:stop])
        )

    def covariance(self) -> Covariance:
        """The whole file's covariance. Estimators get it only if there are no `folds`."""
        if self.is_flat:
            learnt = super().covariance()
        else:
            learnt = self._learn(self._split.training_slots(fold=None))
        return with_evidence(self, learnt, self._split.evidence)

    def folds(self) -> Folds | None:
        split = self._split
        if split.evidence.slots < ENOUGH_SLOTS:
            return None
        evidence = split.evidence._replace(held_out=True)

        def covariance(fold: int) -> Covariance:
            return self._learn(split.training_slots(fold))._replace(evidence=evidence)

        return Folds(split.count, split.folds_of, covariance)
