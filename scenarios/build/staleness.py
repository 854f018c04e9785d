"""Which of a user's modules were run from another source than their files now hold."""

import struct
import sys
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path
from types import ModuleType
from typing import NamedTuple

MODULE_PREFIX = "idd_plugin_"  #: of the names under which plug-ins' own files run
_NO_HELPERS = (MODULE_PREFIX, "__main__", "__mp_main__")
_CACHE_HEADER = struct.Struct("<4xIII")  # PEP 552: flags, and the source's time and size

Modules = dict[str, ModuleType]  #: by name


class _Seen(NamedTuple):
    source: bytes
    spec: object  #: of its module, which a reload replaces; None if it was not imported yet


_seen: dict[Path, _Seen] = {}


def file_of(module: object) -> Path:
    """An empty path if it has none."""
    return Path(getattr(module, "__dict__", {}).get("__file__") or "")


def modules_of(files: Iterable[Path]) -> Modules:
    """Those that Python has imported from these files."""
    wanted = set(map(str, files))
    return {
        name: module
        for name, module in list(sys.modules.items())
        if str(getattr(module, "__dict__", {}).get("__file__")) in wanted
        and not name.startswith(_NO_HELPERS)
    }


def note_as_current(sources: dict[Path, bytes]) -> None:
    """For files whose modules, if they have any, were run from these `sources`."""
    specs = {file_of(module): module.__spec__ for module in modules_of(sources).values()}
    _seen.update({file: _Seen(source, specs.get(file)) for file, source in sources.items()})


def _is_newer_than_its_cache(module: ModuleType) -> bool:
    """Python's cache tells which source it last imported."""
    with suppress(OSError, KeyError, TypeError, struct.error):
        cache = Path(vars(module)["__cached__"])
        flags, time, size = _CACHE_HEADER.unpack_from(cache.read_bytes())
        source = file_of(module).stat()
        return not flags and (time, size) != (int(source.st_mtime), source.st_size)
    return False


def is_stale(module: ModuleType, source: bytes, has_cache: bool) -> bool:
    """`has_cache` says whether Python writes its cache for the user's own imports."""
    seen = _seen.get(file_of(module))
    if seen and (seen.spec is None or seen.spec is module.__spec__):
        return seen.source != source
    return has_cache and _is_newer_than_its_cache(module)  # the user has imported it
