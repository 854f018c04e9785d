"""Loads users' classes, named as `module:Class` or `path/to/file.py:Class`."""

import hashlib
import inspect
import sys
from importlib import import_module, util
from pathlib import Path
from types import ModuleType
from typing import Any

from idd_kernels.checks import suggestion
from scenarios.parse.paths import plugin_file
from scenarios.parse.schema import OBJECT, Part
from scenarios.parse.table import refuse_unknown


def _load_file(path: Path) -> ModuleType:
    """Each content of a file is a module of its own, so that an edit is never missed."""
    content = path.read_bytes()
    name = f"idd_plugin_{hashlib.sha256(bytes(path) + content).hexdigest()[:16]}"
    if name not in sys.modules:
        module = util.module_from_spec(util.spec_from_file_location(name, path))  # type: ignore[arg-type]
        if str(path.parent) not in sys.path:
            sys.path.append(str(path.parent))  # for the modules beside it
        sys.modules[name] = module
        try:
            exec(compile(content, path, "exec"), module.__dict__)
        except BaseException:
            del sys.modules[name]
            raise
    return sys.modules[name]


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


def own_object(part: Part, *leading: Any) -> Any:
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
        signature.bind(*leading, **options)
    except TypeError as error:
        call = "constellation, **options" if leading else "**options"
        raise ValueError(f"{name} is called as {name}({call}): {error}") from None
    return cls(*leading, **options)
