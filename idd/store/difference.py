"""Where two identities differ, in words."""

from collections.abc import Iterator
from typing import Any, NamedTuple

from idd.store.describe import is_description, is_scalar

Path = tuple[str, ...]


class Difference(NamedTuple):
    """One key, with its two values. None stands for a key that is left at its default."""

    path: Path
    there: Any
    here: Any

    def __str__(self) -> str:
        key = ".".join(self.path)
        values = (self.there, self.here)
        if any(isinstance(one, dict) or "sha256:" in str(one) for one in values):
            return f"{key} has changed"
        there, here = ("at its default" if one is None else f"{one!r:.60}" for one in values)
        return f"{key} is {there} there and {here} here"


def differences(there: Any, here: Any, path: Path = ()) -> Iterator[Difference]:
    """Every innermost key at which two trees of JSON differ."""
    if there == here:
        return
    if isinstance(there, list) and isinstance(here, list) and len(there) == len(here):
        there = dict(enumerate(there))
        here = dict(enumerate(here))
    if there and here is None and isinstance(there, dict):
        here = {}
    if here and there is None and isinstance(here, dict):
        there = {}
    if not (isinstance(there, dict) and isinstance(here, dict)):
        yield Difference(path, there, here)
        return
    for key in there | here:
        yield from differences(there.get(key), here.get(key), (*path, str(key)))


def first_difference(there: Any, here: Any) -> str | None:
    """The first of them, if there is one."""
    return next(map(str, differences(there, here)), None)


def _settings(description: dict[str, Any]) -> dict[str, Any]:
    state = description.get("state")
    items = state.items() if isinstance(state, dict) else ()
    return {name: value for name, value in items if is_scalar(value)}


def changed_settings(there: Any, here: Any, path: Path = ()) -> Iterator[Difference]:
    """Of the objects in two described scenarios: the plain settings that both have on record."""
    if is_description(there) and is_description(here):
        before = _settings(there)
        for name, value in _settings(here).items():
            if before.get(name, value) != value:
                yield Difference((*path, name), before[name], value)
    elif isinstance(there, dict) and isinstance(here, dict):
        for key in there.keys() & here.keys():
            yield from changed_settings(there[key], here[key], (*path, key))
    elif isinstance(there, list) and isinstance(here, list):
        for pair in zip(there, here, strict=False):
            yield from changed_settings(*pair, path)
