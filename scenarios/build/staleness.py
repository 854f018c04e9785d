"""Which of a user's modules were run from another source than their files now hold."""

import struct
import sys
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path
from types import ModuleType
from typing import NamedTuple
from weakref import WeakKeyDictionary

MODULE_PREFIX = "idd_plugin_"  #: of the names under which plug-ins' own files run
_NO_HELPERS = (MODULE_PREFIX, "__main__", "__mp_main__")
_CACHE_HEADER = struct.Struct("<4xIII")  # PEP 552: flags, and the source's time and size

Modules = dict[str, ModuleType]  #: by name


class _Seen(NamedTuple):
    """What a module was last run from."""

    source: bytes
    spec: object  #: a reload replaces it


_run_from: "WeakKeyDictionary[ModuleType, _Seen]" = WeakKeyDictionary()
_not_yet_imported: dict[Path, bytes] = {}  # their sources, as a function may import them later


def file_of(module: object) -> Path:
    """The file of a module, or an empty path if it has none."""
    return Path(getattr(module, "__dict__", {}).get("__file__") or "")


def modules_of(files: Iterable[Path]) -> Modules:
    """The helper modules that Python has imported from these files."""
    wanted = set(map(str, files))
    if not wanted:  # most plug-ins have no helpers, and need no search of all modules
        return {}
    return {
        name: module
        for name, module in list(sys.modules.items())
        if str(getattr(module, "__dict__", {}).get("__file__")) in wanted
        and not name.startswith(_NO_HELPERS)
    }


def note_as_current(sources: dict[Path, bytes]) -> None:
    """Record that the modules of these files, if they have any, were run from these `sources`."""
    _not_yet_imported.update(sources)
    for module in modules_of(sources).values():
        _run_from[module] = _Seen(sources[file_of(module)], module.__spec__)
        _not_yet_imported.pop(file_of(module), None)


def _is_newer_than_its_cache(module: ModuleType) -> bool:
    """Whether the source differs in time or size from that which Python's cache was made from."""
    with suppress(OSError, KeyError, TypeError, struct.error):
        cache = Path(vars(module)["__cached__"])
        flags, time, size = _CACHE_HEADER.unpack_from(cache.read_bytes())
        source = file_of(module).stat()
        return not flags and (time, size) != (int(source.st_mtime), source.st_size)
    return False


def is_stale(module: ModuleType, source: bytes, has_cache: bool) -> bool:
    """Whether `module` was run from another source than `source`.

    `has_cache` says whether Python writes its cache for the user's own imports.
    """
    seen = _run_from.get(module)
    if seen and seen.spec is module.__spec__:
        return seen.source != source
    if not seen and file_of(module) in _not_yet_imported:
        return _not_yet_imported[file_of(module)] != source
    return has_cache and _is_newer_than_its_cache(module)  # the user has imported it
