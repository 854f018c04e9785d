"""The rule that keeps experiments apart: two curves may differ only where their labels do."""

from typing import Any

from idd.store.curve import Counted, StoredCurve
from idd.store.difference import Difference, Path, changed_settings, differences
from idd.store.identity import UNHASHABLE, Identity
from idd.store.manifest import Manifest
from scenarios.parse.followers import LEADERS
from scenarios.parse.grid import Grid
from scenarios.parse.keys import Key, by_number, canonical_key
from scenarios.parse.labels import likeness
from scenarios.parse.presets import PRESET_KEYS
from scenarios.parse.receiver import name_ending, receiver_names, usual_passes

_OF_THE_LINK = (("link",), ("revisions", "channel"), ("own", "channel"))


def _spellings(key: str, manifest: Manifest) -> set[str]:
    """As it stands, and with the name of a receiver that it chooses by number."""
    names = receiver_names(manifest.scenario["receiver"])
    parsed = Key.parse(by_number(key, names))
    if parsed.receiver is None or not parsed.receiver.isdecimal():
        return {canonical_key(key)}
    name = "".join(names[int(parsed.receiver) :][:1])
    return {canonical_key(key), parsed._replace(receiver=name).text}


def matching_columns(stored: Manifest, wanted: Manifest) -> dict[str, str]:
    """For each key that `stored` varies, the same key as `wanted` spells it, where it has one."""
    columns: dict[str, str] = {}
    for key in stored.varied:
        for other in sorted(
            wanted.varied, key=lambda one: canonical_key(one) != canonical_key(key)
        ):
            if _spellings(key, stored) & _spellings(other, wanted):
                columns.setdefault(key, other)
    return columns


def other_keys(stored: Manifest, wanted: Manifest) -> str | None:
    """Why two runs are no study of the same keys."""
    columns = matching_columns(stored, wanted)
    if len(columns) == len(stored.varied) and set(columns.values()) == set(wanted.varied):
        return None
    return f"it varies {stored.varied or 'no key'}"


def cells_of(curve: StoredCurve) -> dict[Path, Any]:
    """The values in its label, alike for all spellings of keys and values."""
    return {Key.parse(key).words: likeness(key, cell) for key, cell in curve.values.items()}


def has_same_receiver(one: StoredCurve, other: StoredCurve) -> bool:
    """By name. Up to 0.2.0, a name that came from a kind had the letter case that was typed."""
    if one.release == other.release:
        return one.receiver == other.receiver
    return one.receiver.lower() == other.receiver.lower()


def has_same_label(one: StoredCurve, other: StoredCurve) -> bool:
    """Whether a reader would take them for one curve."""
    return has_same_receiver(one, other) and cells_of(one) == cells_of(other)


def under_columns(curve: StoredCurve, columns: dict[str, str]) -> StoredCurve:
    """A copy whose values stand under the `matching_columns` of another run."""
    values = {columns[key]: cell for key, cell in curve.values.items()}
    return curve.model_copy(update={"values": values})


def comparable_identities(stored: Counted, wanted: Counted) -> tuple[Identity, Identity]:
    """Both, less what only one of them has on record. A stored batch must then vouch for that."""
    assert stored.identity
    assert wanted.identity
    there = dict(stored.identity)
    here = dict(wanted.identity)
    if stored.earlier or wanted.earlier:
        return there | {"own": {}}, here | {"own": {}}
    there["own"] = dict(there["own"])
    for place, own in stored.identity["own"].items():
        stated = here["own"].get(place, {})
        if UNHASHABLE in own and "version" in stated:  # the user now vouches for the object
            known = {key: value for key, value in own.items() if key != UNHASHABLE}
            there["own"][place] = known | {"version": stated["version"]}
    return there, here


def in_words(difference: Difference, stored: StoredCurve, wanted: StoredCurve) -> str:
    """Where the state of an object differs, with the setting that does, if one is plain."""
    if difference.path[0] == "own":
        _, place, *what = difference.path
        subject = what[0] if what and what[0] in ("source", "weights", "version") else "state"
        changed = Difference((f"the {subject} of your {place.split()[0]}",), {}, {})
        difference = next(changed_settings(stored.scenario, wanted.scenario), changed)
    if difference.path[0] in ("link", "seed"):
        return str(difference)
    return f"in {wanted.name!r}, {difference}"


def _code_of(curve: StoredCurve) -> tuple[bool, bool]:
    """Whether its receiver has a transport block of its own, and whether `[code]` is one."""
    own = curve.scenario["receiver"][0].get("code") or {}
    return own.get("kind") == "nr", curve.scenario["code"].get("kind") == "nr"


def _decoder_kind(curve: StoredCurve) -> str | None:
    return curve.scenario["receiver"][0].get("decoder", {}).get("kind")


def _is_default(curve: StoredCurve, follower: str) -> bool:
    """Whether a key has the value that follows from the curve's other keys, but for its code."""
    link = curve.scenario["link"]
    grid = link.get("grid")
    receiver = curve.scenario["receiver"][0]
    match follower:
        case "link.rx":
            return link["rx"] == link["tx"]
        case "link.coherence":
            return link["coherence"] == ("frame" if grid else 1)
        case "link.grid.pilot_symbols":
            usual = Grid(subcarriers=1, symbols=grid["symbols"])
            return grid["pilot_symbols"] == usual.pilot_symbols
        case "receiver.passes":
            return receiver.get("passes") == usual_passes(len(receiver.get("detector", [])))
    return False


