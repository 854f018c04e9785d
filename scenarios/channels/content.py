"""What the content of a channel file shows, beyond its shape."""

import re
from collections.abc import Iterator
from itertools import combinations
from typing import NamedTuple

import numpy as np

from detectors.estimation.slot import Slot
from scenarios.channels import layouts
from scenarios.channels.axes import (
    DRAWS,
    IQ,
    PATHS,
    RECEIVERS,
    RX,
    SYMBOLS,
    TIME,
    TRANSMITTERS,
    TX,
    Axes,
)
from scenarios.channels.profiles import Profile
from scenarios.readers.arrays import ArrayFile

_GAIN_NAMES = ("a", "cir", "coeff", "gains", "pathgain", "pathgains")
_DELAY_NAMES = ("tau", "taus", "delay", "delays", "pathdelay", "pathdelays")
_DEAD = 1e-10  # of the mean power: an antenna, symbol or subcarrier below it counts as zero
_ENTRIES_AT_A_TIME = 1 << 20  # that are converted to double precision
#: What a layout's axes of devices and of time may be called once the sizes are known.
_SETTLED = {RECEIVERS: (DRAWS, RX), TRANSMITTERS: (DRAWS, TX), TIME: (DRAWS, SYMBOLS)}


class Clues(NamedTuple):
    """What a file shows about the roles of an array's axes, beside the array's shape."""

    iq_axes: list[int]  #: those that could hold real and imaginary parts
    from_matlab: bool
    called_gains: bool  #: whether its name, or the key `delays`, says that it holds path gains
    delays_name: str | None
    delays: tuple[int, ...] | None  #: their shape


def _split_name(name: str) -> tuple[str, str]:
    """The group or struct of an array, and its own name in lower case without separators."""
    own = re.split(r"[./]", name)[-1]
    return name.removesuffix(own), own.lower().replace("_", "")


def _delays_beside(file: ArrayFile, name: str) -> str | None:
    """The name of an array of delays in the same group or struct as `name`, if there is one."""
    group = _split_name(name)[0]
    wanted = [(group, delay_name) for delay_name in _DELAY_NAMES]
    others = (other for other in file.entries if other != name and _split_name(other) in wanted)
    return next(others, None)


def find_clues(file: ArrayFile, name: str, array: np.ndarray, delays: str | None) -> Clues:
    """The clues for the `array` called `name`. `delays` is the scenario's key of that name."""
    beside = _delays_beside(file, name) if delays is None else delays
    delays_name = None if beside is None else file.find(beside)
    axes_of_two = [axis for axis, size in enumerate(array.shape) if size == 2]
    return Clues(
        iq_axes=[] if np.iscomplexobj(array) else axes_of_two,
        from_matlab=file.path.suffix.lower() == ".mat",
        called_gains=delays is not None or _split_name(name)[1] in _GAIN_NAMES,
        delays_name=delays_name,
        delays=None if delays_name is None else file.entries[delays_name].shape,
    )


def _longer_than_one(shape: tuple[int, ...]) -> list[int]:
    return [size for size in shape if size > 1]


def _placed(
    delays: tuple[int, ...], kept: tuple[int, ...], shape: tuple[int, ...]
) -> tuple[int, ...] | None:
    """`shape` with a 1 for each axis not `kept`, if that leaves the sizes of `delays`."""
    placed = tuple(size if axis in kept else 1 for axis, size in enumerate(shape))
    return placed if _longer_than_one(placed) == _longer_than_one(delays) else None


def _has_roles_of(layout: layouts.Layout, axes: Axes) -> bool:
    if len(axes) != len(layout.axes):
        return False
    pairs = zip(axes, layout.axes, strict=True)
    return all(own == role or own in _SETTLED.get(role, ()) for own, role in pairs)


def place_delays(
    delays: tuple[int, ...] | None, axes: Axes, shape: tuple[int, ...]
) -> tuple[int, ...] | None:
    """The shape in which `delays` broadcast to path gains of this `shape`.

    None unless their sizes, or a layout with the roles of `axes`, show which axes they have.
    """
    if delays is None or axes.count(PATHS) != 1:
        return None
    if IQ in axes:
        iq = axes.index(IQ)
        rest = place_delays(delays, axes[:iq] + axes[iq + 1 :], shape[:iq] + shape[iq + 1 :])
        return None if rest is None else (*rest[:iq], 1, *rest[iq:])
    paths = axes.index(PATHS)
    has_each_axis = len(delays) == len(shape) and delays[paths] == shape[paths]
    if has_each_axis and all(own in (1, size) for own, size in zip(delays, shape, strict=True)):
        return delays
    choices = [(paths,), tuple(range(len(shape)))]
    for layout in layouts.PATH_GAINS:
        if _has_roles_of(layout, axes):
            choices += layout.delays
    for kept in choices:
        placed = _placed(delays, kept, shape)
        if placed:
            return placed

    # Any axes that end with the paths will do, if only one choice has the delays' sizes.
    subsets = combinations(range(len(shape)), len(_longer_than_one(delays)))
    candidates = {_placed(delays, kept, shape) for kept in subsets if kept[-1:] == (paths,)}
    candidates.discard(None)
    return candidates.pop() if len(candidates) == 1 else None


