"""The disk cache of compiled kernels. Whatever is stale, damaged or half-written is a miss.

numba's own cache watches a kernel's file alone, and not the files whose steps it inlines. It also
writes an index before the code that the index names, so a failed write brings old code back.
Here an entry is one file, which is replaced whole and carries its own proof.
"""

import hashlib
import pickle
import uuid
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

import llvmlite

from idd_kernels.numba_api import FunctionCache, dumps, numba
from idd_kernels.sources import OUR_PACKAGES, closure, imported_files

_ROOT = Path(__file__).parents[1]


@cache
def _read(path: Path) -> tuple[bytes, set[Path]]:
    """Once, as the file is imported: a later edit is not in the code that this process runs."""
    source = path.read_bytes()
    homes = [path.parent, *(_ROOT / package for package in OUR_PACKAGES)]
    # Once idd is installed, the root is site-packages, whose libraries are not to be followed.
    imported = imported_files(source, path, [_ROOT, path.parent])
    ours = {file for file in imported if any(map(file.is_relative_to, homes))}
    return hashlib.sha256(source).digest(), ours


def _stamp(path: Path) -> bytes:
    digests = [_read(file)[0] for file in closure(path, lambda file: _read(file)[1])]
    return b"".join(digests) + f"{numba.__version__} {llvmlite.__version__}".encode()


def read_proven(path: Path, stamp: bytes) -> bytes | None:
    """What `write_proven` put there with this `stamp`, if it is whole."""
    with suppress(OSError):
        content = path.read_bytes()
        if content[:32] == hashlib.sha256(stamp + content[32:]).digest():
            return content[32:]
    return None


def write_proven(path: Path, stamp: bytes, body: bytes) -> None:
    """Replace a file. Any number of processes may do so at once."""
    partial = path.with_suffix(f".{uuid.uuid4().hex[:16]}")
    try:
        partial.write_bytes(hashlib.sha256(stamp + body).digest() + body)
        partial.replace(path)
    finally:
        partial.unlink(missing_ok=True)


class _Entries:
    """A file per signature and processor: a hash of the sources and the code, then the code."""

    def __init__(self, folder: Path, name: str, stamp: bytes) -> None:
        self._folder, self._name, self._stamp = folder, name, stamp

    def _path(self, key: tuple) -> Path:
        signature, processor, _ = key
        digest = hashlib.sha256(f"{signature}{processor}".encode()).hexdigest()
        return self._folder / f"{self._name}.{digest[:16]}.nbc"

    def load(self, key: tuple) -> Any:
        if (body := read_proven(self._path(key), self._stamp)) is None:
            return None
        stored_key, code = pickle.loads(body)
        return code if stored_key == key else None

    def save(self, key: tuple, code: Any) -> None:
        write_proven(self._path(key), self._stamp, dumps((key, code)))


class KernelCache(FunctionCache):
    """Beside the source, or else in the user's cache folder. Raises RuntimeError with neither."""

    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function)
        source = Path(function.__code__.co_filename)
        name = f"{source.stem}.{function.__name__}.{self._impl.filename_base.rpartition('.')[2]}"
        self._cache_file = _Entries(Path(self.cache_path), name, _stamp(source))

    def save_overload(self, sig: Any, data: Any) -> None:
        with suppress(OSError):  # a full disk costs the next process a compilation, and no more
            super().save_overload(sig, data)
