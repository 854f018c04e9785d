"""Which axes of an array of whole grids are the symbols, the subcarriers and the antennas."""

import math
import re
import warnings

import numpy as np

from detectors.estimation.slot import Slot
from scenarios.channels.axes import IQ, RX, TX, as_key, sionna_axes

SLOTS, SYMBOLS, SUBCARRIERS = "slots", "symbols", "subcarriers"
_NAMES = {"symbol": SYMBOLS, "subcarrier": SUBCARRIERS, RX: RX, TX: TX, IQ: IQ}
_ORDERS = [  # ours, Sionna's without its axes of devices, and MATLAB's
    [SLOTS, SYMBOLS, SUBCARRIERS, RX, TX],
    [SLOTS, RX, TX, SYMBOLS, SUBCARRIERS],
    [SUBCARRIERS, SYMBOLS, RX, TX, SLOTS],
]


def named_axes(given: list[str] | str) -> list[str] | None:
    """The key `axes`, if it names the symbols or the subcarriers. Other words count slots."""
    words = re.findall(r"\w+", given) if isinstance(given, str) else given
    names = [_NAMES.get(word.lower().removesuffix("s"), SLOTS) for word in words]
    return names if SYMBOLS in names or SUBCARRIERS in names else None


def _sizes(shape: tuple[int, ...], axes: list[str]) -> dict[str, int]:
    pairs = list(zip(shape, axes, strict=True))
    return {name: math.prod(n for n, axis in pairs if axis == name) for name in [*_ORDERS[0], IQ]}


def _fits(shape: tuple[int, ...], axes: list[str], slot: Slot) -> bool:
    sizes = _sizes(shape, axes)
    return (
        (sizes[RX], sizes[TX]) == (slot.rx, slot.tx)
        and sizes[SYMBOLS] in (1, slot.shape[0])
        and sizes[SUBCARRIERS] in (slot.shape[1], len(slot.in_use))
    )


def _wanted(slot: Slot) -> str:
    counts = " or ".join(map(str, sorted({slot.shape[1], len(slot.in_use)})))
    return (
        f"{slot.shape[0]} symbols (or 1), {counts} subcarriers, rx = {slot.rx} and tx = {slot.tx}"
    )


def infer_grid_axes(shape: tuple[int, ...], slot: Slot) -> list[str]:
    """One of the usual orders, with or without the axis of slots."""
    orders = [*_ORDERS, *([name for name in order if name != SLOTS] for order in _ORDERS)]
    if len(shape) == 7 and (axes := sionna_axes(shape, slot.rx, slot.tx)):
        orders = [[name if name in (RX, TX) else SLOTS for name in axes[:5]] + _ORDERS[1][3:]]
    fitting = [axes for axes in orders if len(axes) == len(shape) and _fits(shape, axes, slot)]
    if not fitting:
        raise ValueError(
            f"the shape {list(shape)} does not hold grids of {_wanted(slot)} in a usual order; "
            f"mend link.grid or the antennas, or name each axis with a key such as "
            f"{as_key(_ORDERS[0])}"
        )
    readings = {tuple(a for a, n in zip(axes, shape, strict=True) if n > 1) for axes in fitting}
    if len(readings) > 1:
        warnings.warn(
            f"the shape {list(shape)} can be read in several ways; set {as_key(fitting[0])} to "
            f"confirm that one",
            stacklevel=2,
        )
    return fitting[0]


def as_grids(array: np.ndarray, axes: list[str], slot: Slot) -> np.ndarray:
    """`[slots, symbols or 1, subcarriers in use, rx, tx]`."""
    if len(axes) < array.ndim:
        raise ValueError(f"axes must name each axis of the shape {list(array.shape)}")
    array = array.reshape(array.shape + (1,) * (len(axes) - array.ndim))
    sizes = _sizes(array.shape, axes)
    if not _fits(array.shape, axes, slot):
        found = ", ".join(f"{sizes[name]} {name}" for name in _ORDERS[0][1:])
        raise ValueError(
            f"with these axes the shape {list(array.shape)} has {found}, but the link has "
            f"{_wanted(slot)}"
        )
    if IQ in axes and (sizes[IQ] != 2 or np.iscomplexobj(array)):
        raise ValueError('the axis "iq" must have the length 2, in a real array')
    order = [place for name in sizes for place, axis in enumerate(axes) if axis == name]
    array = array.transpose(order).reshape(list(sizes.values()))
    array = array[..., 0] + 1j * array[..., 1] if IQ in axes else array[..., 0]
    return array if sizes[SUBCARRIERS] == slot.shape[1] else array[:, :, slot.in_use]
