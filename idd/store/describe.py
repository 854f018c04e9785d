"""Scenarios as JSON."""

import hashlib
from contextlib import suppress
from typing import Any

import numpy as np

from detectors.adapters.models import is_model
from detectors.constellation import Constellation

_WRITTEN_AS_TEXT = ("datetime", "pathlib", "fractions", "decimal")


def digest(content: bytes) -> str:
    """Short, and marked as a digest."""
    return "sha256:" + hashlib.sha256(content).hexdigest()[:32]


def is_scalar(value: Any) -> bool:
    """Whether JSON has it as one value."""
    return value is None or isinstance(value, str | int | float)


def _settings(value: Any) -> dict[str, Any]:
    """The numbers and words among an object's attributes."""
    with suppress(Exception):  # a user's __getstate__ may refuse
        state = {} if is_model(value) else value.__getstate__()
        return {str(name): to_json(item) for name, item in state.items() if is_scalar(item)}
    return {}


def to_json(value: Any) -> Any:
    """Tables as JSON. An object is only described, by its class and its plain settings."""
    if isinstance(value, np.generic):
        value = value.item()
    if isinstance(value, complex):
        return [value.real, value.imag]
    if isinstance(value, float) and not np.isfinite(value):
        return str(value)
    if is_scalar(value):
        return value
    if isinstance(value, dict):
        return {str(key): to_json(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [to_json(item) for item in value]
    if isinstance(value, Constellation):
        return {"points": to_json(value.points.tolist()), "normalize": False}
    if isinstance(value, np.ndarray):
        return to_json(value.tolist()) if value.dtype == object else digest(value.tobytes())
    if type(value).__module__.split(".")[0] in _WRITTEN_AS_TEXT:
        return str(value)
    return {"class": type(value).__qualname__, "state": _settings(value)}


def is_description(node: Any) -> bool:
    """Whether it is what `to_json` makes of an object, in this release or an earlier one."""
    keys = node.keys() if isinstance(node, dict) else set()
    return "class" in keys and keys <= {"class", "state", "source", "weights"}


def with_classes_only(node: Any) -> Any:
    """JSON tables in which each object has its class and no more."""
    if is_description(node):
        return {"class": node["class"]}
    if isinstance(node, dict):
        return {key: with_classes_only(item) for key, item in node.items()}
    return [with_classes_only(item) for item in node] if isinstance(node, list) else node


def from_json(value: Any, key: str = "") -> Any:
    """The tables that `to_json` was given, as far as they held no objects."""
    if isinstance(value, dict):
        return {name: from_json(item, name) for name, item in value.items()}
    if isinstance(value, list):
        return [from_json(item) for item in value]
    is_infinity = value in ("inf", "-inf") and key not in ("name", "description")
    return float(value) if is_infinity else value
