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

#: Singular, in lower case, and with neither separators nor a leading "num".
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
    """The key `axes` is a list of names, or one string of them."""
    return re.findall(r"\w+", given) if isinstance(given, str) else given


def role_of(name: str) -> str | None:
    """None for a name that is not known.

    >>> role_of("num_OFDM_symbols")
    'symbols'
    """
    word = re.sub(r"[\W_]", "", name.lower())
    if word in _SIONNA_DEVICES:
        return _SIONNA_DEVICES[word]
    word = word.removeprefix("num")
    return _ROLES.get(word) or _ROLES.get(word.removesuffix("s"))


def released_roles(names: list[str], on_grid: bool) -> Axes:
    """Stored counts of revision 1 knew a role only by its own name, and took others for draws."""
    if on_grid:
        known = {role.removesuffix("s"): role for role in (SYMBOLS, SUBCARRIERS, RX, TX, IQ)}
        roles = tuple(known.get(name.lower().removesuffix("s"), DRAWS) for name in names)
        if SYMBOLS in roles or SUBCARRIERS in roles:
            return roles
    return tuple(name.lower() if name.lower() in (RX, TX, IQ) else DRAWS for name in names)


def words_for(axes: Sequence[str]) -> list[str]:
    """The names to show. Draws that have symbols or subcarriers are called slots."""
    are_slots = SYMBOLS in axes or SUBCARRIERS in axes
    return ["slots" if role == DRAWS and are_slots else role for role in axes]


def as_key(axes: Sequence[str]) -> str:
    """As a scenario would have them."""
    return f"axes = {json.dumps(words_for(axes))}"
