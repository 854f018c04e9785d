"""Turns the tables of a scenario into JSON, and back."""

import hashlib
from contextlib import suppress
from typing import Any

import numpy as np

from detectors.adapters.models import is_model
from detectors.constellation import Constellation

DIGEST_PREFIX = "sha256:"
_DIGEST_DIGITS = 32
#: The standard modules whose values are written as `str` gives them.
_WRITTEN_AS_TEXT = ("datetime", "pathlib", "fractions", "decimal")
#: The keys that the description of an object may have, in this release or an earlier one.
_DESCRIPTION_KEYS = {"class", "state", "source", "weights"}
#: The keys of free text, in which "inf" is no number.
_TEXT_KEYS = ("name", "description")


def short_digest(sha256_hex: str) -> str:
    """A SHA-256 as a folder stores it: shortened, and marked as a digest."""
    return DIGEST_PREFIX + sha256_hex[:_DIGEST_DIGITS]


def digest(content: bytes) -> str:
    """The short digest of `content`."""
    return short_digest(hashlib.sha256(content).hexdigest())


def is_scalar(value: Any) -> bool:
    """Whether JSON holds `value` as a single value."""
    return value is None or isinstance(value, str | int | float)


def _plain_settings(instance: Any) -> dict[str, Any]:
    """The numbers and strings among an object's attributes. A model has none."""
    with suppress(Exception):  # a user's __getstate__ may refuse
        state = {} if is_model(instance) else instance.__getstate__()
        return {str(name): to_json(value) for name, value in state.items() if is_scalar(value)}
    return {}


def to_json(value: Any) -> Any:
    """A scenario's tables as JSON.

    An array becomes its digest. An object is only described, by its class and its plain settings.
    """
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
    package = type(value).__module__.split(".")[0]
    if package in _WRITTEN_AS_TEXT:
        return str(value)
    return {"class": type(value).__qualname__, "state": _plain_settings(value)}


def is_description(node: Any) -> bool:
    """Whether `node` is what `to_json` makes of an object, in this release or an earlier one."""
    return isinstance(node, dict) and "class" in node and node.keys() <= _DESCRIPTION_KEYS


def with_classes_only(node: Any) -> Any:
    """A copy of JSON tables, in which the description of each object has its class and no more."""
    if is_description(node):
        return {"class": node["class"]}
    if isinstance(node, dict):
        return {key: with_classes_only(item) for key, item in node.items()}
    if isinstance(node, list):
        return [with_classes_only(item) for item in node]
    return node


def from_json(value: Any, key: str = "") -> Any:
    """The tables that `to_json` was given, as far as they held no objects.

    `key` is the key under which `value` is stored.
    """
    if isinstance(value, dict):
        return {inner_key: from_json(item, inner_key) for inner_key, item in value.items()}
    if isinstance(value, list):
        return [from_json(item) for item in value]
    is_infinity = value in ("inf", "-inf") and key not in _TEXT_KEYS
    return float(value) if is_infinity else value
