"""Imports a user's modules afresh, into the module objects that they had.

Python's own import runs them, so they come out as in a new process. They stay the same objects,
so what the user sets in them afterwards still takes effect.
"""

import inspect
import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from importlib import import_module, util
from importlib.machinery import ModuleSpec, SourceFileLoader
from pathlib import Path
from types import ModuleType
from typing import NamedTuple

from scenarios.build.staleness import Modules, file_of

_LONGEST_VALUE = 40  # characters, in a message


def settings_of(module: ModuleType) -> dict[str, str]:
    """The data of a module and of its own classes, as text by name.

    What shows only an address is left out.
    """
    values = dict(vars(module))
    for name, value in vars(module).items():
        if isinstance(value, type) and value.__module__ == module.__name__:
            values |= {f"{name}.{key}": item for key, item in vars(value).items()}
    settings = {}
    for key, value in values.items():
        is_code = inspect.isroutine(value) or isinstance(value, type | ModuleType)
        if "__" not in key and not is_code:
            with suppress(Exception):  # a user's repr may fail in any way
                settings[key] = repr(value)
    return {key: text for key, text in settings.items() if " at 0x" not in text}


class Retired(NamedTuple):
    """A module that waits to be imported again."""

    module: ModuleType
    file: Path
    settings: dict[str, str]  #: as they were


def retire(modules: Modules) -> dict[str, Retired]:
    """Remove these modules from `sys.modules` and from their packages, to be imported again."""
    retired = {name: Retired(one, file_of(one), settings_of(one)) for name, one in modules.items()}
    for name, module in modules.items():
        package, _, own_name = name.rpartition(".")
        if getattr(sys.modules.get(package), "__dict__", {}).get(own_name) is module:
            delattr(sys.modules[package], own_name)
    for name in modules:
        del sys.modules[name]
    return retired


def _warn_of_changes(name: str, before: dict[str, str], after: dict[str, str]) -> None:
    """Warn of values that running a module again has changed, such as those the user had set."""
    changes = [
        f"{key} from {before[key]:.{_LONGEST_VALUE}} to {after[key]:.{_LONGEST_VALUE}}"
        for key in before
        if after.get(key, before[key]) != before[key]
    ]
    if changes:
        warnings.warn(
            f"{name} is run again, since a module of the plug-in has been edited; that changes "
            f"{', '.join(changes)}",
            stacklevel=2,
        )


class _Loader(SourceFileLoader):
    """Runs a module's source in the old module object, emptied first, and ignores any cache."""

    def __init__(self, name: str, old: Retired) -> None:
        super().__init__(name, str(old.file))
        self._old = old

    def create_module(self, spec: ModuleSpec) -> ModuleType:
        names = vars(self._old.module)
        names.clear()
        names.update(vars(ModuleType(spec.name)))
        for name, module in list(sys.modules.items()):
            package, _, own_name = name.rpartition(".")
            if package == spec.name:  # a module of its own that is not run again
                names[own_name] = module
        return self._old.module

    def exec_module(self, module: ModuleType) -> None:
        exec(compile(self._old.file.read_bytes(), self._old.file, "exec"), vars(module))


class _Finder(NamedTuple):
    """An import hook that hands retired modules to `_Loader`."""

    retired: dict[str, Retired]

    def find_spec(self, name: str, path: object = None, target: object = None) -> ModuleSpec | None:
        old = self.retired.get(name)
        if old is None or not old.file.is_file():
            return None
        return util.spec_from_file_location(name, old.file, loader=_Loader(name, old))


@contextmanager
def importing_again(retired: dict[str, Retired]) -> Iterator[None]:
    """Import the `retired` modules again, and keep the hook that does so for the block.

    One that fails stays in `retired`. It fails again in the block if a plug-in needs it.
    """
    finder = _Finder(retired)
    sys.meta_path.insert(0, finder)
    try:
        for name in list(retired):
            with suppress(Exception):
                import_module(name)
        for name in sorted(retired.keys() & sys.modules.keys()):
            _warn_of_changes(name, retired.pop(name).settings, settings_of(sys.modules[name]))
        yield
    finally:
        sys.meta_path.remove(finder)
