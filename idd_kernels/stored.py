"""Arrays that take seconds to make, kept in the user's cache folder. Any doubt is a miss."""

import hashlib
import os
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

import numpy as np

from idd_kernels.caching import read_proven, write_proven


def stored_indices(key: str, make: Callable[[], np.ndarray]) -> np.ndarray:
    """`make()`, a flat array of integers that depends on nothing but `key`."""
    home = Path(os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache"))
    path = home / "idd" / hashlib.sha256(key.encode()).hexdigest()[:32]
    if (body := read_proven(path, key.encode())) is not None:
        return np.frombuffer(body, "<u4").astype(np.intp)
    indices = make()
    with suppress(OSError):
        if home.is_absolute():  # else there is no home folder
            path.parent.mkdir(parents=True, exist_ok=True)
            write_proven(path, key.encode(), indices.astype("<u4").tobytes())
    return indices
