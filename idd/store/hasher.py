"""A hash of the whole state of a user's object, which is the same in every process.

joblib hashes the pickle of the object, and cloudpickle takes apart the functions and classes that
have no file of their own, such as those of a notebook. What is left to do here is to drop what
differs from one process to the next, such as addresses and line numbers. A value that holds such
things is pickled as a stand-in, whose name and layout are part of the stored hashes.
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
from idd.store.inspection import Inspection, source_file_of
from idd_kernels.sources import is_ours
from scenarios.build.user_files import is_users_file

#: Attributes of a function or class that say where it is defined, or that change as Python runs.
_INCIDENTAL_ATTRIBUTES = (
    "__doc__",
    "__firstlineno__",
    "__module__",
    "__signature__",
    "__slotnames__",
    "_abc_impl",
    "_cloudpickle_submodules",
)
#: These are seeded anew in each process, and every distribution of SciPy holds NumPy's.
_GLOBAL_GENERATORS = (np.random.rand.__self__, random.random.__self__)  # type: ignore[attr-defined]
_STATE = 2  # the index of the state in `(callable, arguments, state, ...)`, as `__reduce__` gives


def _stand_in(name: str, *state: Any) -> tuple[Any, ...]:
    """What is pickled in place of a value, in the form that `__reduce__` returns.

    The state is pickled last, so it may refer back to its owner.
    """
    return str, (name,), state


def _sortable_text(item: Any) -> str:
    """The item of a set as text, in which frozen sets have a fixed order."""
    if isinstance(item, frozenset):
        return str(sorted(map(_sortable_text, item)))
    return repr(item)


def _is_incidental(name: str) -> bool:
    """Whether an attribute is left out of the hash. pydantic's schemas contain addresses."""
    return name in _INCIDENTAL_ATTRIBUTES or name.startswith("__pydantic_")


def _without_incidentals(attributes: dict[str, Any]) -> dict[str, Any]:
    return {name: value for name, value in attributes.items() if not _is_incidental(name)}


def _is_wrapped_function(value: Any) -> bool:
    """Whether it is a library's wrapper of a function, as numba and `functools.cache` make."""
    if not callable(value) or "__wrapped__" not in getattr(value, "__dict__", {}):
        return False
    file = source_file_of(type(value).__module__)
    return file is not None and not is_users_file(file) and inspect.isroutine(value.__wrapped__)


class StateHasher(NumpyHasher):
    """Hashes one object, and notes in an `Inspection` what it meets inside."""

    dispatch_table = cloudpickle.Pickler.dispatch_table

    def __init__(self, inspection: Inspection, with_modes: bool) -> None:
        """`with_modes` says whether it counts that a model is in training mode."""
        super().__init__(hash_name="sha256")
        self._inspection = inspection
        self._with_modes = with_modes
        self._cloudpickler = cloudpickle.Pickler(BytesIO())

    def save(self, value: Any) -> None:
        """Pickle `value`. Skip what cannot be hashed, so that the other findings are complete."""
        try:
            super().save(value)
        except RecursionError:
            raise
        except Exception:
            self._inspection.unhashable.append(type(value).__name__)

    def reducer_override(self, value: Any) -> Any:
        """The stand-in for `value`, or NotImplemented to have it pickled in the usual way.

        pickle asks here first.
        """
        if isinstance(value, type | FunctionType):
            return self._reduce_definition(value)
        for reduce in (self._reduce_python_value, self._reduce_framework_value, self._reduce_part):
            stand_in = reduce(value)
            if stand_in is not None:
                return stand_in
        if _is_wrapped_function(value):
            return _stand_in(type(value).__name__, value.__wrapped__)
        return NotImplemented

    def _note_file(self, module_name: str | None) -> None:
        """Note the source file of a module, if it is the user's."""
        file = source_file_of(module_name)
        if file and is_users_file(file):
            self._inspection.files.add(file)

    def _reduce_definition(self, definition: type | FunctionType) -> Any:
        """The stand-in for a class or function.

        That is its name if it can be imported, and otherwise its code and what that refers to.
        """
        self._note_file(definition.__module__)
        reduced = self._cloudpickler.reducer_override(definition)
        if reduced is NotImplemented:  # cloudpickle would import it
            return self._reduce_importable(definition)
        if len(reduced) <= _STATE:  # a built-in type that has no name to import it by
            return _stand_in(definition.__qualname__)
        attributes = [_without_incidentals(table) for table in reduced[_STATE]]
        body = definition.__bases__ if isinstance(definition, type) else definition.__code__
        return _stand_in(definition.__qualname__, body, attributes)

    def _reduce_importable(self, definition: type | FunctionType) -> Any:
        """The name of a class or function, and its top-level package unless it is the user's."""
        if definition is str:  # every stand-in refers to it, so it cannot have one itself
            return NotImplemented
        is_users = source_file_of(definition.__module__) in self._inspection.files
        module_name = "" if is_users else str(definition.__module__)
        package = module_name.partition(".")[0]  # a library may move a name between modules
        return _stand_in(definition.__qualname__, package)

    def _reduce_python_value(self, value: Any) -> tuple[Any, ...] | None:
        """The stand-in for one of Python's own values whose pickle would not serve."""
        if isinstance(value, CodeType):
            return _stand_in("code", value.co_code, value.co_consts, value.co_names)
        if isinstance(value, ModuleType):
            self._note_file(value.__name__)
            return _stand_in(value.__name__)
        if isinstance(value, TypeVar):
            return _stand_in(value.__name__)
        if isinstance(value, set) and any(isinstance(item, frozenset) for item in value):
            return _stand_in("sets", sorted(map(_sortable_text, value)))  # sets do not sort
        if isinstance(value, frozenset):  # its order differs between processes
            return _stand_in("frozenset", set(value))
        if isinstance(value, functools.cached_property):  # it holds a lock of Python's own
            return _stand_in("cached property", value.func)
        if any(value is generator for generator in _GLOBAL_GENERATORS):
            return _stand_in("global generator")
        return None

    def _reduce_framework_value(self, value: Any) -> tuple[Any, ...] | None:
        """The stand-in for a container, tensor, variable or model of PyTorch or Keras."""
        if is_tracked_container(value):
            content = dict(value) if isinstance(value, dict) else list(value)
            return _stand_in("container", content)
        if is_tensor(value):
            return _stand_in("tensor", tensor_state(value))
        if is_keras_variable(value):  # without its name, which Keras numbers as it goes
            return _stand_in("variable", value.numpy())
        if is_model(value):
            self._inspection.models.append(value)
            return _stand_in("model", type(value), model_state(value, self._with_modes))
        return None

    def _reduce_part(self, value: Any) -> tuple[Any, ...] | None:
        """The stand-in for one of our parts. A user's subclass is noted, but has none."""
        is_our_class = is_ours(type(value).__module__)
        if is_our_class and hasattr(value, "own"):  # it wraps a user's part
            return _stand_in("wrapper", value.own)
        if is_our_part(value):
            self._inspection.our_parts.append(value)
            if is_our_class:
                return _stand_in(type(value).__name__, changed_keys(value))
        return None
