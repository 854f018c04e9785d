"""Which source files a Python file depends on, read from its import statements."""

import ast
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path

OUR_PACKAGES = ("idd", "scenarios", "codes", "detectors", "idd_kernels")


def is_ours(module: object) -> bool:
    """Whether the module of this name is part of idd."""
    return str(module).partition(".")[0] in OUR_PACKAGES


def _modules(source: bytes, path: Path, roots: Iterable[Path]) -> Iterator[tuple[Path, list[str]]]:
    """Each module that may be meant by an import, as a folder and the names below it."""
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.Import):
            yield from ((root, one.name.split(".")) for root in roots for one in node.names)
        elif isinstance(node, ast.ImportFrom):
            package = node.module.split(".") if node.module else []
            for root in path.parents[node.level - 1 : node.level] if node.level else roots:
                yield from ((root, [*package, one.name]) for one in node.names)


def imported_files(source: bytes, path: Path, roots: Iterable[Path]) -> set[Path]:
    """The files under `roots` that the `source` of `path` imports, inside functions too."""
    found = set()
    for root, names in _modules(source, path, list(roots)):
        for depth in range(len(names)):
            stem = root.joinpath(*names[: depth + 1])
            found |= {stem / "__init__.py", stem.with_name(f"{stem.name}.py")}
    return {file for file in found if file.is_file()}


def closure(path: Path, imports: Callable[[Path], Iterable[Path]]) -> list[Path]:
    """`path`, and all that is reached from it through `imports`, sorted."""
    found, waiting = {path}, [path]
    while waiting:
        new = set(imports(waiting.pop())) - found
        found |= new
        waiting += new
    return sorted(found)
