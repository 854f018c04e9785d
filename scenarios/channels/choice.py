"""Chooses the reading of a channel array, or says which there are and how to name one.

If just one fits, it is taken. Several are refused, unless one of them is how a release of idd
reads the array: that one is then taken, with a warning.
"""

from dataclasses import replace
from typing import NamedTuple

from scenarios.channels import layouts
from scenarios.channels.axes import (
    DRAWS,
    IQ,
    PATHS,
    RX,
    SUBCARRIERS,
    SYMBOLS,
    TX,
    Axes,
    as_key,
    released_roles,
    role_of,
    shown_names,
)
from scenarios.channels.content import Clues, place_delays
from scenarios.channels.readings import MATRIX_AXES, Fitting, Reading

_KEY = "the key axes"
_ROLE_NAMES = '"draws" or "slots", "symbols", "subcarriers", "rx", "tx", "paths" and "iq"'


class Choice(NamedTuple):
    """The reading that is taken."""

    reading: Reading
    doubts: tuple[str, ...] = ()  #: the texts of warnings
    revised: bool = False  #: whether revision 1 read another channel from the same file and keys
    slots_known: bool = True  #: false where an axis counts draws only for want of a better role
    #: The reading as plain matrices, to fall back on where the slots' axis is only a guess.
    unguessed: Reading | None = None


def _listed(readings: list[Reading]) -> str:
    """The readings as keys that the user can copy, for a message."""
    text = ", or ".join(f"{as_key(one.axes)} ({one.source})" for one in readings)
    if any(IQ in one.axes for one in readings):
        text += '; the array is real, and "iq" is an axis of real and imaginary parts'
    return text


def _choose(fitting: Fitting, readings: list[Reading]) -> Choice:
    """Take the first of the distinct `readings`, or raise ValueError if that is a mere guess."""
    first = readings[0]
    shape = list(fitting.shape)
    if len(readings) == 1 and first.usual:
        return Choice(first)
    if not first.released:
        raise ValueError(
            f"the shape {shape} leaves open which axes are which; name them with "
            f"{_listed(readings)}"
        )
    doubt = (
        f"the shape {shape} can be read in several ways, and is taken to have the "
        f"{shown_names(first.axes)[0]} first; set {as_key(first.axes)} to confirm that, or "
        f"{_listed(readings[1:])}"
    )
    return Choice(first, (doubt,))


def _wanted(fitting: Fitting) -> str:
    """The sizes that the link needs, for a message."""
    antennas = f"rx = {fitting.rx} and tx = {fitting.tx}"
    if fitting.slot is None:
        return antennas
    symbols, in_use = fitting.slot.shape
    counts = " or ".join(map(str, sorted({in_use, len(fitting.slot.in_use)})))
    return f"{symbols} symbols (or 1), {counts} subcarriers, {antennas}"


def _found(fitting: Fitting, axes: Axes) -> str:
    """The sizes that the array has with these roles, for a message."""
    roles = [role for role in (SYMBOLS, SUBCARRIERS) if fitting.slot and role in axes]
    sizes = [f"{fitting.size(role, axes)} {role}" for role in roles]
    antennas = f"rx = {fitting.size(RX, axes)} and tx = {fitting.size(TX, axes)}"
    return ", ".join([*sizes, antennas])


def _suggestions(fitting: Fitting) -> str:
    """Keys to suggest for an array in no known order, as sentences that end a message."""
    plain = fitting.of_antennas()
    text = ""
    if fitting.slot:
        grids = fitting.with_frequency(plain, SUBCARRIERS)
        if grids:
            keys = " or ".join(as_key(one.axes) for one in grids)
            text = f". If an axis of the grid's size is the grid's, that is {keys}"
        # On a grid, several axes are unlikely all to count draws.
        plain = [one for one in plain if fitting.axes_of_draws(one.axes) <= 1]
    if plain:
        keys = " or ".join(as_key(one.axes) for one in plain)
        text += f". If all others count draws, that is {keys}"
    return text


def _no_reading(fitting: Fitting) -> ValueError:
    """The error for an array that no reading fits."""
    shape = list(fitting.shape)
    advice = f"name each axis in {_KEY}, from {_ROLE_NAMES}{_suggestions(fitting)}"
    if fitting.slot is None:
        return ValueError(
            f"the shape {shape} has no axes for rx = {fitting.rx} and then tx = {fitting.tx}; set "
            f"link.rx and link.tx, or {advice}"
        )
    near_misses = dict.fromkeys(  # each once, in order
        f". In the order of {layout.source} it has {_found(fitting, axes)}"
        for layout in layouts.GRIDS
        for axes in fitting.settled_layout(layout)
        if fitting.has_antennas(axes)
    )
    return ValueError(
        f"the shape {shape} does not hold grids of {_wanted(fitting)} in a known order; mend "
        f"link.grid or the antennas, or {advice}{''.join(near_misses)}"
    )


def _as_suggestions(readings: list[Reading]) -> list[Reading]:
    """The same readings, marked so that none is taken unless the user names it."""
    return [one._replace(released=False, usual=False) for one in readings]


