"""The decorators `kernel` and `inline`, and sizes that are constants to the compiler."""

from collections.abc import Callable
from contextlib import suppress
from typing import Any, NoReturn

from idd_kernels import environment
from idd_kernels.caching import KernelCache
from idd_kernels.numba_api import config, njit

_OPTIONS: dict[str, Any] = {
    "error_model": "numpy",  # a division by zero gives inf or NaN, and raises nothing
    "_nrt": False,  # without numba's runtime a kernel cannot allocate, and counts no references
    "no_cfunc_wrapper": True,
}

#: A whole number in a form that is part of a kernel's signature. See `fixed`.
Fixed = tuple[tuple, tuple]
_FIXED_BASE = 32


def _refuse_to_interpret(*_: Any, **__: Any) -> NoReturn:
    """What every kernel is replaced with while numba's compiler is switched off."""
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
    """Compile a step that is inlined into the kernels that call it. Python cannot call it."""
    return njit(forceinline=True, no_cpython_wrapper=True, **_OPTIONS)(function)


def fixed(number: int) -> Fixed:
    """`number` in a form for which a kernel is compiled and cached apart from any other number.

    numba takes the length of a tuple as part of its type. So the number is written as two digits,
    and each digit becomes the length of a short tuple.
    """
    high, low = divmod(number, _FIXED_BASE)
    return (0,) * high, (0,) * low


@inline
def value_of(number: Fixed) -> int:
    """The number that `fixed` was given, as a constant that the compiler knows."""
    high, low = number
    return _FIXED_BASE * len(high) + len(low)
