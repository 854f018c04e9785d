"""The orders in which known tools write the axes of a channel array."""

from typing import NamedTuple

from scenarios.channels.axes import (
    DRAWS,
    PATHS,
    RECEIVERS,
    RX,
    SUBCARRIERS,
    SYMBOLS,
    TIME,
    TRANSMITTERS,
    TX,
    Axes,
)


class Layout(NamedTuple):
    """The order in which one tool writes the axes."""

    source: str
    axes: Axes
    #: Whether a release of idd reads arrays this way, so that users' scenarios rely on it. If
    #: another reading fits too, that is then only a warning.
    released: bool = False
    squeezed: bool = False  #: whether last axes of length 1 may be missing, as in MATLAB
    long: bool = False  #: whether the symbols may run on through several slots
    delays: tuple[tuple[int, ...], ...] = ()  #: each set of axes that its delays may have


_DEVICES = (RECEIVERS, RX, TRANSMITTERS, TX)

# In each group, the first released layout that fits is the one that is taken.
MATRICES = (
    Layout("NumPy", (RX, TX), released=True),
    Layout("NumPy", (DRAWS, RX, TX), released=True, squeezed=True),
    Layout("MATLAB", (RX, TX, DRAWS), released=True),
)
#: No other grids have so many axes, so these are recognised even on a link with no grid.
SIONNA_GRIDS = (
    Layout("Sionna", (DRAWS, *_DEVICES, SYMBOLS, SUBCARRIERS), released=True, long=True),
    Layout("Sionna RT", (*_DEVICES, SYMBOLS, SUBCARRIERS), long=True),
)
GRIDS = (
    *SIONNA_GRIDS,
    Layout("NumPy", (DRAWS, SYMBOLS, SUBCARRIERS, RX, TX), released=True),
    Layout("NumPy", (SYMBOLS, SUBCARRIERS, RX, TX), released=True),
    Layout("NumPy", (SUBCARRIERS, RX, TX)),
    Layout("Sionna", (DRAWS, RX, TX, SYMBOLS, SUBCARRIERS), released=True),
    Layout("Sionna", (RX, TX, SYMBOLS, SUBCARRIERS), released=True),
    Layout("MATLAB", (SUBCARRIERS, SYMBOLS, RX, TX, DRAWS), released=True, long=True),
    Layout("MATLAB", (SUBCARRIERS, SYMBOLS, RX, TX), released=True, squeezed=True, long=True),
    Layout("DeepMIMO", (DRAWS, RX, TX, SUBCARRIERS)),
    Layout("QuaDRiGa", (RX, TX, SUBCARRIERS, TIME), squeezed=True, long=True),
)
MATLAB_PATH_GAINS = Layout("MATLAB", (TIME, PATHS, TX, RX), squeezed=True, long=True)
PATH_GAINS = (
    Layout(
        "Sionna",
        (DRAWS, *_DEVICES, PATHS, TIME),
        long=True,
        delays=((0, 1, 3, 5), (0, 1, 2, 3, 4, 5)),
    ),
    Layout("Sionna RT", (*_DEVICES, PATHS, TIME), long=True, delays=((0, 2, 4), (0, 1, 2, 3, 4))),
    Layout("Sionna", (DRAWS, *_DEVICES, PATHS), delays=((0, 1, 3, 5),)),
    Layout("Sionna RT", (*_DEVICES, PATHS), delays=((0, 2, 4),)),
    Layout("Sionna", (DRAWS, RX, TX, PATHS, TIME), long=True, delays=((0, 3), (0, 1, 2, 3))),
    Layout("NumPy", (DRAWS, RX, TX, PATHS), delays=((0, 3),)),
    Layout("QuaDRiGa", (RX, TX, PATHS, TIME), squeezed=True, long=True, delays=((2, 3),)),
    MATLAB_PATH_GAINS,
)
