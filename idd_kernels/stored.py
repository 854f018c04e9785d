"""Arrays that take seconds to make, kept in the user's cache folder."""

import hashlib
import os
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

import numpy as np

from idd_kernels.caching import read_verified, write_with_checksum

_STORED_DTYPE = "<u4"


def stored_indices(key: str, make: Callable[[], np.ndarray]) -> np.ndarray:
    """The result of `make()`, a flat array of indices that depends on nothing but `key`.

    It is read from the cache if a sound copy is there. Otherwise it is made, and stored if the
    folder can be written.
    """
    cache_folder = Path(os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache"))
    stamp = key.encode()
    path = cache_folder / "idd" / hashlib.sha256(stamp).hexdigest()[:32]
    body = read_verified(path, stamp)
    if body is not None:
        return np.frombuffer(body, _STORED_DTYPE).astype(np.intp)
    indices = make()
    if cache_folder.is_absolute():  # without a home folder, "~" is left as it is
        with suppress(OSError):
            path.parent.mkdir(parents=True, exist_ok=True)
            write_with_checksum(path, stamp, indices.astype(_STORED_DTYPE).tobytes())
    return indices
