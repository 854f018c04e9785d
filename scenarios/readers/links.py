"""The other files in which an HDF5 file keeps its arrays."""

from pathlib import Path
from typing import Any

_SUFFIXES = (".h5", ".hdf5", ".mat")
_SIGNATURE = b"\x89HDF"
_MATLAB_HEADER_BYTES = 512


def _is_hdf5(path: Path) -> bool:
    if path.suffix.lower() != ".mat":
        return path.suffix.lower() in _SUFFIXES
    with path.open("rb") as file:
        start = file.read(_MATLAB_HEADER_BYTES + len(_SIGNATURE))
    return start.startswith(_SIGNATURE) or start[_MATLAB_HEADER_BYTES:] == _SIGNATURE


def _source_file(name: str, holder: Path) -> Path | None:
    """Where HDF5 finds the source of a virtual dataset that lies in `holder`, if anywhere."""
    given = Path(name)
    choices = [holder.parent / given, holder.parent / given.name if given.is_absolute() else given]
    return next((choice for choice in choices if choice.is_file()), None)


def _visit(node: Any, seen: set[Any], found: list[Path]) -> None:
    """Add to `found` the files that hold `node` and all that it leads to."""
    import h5py

    holder = Path(node.file.filename).resolve()
    place = (holder, h5py.h5o.get_info(node.id).addr)
    if place in seen:
        return
    seen.add(place)
    found.append(holder)
    if isinstance(node, h5py.Group):
        for key in sorted(node):
            try:
                child = node[key]
            except (KeyError, RuntimeError):  # a link whose target is missing
                continue
            _visit(child, seen, found)
    elif isinstance(node, h5py.Dataset):
        found += [Path(name).resolve() for name, _, _ in node.external or () if Path(name).exists()]
        for source in node.virtual_sources() if node.is_virtual else ():
            if path := _source_file(source.file_name, holder):
                with h5py.File(path) as file:
                    _visit(file["/"], seen, found)


def linked_files(path: Path) -> list[Path]:
    """Those behind external links, virtual datasets and external storage, at any depth.

    Each comes once, in an order that the names inside the files decide. Other formats have none.
    """
    if not _is_hdf5(path):
        return []
    import h5py  # here, since few runs need it

    if not h5py.is_hdf5(path):
        return []
    found: list[Path] = []
    with h5py.File(path) as file:
        _visit(file["/"], set(), found)
    return [one for one in dict.fromkeys(found) if one != path.resolve()]
