"""Warnings that a plug-in gets another module than the one that its user has in mind."""

import sys
import warnings
from contextlib import suppress
from pathlib import Path
from types import ModuleType

from idd_kernels.sources import imported_in_functions
from scenarios.build.reloading import settings_of
from scenarios.build.search_path import own_path, places_of

_EMPTY_CACHES = ("{}", "[]")  # these fill with use, which is no change by the user


def warn_of_shadowed_helpers(path: Path, helpers: dict[Path, bytes]) -> None:
    """Warn if the plug-in at `path` gets a module from elsewhere in place of one beside it."""
    for file, content in helpers.items():
        beside = path.with_name(file.name)
        is_module = file.name != "__init__.py" and not file.is_relative_to(path.parent)
        if (
            is_module
            and beside not in helpers
            and beside.is_file()
            and beside.read_bytes() != content
        ):
            warnings.warn(
                f"{path} imports {file}, which Python finds before the {file.name} beside it; "
                f"rename one of the two",
                stacklevel=2,
            )


def warn_of_imported_twin(path: Path, module: ModuleType) -> None:
    """Warn if the user has imported the plug-in's file too, and changed data in their copy."""
    twin = sys.modules.get(path.stem)
    if twin is None or getattr(twin, "__file__", None) != str(path):
        return
    theirs = settings_of(twin)
    fresh = {key: value for key, value in settings_of(module).items() if value not in _EMPTY_CACHES}
    changed = [key for key, value in fresh.items() if theirs.get(key, value) != value]
    if changed:
        warnings.warn(
            f"{path} is run afresh, so {changed[0]} is not as in the module {path.stem} that you "
            f"imported; to use yours, pass an object in place of its name",
            stacklevel=2,
        )


def _homes(name: str, plugin: Path) -> list[Path]:
    """Where the plug-in's own path has the top-level module `name`."""
    return [place for place in places_of(name, own_path(plugin)) if place.exists()]


def warn_of_late_namesakes(path: Path, in_use: dict[Path, dict[Path, bytes]]) -> None:
    """Warn if two plug-ins have helpers of one name, and a function imports that name.

    Each plug-in gets its own helpers as it loads, but an import in a function gets the last one's.
    `in_use` has the files of each plug-in of the run, with their contents.
    """
    for other in in_use:
        if other == path:
            continue
        late: set[str] = set()
        for source in (in_use[path] | in_use[other]).values():
            with suppress(SyntaxError, ValueError):  # importing it will report that
                late |= imported_in_functions(source)
        for name in sorted(late):
            here = _homes(name, path)
            there = _homes(name, other)
            if here and there and here != there:
                warnings.warn(
                    f"{other} and {path} each have a module {name}, and an import inside a "
                    f"function can get the other one's; import it at the top of the file, or "
                    f"rename one of the two",
                    stacklevel=2,
                )
