"""Finds where two identities, or two stored scenarios, differ.

As in the messages, `there` is the side that is on record, and `here` is the side that is compared
with it.
"""

from collections.abc import Iterator
from typing import Any, NamedTuple

from idd.store.describe import DIGEST_PREFIX, is_description, is_scalar

KeyPath = tuple[str, ...]  #: the segments of a dotted key, such as `("link", "tx")`

_LONGEST_VALUE = 60  # characters, in a message


def _is_worth_showing(value: Any) -> bool:
    """Whether a message shows the value. It shows neither a table nor a digest."""
    return not isinstance(value, dict) and DIGEST_PREFIX not in str(value)


def _describe_value(value: Any) -> str:
    return "at its default" if value is None else repr(value)[:_LONGEST_VALUE]


class Difference(NamedTuple):
    """One key with its two values. None represents a key that is left at its default."""

    path: KeyPath
    there: Any
    here: Any

    @property
    def is_of_revision(self) -> bool:
        """Whether the key is the revision of a part."""
        return self.path[0] == "revisions"

    def __str__(self) -> str:
        key = ".".join(self.path)
        if not (_is_worth_showing(self.there) and _is_worth_showing(self.here)):
            return f"{key} has changed"
        return f"{key} is {_describe_value(self.there)} there and {_describe_value(self.here)} here"


def differences(there: Any, here: Any, path: KeyPath = ()) -> Iterator[Difference]:
    """Every innermost key at which two trees of JSON differ. `path` leads to both trees."""
    if there == here:
        return
    if isinstance(there, list) and isinstance(here, list) and len(there) == len(here):
        there = dict(enumerate(there))
        here = dict(enumerate(here))
    # A table that only one side has differs in each of its keys.
    if there and here is None and isinstance(there, dict):
        here = {}
    if here and there is None and isinstance(here, dict):
        there = {}
    if isinstance(there, dict) and isinstance(here, dict):
        for key in there | here:
            yield from differences(there.get(key), here.get(key), (*path, str(key)))
    else:
        yield Difference(path, there, here)


def first_difference(there: Any, here: Any) -> str | None:
    """A description of the first difference between two trees of JSON, if there is one."""
    difference = next(differences(there, here), None)
    return None if difference is None else str(difference)


def _recorded_settings(description: dict[str, Any]) -> dict[str, Any]:
    """The numbers and strings in the description of an object."""
    state = description.get("state")
    if not isinstance(state, dict):
        return {}
    return {name: value for name, value in state.items() if is_scalar(value)}


def changed_settings(there: Any, here: Any, path: KeyPath = ()) -> Iterator[Difference]:
    """The plain settings in which the objects of two stored scenarios differ.

    Only a setting that both have on record is compared.
    """
    if is_description(there) and is_description(here):
        settings_there = _recorded_settings(there)
        for name, value in _recorded_settings(here).items():
            if settings_there.get(name, value) != value:
                yield Difference((*path, name), settings_there[name], value)
    elif isinstance(there, dict) and isinstance(here, dict):
        for key in there.keys() & here.keys():
            yield from changed_settings(there[key], here[key], (*path, key))
    elif isinstance(there, list) and isinstance(here, list):
        for item_there, item_here in zip(there, here, strict=False):
            yield from changed_settings(item_there, item_here, path)
