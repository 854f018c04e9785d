"""How kernels are compiled."""

from collections.abc import Callable
from contextlib import suppress
from typing import Any, NoReturn

from idd_kernels import environment
from idd_kernels.caching import KernelCache
from idd_kernels.numba_api import config, njit

# Without numba's runtime a kernel cannot allocate and counts no references to its arrays.
_OPTIONS: dict[str, Any] = {"error_model": "numpy", "_nrt": False, "no_cfunc_wrapper": True}

#: A whole number in a form that is part of a kernel's signature.
Fixed = tuple[tuple, tuple]


def _refuse_to_interpret(*_: Any, **__: Any) -> NoReturn:
    raise ImportError(
        f"idd's kernels run only when compiled; unset the environment variable "
        f"{environment.DISABLE_JIT}"
    )


def kernel(function: Callable[..., Any]) -> Any:
    """Compile an entry point: callable from Python, free of the GIL and cached on disk."""
    if config.DISABLE_JIT:
        return _refuse_to_interpret  # what calls no kernel, such as plotting, still works
    compiled = njit(nogil=True, **_OPTIONS)(function)
    with suppress(RuntimeError, OSError):  # no source file or no folder: compile in each process
        compiled._cache = KernelCache(function)
    return compiled


def inline(function: Callable[..., Any]) -> Any:
    """Compile a step that is inlined into the kernels that call it. Not callable from Python."""
    return njit(forceinline=True, no_cpython_wrapper=True, **_OPTIONS)(function)


def fixed(number: int) -> Fixed:
    """A kernel that is given this is compiled and cached for each `number` apart.

    The number becomes the lengths of two short tuples, which numba takes as part of their type.
    """
    return (0,) * (number // 32), (0,) * (number % 32)


@inline
def value_of(number: Fixed) -> int:
    """What `fixed` was given, as a constant."""
    return 32 * len(number[0]) + len(number[1])
