"""Which entries of an identity a varied key may change.

An entry is given by its path, and includes everything under it. `identity.py` has the layout.
"""

from idd.store.curve import StoredCurve
from idd.store.difference import KeyPath
from scenarios.parse.followers import LEADERS
from scenarios.parse.grid import Grid
from scenarios.parse.presets import PRESET_KEYS
from scenarios.parse.receiver import usual_passes

_PRESET_ENTRIES: list[KeyPath] = [(key,) for key in PRESET_KEYS]
_RECEIVER_ENTRIES: list[KeyPath] = [
    *_PRESET_ENTRIES,
    ("estimator",),
    ("code",),
    ("own",),
    ("revisions",),
    ("batch_size",),
]


def lies_in(path: KeyPath, entry: KeyPath) -> bool:
    """Whether `path` is that of `entry`, or leads to something under it.

    The entry `detector` also contains `detector 2`. The entry of a list contains all of its items,
    unless it gives the number of one.
    """
    if not entry:
        return True
    if not path:
        return False
    if path[0].isdecimal() and not entry[0].isdecimal():
        return lies_in(path[1:], entry)
    segment = path[0].lower().split(" ")[0]
    return segment == entry[0] and lies_in(path[1:], entry[1:])


def _entry_of_varied_key(key: KeyPath) -> KeyPath:
    """The entry of an identity that holds the value of a varied key."""
    if key[-1] == "kind":  # a kind decides the whole table of its part
        key = key[:-1]
    if key[0] == "receiver":  # an identity has the receiver's keys at its top
        key = key[1:]
    if key[:2] == ("link", "constellation"):  # it has a name or a digest in place of a table
        key = key[:2]
    return key


def _entry_of_dotted_key(key: str) -> KeyPath:
    """The entry of an identity for one of the keys in `LEADERS`."""
    return tuple(key.removeprefix("receiver.").split("."))


def _entries_of_part(entry: KeyPath) -> list[KeyPath]:
    """The revision of the part to which `entry` belongs, and its record if it is a user's."""
    role = entry[1] if entry[:2] == ("link", "channel") else entry[0]
    is_whole_part = entry[-1] == role
    if is_whole_part:
        return [("revisions", role), ("own", role)]
    # An option of a user's class leaves its source as it is.
    return [("revisions", role), ("own", role, "state"), ("own", role, "weights")]


def _shares_transport_block(curve: StoredCurve) -> bool:
    """Whether the `[code]` of the curve's scenario is a transport block."""
    return curve.scenario["code"].get("kind") == "nr"


def _decoder_kind(curve: StoredCurve) -> str | None:
    return curve.receiver_table.get("decoder", {}).get("kind")


def _entries_of_other_parts(entry: KeyPath, one: StoredCurve, other: StoredCurve) -> list[KeyPath]:
    """What a key of the link, the preset or the code decides outside its own entry."""
    entries: list[KeyPath] = []
    if entry[0] == "link":
        entries.append(("revisions",))  # these can depend on the antennas and the constellation
    if entry == ("link",):
        entries.append(("own", "channel"))
    if entry == ("preset",):
        entries += [*_PRESET_ENTRIES, ("own", "detector"), ("revisions",)]
    if entry[0] == "code" and (_shares_transport_block(one) or _shares_transport_block(other)):
        entries += [("link", "constellation"), ("link", "interleaver")]
    if entry == ("code",) and _decoder_kind(one) != _decoder_kind(other):
        entries.append(("decoder",))
    return entries


def _is_at_default(curve: StoredCurve, follower: str) -> bool:
    """Whether the key `follower` has the value that follows from the curve's other keys.

    It is False for the keys that follow the code, which `_entries_of_other_parts` deals with.
    """
    link = curve.scenario["link"]
    grid = link.get("grid")
    receiver = curve.receiver_table
    match follower:
        case "link.rx":
            return link["rx"] == link["tx"]
        case "link.coherence":
            return link["coherence"] == ("frame" if grid else 1)
        case "link.grid.pilot_symbols":
            default_grid = Grid(subcarriers=1, symbols=grid["symbols"])
            return grid["pilot_symbols"] == default_grid.pilot_symbols
        case "receiver.passes":
            detectors = receiver.get("detector", [])
            return receiver.get("passes") == usual_passes(len(detectors))
    return False


def _entries_of_followers(entry: KeyPath, one: StoredCurve, other: StoredCurve) -> list[KeyPath]:
    """The keys whose defaults follow `entry`, and which both curves leave at those defaults."""
    followers = [key for key, leader in LEADERS.items() if _entry_of_dotted_key(leader) == entry]
    return [
        _entry_of_dotted_key(follower)
        for follower in followers
        if _is_at_default(one, follower) and _is_at_default(other, follower)
    ]


def entries_decided_by(key: KeyPath, one: StoredCurve, other: StoredCurve) -> list[KeyPath]:
    """The entries in which two curves' identities may differ, if `key` varies between them."""
    entry = _entry_of_varied_key(key)
    unnumbered = tuple(segment for segment in entry if not segment.isdecimal())
    if not unnumbered:  # the key is the whole receiver
        return list(_RECEIVER_ENTRIES)
    return [
        entry,
        ("batch_size",),
        *_entries_of_part(unnumbered),
        *_entries_of_other_parts(unnumbered, one, other),
        *_entries_of_followers(unnumbered, one, other),
    ]
