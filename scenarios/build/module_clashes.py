"""Warnings that a plug-in gets another module than the one that its user has in mind."""

import sys
import warnings
from contextlib import suppress
from pathlib import Path
from types import ModuleType

from idd_kernels.sources import imported_in_functions
from scenarios.build.reloading import settings_of


def warn_of_shadowed_helpers(path: Path, helpers: dict[Path, bytes]) -> None:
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
    """The user may have imported the same file, and changed their copy."""
    twin = sys.modules.get(path.stem)
    if twin is None or getattr(twin, "__file__", None) != str(path):
        return
    theirs = settings_of(twin)
    changed = [key for key, value in settings_of(module).items() if theirs.get(key, value) != value]
    if changed:
        warnings.warn(
            f"{path} is run afresh, so {changed[0]} is not as in the module {path.stem} that you "
            f"imported; to use yours, pass an object in place of its name",
            stacklevel=2,
        )


def _files_called(name: str, files: dict[Path, bytes]) -> set[Path]:
    """Those that may belong to the top-level module or package `name`."""
    return {file for file in files if name in (file.stem, *file.parent.parts)}


def _helpers_of(plugin: Path, in_use: dict[Path, dict[Path, bytes]]) -> dict[Path, bytes]:
    return {file: source for file, source in in_use[plugin].items() if file != plugin}


def warn_of_late_namesakes(path: Path, in_use: dict[Path, dict[Path, bytes]]) -> None:
    """Each plug-in gets its own helpers as it loads. An import in a function gets the last one's.

    `in_use` has the files of each plug-in of the run, with their contents.
    """
    mine = _helpers_of(path, in_use)
    for other in in_use:
        theirs = _helpers_of(other, in_use)
        if set(mine.values()) == set(theirs.values()):  # so it does not matter whose they are
            continue
        late: set[str] = set()
        for source in (in_use[path] | in_use[other]).values():
            with suppress(SyntaxError, ValueError):  # importing it will report that
                late |= imported_in_functions(source)
        for name in sorted(late):
            here = _files_called(name, mine)
            there = _files_called(name, theirs)
            if here and there and here != there:
                warnings.warn(
                    f"{other} and {path} each have a module {name}, and an import inside a "
                    f"function can get the other one's; import it at the top of the file, or "
                    f"rename one of the two",
                    stacklevel=2,
                )
