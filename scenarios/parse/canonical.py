"""The door: tables from a file, from Python or from `--set` get one spelling and one shape.

Keys and kinds are in lower case, parts are tables, and receivers and detectors are lists. Only
what was given is there. Whatever is malformed passes unchanged, for the schema to refuse.
"""

from contextlib import suppress
from pathlib import Path
from typing import Any

from detectors.named import canonical_name
from scenarios.parse.keys import by_number
from scenarios.parse.part import canonical_part
from scenarios.parse.receiver import canonical_receiver, receiver_names
from scenarios.parse.table import Table, given_tables, lower_keys, plain
from scenarios.parse.vary import flatten, groups_in_step


def is_constellation_name(value: Any) -> bool:
    """Whether the value of `link.constellation` is a name, and no file."""
    return isinstance(value, str) and not Path(value).suffix


def canonical_constellation(value: Any) -> Any:
    """Our name for a known one, and a table with its keys in lower case."""
    value = plain(value)
    if is_constellation_name(value):
        with suppress(ValueError):  # resolving names the fault
            return canonical_name(value)
    if isinstance(value, dict):
        return {key: plain(item) for key, item in lower_keys(value).items()}
    return value


def _table(value: Any) -> Any:
    if isinstance(value, Table):
        return given_tables(value)
    return lower_keys(value) if isinstance(value, dict) else value


def _changed(value: Any, **changes: Any) -> Any:
    """A table, in which each of the `changes` has been applied to the key of its name."""
    table = _table(value)
    if isinstance(table, dict):
        for key in table.keys() & changes.keys():
            table[key] = changes[key](table[key])
    return table


def canonical_link(value: Any) -> Any:
    """The table `[link]`."""
    return _changed(
        value, constellation=canonical_constellation, channel=canonical_part, grid=_table
    )


def _vary(value: Any) -> Any:
    with suppress(ValueError):  # the schema names the fault
        return flatten(value) if isinstance(value, dict) else value
    return value


def _sweep(value: Any) -> Any:
    return _changed(value, snr_db=_table, ebn0_db=_table, vary=_vary)


def _receivers(value: Any) -> list[Any]:
    value = plain(value)
    return [canonical_receiver(one) for one in (value if isinstance(value, list) else [value])]


def _in_step(sweep: dict[str, Any], names: list[str]) -> list[list[str]]:
    """Its keys as `vary` spells them."""
    varied = {by_number(key, names): key for key in sweep["vary"]}
    groups = groups_in_step(plain(sweep["in_step"]))
    if not isinstance(groups, list) or not all(isinstance(group, list) for group in groups):
        return groups
    return [[varied.get(by_number(key, names), key) for key in group] for group in groups]


def canonical(tables: dict[str, Any]) -> dict[str, Any]:
    """A whole scenario. It has a receiver with a detector even if none was given."""
    tables = {"receiver": {}} | lower_keys(tables)
    tables = _changed(
        tables, link=canonical_link, code=canonical_part, receiver=_receivers, sweep=_sweep
    )
    with suppress(AttributeError, KeyError, TypeError):  # no study, or the schema names the fault
        tables["sweep"]["in_step"] = _in_step(tables["sweep"], receiver_names(tables["receiver"]))
    return tables
