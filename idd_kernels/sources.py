"""Which source files a Python file depends on, read from its import statements."""

import ast
from collections.abc import Callable, Iterable, Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

OUR_PACKAGES = ("idd", "scenarios", "codes", "detectors", "idd_kernels")

#: The fields in which a node of a syntax tree can hold statements.
_STATEMENT_FIELDS = ("body", "orelse", "handlers", "finalbody", "cases")


class _Import(NamedTuple):
    """A module that an import statement may mean: `from ..a import b` gives 2 and `["a", "b"]`."""

    leading_dots: int
    names: list[str]  # the last one may also be something that the module before it defines


def is_ours(module: object) -> bool:
    """Whether the module of this name is part of idd."""
    package = str(module).partition(".")[0]
    return package in OUR_PACKAGES


def _statements(node: ast.AST) -> Iterator[ast.AST]:
    """`node` and the statements inside it, at any depth.

    Leaving out the expressions makes this several times as fast as `ast.walk`.
    """
    yield node
    for field in _STATEMENT_FIELDS:
        for child in getattr(node, field, ()):
            yield from _statements(child)


def _imports(code: ast.AST) -> Iterator[_Import]:
    """All that `code` imports, at any depth."""
    for node in _statements(code):
        if isinstance(node, ast.Import):
            for alias in node.names:
                yield _Import(0, alias.name.split("."))
        elif isinstance(node, ast.ImportFrom):
            package = node.module.split(".") if node.module else []
            for alias in node.names:
                yield _Import(node.level, [*package, alias.name])


def _files_under(root: Path, names: list[str]) -> set[Path]:
    """The files under `root` of the module with these dotted `names`, and of its packages."""
    files = set()
    stem = root
    for name in names:
        stem = stem / name
        for candidate in (stem / "__init__.py", Path(f"{stem}.py")):
            if candidate.is_file():
                files.add(candidate)
    return files


def imported_files(source: bytes, path: Path, roots: Sequence[Path]) -> set[Path]:
    """The files that the `source` of `path` imports, inside functions too.

    An absolute import is taken from the first of the `roots` that has it.
    """
    files: set[Path] = set()
    for imported in _imports(ast.parse(source)):
        dots = imported.leading_dots
        # The slice is empty for a relative import that climbs above the top folder.
        folders = path.parents[dots - 1 : dots] if dots else roots
        for folder in folders:
            matches = _files_under(folder, imported.names)
            if matches:
                files |= matches
                break
    return files


def imported_in_functions(source: bytes) -> set[str]:
    """The top-level modules that `source` imports when one of its functions is called."""
    modules = set()
    for node in _statements(ast.parse(source)):
        if isinstance(node, ast.FunctionDef):
            for imported in _imports(node):
                if not imported.leading_dots:
                    modules.add(imported.names[0])
    return modules


def closure(path: Path, imports: Callable[[Path], Iterable[Path]]) -> list[Path]:
    """`path` and every file that is reached from it through `imports`, sorted."""
    reached = {path}
    unvisited = [path]
    while unvisited:
        new = set(imports(unvisited.pop())) - reached
        reached |= new
        unvisited += new
    return sorted(reached)
