"""The error that bad input raises."""

from collections.abc import Iterator
from contextlib import contextmanager


class InputError(ValueError):
    """A scenario, file, folder or option that cannot be used. The message says why."""


@contextmanager
def blame(where: object) -> Iterator[None]:
    """Raise a ValueError or OSError from the block as an InputError that starts with `where`."""
    try:
        yield
    except OSError as error:
        name = f"{error.filename}: " if error.filename and error.filename != str(where) else ""
        raise InputError(f"{where}: {name}{error.strerror or error}") from None
    except ValueError as error:
        raise InputError(f"{where}: {error}") from None
