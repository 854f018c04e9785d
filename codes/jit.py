"""How the decoders' kernels are compiled and cached."""

from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any
from zlib import crc32

from numba import njit

# numba watches a kernel's own file alone, and would keep stale code from the others.
_STAMP = [crc32(path.read_bytes()) for path in sorted(Path(__file__).parent.glob("*.py"))]


def kernel(function: Callable[..., Any]) -> Any:
    """Compile an entry point: free of the GIL, and cached on disk."""
    compiled = njit(nogil=True, error_model="numpy")(function)
    with suppress(RuntimeError):  # no writable cache folder: compile in each process
        compiled.enable_caching()
        compiled._cache._cache_file._source_stamp = _STAMP
    return compiled


def inline(function: Callable[..., Any]) -> Any:
    """Compile a step of a kernel. It cannot allocate, and is not callable from Python."""
    wrappers = {"no_cpython_wrapper": True, "no_cfunc_wrapper": True}
    return njit(forceinline=True, error_model="numpy", _nrt=False, **wrappers)(function)
