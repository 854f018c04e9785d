"""`sys.path` for plug-ins: each finds its own folders before those of any other."""

import sys
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from importlib.machinery import ModuleSpec, PathFinder
from pathlib import Path
from typing import NamedTuple

from idd_kernels.sources import is_ours


class _Additions(NamedTuple):
    """What a plug-in has put on the path, around Python's usual entries."""

    front: list[str]
    back: list[str]


Plugin = Path | str  #: its file, or the name of its module on the usual path

_added: dict[Plugin, _Additions] = {}
_disowned: list[str] = []  # entries that were added by plug-ins which have been edited since


def _all_added() -> list[str]:
    owned = [entry for front, back in _added.values() for entry in (*front, *back)]
    return [*owned, *_disowned]


def _usual() -> list[str]:
    """`sys.path` without what any plug-in has added."""
    added = set(_all_added())
    return [entry for entry in sys.path if entry not in added]


def _beside(plugin: Plugin) -> list[str]:
    """The folder of a plug-in's file, if it is given as one."""
    return [str(plugin.parent)] if isinstance(plugin, Path) else []


def _additions(plugin: Plugin) -> _Additions:
    beside = [entry for entry in _beside(plugin) if entry not in _usual()]
    return _added.setdefault(plugin, _Additions([], beside))


def disown_additions(plugin: Path) -> None:
    """Treat the entries that this plug-in has added as those of another plug-in from now on."""
    front, back = _added.pop(plugin, ([], []))
    _disowned[:] = dict.fromkeys([*front, *back, *_disowned])


def share_additions(plugin: Plugin, owner: Plugin) -> None:
    """Give `plugin` the entries that `owner` has added.

    The two share a helper that may have added them, and that runs only once.
    """
    theirs = _additions(owner)
    mine = _additions(plugin)
    known = {*mine.front, *mine.back, *_beside(owner)}
    mine.front.extend(entry for entry in theirs.front if entry not in mine.front)
    mine.back.extend(entry for entry in theirs.back if entry not in known)


def own_path(plugin: Plugin) -> list[str]:
    """The path that a plug-in would have if no other had been loaded."""
    front, back = _added.get(plugin, ([], []))
    return list(dict.fromkeys([*front, *_usual(), *_beside(plugin), *back]))


def whole_path(plugin: Plugin) -> list[str]:
    """`own_path`, and then the other plug-ins' entries, which their functions may still need."""
    return list(dict.fromkeys([*own_path(plugin), *_all_added()]))


def _find_spec(package: str, path: list[str]) -> ModuleSpec | None:
    """Ask each of Python's finders for `package`, including those of editable installs."""
    for finder in sys.meta_path:
        if hasattr(finder, "find_spec") and not is_ours(getattr(finder, "__module__", None)):
            spec = finder.find_spec(package, path if finder is PathFinder else None)
            if spec:
                return spec
    return None


def places_of(package: str, path: list[str]) -> list[Path]:
    """The file or the folders in which Python would find a top-level package on `path`."""
    spec = _find_spec(package, path)
    if spec is None:
        return []
    if spec.origin is None:  # its folders have no __init__.py, and its spec follows sys.path
        return [Path(entry, package).absolute() for entry in path]
    origin = Path(spec.origin)
    return [origin if spec.submodule_search_locations is None else origin.parent]


def leads_to(path: list[str], package: str, files: list[Path]) -> bool:
    """Whether these are the files that an import of `package` would get on `path`."""
    places = places_of(package, path)

    def comes_first(file: Path) -> bool:
        """A package without __init__.py has several places, and the first with the file wins."""
        inner = [file.relative_to(place) for place in places if file.is_relative_to(place)]
        found = (place / name for name in inner for place in places if (place / name).exists())
        return next(found, None) == file

    return all(map(comes_first, files))


class _LastResort:
    """Finds a module among other plug-ins' entries, if the path has none of its name."""

    @staticmethod
    def find_spec(name: str, path: object = None, target: object = None) -> ModuleSpec | None:
        return None if path else PathFinder.find_spec(name, _all_added())


@contextmanager
def looking_in(plugin: Plugin) -> Iterator[None]:
    """Sets the path for a plug-in, and notes the entries that it adds in the block."""
    usual = _usual()
    front, back = _additions(plugin)
    sys.path[:] = own_path(plugin)  # so that even what it appends comes before the others' entries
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
            if entry in side:
                side.remove(entry)
            side.insert(leading.index(entry) if side is front else len(side), entry)
        sys.path[:] = whole_path(plugin)
