"""Manages helpers: the user's own modules that a plug-in imports.

Python keeps one module for each name, and never reads its file again. Two things are added here. A
helper that has been edited is run again. And while one plug-in loads, the helpers that only another
plug-in's path leads to are hidden, so that two plug-ins can each have a helper of the same name.
"""

import re
import sys
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from importlib import import_module, invalidate_caches
from importlib.abc import Loader
from importlib.machinery import ModuleSpec
from pathlib import Path
from types import ModuleType

from scenarios.build.reloading import Retired, importing_again, retire
from scenarios.build.search_path import (
    Plugin,
    disown_additions,
    leads_to,
    looking_in,
    own_path,
    places_of,
    share_additions,
    whole_path,
)
from scenarios.build.staleness import Modules, file_of, is_stale, modules_of, note_as_current
from scenarios.build.user_files import is_users_file, user_files

_SETS_PATH = re.compile(rb"sys\.path\b|addsitedir")


@dataclass
class _Helpers:
    """The helpers of one plug-in."""

    sources: dict[Path, bytes] = field(default_factory=dict)  #: as they were when last needed
    retired: dict[str, Retired] = field(default_factory=dict)  #: waiting to be imported again
    hidden: Modules = field(default_factory=dict)  #: while another plug-in has their names

    @property
    def is_edited(self) -> bool:
        return _read(self.sources) != self.sources

    @property
    def path_setters(self) -> set[Path]:
        """The files that may add to `sys.path`."""
        return {file for file, source in self.sources.items() if _SETS_PATH.search(source)}


_by_plugin: dict[Plugin, _Helpers] = {}


def _package_of(name: str) -> str:
    return name.partition(".")[0]


def _files_by_package(modules: Modules) -> dict[str, list[Path]]:
    """The files of these modules, by the name of their top-level package."""
    found: dict[str, list[Path]] = {}
    for name, module in modules.items():
        found.setdefault(_package_of(name), []).append(file_of(module))
    return found


def _take_out(package: str) -> Modules:
    """Remove a package and all its modules from `sys.modules`, and return them.

    All must go, since a package holds its modules, even if it has no file of its own.
    """
    names = [name for name in list(sys.modules) if _package_of(name) == package]
    return {name: sys.modules.pop(name) for name in names}


def _hide_others(plugin: Plugin) -> None:
    """Hide the helpers of other plug-ins, except those that this one's path leads to as well."""
    path = own_path(plugin)
    others = [helpers for other, helpers in _by_plugin.items() if other != plugin]
    # One search for them all, since TensorFlow puts thousands of modules into `sys.modules`.
    imported = modules_of(file for helpers in others for file in helpers.sources)
    for helpers in others:
        on_show = {
            name: module
            for name, module in imported.items()
            if name in sys.modules and file_of(module) in helpers.sources
        }
        for package, files in _files_by_package(on_show).items():
            if not leads_to(path, package, files):
                helpers.hidden |= _take_out(package)


def _show(helpers: _Helpers, packages: Iterable[str]) -> None:
    """Put these hidden packages back into `sys.modules`, where their names are free."""
    free = set(packages) - sys.modules.keys()
    for name in [name for name in helpers.hidden if _package_of(name) in free]:
        sys.modules[name] = helpers.hidden.pop(name)


def _show_others(plugin: Plugin) -> None:
    """Put hidden helpers back, unless this plug-in's path has a module of the same name.

    One of its functions may yet import that module.
    """
    path = own_path(plugin)
    for helpers in _by_plugin.values():
        if helpers.hidden and not helpers.is_edited:
            packages = set(map(_package_of, helpers.hidden))
            _show(helpers, [package for package in packages if not places_of(package, path)])


def _is_users_source(file: Path) -> bool:
    return file.suffix == ".py" and is_users_file(file)


def _read(files: Iterable[Path]) -> dict[Path, bytes]:
    return {file: file.read_bytes() for file in files if file.is_file()}


class _HiddenHelperFinder(Loader):
    """An import hook that gives a plug-in another's hidden package, if its path has it too."""

    def __init__(self, plugin: Plugin) -> None:
        self._plugin = plugin

    def _owner(self, package: str) -> _Helpers | None:
        """The helpers that hide `package`, if they are unedited and the import would find them."""
        for helpers in _by_plugin.values():
            if package not in helpers.hidden:
                continue
            modules = [one for name, one in helpers.hidden.items() if _package_of(name) == package]
            files = [file for file in map(file_of, modules) if file in helpers.sources]
            path = [*sys.path, *whole_path(self._plugin)]
            if not helpers.is_edited and leads_to(path, package, files):
                return helpers
        return None

    def find_spec(self, name: str, path: object = None, target: object = None) -> ModuleSpec | None:
        return ModuleSpec(name, self) if not path and self._owner(name) else None

    def exec_module(self, module: ModuleType) -> None:
        """Swap the empty `module` for the hidden one. Python returns what `sys.modules` has."""
        owner = self._owner(module.__name__)
        assert owner
        del sys.modules[module.__name__]
        _show(owner, [module.__name__])


