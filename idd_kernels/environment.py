"""numba's environment variables that decide how kernels run. An empty one counts as not set."""

import os

THREADS = "NUMBA_NUM_THREADS"
DISABLE_JIT = "NUMBA_DISABLE_JIT"


def _whole_number(name: str, minimum: int, expected: str) -> int | None:
    """The value of the variable `name`, or None if it is not set.

    Anything but a whole number from `minimum` up is refused, in a message that says what is
    `expected`.
    """
    text = os.environ.get(name)
    if not text:
        return None
    try:
        number = int(text)
    except ValueError:
        number = None
    if number is None or number < minimum:
        raise ValueError(f"the environment variable {name} must be {expected} (got {text!r})")
    return number


def thread_limit() -> int | None:
    """The most threads that the user allows, or None if they have set no limit."""
    expected = "a whole number of at least 1, or unset for all cores"
    return _whole_number(THREADS, minimum=1, expected=expected)


def require_valid_variables() -> None:
    """Raise ImportError if either variable has a bad value.

    Call this before numba loads, which would answer such a value with a traceback.
    """
    try:
        thread_limit()
        _whole_number(DISABLE_JIT, minimum=0, expected="0 or unset")
    except ValueError as error:
        raise ImportError(str(error)) from None
