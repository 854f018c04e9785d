"""Brings a channel array into our order, once the role of each axis is known."""

import math
from typing import NamedTuple

import numpy as np

from detectors.estimation.slot import Slot
from scenarios.channels.axes import DRAWS, IQ, PATHS, RX, SUBCARRIERS, SYMBOLS, TIME, TX, Axes
from scenarios.channels.readings import Reading, size_of

MAX_CHANNEL_ENTRIES = 1 << 27


def _in_order(array: np.ndarray, axes: Axes, order: Axes) -> np.ndarray:
    """With one axis for each role of `order`. Of merged axes, the last runs fastest."""
    places = [place for role in order for place, own in enumerate(axes) if own == role]
    return array.transpose(places).reshape([size_of(role, axes, array.shape) for role in order])


def _as_complex(array: np.ndarray, axes: Axes) -> np.ndarray:
    """An axis of real and imaginary parts is left with the length 1."""
    if IQ not in axes:
        return array
    if axes.count(IQ) > 1 or size_of(IQ, axes, array.shape) != 2 or np.iscomplexobj(array):
        raise ValueError('the axis "iq" must have the length 2, in a real array')
    real, imaginary = np.split(array, 2, axes.index(IQ))
    return real + 1j * imaginary


def _responses(gains: np.ndarray, delays: np.ndarray, axis: int, slot: Slot) -> np.ndarray:
    """The sum of a exp(-2 pi j f tau) over the paths, with the subcarriers in their place."""
    entries = gains.size // gains.shape[axis] * len(slot.frequencies)
    if entries > MAX_CHANNEL_ENTRIES:
        raise ValueError(f"on this grid the paths give {entries} entries, past the limit of 2^27")
    used = np.broadcast_to(delays, gains.shape)[gains != 0]  # ray tracers pad with a delay of -1
    if np.iscomplexobj(delays) or (used.size and np.ptp(used) > 1 / slot.spacing_hz):
        raise ValueError(
            f"the delays must be in seconds, and lie within a symbol of {1 / slot.spacing_hz:.3g} "
            f"(got {used.min():.3g} to {used.max():.3g})"
        )
    turns = -2j * np.pi * delays.astype(float)
    sums = [(gains * np.exp(turns * frequency)).sum(axis) for frequency in slot.frequencies]
    return np.stack(sums, axis)


def _renamed(axes: Axes, old: Axes, new: str) -> Axes:
    return tuple(new if role in old else role for role in axes)


def as_matrices(array: np.ndarray, axes: Axes) -> np.ndarray:
    """`[draws, 1, 1, rx, tx]`, in the file's order. Paths add up to the response at the carrier."""
    array = _as_complex(array, axes)
    if PATHS in axes:
        paths = tuple(place for place, role in enumerate(axes) if role == PATHS)
        array = array.sum(paths, complex, keepdims=True)
    axes = _renamed(axes, (SYMBOLS, SUBCARRIERS, PATHS, IQ), DRAWS)
    return _in_order(array, axes, (DRAWS, SYMBOLS, SUBCARRIERS, RX, TX))


def _group_numbers(sizes: list[int], separates: list[bool]) -> np.ndarray:
    """For each entry of these axes once merged, its number along those that separate groups."""
    groups = [size if apart else 1 for size, apart in zip(sizes, separates, strict=True)]
    return np.broadcast_to(np.arange(math.prod(groups)).reshape(groups), sizes).ravel()


def slot_numbers(shape: tuple[int, ...], axes: Axes) -> np.ndarray:
    """For each of the matrices of `as_matrices`, the slot of the file that it is from."""
    places = [place for place, role in enumerate(axes) if role in (DRAWS, SYMBOLS, SUBCARRIERS)]
    return _group_numbers([shape[at] for at in places], [axes[at] == DRAWS for at in places])


def by_slot(values: np.ndarray, shape: tuple[int, ...], axes: Axes) -> np.ndarray:
    """`[slots, symbols, subcarriers]`, from a value for each of the matrices of `as_matrices`."""
    order = (DRAWS, SYMBOLS, SUBCARRIERS)
    places = [place for place, role in enumerate(axes) if role in order]
    values = values.reshape([shape[at] for at in places])
    return _in_order(values, tuple(axes[at] for at in places), order)


class SlotAxes(NamedTuple):
    """The axes that were merged to number a file's slots. The last runs fastest."""

    sizes: tuple[int, ...]
    is_time: tuple[bool, ...]

    def places(self, numbers: np.ndarray) -> list[np.ndarray]:
        """Of these slots, along each axis that counts drops. A single drop has only its time."""
        places = np.unravel_index(numbers, self.sizes)
        axes = zip(places, self.sizes, self.is_time, strict=True)
        return [along for along, size, is_time in axes if size > 1 and not is_time] or [numbers]


def slot_axes(shape: tuple[int, ...], reading: Reading, slots: int) -> SlotAxes:
    """For the `slots` of `as_grids`. Symbols that run on through several are an axis of time."""
    named = reading.named or reading.axes
    places = [place for place, role in enumerate(reading.axes) if role == DRAWS]
    sizes = [shape[place] for place in places]
    is_time = [named[place] == TIME for place in places]
    return SlotAxes((*sizes, slots // math.prod(sizes)), (*is_time, True))


def device_numbers(shape: tuple[int, ...], reading: Reading, side: str) -> np.ndarray:
    """For each antenna of the `side`, RX or TX, the receiver or transmitter that it belongs to."""
    named = reading.named or reading.axes
    places = [place for place, role in enumerate(reading.axes) if role == side]
    return _group_numbers([shape[at] for at in places], [named[at] != side for at in places])


def as_grids(array: np.ndarray, axes: Axes, slot: Slot, delays: np.ndarray | None) -> np.ndarray:
    """`[slots, symbols or 1, subcarriers in use or 1, rx, tx]`. `delays` broadcast to `array`."""
    array = _as_complex(array, axes)
    if delays is not None:
        array = _responses(array, delays, axes.index(PATHS), slot)
        axes = _renamed(axes, (PATHS,), SUBCARRIERS)
    grids = _in_order(array, _renamed(axes, (IQ,), DRAWS), (DRAWS, SYMBOLS, SUBCARRIERS, RX, TX))
    symbols, in_use = slot.shape
    if grids.shape[1] > symbols:
        grids = grids.reshape(-1, symbols, *grids.shape[2:])
    return grids[:, :, slot.in_use] if grids.shape[2] > in_use else grids
