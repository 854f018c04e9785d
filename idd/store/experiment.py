"""The rule that keeps experiments apart: two curves may differ only where their labels do.

A curve's label is the name of its receiver, and in a study the values of the varied keys.
"""

from typing import Any

from idd.store.curve import Counted, StoredCurve
from idd.store.difference import Difference, KeyPath, changed_settings, differences
from idd.store.identity import UNHASHABLE, Identity, role_of
from idd.store.key_effects import entries_decided_by, lies_in
from scenarios.parse.keys import Key, canonical_key
from scenarios.parse.labels import likeness
from scenarios.parse.receiver import name_ending

#: The entries of an identity that belong to the link, and those that belong to the code.
_LINK_ENTRIES: list[KeyPath] = [("link",), ("revisions", "channel"), ("own", "channel")]
_CODE_ENTRIES: list[KeyPath] = [("code",), ("own", "code")]


def _label_values(curve: StoredCurve) -> dict[KeyPath, Any]:
    """The values in a curve's label, in a form that is equal for all spellings."""
    return {Key.parse(key).segments: likeness(key, value) for key, value in curve.values.items()}


def _has_same_receiver(one: StoredCurve, other: StoredCurve) -> bool:
    """Whether the receivers of two curves have the same name.

    Up to 0.2.0, a name that came from a kind had the letter case that was typed.
    """
    if one.release == other.release:
        return one.receiver == other.receiver
    return one.receiver.lower() == other.receiver.lower()


def has_same_label(one: StoredCurve, other: StoredCurve) -> bool:
    """Whether a reader would take two curves for the same one."""
    return _has_same_receiver(one, other) and _label_values(one) == _label_values(other)


def comparable_identities(stored: Counted, wanted: Counted) -> tuple[Identity, Identity]:
    """The identities of two curves, less what only one of them has on record.

    A stored batch must then vouch for what is left out.
    """
    assert stored.identity
    assert wanted.identity
    there = dict(stored.identity)
    here = dict(wanted.identity)
    if stored.earlier or wanted.earlier:
        return there | {"own": {}}, here | {"own": {}}
    there["own"] = dict(there["own"])
    for part_name, stored_record in stored.identity["own"].items():
        wanted_record = here["own"].get(part_name, {})
        if UNHASHABLE in stored_record and "version" in wanted_record:
            # The user has given the object a version since, and so vouches for it.
            known = {key: value for key, value in stored_record.items() if key != UNHASHABLE}
            there["own"][part_name] = known | {"version": wanted_record["version"]}
    return there, here


def _change_of_users_part(path: KeyPath) -> Difference:
    """A difference that reads like "the source of your detector has changed".

    `path` is `("own", part name, ...)`.
    """
    subject = "state"
    if len(path) > 2 and path[2] in ("source", "weights", "version"):
        subject = path[2]
    # Tables are never shown, so the message says only that it has changed.
    return Difference((f"the {subject} of your {role_of(path[1])}",), there={}, here={})


def in_words(difference: Difference, stored: StoredCurve, wanted: StoredCurve) -> str:
    """A description of a difference between two curves, for the message of a refusal.

    If a user's part differs, it names a plain setting that has changed, where there is one.
    """
    if difference.path[0] == "own":
        fallback = _change_of_users_part(difference.path)
        difference = next(changed_settings(stored.scenario, wanted.scenario), fallback)
    if difference.path[0] in ("link", "seed"):
        return str(difference)
    return f"in {wanted.name!r}, {difference}"


def _receivers_code(curve: StoredCurve) -> dict[str, Any]:
    """The table of the code that the receiver has in place of `[code]`. Empty if it has none."""
    return curve.receiver_table.get("code") or {}


def _conventions(curve: StoredCurve) -> dict[str, Any]:
    """The `convention` of a curve's channel and of its code, by dotted key."""
    code = _receivers_code(curve) or curve.scenario["code"]
    channel = curve.scenario["link"]["channel"]
    return {
        "link.channel.convention": channel.get("convention"),
        "code.convention": code.get("convention"),
    }


def _follow_one_standard(one: StoredCurve, other: StoredCurve, varied: list[KeyPath]) -> bool:
    """Whether one release made both curves, under the same `convention` unless that is `varied`."""
    keys = [Key(path) for path in varied]
    other_conventions = _conventions(other)
    for name, convention in _conventions(one).items():
        is_varied = any(key.sets(name) or key.sets(f"receiver.{name}") for key in keys)
        if convention and other_conventions[name] not in (None, convention) and not is_varied:
            return False
    return one.release == other.release


def _is_renamed_by_a_key(one: StoredCurve, other: StoredCurve) -> bool:
    """Whether two curves are of one receiver, which has its name from a part that is varied."""
    common_keys = set(map(canonical_key, one.values)) & set(map(canonical_key, other.values))
    for role in ("detector", "estimator"):
        if any(Key.parse(key).sets(f"receiver.{role}.kind") for key in common_keys):
            ending = name_ending(one.receiver, one.receiver_table, role)
            other_ending = name_ending(other.receiver, other.receiver_table, role)
            if ending is not None and ending == other_ending:
                return True
    return False


def _keys_of_other_values(one: StoredCurve, other: StoredCurve) -> list[KeyPath]:
    """The varied keys for which the labels of two curves have different values."""
    values = _label_values(one)
    other_values = _label_values(other)
    return [key for key in values | other_values if values.get(key) != other_values.get(key)]


def _explained_entries(one: StoredCurve, other: StoredCurve) -> list[KeyPath]:
    """The entries of an identity in which two curves of one receiver may differ."""
    keys = _keys_of_other_values(one, other)
    entries: list[KeyPath] = []
    for key in keys:
        entries += entries_decided_by(key, one, other)
    if any(_receivers_code(curve).get("kind") == "nr" for curve in (one, other)):
        entries.append(("link", "constellation"))  # a transport block sends its own
    if not _follow_one_standard(one, other, keys):  # then other revisions are other algorithms
        entries = [entry for entry in entries if entry[0] != "revisions"]
    return entries


def _entries_shared_by_receivers(one: StoredCurve, other: StoredCurve) -> list[KeyPath]:
    """The entries of an identity in which even receivers of different names must agree."""
    is_study = one.values or other.values
    has_receivers_code = _receivers_code(one) or _receivers_code(other)
    if is_study and not has_receivers_code:  # a study has only one [code] on record
        return _LINK_ENTRIES + _CODE_ENTRIES
    return _LINK_ENTRIES


def _lies_in_any(difference: Difference, entries: list[KeyPath]) -> bool:
    return any(lies_in(difference.path, entry) for entry in entries)


def unexplained_differences(one: StoredCurve, other: StoredCurve) -> list[Difference]:
    """Where two curves differ although their labels do not say so. The seed is left aside.

    Receivers of different names may differ in all but the link, and a study's code.
    """
    explained = _explained_entries(one, other)
    changes = differences(*comparable_identities(one, other))
    unexplained = [change for change in changes if not _lies_in_any(change, explained)]
    if _has_same_receiver(one, other) or _is_renamed_by_a_key(one, other):
        return unexplained
    shared = _entries_shared_by_receivers(one, other)
    return [change for change in unexplained if _lies_in_any(change, shared)]
