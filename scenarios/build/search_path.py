"""`sys.path` for plug-ins: each finds its own folders before those of any other."""

import sys
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from importlib.machinery import ModuleSpec, PathFinder
from pathlib import Path
from typing import NamedTuple


class _Additions(NamedTuple):
    """What the plug-ins of one folder have put on the path, around Python's usual entries."""

    front: list[str]
    back: list[str]


#: Of a plug-in's file. None for those that are named as modules, and lie on the usual path.
Folder = Path | None

_added: dict[Folder, _Additions] = {}


def _all_added() -> list[str]:
    return [entry for front, back in _added.values() for entry in (*front, *back)]


def _usual() -> list[str]:
    added = set(_all_added())
    return [entry for entry in sys.path if entry not in added]


def own_path(folder: Folder) -> list[str]:
    """The path that a plug-in in `folder` would have if no other had been loaded."""
    front, back = _added.get(folder, ([], []))
    beside = [str(folder)] if folder else []
    return list(dict.fromkeys([*front, *_usual(), *beside, *back]))


def whole_path(folder: Folder) -> list[str]:
    """The same, and then the other plug-ins' entries, which their functions may still need."""
    return list(dict.fromkeys([*own_path(folder), *_all_added()]))


class _LastResort:
    """Finds a module among other plug-ins' entries, if the path has none of its name."""

    @staticmethod
    def find_spec(name: str, path: object = None, target: object = None) -> ModuleSpec | None:
        return None if path else PathFinder.find_spec(name, _all_added())


@contextmanager
def looking_in(folder: Folder) -> Iterator[None]:
    """Sets the path for a plug-in, and notes the entries that it adds in the block."""
    usual = _usual()
    beside = [str(folder)] if folder and str(folder) not in usual else []
    front, back = _added.setdefault(folder, _Additions([], beside))
    sys.path[:] = own_path(folder)  # so that even what it appends comes before the others' entries
    before = Counter(sys.path)
    sys.meta_path.append(_LastResort)
    try:
        yield
    finally:
        sys.meta_path.remove(_LastResort)
        new = Counter(sys.path) - before
        leading = sys.path[: new.total() + 1]  # some insert theirs after the script's folder
        for entry in (one for one in new if one not in usual):
            side = front if entry in leading else back
            if entry not in side:
                side.append(entry)
        sys.path[:] = whole_path(folder)
