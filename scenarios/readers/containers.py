"""What NumPy, MATLAB and HDF5 files hold, found without loading it. Nothing is ever unpickled."""

import zipfile
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import IO, Any, NamedTuple

import numpy as np
from numpy.lib import format as npy
from scipy import sparse
from scipy.io import loadmat, mminfo, mmread, whosmat

_MATLAB_NUMBERS = ("double", "single", "int", "uint", "logical", "sparse")
_NUMERIC_KINDS = "biufc"  # of NumPy's types
_HDF5_SIGNATURE = b"\x89HDF"
_MATLAB_HEADER_BYTES = 512  # before the signature, in a MAT-file of version 7.3
MAT_START_BYTES = _MATLAB_HEADER_BYTES + 8  #: of a MAT-file, enough to tell its format
_MAX_SPARSE_BYTES = 1 << 30
_MAX_STRUCT_FILE_BYTES = 1 << 31
UNNAMED = ""  #: the name of the array in a format that has room for only one


class Entry(NamedTuple):
    """An array in a file."""

    shape: tuple[int, ...]
    kind: str  #: the file's own word for the type
    numeric: bool
    load: Callable[[], Any]
    sparse: bool = False
    #: Of a struct or a link: lists what it leads to, by full names. Called only when needed.
    inside: Callable[[], "dict[str, Entry]"] | None = None


def _npy_entry(opener: Callable[[], IO[bytes]]) -> Entry:
    def load() -> np.ndarray:
        with opener() as file:
            return npy.read_array(file, allow_pickle=False)

    with opener() as file:
        if npy.read_magic(file) == (1, 0):
            shape, _, dtype = npy.read_array_header_1_0(file)
        else:
            shape, _, dtype = npy.read_array_header_2_0(file)
    return Entry(shape, str(dtype), dtype.kind in _NUMERIC_KINDS, load)


def _npy(path: Path) -> dict[str, Entry]:
    return {UNNAMED: _npy_entry(lambda: path.open("rb"))}


def _open_member(path: Path, member: str) -> IO[bytes]:
    with zipfile.ZipFile(path) as archive:  # the file stays open until the member is closed
        return archive.open(member)


def _npz(path: Path) -> dict[str, Entry]:
    """The arrays of the archive, or the one sparse matrix that SciPy has saved in it."""
    with zipfile.ZipFile(path) as archive:
        sizes = {member.filename: member.file_size for member in archive.infolist()}
    entries = {
        member.removesuffix(".npy"): _npy_entry(partial(_open_member, path, member))
        for member in sizes
        if member.endswith(".npy")
    }
    if not {"format", "shape", "data"} <= entries.keys():
        return entries
    if sum(sizes.values()) > _MAX_SPARSE_BYTES:
        raise ValueError("the sparse matrix unpacks to more than the limit of 1 GiB")
    shape = tuple(entries["shape"].load().tolist())
    load = partial(sparse.load_npz, path)
    return {UNNAMED: Entry(shape, "sparse", numeric=True, load=load, sparse=True)}


def _matrix_market(path: Path) -> dict[str, Entry]:
    rows, columns, _, layout, kind, _ = mminfo(path)
    load = partial(mmread, path)
    is_sparse = layout == "coordinate"
    return {UNNAMED: Entry((rows, columns), kind, numeric=True, load=load, sparse=is_sparse)}


def _matlab_sparse_shape(group: Any) -> tuple[int, int]:
    """The shape of a sparse matrix that MATLAB has saved by columns, as a group of HDF5."""
    return int(group.attrs["MATLAB_sparse"]), len(group["jc"]) - 1


def _load_hdf5(path: Path, name: str) -> Any:
    import h5py

    with h5py.File(path) as file:
        node = file[name]
        if "MATLAB_sparse" in node.attrs:
            shape = _matlab_sparse_shape(node)
            if "data" not in node:  # all zero
                return sparse.csc_matrix(shape)
            return sparse.csc_matrix((node["data"][()], node["ir"][()], node["jc"][()]), shape)
        array = np.asarray(node[()])
        if array.dtype.names:
            array = array["real"] + 1j * array["imag"]
        return array.T if "MATLAB_class" in node.attrs else array  # MATLAB reverses the axes


def _hdf5_entry(path: Path, name: str, node: Any) -> Entry | None:
    """The entry of a node of HDF5. It is None for a group, and for MATLAB's own bookkeeping."""
    import h5py

    if name.startswith("#") or "MATLAB_sparse" in node.parent.attrs:
        return None
    load = partial(_load_hdf5, path, name)
    if "MATLAB_sparse" in node.attrs:
        return Entry(_matlab_sparse_shape(node), "sparse", numeric=True, load=load, sparse=True)
    if not isinstance(node, h5py.Dataset):
        return None

    matlab_class = node.attrs.get("MATLAB_class", "")
    if isinstance(matlab_class, bytes):
        matlab_class = matlab_class.decode()
    stores_numbers = node.dtype.kind in _NUMERIC_KINDS or node.dtype.names == ("real", "imag")
    means_numbers = not matlab_class or matlab_class.startswith(_MATLAB_NUMBERS)
    if node.shape is None or "MATLAB_empty" in node.attrs:
        shape = (0,)
    else:
        shape = node.shape[::-1] if matlab_class else node.shape
    return Entry(shape, matlab_class or str(node.dtype), stores_numbers and means_numbers, load)


