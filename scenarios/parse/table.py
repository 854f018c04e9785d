"""The base class of every table in a scenario, and conversions between tables and plain data.

A table remembers which of its keys were given, in pydantic's `model_fields_set`. A default that
follows another key is filled in without counting as given, so that it can follow an override.
"""

from collections.abc import Hashable, Iterable
from pathlib import PurePath
from typing import Any, ClassVar, Self

import numpy as np
from pydantic import BaseModel, BeforeValidator, ConfigDict, ValidationError, model_validator

from scenarios.parse.hints import hint


def as_list(value: Any) -> list[Any]:
    """A list as it is, and anything else as a list of one."""
    return value if isinstance(value, list) else [value]


#: Lets a field that holds a list take a single value too.
ONE_OR_MANY = BeforeValidator(as_list)


def refuse_unknown(keys: Iterable[str], known: Iterable[str]) -> None:
    """Refuse the first of `keys` that is not `known`, with a hint at what was meant."""
    known = list(known)
    for key in keys:
        if key not in known:
            advice = hint(key, known) if known else "this part takes no options"
            raise ValueError(f"unknown key {key!r}: {advice}")


def plain(value: Any) -> Any:
    """A value as TOML would have given it: no NumPy values, paths, ranges or tuples.

    It does not look into dictionaries.
    """
    if isinstance(value, PurePath):
        return str(value)
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    if isinstance(value, list | tuple | range):
        return [plain(entry) for entry in value]
    return value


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
    """A copy of `table` with its known keys, and their keywords, in lower case.

    `types` has the type of each known key. A keyword is the value of a key with a `Literal` type.
    Unknown keys stay as they were typed.
    """
    unknown = {key: value for key, value in table.items() if str(key).lower() not in types}
    known = lower_keys({key: value for key, value in table.items() if key not in unknown})
    for key, value in known.items():
        if isinstance(value, str) and "Literal" in str(types[key]):
            known[key] = value.lower()
    return known | unknown


class Expanded(list[Any]):
    """A list that remembers the shorter form in which it was `given`, such as a range."""

    given: Any = None


def as_tables(node: Any) -> Any:
    """A scenario, or any piece of one, as dictionaries and lists with every key.

    Unlike `model_dump`, it leaves users' objects as they are.
    """
    if isinstance(node, BaseModel | dict):
        return {key: as_tables(value) for key, value in dict(node).items()}
    if isinstance(node, list | tuple):
        return [as_tables(entry) for entry in node]
    return node


def given_tables(node: Any) -> Any:
    """A scenario, or any piece of one, as dictionaries and lists to which overrides can be applied.

    The defaults that follow other keys are left out, so that they follow an override too, and a
    range is a range again.
    """
    if isinstance(node, Expanded):
        return node.given
    if isinstance(node, Table):
        filled_in = node.filled_in()
        return {key: given_tables(value) for key, value in node if key not in filled_in}
    if isinstance(node, dict):
        return {key: given_tables(value) for key, value in node.items()}
    if isinstance(node, list | tuple):
        return [given_tables(entry) for entry in node]
    return node


def comparable(node: Any) -> Hashable:
    """A hashable form of a scenario, or of any piece of one, that is equal for equal tables.

    A user's object equals only itself, whatever its `==` says.
    """
    if isinstance(node, BaseModel | dict):
        return frozenset((key, comparable(value)) for key, value in dict(node).items())
    if isinstance(node, list | tuple):
        return tuple(comparable(entry) for entry in node)
    if node is None or isinstance(node, str | int | float | complex):
        return node
    return (object, id(node))


def validate_with_defaults(defaults: dict[str, Any], data: Any, handler: Any) -> Any:
    """The table that pydantic's `handler` makes of `data`, with `defaults` for missing keys.

    The keys that came from `defaults` do not count as given.
    """
    table = handler(defaults | data)
    table.model_fields_set.difference_update(defaults.keys() - data.keys())
    return table


class Table(BaseModel):
    """A table of a scenario file. It is frozen, has strict types, and refuses unknown keys."""

    model_config = ConfigDict(
        extra="forbid", frozen=True, strict=True, allow_inf_nan=False, arbitrary_types_allowed=True
    )

    #: The keys whose defaults depend on other keys.
    following: ClassVar[frozenset[str]] = frozenset()

    def filled_in(self) -> set[str]:
        """The names of this table's keys that were not given, and so follow other keys."""
        return set(self.following - self.model_fields_set)

    def with_derived(self, **keys: Any) -> Self:
        """A copy with new values for these keys, which count as given only if they did before.

        The values are not checked. To change a scenario, pass overrides to `load_scenario`.
        """
        changed = self.model_copy(update=keys)
        changed.model_fields_set.intersection_update(self.model_fields_set)
        return changed

    @classmethod
    def folded(cls, data: Any) -> Any:
        """A copy of the dictionary `data` with this table's keys and keywords in lower case.

        Anything but a dictionary is returned as it is.
        """
        if not isinstance(data, dict):
            return data
        types = {name: field.annotation for name, field in cls.model_fields.items()}
        return fold_case(data, types)

    @model_validator(mode="before")
    @classmethod
    def _normalise_keys_and_values(cls, data: Any) -> Any:
        """Fold the letter case, refuse unknown keys, and make the values plain."""
        if not isinstance(data, dict):
            return data
        data = cls.folded(data)
        if cls.model_config["extra"] == "forbid":
            refuse_unknown(data, cls.model_fields)
        # A parity-check matrix may be far too large for lists. Resolving makes it plain.
        is_ldpc = str(data.get("kind")).lower() == "ldpc"
        untouched_key = "matrix" if is_ldpc else None
        return {key: value if key == untouched_key else plain(value) for key, value in data.items()}


def describe(error: ValidationError) -> str:
    """The first fault that pydantic found, as `key: what is wrong`."""
    fault = error.errors()[0]
    key = "".join(f"[{step}]" if isinstance(step, int) else f".{step}" for step in fault["loc"])
    got = repr(fault["input"])
    if fault["type"] == "value_error":  # raised by one of our validators
        message = str(fault["ctx"]["error"])
    elif fault["type"] == "missing":
        message = "this key has no default; add it"
    elif fault["type"] == "model_type":
        message = f"must be a table (got {got:.60})"
    else:
        message = fault["msg"].replace("Input should", "must") + f" (got {got:.60})"
    return f"{key.lstrip('.')}: {message}" if key else message
