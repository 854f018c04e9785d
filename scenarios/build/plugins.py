"""Loads users' classes, named as `module:Class` or `path/to/file.py:Class`."""

import hashlib
import inspect
import sys
import warnings
from copy import copy
from importlib import util
from pathlib import Path
from types import ModuleType
from typing import Any

import numpy as np

from idd_kernels.checks import suggestion
from scenarios.build.helpers import drop_displaced, forget_own_path, import_as_it_is, own_helpers
from scenarios.build.module_clashes import (
    warn_of_imported_twin,
    warn_of_late_namesakes,
    warn_of_shadowed_helpers,
)
from scenarios.build.staleness import MODULE_PREFIX
from scenarios.build.user_files import user_files
from scenarios.parse.part import OBJECT, Part
from scenarios.parse.paths import plugin_file
from scenarios.parse.table import refuse_unknown

_in_use: dict[Path, dict[Path, bytes]] = {}  # by each plug-in of this run: it and its helpers
_last_sources: dict[Path, bytes] = {}  # of each plug-in that this process has run
_of_earlier_runs: dict[str, ModuleType] = {}  # by name, in case one cannot be run a second time
_DIGEST_LENGTH = 16  # hexadecimal digits in the name of a plug-in's module


def forget_plugin_files() -> None:
    """Have each plug-in's file run again when it is next named, so that it rereads its data."""
    _in_use.clear()
    for name in [name for name in sys.modules if name.startswith(MODULE_PREFIX)]:
        _of_earlier_runs[name] = sys.modules.pop(name)


def _sources(path: Path) -> dict[Path, bytes]:
    return {file: file.read_bytes() for file in user_files(path)}


def _run_file(path: Path, name: str, source: bytes) -> ModuleType:
    """Run `source` as the module `name`. If it fails but has run before, keep the old module."""
    spec = util.spec_from_file_location(name, path)
    module = util.module_from_spec(spec)  # type: ignore[arg-type]
    sys.modules[name] = module
    try:
        exec(compile(source, path, "exec"), module.__dict__)
    except BaseException as error:
        del sys.modules[name]
        if name not in _of_earlier_runs or not isinstance(error, Exception):
            raise
        warnings.warn(  # as where it registers its class under a name that is then taken
            f"{path} cannot be run a second time ({type(error).__name__}: {error}), so it stays "
            f"as it was in the run before, with any data that it read then",
            stacklevel=2,
        )
        sys.modules[name] = _of_earlier_runs[name]
    return sys.modules[name]


def _load_file(path: Path) -> ModuleType:
    """The module of a plug-in's file.

    It is named by a hash of the file and its helpers, so that no edit is missed.
    """
    source = path.read_bytes()
    is_new = _last_sources.get(path) != source
    if is_new:
        _last_sources[path] = source
        forget_own_path(path)
    with own_helpers(path):
        sources = _sources(path)
        digest = hashlib.sha256(repr(sources).encode()).hexdigest()
        name = MODULE_PREFIX + digest[:_DIGEST_LENGTH]
        if name in sys.modules:
            return sys.modules[name]
        module = _run_file(path, name, sources[path])
    if is_new and drop_displaced(path):  # it has added other folders to the path
        del sys.modules[name]
        return _load_file(path)
    _in_use[path] = _sources(path)  # the file may have led Python to further folders
    warn_of_shadowed_helpers(path, _in_use[path])
    warn_of_late_namesakes(path, _in_use)
    warn_of_imported_twin(path, module)
    return module


def find_plugin(kind: str) -> Any:
    """The user's class, or a function in its place."""
    source, _, name = kind.rpartition(":")
    try:
        module = _load_file(Path(source)) if plugin_file(kind) else import_as_it_is(source)
    except OSError:
        raise
    except Exception as error:
        raise ValueError(f"{source} cannot be imported: {type(error).__name__}: {error}") from None
    cls = getattr(module, name, None)
    if not callable(cls):
        classes = [key for key, value in vars(module).items() if isinstance(value, type)]
        raise ValueError(f"{source} has no class {name!r}: {suggestion(name, classes)}")
    return cls


def _copied(option: Any) -> Any:
    """A copy of an option's tables, lists, sets and arrays.

    A user's class may change them, and the scenario and its other cases hold them too.
    """
    if isinstance(option, dict):
        table = copy(option)
        table.update({key: _copied(item) for key, item in option.items()})
        return table
    if isinstance(option, list):
        return [_copied(item) for item in option]
    return copy(option) if isinstance(option, set | np.ndarray) else option


def own_object(part: Part, **leading: Any) -> Any:
    """The user's object, or an instance of their class, made with `leading` and the options."""
    options = part.options
    if part.kind == OBJECT:
        if isinstance(options.get("instance"), dict | str | None) or len(options) > 1:
            raise ValueError("an object takes no options, and can be passed only from Python")
        return options["instance"]
    cls = find_plugin(part.kind)
    source, _, name = part.kind.rpartition(":")
    signature = inspect.signature(cls)
    parameters = list(signature.parameters.values())[len(leading) :]
    if not any(parameter.kind == parameter.VAR_KEYWORD for parameter in parameters):
        refuse_unknown(options, [parameter.name for parameter in parameters])
    try:
        signature.bind(*leading.values(), **options)
    except TypeError as error:
        call = ", ".join([*leading, "**options"])
        raise ValueError(f"{name} is called as {name}({call}): {error}") from None
    with own_helpers(plugin_file(part.kind) or source):
        return cls(*leading.values(), **_copied(options))
