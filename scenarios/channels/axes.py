"""Which axes of an array of channels are the antennas. All others count the draws."""

import math
import re
import warnings
from itertools import combinations
from pathlib import Path

import numpy as np

RX, TX, IQ, DRAWS = "rx", "tx", "iq", "draws"


def parse_axes(given: list[str] | str) -> list[str]:
    """From a list of names, or from one string of them."""
    names = re.findall(r"\w+", given) if isinstance(given, str) else given
    return [name.lower() if name.lower() in (RX, TX, IQ) else DRAWS for name in names]


def _named(count: int, rx: int, tx: int) -> list[str]:
    return [RX if axis == rx else TX if axis == tx else DRAWS for axis in range(count)]


def as_key(axes: list[str]) -> str:
    """As a scenario would have them."""
    return f"axes = {axes}".replace("'", '"')


def sionna_axes(shape: tuple[int, ...], rx: int, tx: int) -> list[str] | None:
    """[batch, receivers, their antennas, transmitters, their antennas, symbols, subcarriers]."""
    axes = [DRAWS]
    for name, size, (devices, antennas) in ((RX, rx, shape[1:3]), (TX, tx, shape[3:5])):
        if size not in (antennas, devices * antennas):
            return None
        axes += [DRAWS if size == antennas else name, name]
    return [*axes, DRAWS, DRAWS]


def infer_axes(array: np.ndarray, rx: int, tx: int, path: Path) -> list[str]:
    """The names of the axes, where the shape leaves no doubt. Receive antennas come first."""
    shape, count = array.shape, array.ndim
    if count <= 3 and shape[-2:] == (rx, tx):
        if shape == (rx, tx, tx) and rx > 1:
            warnings.warn(
                f"{path}: the shape {list(shape)} is taken to have the draws first; set "
                f"{as_key(_named(3, 1, 2))} to confirm that, or {as_key(_named(3, 0, 1))}",
                stacklevel=2,
            )
        return _named(count, count - 2, count - 1)
    if (count == 2 and (shape[1], 1) == (rx, tx)) or (count == 1 and rx == tx == 1):
        return [DRAWS, RX][:count]  # MATLAB drops a last axis of one
    if count == 7 and (axes := sionna_axes(shape, rx, tx)):
        return axes
    pairs = [(i, j) for i, j in combinations(range(count), 2) if (shape[i], shape[j]) == (rx, tx)]
    readings = {tuple(axis if shape[axis] > 1 else None for axis in pair) for pair in pairs}
    adjacent = [(i, j) for i, j in pairs if j == i + 1]
    got = f"the shape {list(shape)}"
    if not pairs:
        raise ValueError(
            f"{got} has no axes for rx = {rx} and then tx = {tx}; set link.rx and link.tx, or "
            f"name each axis with a key such as {as_key([DRAWS, TX, RX])}"
        )
    axes = _named(count, *(adjacent or pairs)[0])
    if not np.iscomplexobj(array) and (DRAWS, 2) in zip(axes, shape, strict=True):
        raise ValueError(
            f"the array is real, so an axis of 2 in {got} could be the real and imaginary parts; "
            f'name each axis with a key such as {as_key(axes)}, and that one "iq" if it is'
        )
    # MATLAB's channel objects end their path gains with tx and then rx.
    path_gains = path.suffix.lower() == ".mat" and rx == tx > 1 and axes[-1] == TX
    if len(readings) > 1 or not adjacent or path_gains:
        raise ValueError(
            f"{got} leaves open which axes are rx and tx; name each with a key such as "
            f"{as_key(axes)}"
        )
    return axes


def as_matrices(array: np.ndarray, axes: list[str], rx: int, tx: int) -> np.ndarray:
    """`[draws, rx, tx]`. Axes of one name are merged, the last running fastest."""
    if len(axes) < array.ndim:
        raise ValueError(f"axes must name each axis of the shape {list(array.shape)}")
    array = array.reshape(array.shape + (1,) * (len(axes) - array.ndim))
    groups = [[i for i, name in enumerate(axes) if name == kind] for kind in (DRAWS, RX, TX, IQ)]
    sizes = [math.prod(array.shape[axis] for axis in group) for group in groups]
    if sizes[1:3] != [rx, tx]:
        raise ValueError(
            f"with these axes the shape {list(array.shape)} has rx = {sizes[1]} and tx = "
            f'{sizes[2]}, but the link has {rx} and {tx}; mend the places of "rx" and "tx" in '
            "axes, or set link.rx and link.tx"
        )
    if groups[3] and (sizes[3] != 2 or np.iscomplexobj(array)):
        raise ValueError('the axis "iq" must have the length 2, in a real array')
    array = array.transpose([axis for group in groups for axis in group]).reshape(sizes)
    return array[..., 0] + 1j * array[..., 1] if groups[3] else array[..., 0]
