"""The files that a scenario names: keys called `path`, and plug-ins' sources."""

import re
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

_KIND_KEYS = ("kind", "detector", "code", "channel", "estimator")


def plugin_file(kind: str) -> Path | None:
    """The file in a kind of the form `file.py:Class`."""
    source = kind.rpartition(":")[0]
    return Path(source) if source.endswith(".py") else None


def _last_word(key: object) -> str:
    """Of a key of `vary`, which has dots and may end with the number of a list's entry."""
    return re.sub(r"(\.\d+|\[\d+\])+$", "", str(key).lower()).rpartition(".")[2]


def _map_values(node: Any, change: Callable[[str, Any], Any], key: str = "") -> Any:
    """A copy of a scenario's tables with `change(key, value)` for every plain value."""
    if isinstance(node, dict):
        return {name: _map_values(value, change, _last_word(name)) for name, value in node.items()}
    if isinstance(node, list):
        return [_map_values(value, change, key) for value in node]
    return change(key, node)


def _with_file(change: Callable[[Path], object], key: str, value: Any) -> Any:
    is_file = key == "constellation" and isinstance(value, str | Path) and Path(value).suffix
    if is_file or (key == "path" and isinstance(value, str | Path)):
        return str(change(Path(value)))
    if key in _KIND_KEYS and isinstance(value, str) and (file := plugin_file(value)):
        return f"{change(file)}:{value.rpartition(':')[2]}"
    return value


def map_paths(node: Any, change: Callable[[Path], object]) -> Any:
    """A copy of a scenario's tables in which every file is replaced by `change(file)`."""
    return _map_values(node, partial(_with_file, change))


def anchor(node: Any, *folders: Path) -> Any:
    """Make paths absolute, in the first of `folders` that has the file.

    A plug-in's module that is a file in one of them becomes that file.
    """

    def locate(path: Path) -> Path:
        choices = [(folder / path.expanduser()).absolute() for folder in folders]
        return next((choice for choice in choices if choice.exists()), choices[0])

    def place(key: str, value: Any) -> Any:
        if key in _KIND_KEYS and isinstance(value, str):
            module, _, name = value.rpartition(":")
            if module and "." not in module and (file := locate(Path(f"{module}.py"))).is_file():
                return f"{file}:{name}"
        return _with_file(locate, key, value)

    return _map_values(node, place)