def _hdf5(path: Path, start: str = "") -> dict[str, Entry]:
    """What lies at or under `start`. A link, or a second name of something, is not yet followed."""
    import h5py  # here, since few runs need it

    entries: dict[str, Entry] = {}
    seen = set()

    def note(name: str, node: Any) -> None:
        seen.add(node.id)
        if entry := _hdf5_entry(path, name, node):
            entries[name] = entry
        elif isinstance(node, h5py.Group) and not name.startswith("#"):
            for key in sorted(node):
                child = f"{name}/{key}" if name else key
                is_link = not isinstance(node.get(key, getlink=True), h5py.HardLink)
                if is_link or node[key].id in seen:
                    follow = partial(_hdf5, path, child)
                    entries[child] = Entry((), "a link", numeric=False, load=follow, inside=follow)
                else:
                    note(child, node[key])

    with h5py.File(path) as file:
        try:
            top = file[start or "/"]
        except (KeyError, RuntimeError):
            return {start: Entry((), "a link whose target is missing", numeric=False, load=dict)}
        try:
            note(start, top)
        finally:
            seen.clear()  # these would hold a linked file open until the next garbage collection
    return entries


def _struct_entries(name: str, value: Any) -> dict[str, Entry]:
    """A value that SciPy has loaded, or the fields of a single struct, at any depth."""
    fields = value.dtype.names
    if fields and value.size == 1:
        entries: dict[str, Entry] = {}
        for field in fields:
            entries |= _struct_entries(f"{name}.{field}", value[field].item())
        return entries
    numeric = value.dtype.kind in _NUMERIC_KINDS
    kind = str(value.dtype) if numeric else "text, a cell or an array of structs"
    return {name: Entry(value.shape, kind, numeric, lambda: value, sparse.issparse(value))}


def _open_struct(path: Path, name: str) -> dict[str, Entry]:
    if path.stat().st_size > _MAX_STRUCT_FILE_BYTES:
        raise ValueError("a struct is read whole, from up to 2 GiB; save its field by itself")
    return _struct_entries(name, _load_matlab(path, name))


def _load_matlab(path: Path, name: str) -> Any:
    with path.open("rb") as file:
        return loadmat(file, variable_names=[name])[name]


def _matlab_kind(value: Any) -> str:
    """What `whosmat` would call a loaded value, as far as that matters here."""
    if value.dtype.kind in _NUMERIC_KINDS:
        return "double"
    return "struct" if value.dtype.names else "text or object"


def is_hdf5_mat(start: bytes) -> bool:
    """Whether the MAT-file whose first `MAT_START_BYTES` are `start` is a file of HDF5."""
    after_header = start[_MATLAB_HEADER_BYTES:]
    return start.startswith(_HDF5_SIGNATURE) or after_header.startswith(_HDF5_SIGNATURE)


def _matlab(path: Path) -> dict[str, Entry]:
    with path.open("rb") as file:
        start = file.read(MAT_START_BYTES)
        if is_hdf5_mat(start):
            return _hdf5(path)
        if start.startswith((b"# Created by Octave", b"# name:", b"Octave-1-")):
            raise ValueError("this is Octave's own format; write the file with `save -v7`")
        if start.isascii() and b"\0" not in start and not start.startswith(b"MATLAB"):
            raise ValueError("this is text, and no MAT-file; write it with `save -v7`")
        try:
            listed = whosmat(file)
        except TypeError:  # SciPy cannot list a file with an object, such as a string, but loads it
            listed = [
                (name, value.shape, _matlab_kind(value))
                for name, value in loadmat(file).items()
                if hasattr(value, "dtype") and name != "None"
            ]
    # A logical matrix is listed as such whether it is sparse or not.
    return {
        name: Entry(
            shape,
            kind,
            numeric=kind.startswith(_MATLAB_NUMBERS),
            load=partial(_load_matlab, path, name),
            sparse=kind in ("sparse", "logical"),
            inside=partial(_open_struct, path, name) if kind == "struct" else None,
        )
        for name, shape, kind in listed
        if not name.startswith("__")
    }


#: For each ending of a file's name, the function that lists the file's arrays.
FORMATS: dict[str, Callable[[Path], dict[str, Entry]]] = {
    ".npy": _npy,
    ".npz": _npz,
    ".mat": _matlab,
    ".h5": _hdf5,
    ".hdf5": _hdf5,
    ".mtx": _matrix_market,
}
