"""Checks a part's options against the parameters of its class."""

import inspect
import typing
from typing import Any

from pydantic import ConfigDict, TypeAdapter, ValidationError

from scenarios.parse.table import describe, fold_case, plain, refuse_unknown

_STRICT = ConfigDict(strict=True, arbitrary_types_allowed=True)


def default_options(cls: type) -> dict[str, Any]:
    """The defaults of a kind, by key."""
    parameters = inspect.signature(cls).parameters.values()
    return {one.name: one.default for one in parameters if one.default is not one.empty}


def complete_options(cls: type, options: dict[str, Any], leading: int) -> dict[str, Any]:
    """Check `options` against the parameters of `cls` after the `leading` ones; add defaults.

    A class with `review_keys` first sees the keys that were given, and returns those to use.
    """
    parameters = list(inspect.signature(cls).parameters.values())[leading:]
    hints = typing.get_type_hints(cls)
    types = {parameter.name: hints[parameter.name] for parameter in parameters}
    options = fold_case(options, types)
    refuse_unknown(options, list(types))
    if hasattr(cls, "review_keys"):
        options = cls.review_keys(options)
    complete: dict[str, Any] = {}
    for parameter in parameters:
        value = plain(options.get(parameter.name, parameter.default))
        if value is inspect.Parameter.empty:
            raise ValueError(f"the key {parameter.name!r} has no default; add it")
        if value is None and parameter.default is None:  # the class works it out
            complete[parameter.name] = None
            continue
        adapter = TypeAdapter(hints[parameter.name], config=_STRICT)
        try:
            complete[parameter.name] = adapter.validate_python(value)
        except ValidationError as error:
            problem = describe(error).split(": ", 1)[-1]  # without its location
            raise ValueError(f"{parameter.name} {problem}") from None
    return complete