def _place_of(key: str) -> Path:
    """In an identity, which has the receiver's keys at its top."""
    return tuple(key.removeprefix("receiver.").split("."))


def _decided_by(words: Path, one: StoredCurve, other: StoredCurve) -> list[Path]:
    """The places in an identity that a varied key decides, with the defaults that follow it."""
    if words[-1] == "kind":
        words = words[:-1]
    if words[0] == "receiver":
        words = words[1:]
    if words[:2] == ("link", "constellation"):
        words = words[:2]
    places = [words, ("batch_size",)]
    words = tuple(word for word in words if not word.isdecimal())
    if not words:  # the whole receiver
        keys = (*PRESET_KEYS, "estimator", "code", "own", "revisions")
        return [(key,) for key in (*keys, "batch_size")]
    part = words[1] if words[:2] == ("link", "channel") else words[0]
    places.append(("revisions", part))
    if words[-1] == part:
        places.append(("own", part))
    else:  # an option of a user's class leaves its source as it is
        places += [("own", part, "state"), ("own", part, "weights")]
    if words[0] == "link":
        places.append(("revisions",))  # which can depend on the antennas and the points
    if words == ("link",):
        places.append(("own", "channel"))
    if words == ("preset",):
        places += [*((key,) for key in PRESET_KEYS), ("own", "detector"), ("revisions",)]
    if words[0] == "code" and (_code_of(one)[1] or _code_of(other)[1]):
        places += [("link", "constellation"), ("link", "interleaver")]
    if words == ("code",) and _decoder_kind(one) != _decoder_kind(other):
        places.append(("decoder",))
    for follower in (key for key, leader in LEADERS.items() if _place_of(leader) == words):
        if _is_default(one, follower) and _is_default(other, follower):
            places.append(_place_of(follower))
    return places


def _lies_in(path: Path, place: Path) -> bool:
    """`detector` also holds `detector 2`, and a list every entry unless the place numbers one."""
    if not path or not place:
        return not place
    if path[0].isdecimal() and not place[0].isdecimal():
        return _lies_in(path[1:], place)
    return path[0].lower().split(" ")[0] == place[0] and _lies_in(path[1:], place[1:])


def _conventions(curve: StoredCurve) -> dict[str, Any]:
    code = curve.scenario["receiver"][0].get("code") or curve.scenario["code"]
    parts = {"link.channel": curve.scenario["link"]["channel"], "code": code}
    return {f"{place}.convention": part.get("convention") for place, part in parts.items()}


def _follow_one_standard(one: StoredCurve, other: StoredCurve, keys: list[Path]) -> bool:
    """Whether one release made both, under the same `convention` unless the `keys` vary that."""
    theirs = _conventions(other)
    for name, convention in _conventions(one).items():
        is_varied = any(Key(key).sets(name) or Key(key).sets(f"receiver.{name}") for key in keys)
        if convention and theirs[name] not in (None, convention) and not is_varied:
            return False
    return one.release == other.release


def _is_renamed_by_a_key(one: StoredCurve, other: StoredCurve) -> bool:
    """Whether they are one receiver, which has its name from a part that is varied."""
    keys = {canonical_key(key) for key in one.values} & {canonical_key(key) for key in other.values}
    for place in ("detector", "estimator"):
        if any(Key.parse(key).sets(f"receiver.{place}.kind") for key in keys):
            endings = [
                name_ending(curve.receiver, curve.scenario["receiver"][0], place)
                for curve in (one, other)
            ]
            if endings[0] is not None and endings[0] == endings[1]:
                return True
    return False


def unexplained(one: StoredCurve, other: StoredCurve) -> list[Difference]:
    """Where two curves differ although their labels do not say so. The seed is left aside.

    Receivers of other names may differ in all but the link, and a study's code.
    """
    cells = [cells_of(one), cells_of(other)]
    keys = [key for key in cells[0] | cells[1] if cells[0].get(key) != cells[1].get(key)]
    explained = [place for key in keys for place in _decided_by(key, one, other)]
    if _code_of(one)[0] or _code_of(other)[0]:
        explained.append(("link", "constellation"))
    if not _follow_one_standard(one, other, keys):  # so other revisions are other algorithms
        explained = [place for place in explained if place[0] != "revisions"]
    found = [
        difference
        for difference in differences(*comparable_identities(one, other))
        if not any(_lies_in(difference.path, place) for place in explained)
    ]
    if has_same_receiver(one, other) or _is_renamed_by_a_key(one, other):
        return found
    shared = list(_OF_THE_LINK)
    has_own_code = any(curve.scenario["receiver"][0].get("code") for curve in (one, other))
    if (one.values or other.values) and not has_own_code:  # a study has only one [code] on record
        shared += [("code",), ("own", "code")]
    return [each for each in found if any(_lies_in(each.path, place) for place in shared)]


def varies_seed(manifest: Manifest) -> bool:
    """Whether the seed is among the keys of a study."""
    return "seed" in map(canonical_key, manifest.varied)
