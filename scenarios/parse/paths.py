"""The files that a scenario names: keys called `path`, constellations, and plug-ins' sources."""

import re
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

#: The keys whose value may be the kind of a plug-in, `file.py:Class` or `module:Class`.
_KIND_KEYS = ("kind", "detector", "code", "channel", "estimator")
_TRAILING_NUMBERS = re.compile(r"(\.\d+|\[\d+\])+$")


def plugin_file(kind: str) -> Path | None:
    """The file in a kind of the form `file.py:Class`, or None for any other kind."""
    source = kind.rpartition(":")[0]
    return Path(source) if source.endswith(".py") else None


def map_paths(node: Any, change: Callable[[Path], object]) -> Any:
    """A copy of a scenario's tables in which every file is replaced by `change(file)`."""
    return _map_values(node, partial(_with_changed_file, change))


def anchor(node: Any, *folders: Path) -> Any:
    """A copy of a scenario's tables with absolute paths.

    Each file is taken from the first of `folders` that has it, or else from the first folder.
    A plug-in's module that is a file in one of them becomes that file.
    """

    def locate(path: Path) -> Path:
        candidates = [(folder / path.expanduser()).absolute() for folder in folders]
        return next((candidate for candidate in candidates if candidate.exists()), candidates[0])

    def anchor_value(key: str, value: Any) -> Any:
        if key in _KIND_KEYS and isinstance(value, str):
            module, _, class_name = value.rpartition(":")
            if module and "." not in module:
                file = locate(Path(f"{module}.py"))
                if file.is_file():
                    return f"{file}:{class_name}"
        return _with_changed_file(locate, key, value)

    return _map_values(node, anchor_value)


def _map_values(node: Any, change: Callable[[str, Any], Any], key: str = "") -> Any:
    """A copy of a scenario's tables with `change(key, value)` in place of every plain value."""
    if isinstance(node, dict):
        return {name: _map_values(value, change, _last_name(name)) for name, value in node.items()}
    if isinstance(node, list):
        return [_map_values(value, change, key) for value in node]
    return change(key, node)


def _last_name(key: object) -> str:
    """A key in lower case. Of a dotted key in `vary`, it is the last segment that is no number."""
    return _TRAILING_NUMBERS.sub("", str(key).lower()).rpartition(".")[2]


def _with_changed_file(change: Callable[[Path], object], key: str, value: Any) -> Any:
    """The `value` of `key`, with `change(file)` in place of the file that it names, if any."""
    if isinstance(value, str | Path):
        is_constellation_file = key == "constellation" and Path(value).suffix
        if is_constellation_file or key == "path":
            return str(change(Path(value)))
    if key in _KIND_KEYS and isinstance(value, str):
        file = plugin_file(value)
        if file is not None:
            class_name = value.rpartition(":")[2]
            return f"{change(file)}:{class_name}"
    return value
