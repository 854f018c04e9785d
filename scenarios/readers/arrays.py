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


def warn_of_variable(variable: str | None, source: str) -> None:
    """For a `source` whose array has no name."""
    if variable is not None:
        warnings.warn(
            f"the key variable = {variable!r} has no effect, since {source} holds no named "
            "arrays; remove it",
            stacklevel=2,
        )


class ArrayFile:
    """The arrays of one file, by name."""

    def __init__(self, path: Path) -> None:
        if path.suffix.lower() not in SUFFIXES:
            raise ValueError(f"the name must end in {', '.join(SUFFIXES)}")
        check_size(path, 1 << 36)
        self.path = path
        with self._reading():
            self.entries: dict[str, Entry] = FORMATS[path.suffix.lower()](path)

    @contextmanager
    def _reading(self) -> Iterator[None]:
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")
                yield
        except (ValueError, PermissionError):
            raise
        except Exception as error:  # these libraries meet damage with errors of many kinds
            raise ValueError(
                f"the file is damaged, or is no {self.path.suffix} file ({error!r})"
            ) from None

    def pick(self, variable: str | None, besides: str | None = None) -> str:
        """`variable`, or else the only array `besides` one. Text and scalars give way to it."""
        if UNNAMED in self.entries:
            warn_of_variable(variable, self.path.name)
            return UNNAMED
        if variable is not None:
            if variable not in self.entries:
                hint = suggestion(variable, self.entries)
                raise ValueError(f"the file has no array {variable!r}: {hint}")
            return variable
        names = [name for name in self.entries if name != besides]
        numeric = [name for name in names if self.entries[name].numeric]
        names = [n for n in numeric if math.prod(self.entries[n].shape) > 1] or numeric or names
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
        if not (keep_sparse and entry.sparse) and not 0 < math.prod(entry.shape) <= limit:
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


def read_array(path: Path, variable: str | None, limit: int) -> np.ndarray:
    """The file's only array, or the one called `variable`: finite, with up to `limit` entries."""
    file = ArrayFile(path)
    return require_finite(file.load(file.pick(variable), limit))
