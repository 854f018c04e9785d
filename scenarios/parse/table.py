"""The base of every table in a scenario: strict types, and no unknown key."""

from collections.abc import Hashable, Iterable
from pathlib import PurePath
from typing import Any, ClassVar, Self

import numpy as np
from pydantic import BaseModel, BeforeValidator, ConfigDict, ValidationError, model_validator

from scenarios.parse.hints import hint

ONE_OR_MANY = BeforeValidator(lambda value: value if isinstance(value, list) else [value])


def refuse_unknown(keys: Iterable[str], known: Iterable[str]) -> None:
    """Name the first of `keys` that is not `known`, with the nearest that is."""
    known = list(known)
    for key in keys:
        if key not in known:
            advice = hint(key, known) if known else "this part takes no options"
            raise ValueError(f"unknown key {key!r}: {advice}")


def plain(value: Any) -> Any:
    """NumPy values, paths, ranges and tuples from Python as what TOML would have given."""
    if isinstance(value, PurePath):
        return str(value)
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    return [plain(item) for item in value] if isinstance(value, list | tuple | range) else value


def lower_keys(table: dict[Any, Any]) -> dict[str, Any]:
    """A copy of `table` with its keys in lower case."""
    lowered: dict[str, Any] = {}
    for key, value in table.items():
        name = str(key).lower()
        if name in lowered:
            raise ValueError(f"the key {name!r} is given twice, in different letter cases")
        lowered[name] = value
    return lowered


def fold_case(table: dict[str, Any], types: dict[str, Any]) -> dict[str, Any]:
    """`table` with the known keys, and values from a fixed set of words, in lower case."""
    unknown = {key: value for key, value in table.items() if str(key).lower() not in types}
    known = lower_keys({key: value for key, value in table.items() if key not in unknown})
    for key, value in known.items():
        if isinstance(value, str) and "Literal" in str(types[key]):
            known[key] = value.lower()
    return known | unknown


class Expanded(list[Any]):
    """A list that was `given` in a shorter form, such as a range."""

    given: Any = None


def as_tables(node: Any) -> Any:
    """A scenario as dictionaries and lists. Unlike `model_dump`, it leaves users' objects whole."""
    if isinstance(node, BaseModel | dict):
        return {key: as_tables(value) for key, value in dict(node).items()}
    return [as_tables(item) for item in node] if isinstance(node, list | tuple) else node


def given_tables(node: Any) -> Any:
    """The same without the defaults that follow other keys, so that those follow an override."""
    if isinstance(node, Expanded):
        return node.given
    if isinstance(node, Table):
        filled_in = node.filled_in()
        node = {key: value for key, value in node if key not in filled_in}
    if isinstance(node, dict):
        return {key: given_tables(value) for key, value in node.items()}
    return [given_tables(item) for item in node] if isinstance(node, list | tuple) else node


def comparable(node: Any) -> Hashable:
    """Equal for equal tables. A user's object equals only itself, whatever its `==` says."""
    if isinstance(node, BaseModel | dict):
        return frozenset((key, comparable(value)) for key, value in dict(node).items())
    if isinstance(node, list | tuple):
        return tuple(comparable(item) for item in node)
    if node is None or isinstance(node, str | int | float | complex):
        return node
    return (object, id(node))


def with_defaults(defaults: dict[str, Any], data: Any, handler: Any) -> Any:
    """Validate with `defaults` that follow other keys, and do not count them as given."""
    table = handler(defaults | data)
    table.model_fields_set.difference_update(defaults.keys() - data.keys())
    return table


class Table(BaseModel):
    """A table of a scenario file."""

    model_config = ConfigDict(
        extra="forbid", frozen=True, strict=True, allow_inf_nan=False, arbitrary_types_allowed=True
    )

    #: The keys whose defaults depend on other keys.
    following: ClassVar[frozenset[str]] = frozenset()

    def filled_in(self) -> set[str]:
        """Those of the `following` keys that were not given."""
        return set(self.following - self.model_fields_set)

    def with_derived(self, **keys: Any) -> Self:
        """A copy with these keys, which count as given only if they did before."""
        changed = self.model_copy(update=keys)
        changed.model_fields_set.intersection_update(self.model_fields_set)
        return changed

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
