"""How kernels are compiled and cached."""

import hashlib
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

from numba import njit

# Without numba's runtime a kernel cannot allocate and counts no references to its arrays.
_OPTIONS: dict[str, Any] = {"error_model": "numpy", "_nrt": False}
_NO_WRAPPERS: dict[str, Any] = {"no_cpython_wrapper": True, "no_cfunc_wrapper": True}


@cache
def _package_digest() -> bytes:
    sources = sorted(Path(__file__).parent.rglob("*.py"))
    return hashlib.sha256(b"".join(path.read_bytes() for path in sources)).digest()


def kernel(function: Callable[..., Any]) -> Any:
    """Compile an entry point: callable from Python, free of the GIL and cached on disk."""
    compiled = njit(nogil=True, **_OPTIONS)(function)
    with suppress(RuntimeError):  # no writable cache folder: compile in each process
        compiled.enable_caching()
        # numba watches the entry point's file alone, and would keep stale code from the others.
        compiled._cache._cache_file._source_stamp = _package_digest()
    return compiled


def inline(function: Callable[..., Any]) -> Any:
    """Compile a step that is inlined into the kernels that call it. Not callable from Python."""
    return njit(forceinline=True, **_OPTIONS, **_NO_WRAPPERS)(function)