def _retire_after_an_edit(helpers: _Helpers, more_files: list[Path], has_cache: bool) -> None:
    """Retire all helpers if one was edited, since any may hold something of that one.

    The edited one itself stays if it has already been run again.
    """
    before = helpers.sources
    now = _read({*before, *more_files})
    edited = {file for file in before if now.get(file) != before[file]}
    modules = modules_of({*before, *now})
    stale = set()
    for module in modules.values():
        file = file_of(module)
        if file not in now or is_stale(module, now[file], has_cache):
            stale.add(file)
    if edited or stale:
        reloaded = edited - stale  # by the user, or for another plug-in
        old = {name: module for name, module in modules.items() if file_of(module) not in reloaded}
        helpers.retired |= retire(old)
        helpers.hidden.clear()
    helpers.sources = now


@contextmanager
def _noting_imports(helpers: _Helpers) -> Iterator[None]:
    """Add to `helpers` the user's modules that are imported in the block."""
    before = set(sys.modules)
    # Python's own cache goes by whole seconds, and would miss a quick edit to a helper.
    writes_no_cache = sys.dont_write_bytecode
    sys.dont_write_bytecode = True
    try:
        yield
    finally:
        sys.dont_write_bytecode = writes_no_cache
        new = {file_of(sys.modules[name]) for name in sys.modules.keys() - before}
        imported = modules_of(filter(_is_users_source, new))
        helpers.sources |= _read(map(file_of, imported.values()))
        note_as_current(helpers.sources)


def _share_paths(plugin: Plugin, files: set[Path]) -> None:
    """Give `plugin` other plug-ins' path entries, if one of its `files` may have added them."""
    for owner, helpers in _by_plugin.items():
        if helpers.path_setters & files:
            share_additions(plugin, owner)


def forget_own_path(plugin: Path) -> None:
    """Forget what an edited plug-in has added to the path.

    Nothing is forgotten if a helper may have added it, since the helper does not run again.
    """
    if plugin in _by_plugin and not _by_plugin[plugin].path_setters:
        disown_additions(plugin)


@contextmanager
def own_helpers(plugin: Plugin, module_file: Path | None = None) -> Iterator[None]:
    """In the block, imports give the helpers of `plugin`.

    The files that it or `module_file` imports count among those, whoever has imported them.
    """
    invalidate_caches()
    source = plugin if isinstance(plugin, Path) else module_file
    if source and plugin not in _by_plugin:
        _share_paths(plugin, set(user_files(source, with_others=False)))
    _hide_others(plugin)
    helpers = _by_plugin.setdefault(plugin, _Helpers())
    _show(helpers, map(_package_of, helpers.hidden))
    finder = _HiddenHelperFinder(plugin)
    sys.meta_path.insert(0, finder)
    try:
        reached = user_files(source, with_others=False) if source else []
        files = [file for file in reached if file != plugin]  # that runs afresh in any case
        _retire_after_an_edit(helpers, files, has_cache=not sys.dont_write_bytecode)
        with _noting_imports(helpers), looking_in(plugin), importing_again(helpers.retired):
            yield
    finally:
        sys.meta_path.remove(finder)
        _show_others(plugin)


def drop_displaced(plugin: Path) -> bool:
    """Forget the helpers for which the plug-in's path now leads to other files.

    Returns whether there were any.
    """
    path = own_path(plugin)
    imported = modules_of(_by_plugin[plugin].sources)
    displaced = [
        package
        for package, files in _files_by_package(imported).items()
        if places_of(package, path) and not leads_to(path, package, files)
    ]
    for package in displaced:
        _take_out(package)
    return bool(displaced)


def import_as_it_is(name: str) -> ModuleType:
    """Import a module on Python's own path, afresh if it or a helper has been edited."""
    with own_helpers(name):
        file = file_of(import_module(name))
    is_editable = name != "__main__" and file.is_file() and _is_users_source(file)
    with own_helpers(name, file if is_editable else None):
        return import_module(name)