class Powers(NamedTuple):
    """The mean |h|^2 along each axis of `[draws, symbols, subcarriers, rx, tx]`."""

    draws: np.ndarray
    symbols: np.ndarray
    subcarriers: np.ndarray
    rx: np.ndarray
    tx: np.ndarray
    #: The number of draws in which a transmit antenna reaches no receive antenna, somewhere.
    blocked: int


def squared_pieces(grids: np.ndarray) -> Iterator[np.ndarray]:
    """|h|^2 in double precision, a few draws at a time."""
    for piece in np.array_split(grids, min(len(grids), grids.size // _ENTRIES_AT_A_TIME + 1)):
        yield abs(piece.astype(complex)) ** 2


def measure_powers(grids: np.ndarray) -> Powers:
    """The mean powers of `grids [draws, symbols, subcarriers, rx, tx]`."""
    draws = []
    total = np.zeros(grids.shape[1:])
    blocked = 0
    for power in squared_pieces(grids):
        draws.append(power.mean(axis=(1, 2, 3, 4)))
        total += power.sum(axis=0) / len(grids)
        weakest_stream = power.sum(axis=3).min(axis=(1, 2, 3))
        blocked += int((weakest_stream == 0).sum())
    by_antenna_pair = total.mean(axis=(0, 1))
    return Powers(
        draws=np.concatenate(draws),
        symbols=total.mean(axis=(1, 2, 3)),
        subcarriers=total.mean(axis=(0, 2, 3)),
        rx=by_antenna_pair.mean(axis=1),
        tx=by_antenna_pair.mean(axis=0),
        blocked=blocked,
    )


def _guards_for(alive: np.ndarray) -> str | None:
    """The keys of the grid that use just these subcarriers, if there are such."""
    if not alive.any():
        return None
    first, last = np.flatnonzero(alive)[[0, -1]]
    holes = (first + np.flatnonzero(~alive[first:last])).tolist()
    if holes not in ([], [len(alive) // 2]):
        return None
    guards = f"guards = [{first}, {len(alive) - 1 - last}]"
    return f"{guards}, dc_null = true" if holes else guards


def _remedy_for_subcarriers(dead: np.ndarray, slot: Slot, has_all: bool) -> str:
    """Advice on `dead` subcarriers. `has_all` says whether the file holds the guards too."""
    remedies = []
    if has_all:
        zero = np.zeros_like(slot.in_use)
        zero[slot.in_use] = dead
        keys = _guards_for(slot.in_use & ~zero)
        if keys:
            remedies.append(f"if they ascend, set {keys} in link.grid")
        keys = _guards_for(slot.in_use & ~np.fft.fftshift(zero))
        if keys:
            remedies.append(
                f"if they are in the order of an FFT, save them after fftshift and set {keys} in "
                "link.grid"
            )
    return "; ".join(remedies) or (
        "save all subcarriers in ascending order, which is after fftshift for those of an FFT, "
        "with guards and dc_null in link.grid to match"
    )


def _empty_draws(powers: Powers) -> Iterator[str]:
    """Warnings of draws that are zero, wholly or in one stream, as when no ray reaches a user."""
    count = len(powers.draws)
    is_flat = len(powers.symbols) == len(powers.subcarriers) == 1
    draws = f"of the {count} {'matrices' if is_flat else 'slots'}"
    remedy = "nothing at any SNR; take them out unless that is meant"
    empty = int((powers.draws == 0).sum())
    if empty:
        yield f"{empty} {draws} are all zero, and carry {remedy}"
    is_explained = not all(one.all() for one in (powers.symbols, powers.subcarriers, powers.tx))
    if powers.blocked > empty and not is_explained:
        yield (
            f"in {powers.blocked - empty} {draws} a transmit antenna has a response of zero at "
            f"all receive antennas, and there carries {remedy}"
        )


def dead_parts(powers: Powers, slot: Slot | None, has_all_subcarriers: bool) -> Iterator[str]:
    """Warnings of the draws, symbols, subcarriers and antennas that carry nothing."""
    yield from _empty_draws(powers)
    by_axis = {
        "symbols": powers.symbols,
        "subcarriers in use": powers.subcarriers,
        "receive antennas": powers.rx,
        "transmit antennas": powers.tx,
    }
    for name, power in by_axis.items():
        dead = power < _DEAD * power.mean()
        if not dead.any():
            continue
        remedy = "mend the file or the key axes, unless that is meant"
        if slot and power is powers.subcarriers:
            remedy = _remedy_for_subcarriers(dead, slot, has_all_subcarriers)
        yield (
            f"{dead.sum()} of the {len(dead)} {name} are zero throughout, and carry nothing at any "
            f"SNR; {remedy}"
        )


def delay_profile(gains: np.ndarray, delays: np.ndarray, axes: Axes) -> Profile:
    """One profile of all paths of the file, in which each link has the same weight.

    `delays` must broadcast to `gains`.
    """
    same_delay_axes = [
        axis for axis, role in enumerate(axes) if role != DRAWS and delays.shape[axis] == 1
    ]
    powers = (abs(gains).astype(float) ** 2).sum(axis=tuple(same_delay_axes), keepdims=True)
    totals = powers.sum(axis=axes.index(PATHS), keepdims=True)
    shares = powers / np.where(totals > 0, totals, 1) / max(np.count_nonzero(totals), 1)
    delays = np.broadcast_to(delays, shares.shape)
    return Profile(delays.ravel(), shares.ravel(), line_of_sight=False, table={})
