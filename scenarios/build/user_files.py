"""Which Python files are the user's own, and not those of an installed library or of idd."""

import re
import site
import sysconfig
from contextlib import suppress
from functools import cache
from pathlib import Path

from idd_kernels.sources import OUR_PACKAGES, closure, imported_files
from scenarios.build.search_path import own_path, whole_path


@cache
def _libraries() -> list[Path]:
    """The folders of Python, of its installed packages and of idd."""
    installed = [
        sysconfig.get_path(name) for name in ("stdlib", "platstdlib", "purelib", "platlib")
    ]
    installed += [*site.getsitepackages(), site.getusersitepackages()]
    ours = [Path(__file__).parents[2] / package for package in OUR_PACKAGES]
    return [folder.resolve() for folder in [*map(Path, installed), *ours]]


@cache
def _installed_in(folder: Path) -> frozenset[str]:
    """The files and folders that an installer has put there, as `pip install --target` does."""
    names = set()
    for record in folder.glob("*.dist-info/RECORD"):
        with suppress(OSError):
            lines = record.read_text("utf-8", errors="replace").splitlines()
            names |= {re.split("[/,]", line, maxsplit=1)[0] for line in lines}
    return frozenset(names)


def is_users_file(path: Path) -> bool:
    """Whether `path` lies outside Python, the installed packages and idd."""
    path = path.resolve()
    if any(map(path.is_relative_to, _libraries())):
        return False
    return not any(place.name in _installed_in(place.parent) for place in (path, *path.parents))


def user_files(plugin: Path, with_others: bool = True) -> list[Path]:
    """The file `plugin`, and the user's files that it imports, directly or not.

    They are looked for on its own path, and `with_others` also on those of other plug-ins.
    """
    folders = whole_path(plugin) if with_others else own_path(plugin)
    roots = list(filter(is_users_file, (Path(folder).absolute() for folder in folders)))

    def imports(path: Path) -> list[Path]:
        with suppress(SyntaxError, ValueError):  # importing it will report that
            return list(filter(is_users_file, imported_files(path.read_bytes(), path, roots)))
        return []

    return closure(plugin, imports)
