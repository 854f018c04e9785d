"""The user's code that a plug-in stands on, and the parts of ours that it holds."""

import dis
import inspect
import sys
from collections.abc import Iterator
from contextlib import suppress
from functools import partial
from importlib import util
from pathlib import Path
from types import CodeType, ModuleType
from typing import Any

import numpy as np

from detectors.adapters.models import is_model, members_of
from idd.store.describe import digest, to_json
from idd_kernels.sources import is_ours
from scenarios.build.user_files import is_users_file, user_files

_DATA = (str, bytes, int, float, complex, np.generic, np.ndarray, tuple, list, dict, type(None))
_DEPTH = 4  # of the attributes of an object, in which further objects are looked for


def _enclosed(function: Any) -> list[Any]:
    values = []
    for cell in function.__closure__ or ():
        with suppress(ValueError):  # a name that is not bound yet
            values.append(cell.cell_contents)
    return values


def held_by(value: Any, depth: int = _DEPTH) -> Iterator[Any]:
    """`value`, and the objects in its attributes, bound methods and closures."""
    yield value
    inner: list[Any] = []
    if isinstance(value, dict | list | tuple):
        inner = list(value.values() if isinstance(value, dict) else value)
    elif isinstance(value, partial):
        inner = [value.func, value.args, value.keywords]
    elif inspect.ismethod(value):
        inner = [value.__self__, value.__func__]
    elif inspect.isfunction(value):
        inner = _enclosed(value)
    elif is_model(value):
        inner = list(members_of(value).values())
    elif not isinstance(value, type | ModuleType) and not is_ours(type(value).__module__):
        inner = list(getattr(value, "__dict__", {}).values())
    for item in inner if depth else ():
        yield from held_by(item, depth - 1)


def _codes(code: CodeType) -> Iterator[CodeType]:
    yield code
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _codes(constant)


def _constant(value: Any) -> str:
    return str(sorted(map(repr, value)) if isinstance(value, frozenset) else repr(value))


class _Walk:
    """Follows the names that loaded code uses. It reads what runs, and not what is on the disk."""

    def __init__(self, home: str) -> None:
        self._home, self._seen = home.partition(".")[0], list[Any]()
        self.found: list[Any] = []

    def _is_users(self, module: object) -> bool:
        file = getattr(sys.modules.get(str(module)), "__file__", None)
        if is_ours(module):
            return False
        return str(module).partition(".")[0] == self._home or bool(
            file and is_users_file(Path(file))
        )

    def visit(self, value: Any) -> None:
        """Record a function or class of the user's, or the class of an object."""
        value = getattr(value, "fget", None) or getattr(value, "__func__", value)
        if callable(value) and not inspect.isclass(value):
            value = inspect.unwrap(value)  # such as a function that numba compiles
        if not inspect.isfunction(value) and not inspect.isclass(value):
            value = type(value)
        if any(value is one for one in self._seen) or not self._is_users(value.__module__):
            return
        self._seen.append(value)
        if inspect.isfunction(value):
            self._function(value)
            return
        for name, member in vars(value).items():
            if not name.startswith(("__", "_abc_")) or callable(member):
                self._named(name, member, set())
        for base in value.__bases__:
            self.visit(base)

    def _function(self, function: Any) -> None:
        codes = list(_codes(function.__code__))
        for code in codes:
            constants = [_constant(one) for one in code.co_consts if not inspect.iscode(one)]
            self.found.append([digest(code.co_code), code.co_names, constants])
            for step in dis.get_instructions(code):
                if step.opname == "IMPORT_NAME":
                    self._imported_later(step.argval)
        names = {name for code in codes for name in code.co_names}
        given = [*(function.__defaults__ or ()), *(function.__kwdefaults__ or {}).values()]
        for value in (*given, *_enclosed(function)):
            self._named("", value, names)
        for name in sorted(names & function.__globals__.keys()):
            self._named(name, function.__globals__[name], names)

    def _imported_later(self, module: str) -> None:
        """An import inside a function has not run yet, so its files stand for it."""
        top = module.partition(".")[0]
        spec = util.find_spec(top) if top and top != "__main__" and not is_ours(top) else None
        if spec and spec.origin and is_users_file(Path(spec.origin)):
            self.found += sorted(
                digest(file.read_bytes()) for file in user_files(Path(spec.origin))
            )

    def _named(self, name: str, value: Any, names: set[str]) -> None:
        """A value that code refers to. Of a module, only those of its `names` count."""
        if isinstance(value, ModuleType):
            if self._is_users(value.__name__):
                for inner in sorted(names & vars(value).keys()):
                    self._named(inner, getattr(value, inner), names - {inner})
            return
        if isinstance(value, _DATA):
            self.found.append([name, to_json(value)])
        for held in held_by(value):
            self.visit(held)


def loaded_code(own: Any, maker: Any) -> str:
    """A digest of the user's functions, classes and constants that the object `own` reaches.

    `maker` is its class, or the function that made it.
    """
    framework = maker.__module__.partition(".")[0] in ("torch", "keras")
    walk = _Walk("" if framework else maker.__module__)
    for held in (maker, *held_by(own)):
        walk.visit(held)
    return digest(repr(walk.found).encode())


def imported_code(plugin: Path) -> str | None:
    """A digest of the user's other files that the file `plugin` imports, if there are any."""
    others = sorted(
        one.name + digest(one.read_bytes()) for one in user_files(plugin) if one != plugin
    )
    return digest("".join(others).encode()) if others else None
