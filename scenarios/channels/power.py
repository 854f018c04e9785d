"""How the power of a channel file spreads over its slots and streams, and its normalisation."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy.special import bdtrc, gammainc

from scenarios.channels.content import squared_pieces

NAME_THE_SLOTS = (
    'name each axis in the key axes, with "slots" for those along which the path loss changes, '
    'and "symbols" or "subcarriers" for those within a slot'
)
NAME_THE_TRANSMITTERS = 'name the axis that counts the users "transmitters" in the key axes'

_FADING_MARGIN = 2  # a slot counts as weak only if it still is at this multiple of its power
_SIGNIFICANCE = 1e-5  # a spread that is less likely than this is not put down to fading
_RANKS = 64  # the most order statistics of the weak slots that are tested
_STREAM_MARGIN = 10  # times the ratio of strongest to weakest stream that fading gives


class Groups(NamedTuple):
    """What is scaled together: the entries of one slot, receiver and transmitter."""

    slots: np.ndarray  #: the slot of each draw
    receivers: np.ndarray  #: the device of each receive antenna
    transmitters: np.ndarray  #: the device of each transmit antenna

    def whole_slots(self) -> "Groups":
        """The groups in which all antennas of a slot are scaled together."""
        return Groups(self.slots, np.zeros_like(self.receivers), np.zeros_like(self.transmitters))

    def streams(self) -> "Groups":
        """The groups in which each transmit antenna of a slot is scaled by itself."""
        return self.whole_slots()._replace(transmitters=np.arange(len(self.transmitters)))

    @property
    def are_matrices(self) -> bool:
        """Whether each draw is a slot of its own."""
        return self.slots.max() + 1 == len(self.slots)


def _averaging(devices: np.ndarray) -> np.ndarray:
    """The matrix `[devices, antennas]` that takes the mean over each device's antennas."""
    members = devices == np.arange(devices.max() + 1)[:, None]
    return members / members.sum(axis=1, keepdims=True)


def mean_powers(grids: np.ndarray, groups: Groups) -> np.ndarray:
    """The mean |h|^2 of each group, `[slots, receivers, transmitters]`.

    `grids` is `[draws, symbols, subcarriers, rx, tx]`.
    """
    over_rx = _averaging(groups.receivers)
    over_tx = _averaging(groups.transmitters).T
    pieces = [over_rx @ power.mean(axis=(1, 2)) @ over_tx for power in squared_pieces(grids)]
    draws = np.bincount(groups.slots)
    sums = np.zeros((len(draws), *pieces[0].shape[1:]))
    np.add.at(sums, groups.slots, np.concatenate(pieces))
    return sums / draws[:, None, None]


class Leveller:
    """Scales each group to a mean power of 1. One that is all zero stays so."""

    def __init__(self, grids: np.ndarray, groups: Groups) -> None:
        powers = mean_powers(grids, groups)
        self.mean_power = float(np.mean(powers > 0))
        self._groups = groups
        self._amplitudes = np.sqrt(np.where(powers > 0, powers, 1))

    def scaled(self, h: np.ndarray, draws: np.ndarray) -> np.ndarray:
        """Scale `h [draws, ..., rx, tx]`, which has a row from each of these `draws`."""
        slots, receivers, transmitters = self._groups
        amplitudes = self._amplitudes[np.ix_(slots[draws], receivers, transmitters)]
        return h / np.expand_dims(amplitudes, tuple(range(1, h.ndim - 2)))


def _has_many_weak(powers: np.ndarray) -> bool:
    """Whether more `powers` are weak than the Rayleigh fading of a single entry explains.

    Such a power is exponential, so the number that lie below a level is binomial.
    """
    ascending = np.sort(powers[powers > 0])
    if not len(ascending):
        return False
    relative = _FADING_MARGIN * ascending / ascending.mean()
    weak = int((relative < 1).sum())
    if not weak:
        return False
    ranks = np.unique(np.geomspace(1, weak, _RANKS).round().astype(int)) - 1
    chance_of_each = -np.expm1(-relative[ranks])
    chance_of_so_many = bdtrc(ranks, len(ascending), chance_of_each)
    return bool(chance_of_so_many.min() < _SIGNIFICANCE)


