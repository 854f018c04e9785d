"""Picks a numeric array from a file, and checks it."""

import math
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
from scipy import sparse

from idd_kernels.checks import suggestion
from scenarios.readers.containers import FORMATS, UNNAMED, Entry
from scenarios.readers.text import check_size

SUFFIXES = tuple(FORMATS)
_MAX_FILE_BYTES = 1 << 36


def warn_of_variable(variable: str | None, source: str) -> None:
    """Warn if the key `variable` is set for a `source` whose array has no name."""
    if variable is not None:
        warnings.warn(
            f"the key variable = {variable!r} has no effect, since {source} holds no named "
            "arrays; remove it",
            stacklevel=2,
        )


def _as_path(name: str) -> str:
    """One spelling for the groups of HDF5 and the structs of MATLAB, with a closing slash."""
    return name.replace(".", "/").strip("/") + "/"


class ArrayFile:
    """The arrays of one file, by name."""

    def __init__(self, path: Path) -> None:
        if path.suffix.lower() not in SUFFIXES:
            raise ValueError(f"the name must end in {', '.join(SUFFIXES)}")
        check_size(path, _MAX_FILE_BYTES)
        self.path = path
        with self._reading():
            self.entries: dict[str, Entry] = FORMATS[path.suffix.lower()](path)

    @contextmanager
    def _reading(self) -> Iterator[None]:
        """Silence a library's warnings, and turn its errors into ValueErrors about the file."""
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")
                yield
        except (ValueError, PermissionError):
            raise
        except Exception as error:  # these libraries meet damage with errors of many kinds
            if "unable to lock file" in str(error):  # HDF5's words
                raise ValueError(
                    "the file is open for writing in another program, such as a notebook; close it "
                    "there, or use a copy"
                ) from None
            raise ValueError(
                f"the file is damaged, or is no {self.path.suffix} file ({error!r})"
            ) from None

    def _open(self, name: str) -> None:
        """If the entry is a struct or a link, replace it with the entries that it leads to."""
        list_inside = self.entries[name].inside
        if list_inside:
            with self._reading():
                found = list_inside()
            del self.entries[name]
            self.entries |= found

    def _open_along(self, path: str) -> None:
        """Open the structs and links on the way to `path`, each one once."""
        opened = set()
        while True:
            closed = [
                name
                for name, entry in self.entries.items()
                if entry.inside and name not in opened and path.startswith(_as_path(name))
            ]
            if not closed:
                return
            opened.add(closed[0])
            self._open(closed[0])

    def find(self, variable: str) -> str:
        """The name of the entry that is given as `H`, `group/H` or `struct.H`."""
        wanted = _as_path(variable)
        self._open_along(wanted)
        if variable in self.entries:
            return variable
        for name in self.entries:
            if _as_path(name) == wanted:
                return name
        if UNNAMED in self.entries:
            raise ValueError(f"the file has no array {variable!r}, only one with no name")
        hint = suggestion(variable, self.entries)
        raise ValueError(f"the file has no array {variable!r}: {hint}")

    def _arrays(self, besides: str | None) -> list[str]:
        """The names of the entries that hold more than one number, other than `besides`."""
        return [
            name
            for name, entry in self.entries.items()
            if entry.numeric and math.prod(entry.shape) > 1 and name != besides
        ]

    def pick(self, variable: str | None, besides: str | None = None) -> str:
        """The name of the entry `variable`, or else of the only array other than `besides`.

        Text, scalars, and what lies in structs or behind links count only if there is no other.
        """
        if UNNAMED in self.entries:
            warn_of_variable(variable, self.path.name)
            return UNNAMED
        if variable is not None:
            return self.find(variable)
        if not self._arrays(besides):
            for name in list(self.entries):
                self._open(name)
        names = [name for name in self.entries if name != besides]
        numeric = [name for name in names if self.entries[name].numeric]
        names = self._arrays(besides) or numeric or names
        if not names:
            raise ValueError("the file holds no array of numbers; save one as a plain variable")
        if len(names) > 1:
            raise ValueError(f"the file holds the arrays {names}; choose one with the key variable")
        return names[0]

    def load(self, name: str, limit: int, keep_sparse: bool = False) -> Any:
        """An array of up to `limit` entries, or with `keep_sparse` a sparse matrix of any shape."""
        entry = self.entries[name]
        if not entry.numeric:
            raise ValueError(f"the array must hold plain numbers (got {entry.kind})")
        stays_sparse = keep_sparse and entry.sparse
        if not stays_sparse and not 0 < math.prod(entry.shape) <= limit:
            raise ValueError(
                f"the array must have 1 to {limit} entries (got the shape {entry.shape})"
            )
        with self._reading():
            array = entry.load()
            if hasattr(array, "check_format"):  # SciPy trusts the indices otherwise
                array.check_format()
            return array.toarray() if sparse.issparse(array) and not keep_sparse else array


def require_finite(array: np.ndarray) -> np.ndarray:
    """`array`, unless it holds a NaN or an infinity."""
    if not np.isfinite(array).all():
        index = tuple(int(i) for i in np.argwhere(~np.isfinite(array))[0])
        raise ValueError(f"the array must be finite, with no NaN (got {array[index]} at {index})")
    return array
