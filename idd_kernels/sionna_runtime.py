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
from idd_kernels.muting import muted_stderr

_REMEDY = "run: pip install . in a clone of idd, in an environment without Sionna 2"
_LOG_LEVEL_VARIABLE = "TF_CPP_MIN_LOG_LEVEL"
_FATAL_ONLY = "3"
_loading_lock = threading.Lock()


def require_sionna() -> list[str]:
    """Refuse a missing or unsuitable Sionna, without importing it. Returns the versions found."""
    versions = []
    for name in ("sionna", "sionna-no-rt"):
        versions += [distribution.version for distribution in metadata.distributions(name=name)]
    if not versions:
        raise ImportError(f"this needs Sionna 1.2, which is not installed; {_REMEDY}")
    for version in versions:
        if not version.startswith("1."):
            raise ImportError(f"this needs Sionna 1.2 on TensorFlow (found {version}); {_REMEDY}")
    return versions


def sionna_file(name: str) -> Path:
    """The path of the table `name` under `sionna/phy`.

    Reading a table from its file saves the seconds that importing Sionna takes.
    """
    spec = util.find_spec("sionna")
    if spec is not None and spec.submodule_search_locations:
        for folder in spec.submodule_search_locations:
            path = Path(folder, "phy", name)
            if path.is_file():
                return path
    raise ImportError(f"this needs the table {name} of Sionna 1.2; {_REMEDY}")


@contextmanager
def _quiet_start() -> Iterator[None]:
    """A block in which TensorFlow starts without a word.

    It reads its log level only once, so the user's environment need not keep ours.
    """
    users_level = os.environ.get(_LOG_LEVEL_VARIABLE)
    os.environ.setdefault(_LOG_LEVEL_VARIABLE, _FATAL_ONLY)
    try:
        with muted_stderr():  # its first lines come before it reads that level
            yield
    finally:
        if users_level is None:
            del os.environ[_LOG_LEVEL_VARIABLE]


def _start_sionna() -> None:
    """Import TensorFlow and Sionna, and run a first operation so that TensorFlow starts up."""
    tf = import_module("tensorflow")
    if own_process.off_gpus:
        with suppress(RuntimeError):  # a plug-in has started TensorFlow already
            tf.config.set_visible_devices([], "GPU")
    import_module("sionna.phy")
    tf.zeros(1)


def load_sionna() -> tuple[Any, Any]:
    """The modules `tensorflow` and `sionna.phy`, which the first call imports."""
    with _loading_lock:
        if "sionna.phy" not in sys.modules:
            require_sionna()
            with _quiet_start():
                _start_sionna()
    return import_module("tensorflow"), import_module("sionna.phy")


@contextmanager
def quietly() -> Iterator[None]:
    """A block without TensorFlow's remarks on how Sionna's blocks are written.

    Errors are still logged, and so is all that comes from other threads.
    """
    tf, _ = load_sionna()
    logger = tf.get_logger()
    quiet_thread = threading.get_ident()

    def is_shown(record: logging.LogRecord) -> bool:
        return record.thread != quiet_thread or record.levelno >= logging.ERROR

    logger.addFilter(is_shown)
    try:
        yield
    finally:
        logger.removeFilter(is_shown)


class Compiled:
    """A TensorFlow function of float32 matrices, compiled by XLA for one number of rows.

    `function` takes a matrix `[rows, width]` for each of the `widths`, and returns a tuple of
    tensors with as many rows. XLA compiles again for every shape, so any other number of rows is
    cut into chunks and padded to fit. With `xla` false the function is only traced.
    """

    def __init__(
        self, function: Callable[..., tuple], rows: int, *widths: int, xla: bool = True
    ) -> None:
        tf, _ = load_sionna()
        specs = [tf.TensorSpec((rows, width), tf.float32) for width in widths]
        traced = tf.function(function, jit_compile=xla)
        with quietly():
            self._function = traced.get_concrete_function(*specs)
        self._rows = rows

    def __call__(self, *inputs: np.ndarray) -> list[np.ndarray]:
        """The outputs for `inputs [total, width]`, each with `total` rows."""
        total = len(inputs[0])
        outputs_by_chunk = []
        # Without any rows one chunk still runs, which gives the empty outputs their shapes.
        for start in range(0, max(total, 1), self._rows):
            count = min(self._rows, total - start)
            chunk = [self._padded(array[start : start + count], count) for array in inputs]
            outputs = self._function(*chunk)
            outputs_by_chunk.append([output.numpy()[:count] for output in outputs])
        return [np.concatenate(chunks) for chunks in zip(*outputs_by_chunk, strict=True)]

    def _padded(self, matrix: np.ndarray, count: int) -> np.ndarray:
        """The `count` rows of `matrix` as float32, with zeros up to the compiled number of rows."""
        padded = np.zeros((self._rows, matrix.shape[1]), np.float32)
        padded[:count] = matrix
        return padded
