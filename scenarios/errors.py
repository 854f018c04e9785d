"""The error that bad input raises, and a way to add the place of the fault to its message."""

from collections.abc import Iterator
from contextlib import contextmanager


class InputError(ValueError):
    """A scenario, file, folder or option that cannot be used.

    The message names the file, the key and the cause, as far as they apply. The command line
    prints the same message, and exits with status 2.

    Example:
        >>> import idd
        >>> try:
        ...     idd.load_scenario("quickstart", {"link.tx": 0})
        ... except idd.InputError as error:
        ...     print(error)
        quickstart: link.tx: must be greater than or equal to 1 (got 0)
    """


@contextmanager
def blame(where: object) -> Iterator[None]:
    """Raise a ValueError or OSError from the block as an InputError that starts with `where`.

    Nested blocks build up a message such as `mine.toml: link.channel: ...`.
    """
    try:
        yield
    except OSError as error:
        names_another_file = error.filename and error.filename != str(where)
        file = f"{error.filename}: " if names_another_file else ""
        raise InputError(f"{where}: {file}{error.strerror or error}") from None
    except ValueError as error:
        raise InputError(f"{where}: {error}") from None
