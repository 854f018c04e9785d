"""The variables of numba's that decide how kernels run. An empty one counts as not set."""

import os

THREADS = "NUMBA_NUM_THREADS"
DISABLE_JIT = "NUMBA_DISABLE_JIT"


def _whole_number(name: str, least: int, expected: str) -> int | None:
    text = os.environ.get(name)
    if not text:
        return None
    try:
        number = int(text)
    except ValueError:
        number = None
    if number is None or number < least:
        raise ValueError(f"the environment variable {name} must be {expected} (got {text!r})")
    return number


def thread_limit() -> int | None:
    """The most threads that the user allows, if they have set a limit."""
    return _whole_number(THREADS, 1, "a whole number of at least 1, or unset for all cores")


def require_readable() -> None:
    """Call it before numba loads, which answers a bad value with a traceback."""
    try:
        thread_limit()
        _whole_number(DISABLE_JIT, 0, "0 or unset")
    except ValueError as error:
        raise ImportError(str(error)) from None
