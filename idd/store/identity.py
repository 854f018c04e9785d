"""What makes two runs the same experiment: all that decides a batch's counts, but the seed."""

import hashlib
import inspect
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np
from scipy import sparse

from detectors.constellation import Constellation
from idd_kernels.sources import is_ours
from scenarios.build.setup import Setup, setup_of
from scenarios.parse.paths import map_paths
from scenarios.parse.table import as_tables


def _digest(content: bytes) -> str:
    return "sha256:" + hashlib.sha256(content).hexdigest()[:32]


def _file_digest(path: Path) -> str:
    with path.open("rb") as file:
        return "sha256:" + hashlib.file_digest(file, "sha256").hexdigest()[:32]


def _source_digest(value: Any) -> str:
    """Of the file that defines a user's class or function, or else of its compiled code."""
    defined = value if inspect.isroutine(value) or inspect.isclass(value) else type(value)
    if is_ours(defined.__module__):
        return ""
    with suppress(OSError, TypeError):
        return _digest(inspect.getsource(defined).encode())
    members = [defined, *getattr(defined, "__dict__", {}).values()]
    codes = [member.__code__ for member in members if inspect.isfunction(member)]
    constants = [c for code in codes for c in code.co_consts if not inspect.iscode(c)]
    return _digest(b"".join(code.co_code for code in codes) + repr(constants).encode())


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
        return to_json(value.tolist(), depth) if value.dtype == object else _digest(value.tobytes())
    if type(value).__module__.split(".")[0] in ("datetime", "pathlib", "fractions", "decimal"):
        return str(value)
    described = {"class": type(value).__qualname__, "source": _source_digest(value)}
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


def identify(setups: list[Setup]) -> dict[str, Any]:
    """The link, and each receiver with its code. Files count by content, not by name."""
    scenario, constellation = setups[0].scenario, setups[0].constellation
    link = as_tables(scenario.link)
    if link["constellation"] != constellation.name:
        link["constellation"] = _digest((np.round(constellation.points, 9) + 0.0).tobytes())
    receivers = {}
    for receiver in scenario.receiver:
        setup = setup_of(setups, receiver.name)
        parts = setup.receivers[receiver.name]
        by_pass = [parts.detectors[place] for place in parts.schedule]
        own = [getattr(part, "own", None) for part in (setup.code, *by_pass)]
        receivers[receiver.name] = {
            "passes": receiver.passes,
            "restart": receiver.restart,
            "detector": as_tables(receiver.detector),
            "decoder": as_tables(receiver.decoder),
            "code": as_tables(receiver.code or scenario.code),
            "own_sources": [_source_digest(part) for part in own if part is not None],
            "batch_size": setup.batch_size,
        }
    listed = map_paths([link, *receivers.values()], _file_digest)
    return to_json({"link": listed[0], "receivers": dict(zip(receivers, listed[1:], strict=True))})


def first_difference(stored: Any, wanted: Any, key: str = "") -> str | None:
    """Where two identities differ, in words."""
    if isinstance(stored, list) and isinstance(wanted, list) and len(stored) == len(wanted):
        stored, wanted = dict(enumerate(stored)), dict(enumerate(wanted))
    if isinstance(stored, dict) and isinstance(wanted, dict):
        names = stored | wanted
        found = (first_difference(stored.get(n), wanted.get(n), f"{key}.{n}") for n in names)
        return next(filter(None, found), None)
    if stored == wanted:
        return None
    if "sha256:" in f"{stored}{wanted}" or isinstance(stored, dict) or isinstance(wanted, dict):
        return f"{key[1:]} {'is missing' if wanted is None else 'has changed'}"
    return f"{key[1:]} is {stored!r} there and {wanted!r} here"
