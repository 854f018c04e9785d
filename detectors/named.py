"""The points of the named constellations, in label order and at any scale."""

import re
from collections.abc import Callable, Sequence
from functools import partial

import numpy as np

from idd_kernels.checks import suggestion


def _gray(index: np.ndarray) -> np.ndarray:
    return index ^ (index >> 1)


def _qam(bits: int) -> np.ndarray:
    """3GPP TS 38.211, section 5.1: the even bits choose I, and the odd bits Q."""
    shifts = np.arange(bits - 1, -1, -1)
    labels = (np.arange(1 << bits)[:, None] >> shifts) & 1  # [point, bit]
    signs = 1 - 2 * labels
    axes = np.zeros((1 << bits, 2))  # [point, I/Q]
    for depth in range(bits // 2):  # the standard's nested brackets, from the innermost outwards
        pair = bits - 2 - 2 * depth
        axes = signs[:, pair : pair + 2] * (2**depth - axes)
    return axes[:, 0] + 1j * axes[:, 1]


def _psk(size: int) -> np.ndarray:
    """Points on the unit circle, with Gray labels."""
    points = np.empty(size, complex)
    points[_gray(np.arange(size))] = np.exp(2j * np.pi * np.arange(size) / size)
    return points


def _polar(radii: Sequence[float], degrees: Sequence[float]) -> np.ndarray:
    return np.array(radii) * np.exp(1j * np.radians(degrees))


def _apsk16() -> np.ndarray:
    """DVB-S2 (ETSI EN 302 307), with the ring ratio of rate 2/3."""
    outer_degrees = [45, -45, 135, -135, 15, -15, 165, -165, 75, -75, 105, -105]
    inner_degrees = [45, -45, 135, -135]
    return _polar([3.15] * 12 + [1.0] * 4, outer_degrees + inner_degrees)


def _apsk32() -> np.ndarray:
    """DVB-S2, with the ring ratios of rate 3/4."""
    inner = 1.0
    middle = 2.84
    outer = 5.27
    return np.concatenate(
        [
            _polar([middle] * 8, [45, 75, -45, -75, 135, 105, -135, -105]),
            _polar([outer] * 8, [22.5, 67.5, -45, -90, 135, 90, -157.5, -112.5]),
            _polar([middle, inner] * 4, [15, 45, -15, -45, 165, 135, -165, -135]),
            _polar([outer] * 8, [0, 45, -22.5, -67.5, 157.5, 112.5, 180, -135]),
        ]
    )


def _star64() -> np.ndarray:
    """The paper's rings of 8, 24 and 32 points with radii 1 : 2 : 3.

    Each octant holds 1 + 3 + 4 points and is the mirror image of its neighbours. The first
    three bits are the Gray code of the octant. Of the last three, the outer ring takes 0xx in
    Gray order, the middle ring 100, 101 and 110 beneath them, and the inner point 111.
    """
    radius = np.array([3, 3, 3, 3, 2, 2, 2, 1])
    within = np.array([1 / 8, 3 / 8, 7 / 8, 5 / 8, 1 / 6, 1 / 2, 5 / 6, 1 / 2])  # of an octant
    octant = np.arange(8)[:, None]
    turn = (octant + np.where(octant % 2, 1 - within, within)) / 8
    points = np.empty((8, 8), complex)
    points[_gray(np.arange(8))] = radius * np.exp(2j * np.pi * turn)
    return points.ravel()


NAMED: dict[str, Callable[[], np.ndarray]] = {
    "bpsk": lambda: np.array([1.0, -1.0]),
    "qpsk": partial(_qam, 2),
    **{f"qam{1 << bits}": partial(_qam, bits) for bits in (4, 6, 8, 10)},
    "psk8": partial(_psk, 8),
    "apsk16": _apsk16,
    "apsk32": _apsk32,
    "star64": _star64,
}
_ALIASES = {"psk2": "bpsk", "psk4": "qpsk", "qam4": "qpsk", "starqam64": "star64"}


def canonical_name(name: str) -> str:
    """Our name for one as people type it, such as qam16 for "16-QAM"."""
    plain = re.sub(r"[-\u2010-\u2013_\s]", "", str(name).lower())  # without dashes and spaces
    plain = re.sub(r"^(\d+)(?:ary)?([a-z]+)$", r"\2\1", plain)  # with the size last
    plain = _ALIASES.get(plain, plain)
    if plain in NAMED:
        return plain
    if re.fullmatch(r"(qam|a?psk|pam|ask|star)\d+", plain):
        # No misspelling: the nearest name would be another constellation, so none is suggested.
        hint = f"give its points in a file, or choose from {', '.join(NAMED)}"
    else:
        hint = suggestion(plain, NAMED)
    raise ValueError(f"unknown constellation {name!r}: {hint}")
