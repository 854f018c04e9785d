"""The base of every table in a scenario: strict types, and no unknown key."""

from collections.abc import Iterable
from typing import Any

import numpy as np
from pydantic import BaseModel, ConfigDict, ValidationError, model_validator

from detectors.checks import suggestion


def refuse_unknown(keys: Iterable[str], known: Iterable[str]) -> None:
    """Name the first of `keys` that is not `known`, with the nearest that is."""
    known = list(known)
    for key in keys:
        if key not in known:
            hint = suggestion(key, known) if known else "this part takes no options"
            raise ValueError(f"unknown key {key!r}: {hint}")


def plain(value: Any) -> Any:
    """NumPy values, ranges and tuples from Python as what TOML would have given."""
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    return [plain(item) for item in value] if isinstance(value, list | tuple | range) else value


class Table(BaseModel):
    """A table of a scenario file."""

    model_config = ConfigDict(
        extra="forbid", frozen=True, strict=True, allow_inf_nan=False, arbitrary_types_allowed=True
    )

    @model_validator(mode="before")
    @classmethod
    def _known_keys(cls, data: Any) -> Any:
        if not isinstance(data, dict):
            return data
        if cls.model_config["extra"] == "forbid":
            refuse_unknown(data, cls.model_fields)
        return {key: plain(value) for key, value in data.items()}


def describe(error: ValidationError) -> str:
    """The first fault that pydantic found, as `key: what is wrong`."""
    fault = error.errors()[0]
    key = "".join(f"[{part}]" if isinstance(part, int) else f".{part}" for part in fault["loc"])
    got = repr(fault["input"])
    if fault["type"] == "value_error":
        message = str(fault["ctx"]["error"])
    elif fault["type"] == "missing":
        message = "this key has no default; add it"
    elif fault["type"] == "model_type":
        message = f"must be a table (got {got:.60})"
    else:
        message = fault["msg"].replace("Input should", "must") + f" (got {got:.60})"
    return f"{key.lstrip('.')}: {message}" if key else message
