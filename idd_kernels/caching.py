"""The disk cache of compiled kernels. Whatever is stale, damaged or half-written is a miss.

numba's own cache watches a kernel's file alone, and not the files whose steps it inlines. It also
writes an index before the code that the index names, so a failed write brings old code back.
Here an entry is one file, which is replaced whole and starts with a checksum. The checksum covers
the compiled code and a stamp of the sources, so a change to either is noticed.
"""

import hashlib
import pickle
import uuid
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

import llvmlite

from idd_kernels.numba_api import FunctionCache, dumps, numba
from idd_kernels.sources import OUR_PACKAGES, closure, imported_files

_ROOT = Path(__file__).parents[1]
_CHECKSUM_BYTES = hashlib.sha256().digest_size


class _Source(NamedTuple):
    """What the cache needs to know of one source file."""

    digest: bytes  # of its content
    imports: set[Path]  # the files that it imports from our packages or from its own folder


@cache
def _read(path: Path) -> _Source:
    """The digest and the imports of the source file at `path`.

    A file is read only once, while its kernels are imported: a later edit is not in the code that
    this process runs.
    """
    content = path.read_bytes()
    imported = imported_files(content, path, [_ROOT, path.parent])
    # Once idd is installed, the root is site-packages, whose libraries are not to be followed.
    followed_folders = [path.parent, *(_ROOT / package for package in OUR_PACKAGES)]
    followed = {file for file in imported if any(map(file.is_relative_to, followed_folders))}
    return _Source(hashlib.sha256(content).digest(), followed)


def _source_stamp(path: Path) -> bytes:
    """Bytes that change with the file at `path`, with all that it imports, and with numba."""
    files = closure(path, lambda file: _read(file).imports)
    digests = b"".join(_read(file).digest for file in files)
    compiler = f"{numba.__version__} {llvmlite.__version__}"
    return digests + compiler.encode()


def _checksum(stamp: bytes, body: bytes) -> bytes:
    return hashlib.sha256(stamp + body).digest()


def read_verified(path: Path, stamp: bytes) -> bytes | None:
    """The body that `write_with_checksum` put at `path` with the same `stamp`.

    The result is None if the file is missing or damaged, or was written with another stamp.
    """
    try:
        content = path.read_bytes()
    except OSError:
        return None
    checksum = content[:_CHECKSUM_BYTES]
    body = content[_CHECKSUM_BYTES:]
    return body if checksum == _checksum(stamp, body) else None


def write_with_checksum(path: Path, stamp: bytes, body: bytes) -> None:
    """Replace the file at `path` in one step. Any number of processes may do so at once."""
    temporary = path.with_suffix(f".{uuid.uuid4().hex[:16]}")
    try:
        temporary.write_bytes(_checksum(stamp, body) + body)
        temporary.replace(path)
    finally:
        temporary.unlink(missing_ok=True)


class _EntryFiles:
    """The entries of one kernel, with a file for each signature and processor.

    It takes the place of numba's index file, and numba calls `load` and `save`.
    """

    def __init__(self, folder: Path, name: str, stamp: bytes) -> None:
        self._folder = folder
        self._name = name
        self._stamp = stamp

    def _path(self, key: tuple) -> Path:
        signature, processor, _ = key
        digest = hashlib.sha256(f"{signature}{processor}".encode()).hexdigest()
        return self._folder / f"{self._name}.{digest[:16]}.nbc"

    def load(self, key: tuple) -> Any:
        """The compiled code that is stored under numba's `key`, or None."""
        body = read_verified(self._path(key), self._stamp)
        if body is None:
            return None
        stored_key, code = pickle.loads(body)
        return code if stored_key == key else None

    def save(self, key: tuple, code: Any) -> None:
        """Store the compiled `code` under numba's `key`."""
        write_with_checksum(self._path(key), self._stamp, dumps((key, code)))


class KernelCache(FunctionCache):
    """The cache of one kernel, kept beside its source or else in the user's cache folder.

    The constructor raises RuntimeError if neither can be used.
    """

    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function)
        source = Path(function.__code__.co_filename)
        python_tag = self._impl.filename_base.rpartition(".")[2]  # such as "py311"
        name = f"{source.stem}.{function.__name__}.{python_tag}"
        self._cache_file = _EntryFiles(Path(self.cache_path), name, _source_stamp(source))

    def save_overload(self, sig: Any, data: Any) -> None:
        with suppress(OSError):  # a full disk costs the next process a compilation, and no more
            super().save_overload(sig, data)
