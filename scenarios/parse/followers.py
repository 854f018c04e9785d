"""The defaults that depend on another key."""

#: By dotted key: the key, or the table, that its default follows.
LEADERS = {
    "link.rx": "link.tx",
    "link.constellation": "code",
    "link.interleaver": "code",
    "link.coherence": "link.grid",
    "link.grid.pilot_symbols": "link.grid.symbols",
    "receiver.passes": "receiver.detector",
    "sweep.min_block_errors": "sweep",
    "sweep.max_frames": "sweep",
}


def followers_in(table: str) -> frozenset[str]:
    """The names of those in one table.

    >>> followers_in("link.grid")
    frozenset({'pilot_symbols'})
    """
    places = (key.rpartition(".") for key in LEADERS)
    return frozenset(name for outer, _, name in places if outer == table)
