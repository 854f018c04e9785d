"""Loads users' classes, named as `module:Class` or `path/to/file.py:Class`."""

import hashlib
import inspect
import sys
from importlib import import_module, invalidate_caches, util
from pathlib import Path
from types import ModuleType
from typing import Any

from idd_kernels.checks import suggestion
from scenarios.build.module_clashes import (
    warn_of_imported_twin,
    warn_of_late_namesakes,
    warn_of_shadowed_helpers,
)
from scenarios.build.user_files import look_beside, user_files
from scenarios.parse.part import OBJECT, Part
from scenarios.parse.paths import plugin_file
from scenarios.parse.table import refuse_unknown

_MODULE_PREFIX = "idd_plugin_"
_loaded: dict[Path, bytes] = {}  # the helper files of plug-ins, as this process has imported them
_in_use: dict[Path, dict[Path, bytes]] = {}  # by each plug-in of this run: it and its helpers


def _forget_stale_helpers(contents: dict[Path, bytes], folder: Path) -> None:
    """Let Python import again if a helper was edited, or has the name of another plug-in's."""
    edited = any(_loaded.get(file, content) != content for file, content in contents.items())
    names = {
        file.relative_to(folder).parts[0].removesuffix(".py")
        for file in contents
        if file.is_relative_to(folder)
    }
    for name, module in list(sys.modules.items()):
        file = Path(getattr(module, "__dict__", {}).get("__file__") or "")
        namesake = file in _loaded and file not in contents and name.partition(".")[0] in names
        if namesake or (edited and file in contents):
            del sys.modules[name]
    _loaded.update(contents)
    invalidate_caches()


def forget_plugin_files() -> None:
    """Run each again when it is next named, so that it reads its data files again."""
    _in_use.clear()
    for name in [name for name in sys.modules if name.startswith(_MODULE_PREFIX)]:
        del sys.modules[name]


def _load_file(path: Path) -> ModuleType:
    """Each content of a file and its helpers is a module of its own, so no edit is missed."""
    look_beside(path)
    contents = {file: file.read_bytes() for file in user_files(path)}
    name = f"{_MODULE_PREFIX}{hashlib.sha256(repr(contents).encode()).hexdigest()[:16]}"
    source = contents.pop(path)
    _forget_stale_helpers(contents, path.parent)
    if name in sys.modules:
        return sys.modules[name]
    warn_of_shadowed_helpers(path, contents)
    _in_use[path] = contents | {path: source}
    warn_of_late_namesakes(path, _in_use)
    module = util.module_from_spec(util.spec_from_file_location(name, path))  # type: ignore[arg-type]
    sys.modules[name] = module
    # Python's own cache goes by whole seconds, and would miss a quick edit to a helper.
    cached, sys.dont_write_bytecode = sys.dont_write_bytecode, True
    try:
        exec(compile(source, path, "exec"), module.__dict__)
    except BaseException:
        del sys.modules[name]
        raise
    finally:
        sys.dont_write_bytecode = cached
    # The file may have led Python to further folders, and so to helpers that were not seen before.
    _loaded.update({file: file.read_bytes() for file in user_files(path) if file != path})
    warn_of_imported_twin(path, module)
    return module


def find_plugin(kind: str) -> Any:
    """The user's class, or a function in its place."""
    source, _, name = kind.rpartition(":")
    try:
        module = _load_file(Path(source)) if plugin_file(kind) else import_module(source)
    except OSError:
        raise
    except Exception as error:
        raise ValueError(f"{source} cannot be imported: {type(error).__name__}: {error}") from None
    if not callable(cls := getattr(module, name, None)):
        classes = [key for key, value in vars(module).items() if isinstance(value, type)]
        raise ValueError(f"{source} has no class {name!r}: {suggestion(name, classes)}")
    return cls


def own_object(part: Part, **leading: Any) -> Any:
    """The user's object, or an instance of their class, made with `leading` and the options."""
    options = part.options
    if part.kind == OBJECT:
        if isinstance(options.get("instance"), dict | str | None) or len(options) > 1:
            raise ValueError("an object takes no options, and can be passed only from Python")
        return options["instance"]
    cls, name = find_plugin(part.kind), part.kind.rpartition(":")[2]
    signature = inspect.signature(cls)
    parameters = list(signature.parameters.values())[len(leading) :]
    if not any(parameter.kind == parameter.VAR_KEYWORD for parameter in parameters):
        refuse_unknown(options, [parameter.name for parameter in parameters])
    try:
        signature.bind(*leading.values(), **options)
    except TypeError as error:
        call = ", ".join([*leading, "**options"])
        raise ValueError(f"{name} is called as {name}({call}): {error}") from None
    return cls(*leading.values(), **options)
