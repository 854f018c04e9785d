"""Loads TensorFlow and Sionna on first use, and runs their blocks under XLA."""

import os
import sys
import tempfile
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from importlib import import_module, metadata
from typing import Any

import numpy as np

_REMEDY = "run: pip uninstall -y sionna sionna-no-rt && pip install 'sionna-no-rt>=1.2.2,<2'"
_lock = threading.Lock()


def require_sionna() -> None:
    """Refuse a missing or unsuitable Sionna, without importing it."""
    versions = []
    for name in ("sionna", "sionna-no-rt"):
        versions += [found.version for found in metadata.distributions(name=name)]
    if not versions:
        raise ImportError(f"idd needs Sionna 1.2, which is not installed; {_REMEDY}")
    for version in versions:
        if not version.startswith("1."):
            raise ImportError(f"idd needs Sionna 1.2 on TensorFlow (found {version}); {_REMEDY}")


@contextmanager
def _held_stderr() -> Iterator[None]:
    """Hold back what C code writes to stderr, and show it only if the block fails."""
    with tempfile.TemporaryFile() as held:
        original = os.dup(2)
        os.dup2(held.fileno(), 2)
        try:
            yield
        except Exception:
            held.seek(0)
            os.write(original, held.read())
            raise
        finally:
            os.dup2(original, 2)
            os.close(original)


def load_sionna() -> tuple[Any, Any]:
    """The modules `tensorflow` and `sionna.phy`."""
    with _lock:
        if "sionna.phy" not in sys.modules:
            require_sionna()
            os.environ.setdefault("TF_CPP_MIN_LOG_LEVEL", "3")
            with _held_stderr():  # TensorFlow's first lines come before it reads its log level
                import_module("sionna.phy")
                import_module("tensorflow").zeros(1)
    return import_module("tensorflow"), import_module("sionna.phy")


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
