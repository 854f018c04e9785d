"""Matches the varied keys of two studies, which may spell them differently.

Each varied key is a column of a study's table.
"""

from idd.store.curve import StoredCurve
from idd.store.manifest import Manifest
from scenarios.parse.keys import Key, by_number, canonical_key
from scenarios.parse.receiver import receiver_names


def _spellings(key: str, manifest: Manifest) -> set[str]:
    """The canonical spelling of a key, and that with the name of a receiver which it chooses."""
    names = receiver_names(manifest.scenario["receiver"])
    parsed = Key.parse(by_number(key, names))
    if parsed.receiver is None or not parsed.receiver.isdecimal():
        return {canonical_key(key)}
    index = int(parsed.receiver)
    name = names[index] if index < len(names) else ""
    return {canonical_key(key), parsed._replace(receiver=name).text}


def matching_columns(stored: Manifest, wanted: Manifest) -> dict[str, str]:
    """For each key that `stored` varies, the same key as `wanted` spells it, where it has one."""
    columns: dict[str, str] = {}
    for key in stored.varied:
        same_spelling_first = sorted(
            wanted.varied, key=lambda other: canonical_key(other) != canonical_key(key)
        )
        for other in same_spelling_first:
            if _spellings(key, stored) & _spellings(other, wanted):
                columns.setdefault(key, other)
    return columns


def describe_other_keys(stored: Manifest, wanted: Manifest) -> str | None:
    """The reason for a refusal, unless both runs vary the same keys."""
    columns = matching_columns(stored, wanted)
    if len(columns) == len(stored.varied) and set(columns.values()) == set(wanted.varied):
        return None
    return f"it varies {stored.varied or 'no key'}"


def under_columns(curve: StoredCurve, columns: dict[str, str]) -> StoredCurve:
    """A copy of `curve` that has its values under the `matching_columns` of another run."""
    values = {columns[key]: value for key, value in curve.values.items()}
    return curve.model_copy(update={"values": values})


def varies_seed(manifest: Manifest) -> bool:
    """Whether the seed is among the keys of a study."""
    return "seed" in map(canonical_key, manifest.varied)
