"""Brings a channel array into the order `[draws, symbols, subcarriers, rx, tx]`.

The role of each of its axes must be known by then.
"""

import math
from typing import NamedTuple

import numpy as np

from detectors.estimation.slot import Slot
from scenarios.channels.axes import DRAWS, IQ, PATHS, RX, SUBCARRIERS, SYMBOLS, TIME, TX, Axes
from scenarios.channels.readings import Reading, size_of

MAX_CHANNEL_ENTRIES = 1 << 27
_ORDER = (DRAWS, SYMBOLS, SUBCARRIERS, RX, TX)
_MATRIX_INDEX = (DRAWS, SYMBOLS, SUBCARRIERS)  # the roles that together pick one matrix


def _axes_with(roles: Axes, axes: Axes) -> list[int]:
    """The indices of the axes that have one of these roles."""
    return [axis for axis, role in enumerate(axes) if role in roles]


def _in_order(array: np.ndarray, axes: Axes, order: Axes) -> np.ndarray:
    """The array with one axis for each role of `order`. Of merged axes, the last runs fastest."""
    permutation = [axis for role in order for axis in _axes_with((role,), axes)]
    shape = [size_of(role, axes, array.shape) for role in order]
    return array.transpose(permutation).reshape(shape)


def _as_complex(array: np.ndarray, axes: Axes) -> np.ndarray:
    """Join real and imaginary parts, if an axis holds them. It is left with the length 1."""
    if IQ not in axes:
        return array
    if axes.count(IQ) > 1 or size_of(IQ, axes, array.shape) != 2 or np.iscomplexobj(array):
        raise ValueError('the axis "iq" must have the length 2, in a real array')
    real, imaginary = np.split(array, 2, axes.index(IQ))
    return real + 1j * imaginary


def _responses(gains: np.ndarray, delays: np.ndarray, axis: int, slot: Slot) -> np.ndarray:
    """The frequency response: the sum of a exp(-2 pi j f tau) over the paths.

    The subcarriers take the place of the paths, on `axis`.
    """
    entries = gains.size // gains.shape[axis] * len(slot.frequencies)
    if entries > MAX_CHANNEL_ENTRIES:
        raise ValueError(f"on this grid the paths give {entries} entries, past the limit of 2^27")
    used = np.broadcast_to(delays, gains.shape)[gains != 0]  # ray tracers pad with a delay of -1
    if np.iscomplexobj(delays) or (used.size and np.ptp(used) > 1 / slot.spacing_hz):
        raise ValueError(
            f"the delays must be in seconds, and lie within a symbol of {1 / slot.spacing_hz:.3g} "
            f"(got {used.min():.3g} to {used.max():.3g})"
        )
    exponents_per_hz = -2j * np.pi * delays.astype(float)
    sums = [
        (gains * np.exp(exponents_per_hz * frequency)).sum(axis) for frequency in slot.frequencies
    ]
    return np.stack(sums, axis)


def _renamed(axes: Axes, old: Axes, new: str) -> Axes:
    return tuple(new if role in old else role for role in axes)


def as_matrices(array: np.ndarray, axes: Axes) -> np.ndarray:
    """The array for a link with no grid, `[draws, 1, 1, rx, tx]`, in the file's order.

    Every symbol and subcarrier is a draw. Paths add up to the response at the carrier.
    """
    array = _as_complex(array, axes)
    if PATHS in axes:
        path_axes = tuple(_axes_with((PATHS,), axes))
        array = array.sum(axis=path_axes, dtype=complex, keepdims=True)
    axes = _renamed(axes, (SYMBOLS, SUBCARRIERS, PATHS, IQ), DRAWS)
    return _in_order(array, axes, _ORDER)


def _group_numbers(sizes: list[int], separates: list[bool]) -> np.ndarray:
    """The group of each entry, once axes of these `sizes` are merged into one.

    Entries are in one group if they have the same index along each axis that `separates`.
    """
    groups = [size if apart else 1 for size, apart in zip(sizes, separates, strict=True)]
    return np.broadcast_to(np.arange(math.prod(groups)).reshape(groups), sizes).ravel()


def slot_numbers(shape: tuple[int, ...], axes: Axes) -> np.ndarray:
    """For each of the matrices of `as_matrices`, the slot of the file that it is from."""
    merged = _axes_with(_MATRIX_INDEX, axes)
    sizes = [shape[axis] for axis in merged]
    counts_slots = [axes[axis] == DRAWS for axis in merged]
    return _group_numbers(sizes, counts_slots)


def by_slot(values: np.ndarray, shape: tuple[int, ...], axes: Axes) -> np.ndarray:
    """Arrange a value for each matrix of `as_matrices` as `[slots, symbols, subcarriers]`."""
    merged = _axes_with(_MATRIX_INDEX, axes)
    values = values.reshape([shape[axis] for axis in merged])
    return _in_order(values, tuple(axes[axis] for axis in merged), _MATRIX_INDEX)


class SlotAxes(NamedTuple):
    """The axes that were merged to number a file's slots. The last runs fastest."""

    sizes: tuple[int, ...]
    is_time: tuple[bool, ...]

    def indices(self, numbers: np.ndarray) -> list[np.ndarray]:
        """The indices of these slots along each axis that counts drops.

        A file with a single drop has no such axis, and gives the slots' order in time instead.
        """
        indices = np.unravel_index(numbers, self.sizes)
        axes = zip(indices, self.sizes, self.is_time, strict=True)
        of_drops = [along for along, size, is_time in axes if size > 1 and not is_time]
        return of_drops or [numbers]


def slot_axes(shape: tuple[int, ...], reading: Reading, slots: int) -> SlotAxes:
    """The axes that number the `slots` of `as_grids`.

    Symbols that run on through several slots count as a last axis of time.
    """
    named = reading.named or reading.axes
    merged = _axes_with((DRAWS,), reading.axes)
    sizes = [shape[axis] for axis in merged]
    is_time = [named[axis] == TIME for axis in merged]
    slots_per_draw = slots // math.prod(sizes)
    return SlotAxes((*sizes, slots_per_draw), (*is_time, True))


def device_numbers(shape: tuple[int, ...], reading: Reading, side: str) -> np.ndarray:
    """For each antenna of the `side`, RX or TX, the receiver or transmitter that it belongs to."""
    named = reading.named or reading.axes
    merged = _axes_with((side,), reading.axes)
    sizes = [shape[axis] for axis in merged]
    counts_devices = [named[axis] != side for axis in merged]
    return _group_numbers(sizes, counts_devices)


def as_grids(array: np.ndarray, axes: Axes, slot: Slot, delays: np.ndarray | None) -> np.ndarray:
    """The array for a link on a grid, `[slots, symbols or 1, subcarriers in use or 1, rx, tx]`.

    If it holds path gains, their `delays` must broadcast to it.
    """
    array = _as_complex(array, axes)
    if delays is not None:
        array = _responses(array, delays, axes.index(PATHS), slot)
        axes = _renamed(axes, (PATHS,), SUBCARRIERS)
    grids = _in_order(array, _renamed(axes, (IQ,), DRAWS), _ORDER)
    symbols, in_use = slot.shape
    if grids.shape[1] > symbols:
        grids = grids.reshape(-1, symbols, *grids.shape[2:])
    return grids[:, :, slot.in_use] if grids.shape[2] > in_use else grids
