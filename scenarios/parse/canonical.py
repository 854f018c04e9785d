"""Gives tables from a file, from Python or from `--set` one spelling and one shape.

In these canonical tables, keys and kinds are in lower case, parts are tables, and receivers and
detectors are lists. They contain only what was given, and no defaults. Whatever is malformed passes
unchanged, for the schema to refuse.
"""

from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

from detectors.named import canonical_name
from scenarios.parse.keys import by_number
from scenarios.parse.part import canonical_part
from scenarios.parse.receiver import canonical_receiver, receiver_names
from scenarios.parse.table import Table, as_list, given_tables, lower_keys, plain
from scenarios.parse.vary import flatten, groups_in_step


def canonical(tables: dict[str, Any]) -> dict[str, Any]:
    """A whole scenario in canonical form. It has a receiver with a detector even if given none."""
    tables = _canonical_table(
        {"receiver": {}} | lower_keys(tables),
        link=canonical_link,
        code=canonical_part,
        receiver=_canonical_receivers,
        sweep=_canonical_sweep,
    )
    # These errors mean that there is no `in_step`, or a fault that the schema will name.
    with suppress(AttributeError, KeyError, TypeError):
        sweep = tables["sweep"]
        sweep["in_step"] = _canonical_in_step(sweep, receiver_names(tables["receiver"]))
    return tables


def canonical_link(value: Any) -> Any:
    """The table `[link]` in canonical form."""
    return _canonical_table(
        value, constellation=canonical_constellation, channel=canonical_part, grid=_canonical_table
    )


def is_constellation_name(value: Any) -> bool:
    """Whether the value of `link.constellation` is a name, and not a file, a table or an object."""
    return isinstance(value, str) and not Path(value).suffix


def canonical_constellation(value: Any) -> Any:
    """The value of `link.constellation`: a name as we spell it, a table with lower-case keys."""
    value = plain(value)
    if is_constellation_name(value):
        with suppress(ValueError):  # an unknown name is refused when the scenario is resolved
            return canonical_name(value)
    if isinstance(value, dict):
        return {key: plain(entry) for key, entry in lower_keys(value).items()}
    return value


def _canonical_table(value: Any, **converters: Callable[[Any], Any]) -> Any:
    """A table as a dictionary with lower-case keys. Anything else stays as it is.

    Each of the `converters` is applied to the value of the key of its name, if there is one.
    """
    if isinstance(value, Table):
        table = given_tables(value)
    elif isinstance(value, dict):
        table = lower_keys(value)
    else:
        return value
    for key in table.keys() & converters.keys():
        table[key] = converters[key](table[key])
    return table


def _canonical_receivers(value: Any) -> list[Any]:
    return [canonical_receiver(receiver) for receiver in as_list(plain(value))]


def _canonical_sweep(value: Any) -> Any:
    return _canonical_table(
        value, snr_db=_canonical_table, ebn0_db=_canonical_table, vary=_canonical_vary
    )


def _canonical_vary(value: Any) -> Any:
    if isinstance(value, dict):
        with suppress(ValueError):  # the schema names the fault
            return flatten(value)
    return value


def _canonical_in_step(sweep: dict[str, Any], names: list[str]) -> list[list[str]]:
    """The groups of `in_step`, with each key spelled as in `vary`. `names` are the receivers'."""
    spelling_in_vary = {by_number(key, names): key for key in sweep["vary"]}
    groups = groups_in_step(plain(sweep["in_step"]))
    if not isinstance(groups, list) or not all(isinstance(group, list) for group in groups):
        return groups
    return [[spelling_in_vary.get(by_number(key, names), key) for key in group] for group in groups]