def _with_path_gains(fitting: Fitting, clues: Clues, responses: list[Reading]) -> list[Reading]:
    """Weigh the readings as path gains against those as frequency `responses`.

    The array is taken for path gains if it is named like them and has delays that fit. Either
    clue alone only adds suggestions, so that the user is asked.
    """

    def with_fitting_delays(readings: list[Reading]) -> list[Reading]:
        return [one for one in readings if place_delays(clues.delays, one.axes, fitting.shape)]

    known = fitting.of_layouts(layouts.PATH_GAINS)
    others = fitting.with_frequency(fitting.of_antennas(), PATHS)
    known_with_delays = with_fitting_delays(known)
    others_with_delays = with_fitting_delays(others)
    if not clues.called_gains:
        return responses + _as_suggestions(known_with_delays or others_with_delays)
    # MATLAB alone puts tx before rx, which a square matrix from another tool does not show.
    may_be_transposed = not clues.from_matlab and fitting.rx == fitting.tx > 1
    if may_be_transposed and any(one.axes[-2:] == (TX, RX) for one in known_with_delays):
        return _as_suggestions(others_with_delays + known_with_delays)
    if known_with_delays:
        return known_with_delays
    if others_with_delays:
        return _as_suggestions(others_with_delays + responses)
    if known or fitting.slot:
        return responses + _as_suggestions(known)
    return responses + [one for one in others if fitting.axes_of_draws(one.axes)]


def _with_matlabs_order(fitting: Fitting, readings: list[Reading]) -> list[Reading]:
    """Add the transposed readings of square matrices in a .mat file, so that the user is asked.

    MATLAB's channel objects end with tx and then rx, which a square matrix does not show.
    """
    if fitting.slot or len(fitting.shape) <= MATRIX_AXES:
        return readings
    if not all(one.axes[-2:] == (RX, TX) and fitting.rx == fitting.tx > 1 for one in readings):
        return readings
    rivals = fitting.of_layouts([layouts.MATLAB_PATH_GAINS])
    rivals += [one for one in fitting.transposed() if one.axes[-1] == RX]
    return _as_suggestions(readings + rivals)


def _of_complex(fitting: Fitting, clues: Clues) -> list[Reading]:
    """The readings in which each entry of the array is a whole coefficient."""
    readings = fitting.of_responses()
    if clues.from_matlab:
        readings = _with_matlabs_order(fitting, readings)
    return _with_path_gains(fitting, clues, readings)


def _of_real_and_imaginary(fitting: Fitting, clues: Clues) -> list[Reading]:
    """The readings in which one axis holds the real and the imaginary part."""
    found = []
    for axis in clues.iq_axes:
        rest = replace(fitting, shape=fitting.shape[:axis] + fitting.shape[axis + 1 :])
        for one in _of_complex(rest, clues):
            axes = (*one.axes[:axis], IQ, *one.axes[axis:])
            named = (*one.named[:axis], IQ, *one.named[axis:]) if one.named else ()
            found.append(one._replace(axes=axes, named=named, released=False))
    return found


def _with_slots(fitting: Fitting, choice: Choice) -> Choice:
    """Add to `choice` which entries make one slot, as far as that is known or can be guessed.

    Without a grid every element is a draw, but scaling must still know the slots.
    """
    reading = choice.reading
    if fitting.slot or reading.named:
        return choice._replace(slots_known=not fitting.time_counts_draws(reading))
    slots = fitting.as_slots(reading)
    if slots is None:
        return choice._replace(slots_known=False)
    return choice._replace(reading=slots, unguessed=reading)


def choose_by_shape(fitting: Fitting, clues: Clues) -> Choice:
    """Choose from the shape and the `clues`, where the key `axes` is not given."""
    readings = _of_complex(fitting, clues)
    rivals = _of_real_and_imaginary(fitting, clues)
    is_stack = any(one.released and one.axes == (DRAWS, RX, TX) for one in readings)
    # Real channels are so rare that only a plain stack of matrices is still taken unasked.
    if rivals and not is_stack:
        readings = [one._replace(released=False) for one in readings]
    readings += rivals
    if not readings:
        raise _no_reading(fitting)
    choice = _choose(fitting, fitting.distinct(readings))
    axes = choice.reading.axes
    revised = PATHS in axes and (fitting.slot is not None or fitting.size(PATHS, axes) > 1)
    return _with_slots(fitting, choice._replace(revised=revised))


def choose_by_names(fitting: Fitting, names: list[str]) -> Choice:
    """Choose from the key `axes`, which has a name for each axis."""
    roles = tuple(role_of(name) or DRAWS for name in names)
    unknown = [name for name in names if role_of(name) is None]
    doubts = []
    if unknown:
        doubts.append(
            f"in {_KEY}, {', '.join(map(repr, unknown))} is not known, and is taken to count "
            f"independent draws; name each axis from {_ROLE_NAMES}"
        )

    # What revision 1 made of the same names, and whether it accepted that.
    before = released_roles(names, fitting.slot is not None)
    ran_before = fitting.fits(before) and (SUBCARRIERS in before or SYMBOLS not in before)
    settled = list(fitting.settled(roles))
    readings = []
    for axes in settled:
        if fitting.fits(axes, long=True):
            released = ran_before and fitting.effect(axes) == fitting.effect(before)
            readings.append(Reading(axes, _KEY, released, named=roles))
    if readings:
        choice = _choose(fitting, fitting.distinct(readings))
        revised = ran_before and not choice.reading.released
        slots_known = not unknown and not fitting.time_counts_draws(choice.reading)
        return Choice(choice.reading, (*doubts, *choice.doubts), revised, slots_known)

    misfit = (
        f"with these axes the shape {list(fitting.shape)} has {_found(fitting, settled[0])}, but "
        f"the link has {_wanted(fitting)}"
    )
    if not ran_before or PATHS in roles:
        raise ValueError("; ".join([misfit, *doubts, "mend axes or the link"]))
    doubts.append(
        f"{misfit}. It is read as {as_key(before)}; set that to confirm it, or mend the link"
    )
    return Choice(Reading(before, _KEY), tuple(doubts), slots_known=False)