def spreads_within_slots(powers: np.ndarray) -> bool:
    """Whether some symbols or subcarriers are weaker in all slots than fading explains.

    `powers` is `[slots, symbols, subcarriers]`. Each slot is scaled to 1 first. The mean of n slots
    then fades no more than that of n Rayleigh entries, which has a gamma distribution.
    """
    alive = powers[powers.any(axis=(1, 2))]
    if not len(alive):
        return False
    slots = len(alive)
    levelled = alive / alive.mean(axis=(1, 2), keepdims=True)
    for profile in (levelled.mean(axis=(0, 2)), levelled.mean(axis=(0, 1))):
        used = profile[profile > 0]
        chance_of_weakest = len(used) * gammainc(slots, slots * used.min() / used.mean())
        if chance_of_weakest < _SIGNIFICANCE or _has_many_weak(used):
            return True
    return False


def _ratios(powers: np.ndarray) -> np.ndarray:
    """The ratio of the strongest to the weakest power along the last axis, leaving out zeros."""
    return powers.max(axis=-1) / powers.min(axis=-1, where=powers > 0, initial=np.inf)


def spread_of_slots(powers: np.ndarray) -> float | None:
    """The spread in dB between the slots of `powers [slots, tx]`, unless fading explains it."""
    slots = powers.mean(axis=1)
    return 10 * np.log10(_ratios(slots)) if _has_many_weak(slots) else None


def spread_of_streams(powers: np.ndarray) -> float | None:
    """The widest spread in dB within a slot of `powers [slots, tx]`, unless fading explains it."""
    alive = powers[powers.any(axis=1)]
    if not len(alive):
        return None
    ratios = _ratios(alive)
    tx = powers.shape[1]
    # Of tx Rayleigh entries, the weakest has a mean power of 1 / tx, and the strongest this.
    strongest = np.sum(1 / np.arange(1, tx + 1))
    is_usually_wide = np.median(ratios) > _STREAM_MARGIN * strongest * tx
    if is_usually_wide or _has_many_weak(alive / alive.mean(axis=1, keepdims=True)):
        return 10 * np.log10(ratios.max())
    return None


def _remedy(groups: Groups, between_streams: bool, slots_known: bool, are_matrices: bool) -> str:
    """Advice on a wide spread of power."""
    setting = "links" if between_streams else "each"
    part = "transmitter's link" if between_streams else "slot"
    if slots_known and are_matrices:
        return (
            f'take the path loss out before saving ("{setting}" would take the fading of a single '
            "matrix out with it)"
        )
    steps = [] if slots_known else [NAME_THE_SLOTS]
    if between_streams and not groups.transmitters.any():
        steps.append(f"if the streams are different users, {NAME_THE_TRANSMITTERS}")
    steps.append(f'set normalize = "{setting}" to scale each {part} to a mean power of 1')
    return ", and then ".join(steps)


def wide_spread(
    grids: np.ndarray, groups: Groups, slots_known: bool, slots_levelled: bool
) -> Iterator[str]:
    """A warning if the slots, or the streams within them, differ by more than fading explains."""
    powers = mean_powers(grids, groups.streams())[:, 0]
    are_matrices = groups.are_matrices and grids.shape[1:3] == (1, 1)
    noun = "matrix" if are_matrices else "slot"
    slots_db = None if slots_levelled else spread_of_slots(powers)
    streams_db = spread_of_streams(powers)
    spreads = []
    if slots_db is not None:
        spreads.append(f"over {slots_db:.0f} dB from one {noun} to another")
    if streams_db is not None:
        spreads.append(f"by up to {streams_db:.0f} dB between the streams of a {noun}")
    if spreads:
        remedy = _remedy(groups, streams_db is not None, slots_known, are_matrices)
        yield (
            f"the power spreads {' and '.join(spreads)}, which is more than fading explains, "
            f'so the weakest decide the curve; {remedy}, or set normalize = "all" to keep the '
            "differences"
        )
