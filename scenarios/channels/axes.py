"""The roles that an axis of a channel array can have, and the names that users give them."""

import json
import re
from collections.abc import Sequence

DRAWS = "draws"  #: independent matrices, or slots
SYMBOLS = "symbols"
SUBCARRIERS = "subcarriers"
RX = "rx"
TX = "tx"
IQ = "iq"  #: the real and the imaginary part
PATHS = "paths"

# These become one of the roles above once the sizes are known.
TIME = "time"  #: symbols, or draws
RECEIVERS = "receivers"  #: more antennas if the link has them all, and draws otherwise
TRANSMITTERS = "transmitters"

Axes = tuple[str, ...]  #: a role for each axis

#: Each role's names: singular, in lower case, and with neither separators nor a leading "num".
_NAMES = {
    DRAWS: "draw slot batch batchsize sample realization realisation drop trial run frame subframe "
    "example instance user ue ut bs basestation link position location",
    RECEIVERS: "receiver",
    TRANSMITTERS: "transmitter",
    SYMBOLS: "symbol sym ofdmsymbol ofdmsym",
    TIME: "time t timestep timesample step snapshot snap",
    SUBCARRIERS: "subcarrier sc carrier f freq frequency frequencie fft fftsize nfft tone",
    RX: "rx nr nrx rxant rxantenna receiveantenna",
    TX: "tx nt ntx txant txantenna transmitantenna",
    IQ: "iq reim realimag",
    PATHS: "path tap cluster ray delay",
}
_ROLES = {name: role for role, names in _NAMES.items() for name in names.split()}
_SIONNA_DEVICES = {"numrx": RECEIVERS, "numtx": TRANSMITTERS}


def split_names(given: list[str] | str) -> list[str]:
    """The names in the key `axes`, which is a list of them or one string."""
    return re.findall(r"\w+", given) if isinstance(given, str) else given


def role_of(name: str) -> str | None:
    """The role that an axis's name stands for, or None if the name is not known.

    >>> role_of("num_OFDM_symbols")
    'symbols'
    """
    bare = re.sub(r"[\W_]", "", name.lower())
    if bare in _SIONNA_DEVICES:
        return _SIONNA_DEVICES[bare]
    bare = bare.removeprefix("num")
    return _ROLES.get(bare) or _ROLES.get(bare.removesuffix("s"))


def released_roles(names: list[str], on_grid: bool) -> Axes:
    """The roles that revision 1 of the file channel gave these names, as in its stored counts.

    It knew a role only by the role's own name, and took every other axis for draws.
    """
    lower = [name.lower() for name in names]
    if on_grid:
        known = {role.removesuffix("s"): role for role in (SYMBOLS, SUBCARRIERS, RX, TX, IQ)}
        roles = tuple(known.get(name.removesuffix("s"), DRAWS) for name in lower)
        if SYMBOLS in roles or SUBCARRIERS in roles:
            return roles
    return tuple(name if name in (RX, TX, IQ) else DRAWS for name in lower)


def shown_names(axes: Sequence[str]) -> list[str]:
    """The axes' names in messages. Draws that have symbols or subcarriers are called slots."""
    are_slots = SYMBOLS in axes or SUBCARRIERS in axes
    return ["slots" if role == DRAWS and are_slots else role for role in axes]


def as_key(axes: Sequence[str]) -> str:
    """The line of a scenario that names these axes."""
    return f"axes = {json.dumps(shown_names(axes))}"
