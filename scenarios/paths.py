"""The files that a scenario names: keys called `path`, and plug-ins' sources."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

from scenarios.plugins import plugin_file

_KIND_KEYS = ("kind", "detector", "code")


def map_paths(node: Any, change: Callable[[Path], object], key: str = "") -> Any:
    """A copy of a scenario's tables in which every file is replaced by `change(file)`."""
    if isinstance(node, dict):
        return {name: map_paths(value, change, str(name).lower()) for name, value in node.items()}
    if isinstance(node, list):
        return [map_paths(value, change, key) for value in node]
    is_file = key == "constellation" and isinstance(node, str | Path) and Path(node).suffix
    if is_file or (key == "path" and isinstance(node, str | Path)):
        return str(change(Path(node)))
    if key in _KIND_KEYS and isinstance(node, str) and (file := plugin_file(node)):
        return f"{change(file)}:{node.rpartition(':')[2]}"
    return node


def anchor(node: Any, *folders: Path, key: str = "") -> Any:
    """Make paths absolute, in the first of `folders` that has the file.

    A plug-in's module that is a file in one of them becomes that file.
    """

    def locate(path: Path) -> Path:
        choices = [(folder / path.expanduser()).absolute() for folder in folders]
        return next((choice for choice in choices if choice.exists()), choices[0])

    if isinstance(node, dict):
        return {
            name: anchor(value, *folders, key=str(name).lower()) for name, value in node.items()
        }
    if isinstance(node, list):
        return [anchor(value, *folders, key=key) for value in node]
    if key in _KIND_KEYS and isinstance(node, str) and ":" in node and not plugin_file(node):
        module, _, name = node.rpartition(":")
        if (file := locate(Path(module.replace(".", "/") + ".py"))).is_file() and "." not in module:
            node = f"{file}:{name}"
    return map_paths(node, locate, key)
