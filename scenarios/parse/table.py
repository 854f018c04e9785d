"""The base of every table in a scenario: strict types, and no unknown key."""

from collections.abc import Iterable
from pathlib import PurePath
from typing import Any

import numpy as np
from pydantic import BaseModel, BeforeValidator, ConfigDict, ValidationError, model_validator

from idd_kernels.checks import suggestion

ONE_OR_MANY = BeforeValidator(lambda value: value if isinstance(value, list) else [value])


def refuse_unknown(keys: Iterable[str], known: Iterable[str]) -> None:
    """Name the first of `keys` that is not `known`, with the nearest that is."""
    known = list(known)
    for key in keys:
        if key not in known:
            hint = suggestion(key, known) if known else "this part takes no options"
            raise ValueError(f"unknown key {key!r}: {hint}")


def plain(value: Any) -> Any:
    """NumPy values, paths, ranges and tuples from Python as what TOML would have given."""
    if isinstance(value, PurePath):
        return str(value)
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    return [plain(item) for item in value] if isinstance(value, list | tuple | range) else value


def fold_case(table: dict[str, Any], types: dict[str, Any]) -> dict[str, Any]:
    """`table` with the known keys, and values from a fixed set of words, in lower case."""
    folded: dict[str, Any] = {}
    for key, value in table.items():
        name = key.lower() if str(key).lower() in types else key
        if name in folded:
            raise ValueError(f"the key {name!r} is given twice, in different letter cases")
        is_word = isinstance(value, str) and "Literal" in str(types.get(name))
        folded[name] = value.lower() if is_word else value
    return folded


def as_tables(node: Any) -> Any:
    """A scenario as dictionaries and lists. Unlike `model_dump`, it leaves users' objects whole."""
    if isinstance(node, BaseModel | dict):
        return {key: as_tables(value) for key, value in dict(node).items()}
    return [as_tables(item) for item in node] if isinstance(node, list | tuple) else node


def with_defaults(defaults: dict[str, Any], data: Any, handler: Any) -> Any:
    """Validate with `defaults` that follow other keys, and do not count them as given."""
    if not defaults:
        return handler(data)
    table = handler(defaults | data)
    table.model_fields_set.difference_update(defaults.keys() - data.keys())
    return table


class Table(BaseModel):
    """A table of a scenario file."""

    model_config = ConfigDict(
        extra="forbid", frozen=True, strict=True, allow_inf_nan=False, arbitrary_types_allowed=True
    )

    @classmethod
    def folded(cls, data: Any) -> Any:
        """`fold_case` with this table's keys, if `data` is a table at all."""
        types = {name: field.annotation for name, field in cls.model_fields.items()}
        return fold_case(data, types) if isinstance(data, dict) else data

    @model_validator(mode="before")
    @classmethod
    def _known_keys(cls, data: Any) -> Any:
        if not isinstance(data, dict):
            return data
        data = cls.folded(data)
        if cls.model_config["extra"] == "forbid":
            refuse_unknown(data, cls.model_fields)
        # A parity-check matrix may be far too large for lists. Resolving makes it plain.
        whole = "matrix" if str(data.get("kind")).lower() == "ldpc" else None
        return {key: value if key == whole else plain(value) for key, value in data.items()}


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
