"""Numeric arrays from .npy, .npz and .mat files. Nothing is ever unpickled."""

import math
import warnings
import zipfile
from collections.abc import Iterable
from pathlib import Path
from typing import IO

import numpy as np
from numpy.lib import format as npy
from scipy.io import loadmat, matlab, whosmat

from idd_kernels.checks import suggestion
from scenarios.readers.text import check_size

SUFFIXES = (".npy", ".npz", ".mat")
_MATLAB_NUMBERS = ("double", "single", "int", "uint")


def _pick(names: Iterable[str], variable: str | None) -> str:
    names = list(names)
    if variable is None and len(names) != 1:
        raise ValueError(f"the file holds the arrays {names}; choose one with the key variable")
    if variable is not None and variable not in names:
        raise ValueError(f"the file has no array {variable!r}: {suggestion(variable, names)}")
    return variable or names[0]


def _check_header(shape: tuple[int, ...], numeric: bool, kind: object, limit: int) -> None:
    if not numeric:
        raise ValueError(f"the array must hold plain numbers (got {kind})")
    if not 0 < math.prod(shape) <= limit:
        raise ValueError(f"the array must have 1 to {limit} entries (got the shape {shape})")


def _read_npy(file: IO[bytes], limit: int) -> np.ndarray:
    first = npy.read_magic(file) == (1, 0)
    shape, _, dtype = (npy.read_array_header_1_0 if first else npy.read_array_header_2_0)(file)
    _check_header(shape, dtype.kind in "iufc", dtype, limit)
    file.seek(0)
    return npy.read_array(file, allow_pickle=False)


def _read(path: Path, variable: str | None, limit: int) -> np.ndarray:
    if path.suffix.lower() == ".npy":
        with path.open("rb") as file:
            return _read_npy(file, limit)
    if path.suffix.lower() == ".npz":
        with zipfile.ZipFile(path) as archive:
            name = _pick((member.removesuffix(".npy") for member in archive.namelist()), variable)
            with archive.open(f"{name}.npy") as member:
                return _read_npy(member, limit)
    with path.open("rb") as file:
        if matlab.matfile_version(file)[0] == 2:
            raise ValueError("MATLAB's v7.3 format is not read; save the array with the option -v7")
        contents = {name: (shape, kind) for name, shape, kind in whosmat(file)}
        name = _pick(contents, variable)
        shape, kind = contents[name]
        _check_header(shape, kind.startswith(_MATLAB_NUMBERS), kind, limit)
        return loadmat(file, variable_names=[name])[name]


def read_array(path: Path, variable: str | None, limit: int) -> np.ndarray:
    """The file's only array, or the one called `variable`: finite, with up to `limit` entries."""
    if path.suffix.lower() not in SUFFIXES:
        raise ValueError(f"the name must end in {', '.join(SUFFIXES)}")
    check_size(path, 1 << 36)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            array = _read(path, variable, limit)
    except (ValueError, PermissionError):
        raise
    except Exception as error:  # these libraries meet damage with errors of many kinds
        raise ValueError(f"the file is damaged, or is no {path.suffix} file ({error!r})") from None
    if not np.isfinite(array).all():
        index = tuple(int(i) for i in np.argwhere(~np.isfinite(array))[0])
        raise ValueError(f"the array must be finite, with no NaN (got {array[index]} at {index})")
    return array
