"""The other files in which an HDF5 file keeps its arrays."""

from pathlib import Path
from typing import Any

from scenarios.readers.containers import MAT_START_BYTES, is_hdf5_mat


def _is_hdf5(path: Path) -> bool:
    if path.suffix.lower() != ".mat":
        return path.suffix.lower() in (".h5", ".hdf5")
    with path.open("rb") as file:
        return is_hdf5_mat(file.read(MAT_START_BYTES))


def _source_file(name: str, holder: Path) -> Path | None:
    """Where HDF5 finds the source of a virtual dataset that lies in `holder`, if anywhere."""
    given = Path(name)
    fallback = holder.parent / given.name if given.is_absolute() else given
    choices = [holder.parent / given, fallback]
    return next((choice for choice in choices if choice.is_file()), None)


def _visit(node: Any, seen: set[Any], found: list[Path]) -> None:
    """Add to `found` the files that hold `node` and all that it leads to."""
    import h5py

    holder = Path(node.file.filename).resolve()
    address = (holder, h5py.h5o.get_info(node.id).addr)
    if address in seen:
        return
    seen.add(address)
    found.append(holder)
    if isinstance(node, h5py.Group):
        for key in sorted(node):
            try:
                child = node[key]
            except (KeyError, RuntimeError):  # a link whose target is missing
                continue
            _visit(child, seen, found)
    elif isinstance(node, h5py.Dataset):
        for name, _, _ in node.external or ():
            if Path(name).exists():
                found.append(Path(name).resolve())
        sources = node.virtual_sources() if node.is_virtual else ()
        for source in sources:
            if path := _source_file(source.file_name, holder):
                with h5py.File(path) as file:
                    _visit(file["/"], seen, found)


def linked_files(path: Path) -> list[Path]:
    """The files behind external links, virtual datasets and external storage, at any depth.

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
    return [linked for linked in dict.fromkeys(found) if linked != path.resolve()]
