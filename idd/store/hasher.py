"""A hash of the whole state of a user's object, which is the same in every process.

joblib does the hashing, and cloudpickle takes apart the functions and classes that have no file
of their own, such as those of a notebook. What is left to do here is to drop what differs from one
process to the next, such as addresses and line numbers.
"""

import functools
import inspect
import random
from io import BytesIO
from types import CodeType, FunctionType, ModuleType
from typing import Any, TypeVar

import cloudpickle
import numpy as np
from joblib.hashing import NumpyHasher

from detectors.adapters.model_state import (
    is_keras_variable,
    is_tracked_container,
    model_state,
    tensor_state,
)
from detectors.adapters.models import is_model, is_tensor
from idd.store.defaults import changed_keys, is_our_part
from idd.store.state import State, file_of
from idd_kernels.sources import is_ours
from scenarios.build.user_files import is_users_file

#: Of a function or class: these say where it stands, or change as Python runs.
_INCIDENTAL = (
    "__doc__",
    "__firstlineno__",
    "__module__",
    "__signature__",
    "__slotnames__",
    "_abc_impl",
    "_cloudpickle_submodules",
)
#: They are seeded anew in each process, and every distribution of SciPy holds NumPy's.
_GLOBAL_GENERATORS = (np.random.rand.__self__, random.random.__self__)  # type: ignore[attr-defined]


def _standing_for(name: str, *state: Any) -> tuple[Any, ...]:
    """As `__reduce__` would give it. The state comes last, so it may refer back to its owner."""
    return str, (name,), state


def _in_order(item: Any) -> str:
    return str(sorted(map(_in_order, item))) if isinstance(item, frozenset) else repr(item)


def _is_incidental(name: str) -> bool:
    return name in _INCIDENTAL or name.startswith("__pydantic_")  # it has addresses in its schemas


class StateHasher(NumpyHasher):
    """Notes in `found` what it meets on its way."""

    dispatch_table = cloudpickle.Pickler.dispatch_table

    def __init__(self, found: State, with_modes: bool) -> None:
        """`with_modes` says whether it counts that a model is in training mode."""
        super().__init__(hash_name="sha256")
        self._found = found
        self._with_modes = with_modes
        self._cloud = cloudpickle.Pickler(BytesIO())

    def save(self, value: Any) -> None:
        """It goes on past what cannot be hashed, so that the other findings are whole."""
        try:
            super().save(value)
        except RecursionError:
            raise
        except Exception:
            self._found.unhashable.append(type(value).__name__)

    def _note_file(self, module: str | None) -> None:
        file = file_of(module)
        if file and is_users_file(file):
            self._found.files.add(file)

    def _definition(self, value: type | FunctionType) -> Any:
        """By its name if it can be imported, and otherwise by its code and what that refers to."""
        self._note_file(value.__module__)
        reduced = self._cloud.reducer_override(value)
        if reduced is NotImplemented:
            library = "" if file_of(value.__module__) in self._found.files else value.__module__
            package = str(library).partition(".")[0]  # a library may move a name between modules
            return NotImplemented if value is str else _standing_for(value.__qualname__, package)
        if len(reduced) < 3:  # a built-in type that has no name to import it by
            return _standing_for(value.__qualname__)
        tables = [
            {key: item for key, item in table.items() if not _is_incidental(key)}
            for table in reduced[2]
        ]
        code = value.__bases__ if isinstance(value, type) else value.__code__
        return _standing_for(value.__qualname__, code, tables)

    def reducer_override(self, value: Any) -> Any:
        """pickle asks here first."""
        if isinstance(value, type | FunctionType):
            return self._definition(value)
        if isinstance(value, CodeType):
            return _standing_for("code", value.co_code, value.co_consts, value.co_names)
        if isinstance(value, ModuleType):
            self._note_file(value.__name__)
            return _standing_for(value.__name__)
        if isinstance(value, TypeVar):
            return _standing_for(value.__name__)
        if isinstance(value, set) and any(isinstance(item, frozenset) for item in value):
            return _standing_for("sets", sorted(map(_in_order, value)))  # these do not sort
        if isinstance(value, frozenset):  # whose order differs between processes
            return _standing_for("frozenset", set(value))
        if isinstance(value, functools.cached_property):  # it holds a lock of Python's own
            return _standing_for("cached property", value.func)
        if any(value is generator for generator in _GLOBAL_GENERATORS):
            return _standing_for("global generator")
        if is_tracked_container(value):
            return _standing_for(
                "container", dict(value) if isinstance(value, dict) else list(value)
            )
        if is_tensor(value):
            return _standing_for("tensor", tensor_state(value))
        if is_keras_variable(value):  # without its name, which Keras numbers as it goes
            return _standing_for("variable", value.numpy())
        if is_model(value):
            self._found.models.append(value)
            return _standing_for("model", type(value), model_state(value, self._with_modes))
        if is_ours(type(value).__module__) and hasattr(value, "own"):  # it wraps a user's part
            return _standing_for("wrapper", value.own)
        if is_our_part(value):
            self._found.our_parts.append(value)
            if is_ours(type(value).__module__):
                return _standing_for(type(value).__name__, changed_keys(value))
        if _is_compiled(value):
            return _standing_for(type(value).__name__, value.__wrapped__)
        return NotImplemented


def _is_compiled(value: Any) -> bool:
    """Whether it is a library's wrapper of a function, as numba and `functools.cache` make."""
    if not callable(value) or "__wrapped__" not in getattr(value, "__dict__", {}):
        return False
    file = file_of(type(value).__module__)
    return file is not None and not is_users_file(file) and inspect.isroutine(value.__wrapped__)
