"""The defaults that depend on another key.

Such a key is a follower, and the key or table on which its default depends is its leader. For
example, `link.rx` follows `link.tx`. A follower that was not given is worked out again whenever its
leader is overridden or varied.
"""

#: The leader of each follower, both as dotted keys.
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
    """The names of the followers that stand directly in the table with this dotted key.

    >>> followers_in("link.grid")
    frozenset({'pilot_symbols'})
    """
    names = set()
    for follower in LEADERS:
        outer, _, name = follower.rpartition(".")
        if outer == table:
            names.add(name)
    return frozenset(names)
