"""Scenarios and the objects in them as JSON."""

import hashlib
import inspect
from contextlib import suppress
from typing import Any

import numpy as np
from scipy import sparse

from detectors.adapters.models import as_array, is_model, is_tensor, members_of, weights_of
from detectors.constellation import Constellation
from idd_kernels.sources import is_ours


def digest(content: bytes) -> str:
    """Short, and marked as a digest."""
    return "sha256:" + hashlib.sha256(content).hexdigest()[:32]


def source_digest(value: Any) -> str:
    """Of the file that defines a user's class or function, or else of its compiled code."""
    defined = value if inspect.isroutine(value) or inspect.isclass(value) else type(value)
    if is_ours(defined.__module__):
        return ""
    with suppress(OSError, TypeError):
        return digest(inspect.getsource(defined).encode())
    members = [defined, *getattr(defined, "__dict__", {}).values()]
    codes = [member.__code__ for member in members if inspect.isfunction(member)]
    constants = [c for code in codes for c in code.co_consts if not inspect.iscode(c)]
    return digest(b"".join(code.co_code for code in codes) + repr(constants).encode())


def weights_digest(model: Any) -> str:
    """Of a PyTorch module or a Keras model."""
    return digest(b"".join(one.tobytes() for one in weights_of(model)))


def to_json(value: Any, depth: int = 0) -> Any:
    """Tables as JSON. An object becomes its class, with digests of its source and its arrays."""
    if isinstance(value, np.generic):
        value = value.item()
    if isinstance(value, complex):
        return [value.real, value.imag]
    if isinstance(value, float) and not np.isfinite(value):
        return str(value)
    if value is None or isinstance(value, str | int | float):
        return value
    if isinstance(value, dict):
        return {str(key): to_json(item, depth) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [to_json(item, depth) for item in value]
    if isinstance(value, Constellation):
        return {"points": to_json(value.points.tolist()), "normalize": False}
    if sparse.issparse(value):
        return to_json([value.shape, *sparse.find(value)])
    if isinstance(value, np.ndarray):
        return to_json(value.tolist(), depth) if value.dtype == object else digest(value.tobytes())
    if type(value).__module__.split(".")[0] in ("datetime", "pathlib", "fractions", "decimal"):
        return str(value)
    if is_tensor(value):
        return to_json(as_array(value))
    if is_model(value):
        members = {
            name: getattr(one, "__qualname__", one) for name, one in members_of(value).items()
        }
        return {
            "class": type(value).__qualname__,
            "state": to_json(members, depth),
            "weights": weights_digest(value),
        }
    described = {"class": type(value).__qualname__, "source": source_digest(value)}
    with suppress(TypeError):  # some objects, such as locks, have no state to give
        if depth < 3 and not inspect.isclass(value):
            described["state"] = to_json(value.__getstate__(), depth + 1)
    return described


def from_json(value: Any, key: str = "") -> Any:
    """The tables that `to_json` was given, as far as they held no objects."""
    if isinstance(value, dict):
        return {name: from_json(item, name) for name, item in value.items()}
    if isinstance(value, list):
        return [from_json(item) for item in value]
    return (
        float(value) if value in ("inf", "-inf") and key not in ("name", "description") else value
    )
