"""The user's modules that plug-ins import.

Python keeps one module for each name, and never reads its file again. Here a plug-in gets the
helpers that it would get in a new process: none that has been edited since it was imported, and
none that only another plug-in leads to.
"""

import sys
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from importlib import import_module, invalidate_caches
from importlib.machinery import PathFinder
from pathlib import Path
from types import ModuleType

from scenarios.build.search_path import Folder, looking_in, own_path
from scenarios.build.user_files import is_users_file, user_files

MODULE_PREFIX = "idd_plugin_"  #: of the names under which plug-ins' own files run
_NO_HELPERS = (MODULE_PREFIX, "__main__", "__mp_main__")

Modules = dict[str, ModuleType]


@dataclass
class _Helpers:
    """Of the plug-ins in one folder."""

    sources: dict[Path, bytes] = field(default_factory=dict)  #: as they were when first seen
    hidden: Modules = field(default_factory=dict)  #: while another plug-in has their names


_by_folder: dict[Folder, _Helpers] = {}


def _file_of(module: object) -> Path:
    return Path(getattr(module, "__dict__", {}).get("__file__") or "")


def _package_of(name: str) -> str:
    return name.partition(".")[0]


def _loaded_packages(helpers: _Helpers) -> dict[str, list[Path]]:
    """The files of those that Python has imported, by the name of their top-level package."""
    found: dict[str, list[Path]] = {}
    files = set(map(str, helpers.sources))
    for name, module in list(sys.modules.items()) if files else ():
        file = getattr(module, "__dict__", {}).get("__file__")
        if isinstance(file, str) and file in files and not name.startswith(_NO_HELPERS):
            found.setdefault(_package_of(name), []).append(Path(file))
    return found


def _take_out(packages: Iterable[str]) -> Modules:
    """Whole packages, since each holds its modules, also where it has no file of its own."""
    packages = set(packages)
    names = [name for name in list(sys.modules) if _package_of(name) in packages]
    return {name: sys.modules.pop(name) for name in names}


def _is_edited(file: Path, source: bytes) -> bool:
    with suppress(OSError):
        return file.read_bytes() != source
    return True


def _forget_edited() -> None:
    """With an edited helper go all of its folder's, since they may hold something of it."""
    for folder, helpers in list(_by_folder.items()):
        if any(_is_edited(*pair) for pair in helpers.sources.items()):
            _take_out(_loaded_packages(helpers))
            del _by_folder[folder]


def _places(package: str, path: list[str]) -> list[Path]:
    """The file or the folders in which Python would find a top-level package on `path`."""
    spec = PathFinder.find_spec(package, path)
    if spec is None:
        return []
    if spec.origin is None:  # its folders have no __init__.py, and its spec follows sys.path
        return [Path(entry, package).absolute() for entry in path]
    origin = Path(spec.origin)
    return [origin if spec.submodule_search_locations is None else origin.parent]


def _hide_others(folder: Folder) -> None:
    """Their helpers, but for those that this folder's path leads to as well."""
    path = own_path(folder)
    for helpers in (one for other, one in _by_folder.items() if other != folder):
        for package, files in _loaded_packages(helpers).items():
            places = _places(package, path)
            if not all(any(map(file.is_relative_to, places)) for file in files):
                helpers.hidden |= _take_out([package])


def _show(helpers: _Helpers, packages: Iterable[str]) -> None:
    """Give Python those hidden packages back whose names are free."""
    free = set(packages) - sys.modules.keys()
    for name in [name for name in helpers.hidden if _package_of(name) in free]:
        sys.modules[name] = helpers.hidden.pop(name)


def _show_others(folder: Folder) -> None:
    """Unless this folder's path has a namesake, which a function may yet import."""
    path = own_path(folder)
    for helpers in _by_folder.values():
        packages = set(map(_package_of, helpers.hidden))
        _show(helpers, (package for package in packages if not _places(package, path)))


def _note(helpers: _Helpers, files: Iterable[Path]) -> None:
    for file in set(files) - helpers.sources.keys():
        if file.suffix == ".py" and is_users_file(file):
            with suppress(OSError):
                helpers.sources[file] = file.read_bytes()


@contextmanager
def own_helpers(plugin: Path | None) -> Iterator[None]:
    """In the block, imports give the helpers of the file `plugin`, or of a module on the path."""
    folder = plugin.parent if plugin else None
    invalidate_caches()
    _forget_edited()
    _hide_others(folder)
    helpers = _by_folder.setdefault(folder, _Helpers())
    _show(helpers, map(_package_of, helpers.hidden))
    before = set(sys.modules)
    # Python's own cache goes by whole seconds, and would miss a quick edit to a helper.
    writes_no_cache = sys.dont_write_bytecode
    sys.dont_write_bytecode = True
    try:
        with looking_in(folder):
            yield
        if plugin:
            _note(helpers, set(user_files(plugin)) - {plugin})  # with those that functions import
    finally:
        sys.dont_write_bytecode = writes_no_cache
        new = [name for name in sys.modules.keys() - before if not name.startswith(_NO_HELPERS)]
        _note(helpers, (_file_of(sys.modules[name]) for name in new))
        _show_others(folder)


def import_as_it_is(name: str) -> ModuleType:
    """A module on Python's own path, again if it or a helper was edited since it was last named."""
    with own_helpers(None):
        module = import_module(name)
    file = _file_of(module)
    if name != "__main__" and file.suffix == ".py" and file.is_file() and is_users_file(file):
        _note(_by_folder[None], user_files(file))  # the user may have imported them before
    return module
