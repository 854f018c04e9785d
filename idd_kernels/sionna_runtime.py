"""Loads TensorFlow and Sionna on first use, and runs their blocks under XLA."""

import logging
import os
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from importlib import import_module, metadata, util
from pathlib import Path
from typing import Any

import numpy as np

from idd_kernels import own_process

_REMEDY = "run: pip install . in a clone of idd, in an environment without Sionna 2"
_LOG_LEVEL = "TF_CPP_MIN_LOG_LEVEL"
_lock = threading.Lock()


def require_sionna() -> list[str]:
    """Refuse a missing or unsuitable Sionna, without importing it. Returns the versions found."""
    versions = []
    for name in ("sionna", "sionna-no-rt"):
        versions += [found.version for found in metadata.distributions(name=name)]
    if not versions:
        raise ImportError(f"this needs Sionna 1.2, which is not installed; {_REMEDY}")
    for version in versions:
        if not version.startswith("1."):
            raise ImportError(f"this needs Sionna 1.2 on TensorFlow (found {version}); {_REMEDY}")
    return versions


def sionna_file(name: str) -> Path:
    """A table under `sionna/phy`. Reading it saves the seconds that importing Sionna takes."""
    spec = util.find_spec("sionna")
    for place in (spec and spec.submodule_search_locations) or []:
        if (path := Path(place, "phy", name)).is_file():
            return path
    raise ImportError(f"this needs the table {name} of Sionna 1.2; {_REMEDY}")


class _Detour:
    """Stands in for `sys.stderr`, and takes what other threads write past the muted descriptor."""

    def __init__(self, stream: Any, descriptor: int) -> None:
        self._stream, self._thread = stream, threading.get_ident()
        self.descriptor: int | None = descriptor
        self.lock = threading.Lock()

    def __getattr__(self, name: str) -> Any:
        return getattr(self._stream, name)

    def write(self, text: str) -> int:
        with self.lock:
            if self.descriptor is None or threading.get_ident() == self._thread:
                return self._stream.write(text)
            os.write(self.descriptor, text.encode(self._stream.encoding, "backslashreplace"))
            return len(text)


@contextmanager
def _muted_stderr() -> Iterator[None]:
    """Drop what C code and this thread write to stderr."""
    stream, original = sys.stderr, os.dup(2)
    detour = _Detour(stream, original)
    with suppress(AttributeError, OSError, ValueError):  # a notebook's stream has no descriptor
        if stream.fileno() == 2:
            stream.flush()
            sys.stderr = detour
    with open(os.devnull, "wb") as nowhere:
        os.dup2(nowhere.fileno(), 2)
    try:
        yield
    finally:
        with detour.lock:
            os.dup2(original, 2)
            os.close(original)
            detour.descriptor = None
        if sys.stderr is detour:
            sys.stderr = stream


@contextmanager
def _quiet_start() -> Iterator[None]:
    """TensorFlow reads its log level once, so the user's environment need not keep it."""
    theirs = os.environ.get(_LOG_LEVEL)
    os.environ.setdefault(_LOG_LEVEL, "3")
    try:
        with _muted_stderr():  # its first lines come before it reads that level
            yield
    finally:
        if theirs is None:
            del os.environ[_LOG_LEVEL]


def load_sionna() -> tuple[Any, Any]:
    """The modules `tensorflow` and `sionna.phy`."""
    with _lock:
        if "sionna.phy" not in sys.modules:
            require_sionna()
            with _quiet_start():
                tf = import_module("tensorflow")
                if own_process.off_gpus:
                    with suppress(RuntimeError):  # a plug-in has started TensorFlow already
                        tf.config.set_visible_devices([], "GPU")
                import_module("sionna.phy")
                tf.zeros(1)
    return import_module("tensorflow"), import_module("sionna.phy")


@contextmanager
def quietly() -> Iterator[None]:
    """Keep back TensorFlow's remarks on how Sionna's blocks are written, in this thread alone."""
    logger, thread = load_sionna()[0].get_logger(), threading.get_ident()

    def shown(record: logging.LogRecord) -> bool:
        return record.thread != thread or record.levelno >= logging.ERROR

    logger.addFilter(shown)
    try:
        yield
    finally:
        logger.removeFilter(shown)


class Compiled:
    """A TensorFlow function of float32 matrices, compiled by XLA for one number of rows.

    XLA compiles again for every shape, so any other number of rows is cut and padded to fit.
    """

    def __init__(
        self, function: Callable[..., tuple], rows: int, *widths: int, xla: bool = True
    ) -> None:
        tf, _ = load_sionna()
        shapes = [tf.TensorSpec((rows, width), tf.float32) for width in widths]
        traced = tf.function(function, jit_compile=xla)
        with quietly():
            self._function, self._rows = traced.get_concrete_function(*shapes), rows

    def __call__(self, *inputs: np.ndarray) -> list[np.ndarray]:
        total = len(inputs[0])
        pieces = []
        for start in range(0, max(total, 1), self._rows):
            count = min(self._rows, total - start)
            chunk = [np.zeros((self._rows, array.shape[1]), np.float32) for array in inputs]
            for target, array in zip(chunk, inputs, strict=True):
                target[:count] = array[start : start + count]
            pieces.append([output.numpy()[:count] for output in self._function(*chunk)])
        return [np.concatenate(parts) for parts in zip(*pieces, strict=True)]
