"""Which source files a Python file depends on, read from its import statements."""

import ast
from collections.abc import Callable, Iterable, Iterator, Sequence
from pathlib import Path

OUR_PACKAGES = ("idd", "scenarios", "codes", "detectors", "idd_kernels")


def is_ours(module: object) -> bool:
    """Whether the module of this name is part of idd."""
    return str(module).partition(".")[0] in OUR_PACKAGES


def _statements(node: ast.AST) -> Iterator[ast.AST]:
    """At any depth. Leaving out the expressions makes this several times as fast as `ast.walk`."""
    yield node
    for block in ("body", "orelse", "handlers", "finalbody", "cases"):
        for inner in getattr(node, block, ()):
            yield from _statements(inner)


def _modules(code: ast.AST) -> Iterator[tuple[int, list[str]]]:
    """Each module that an import may mean: its number of leading dots, and its names."""
    for node in _statements(code):
        if isinstance(node, ast.Import):
            yield from ((0, one.name.split(".")) for one in node.names)
        elif isinstance(node, ast.ImportFrom):
            package = node.module.split(".") if node.module else []
            yield from ((node.level, [*package, one.name]) for one in node.names)


def _files(root: Path, names: list[str]) -> set[Path]:
    stems = [root.joinpath(*names[: depth + 1]) for depth in range(len(names))]
    files = (file for stem in stems for file in (stem / "__init__.py", Path(f"{stem}.py")))
    return set(filter(Path.is_file, files))


def imported_files(source: bytes, path: Path, roots: Sequence[Path]) -> set[Path]:
    """The files that the `source` of `path` imports, inside functions too.

    Each is taken from the first of the `roots` that has it.
    """
    found: set[Path] = set()
    for dots, names in _modules(ast.parse(source)):
        choices = (
            _files(root, names) for root in (path.parents[dots - 1 : dots] if dots else roots)
        )
        found |= next(filter(None, choices), set())
    return found


def imported_in_functions(source: bytes) -> set[str]:
    """The top-level modules that it imports only when one of its functions is called."""
    nodes = _statements(ast.parse(source))
    functions = [node for node in nodes if isinstance(node, ast.FunctionDef)]
    return {names[0] for node in functions for dots, names in _modules(node) if not dots}


def closure(path: Path, imports: Callable[[Path], Iterable[Path]]) -> list[Path]:
    """`path`, and all that is reached from it through `imports`, sorted."""
    found, waiting = {path}, [path]
    while waiting:
        new = set(imports(waiting.pop())) - found
        found |= new
        waiting += new
    return sorted(found)
