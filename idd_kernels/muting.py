"""Silences what C libraries write to stderr, while other threads can still write there."""

import os
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any

_STDERR = 2  # its file descriptor


class _StderrBypass:
    """A stand-in for `sys.stderr` that takes what other threads write past the muted descriptor."""

    def __init__(self, stream: Any, descriptor: int) -> None:
        self._stream = stream
        self._muted_thread = threading.get_ident()
        #: A duplicate of the real stderr, or None once the muting has ended.
        self.descriptor: int | None = descriptor
        #: Held while that descriptor is written to or closed.
        self.lock = threading.Lock()

    def __getattr__(self, name: str) -> Any:
        return getattr(self._stream, name)

    def write(self, text: str) -> int:
        with self.lock:
            if self.descriptor is None or threading.get_ident() == self._muted_thread:
                return self._stream.write(text)
            os.write(self.descriptor, text.encode(self._stream.encoding, "backslashreplace"))
            return len(text)


@contextmanager
def muted_stderr() -> Iterator[None]:
    """A block in which all that C code and this thread write to stderr is dropped."""
    stream = sys.stderr
    real_stderr = os.dup(_STDERR)
    bypass = _StderrBypass(stream, real_stderr)
    with suppress(AttributeError, OSError, ValueError):  # a notebook's stream has no descriptor
        if stream.fileno() == _STDERR:
            stream.flush()
            sys.stderr = bypass
    with open(os.devnull, "wb") as null_device:
        os.dup2(null_device.fileno(), _STDERR)
    try:
        yield
    finally:
        with bypass.lock:
            os.dup2(real_stderr, _STDERR)
            os.close(real_stderr)
            bypass.descriptor = None
        if sys.stderr is bypass:
            sys.stderr = stream
