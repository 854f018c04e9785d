"""Runs a user's modules again once their files have been edited.

Each stays the same object, so that what the user sets in it afterwards still takes effect.
"""

import struct
import sys
import warnings
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path
from types import ModuleType
from typing import Any, NamedTuple

from scenarios.build.user_files import direct_imports

MODULE_PREFIX = "idd_plugin_"  #: of the names under which plug-ins' own files run
_NEVER_RELOADED = (MODULE_PREFIX, "__main__", "__mp_main__")
_CACHE_HEADER = struct.Struct("<4xIII")  # PEP 552: flags, and the source's time and size


class _Seen(NamedTuple):
    source: bytes
    spec: object  #: of its module, which a reload replaces; None if it was not imported yet


_seen: dict[Path, _Seen] = {}
_changes: list[Path] = []  # a file for each time that it was found edited, or was run again
_known_changes: dict[Path, int] = {}  # by file: how many there were when its module was last run


def file_of(module: object) -> Path:
    """An empty path if it has none."""
    return Path(getattr(module, "__dict__", {}).get("__file__") or "")


def modules_of(files: Iterable[Path]) -> dict[str, ModuleType]:
    """Those that Python has imported from these files, by name."""
    wanted = set(map(str, files))
    return {
        name: module
        for name, module in list(sys.modules.items())
        if str(getattr(module, "__dict__", {}).get("__file__")) in wanted
        and not name.startswith(_NEVER_RELOADED)
    }


def settings_of(module: ModuleType) -> dict[str, Any]:
    """Its plain values, and those of its own classes."""
    values = dict(vars(module))
    for name, value in vars(module).items():
        if isinstance(value, type) and value.__module__ == module.__name__:
            values |= {f"{name}.{key}": item for key, item in vars(value).items()}
    plain = str | int | float | complex
    return {key: one for key, one in values.items() if isinstance(one, plain) and "__" not in key}


def note_as_run(files: set[Path]) -> None:
    """For files whose modules have just been run."""
    _known_changes.update(dict.fromkeys(files, len(_changes)))
    _note(files)


def _note(files: set[Path]) -> None:
    specs = {file_of(module): module.__spec__ for module in modules_of(files).values()}
    for file in files:
        _known_changes.setdefault(file, len(_changes))
        with suppress(OSError):
            _seen[file] = _Seen(file.read_bytes(), specs.get(file))


def _is_newer_than_its_cache(module: ModuleType) -> bool:
    """Python's cache tells which source it last imported, where it may write one."""
    with suppress(OSError, KeyError, TypeError, struct.error):
        cache = Path(vars(module)["__cached__"])
        flags, time, size = _CACHE_HEADER.unpack_from(cache.read_bytes())
        source = file_of(module).stat()
        return not flags and (time, size) != (int(source.st_mtime), source.st_size)
    return False


def _is_stale(module: ModuleType, source: bytes, has_cache: bool) -> bool:
    seen = _seen.get(file_of(module))
    if seen and (seen.spec is None or seen.spec is module.__spec__):
        return seen.source != source
    return has_cache and _is_newer_than_its_cache(module)  # the user has imported it


def _run_again(module: ModuleType, source: bytes) -> None:
    before = settings_of(module)
    exec(compile(source, file_of(module), "exec"), vars(module))
    after = settings_of(module)
    changes = [
        f"{key} from {before[key]!r} to {after[key]!r}"
        for key in sorted(before.keys() & after.keys())
        if repr(before[key]) != repr(after[key])
    ]
    if changes:
        warnings.warn(
            f"{module.__name__} is run again, since it or a module that it imports has been "
            f"edited; that changes {', '.join(changes)}",
            stacklevel=2,
        )


def _in_order(files: set[Path]) -> dict[Path, list[Path]]:
    """What each imports. It comes after those, unless they import it too."""
    ordered = {}
    waiting = set(files)

    def visit(file: Path) -> None:
        if file in waiting:
            waiting.remove(file)
            imported = direct_imports(file)
            for other in imported:
                visit(other)
            ordered[file] = imported

    for file in sorted(files):
        visit(file)
    return ordered


def reload_edited(files: Iterable[Path], has_cache: bool) -> None:
    """Those of the files' modules that are stale, and those that import them, each in its turn.

    `has_cache` says whether Python writes its cache for the user's own imports.
    """
    sources = {file: file.read_bytes() for file in files if file.is_file()}
    modules = modules_of(sources).values()
    stale = {file_of(one) for one in modules if _is_stale(one, sources[file_of(one)], has_cache)}
    edited = {file for file in sources.keys() & _seen.keys() if _seen[file].source != sources[file]}
    _note(sources.keys() - _seen.keys() - stale)
    _changes.extend(edited - stale)  # the user has reloaded these
    note_as_run(edited - stale)
    is_behind = stale or any(_known_changes[file] < len(_changes) for file in sources)
    for file, imported in _in_order(set(sources)).items() if is_behind else ():
        news = _changes[_known_changes.get(file, 0) :]
        if file in stale or any(other in news for other in imported):
            for module in (one for one in modules if file_of(one) == file):
                _run_again(module, sources[file])
            _changes.append(file)
    note_as_run(set(sources))
