"""A table that names a kind of code, channel, detector, decoder or estimator.

The place of a part is the key under which it stands, such as `detector`.
"""

from typing import Any

from pydantic import ConfigDict, WrapValidator

from detectors.adapters.models import is_model
from scenarios.parse.table import Table, given_tables, lower_keys, validate_with_defaults

#: The kind of a part that was passed from Python. The object stands under the key `instance`.
OBJECT = "object"

#: The kind of a part that names none, by its place.
DEFAULT_KINDS = {
    "code": "ldpc5g",
    "channel": "rayleigh",
    "detector": "list-csd",
    "decoder": "default",
    "estimator": "perfect",
}

#: An object with any of these methods is taken as a user's part.
_PART_METHODS = ("detect", "encode", "draw", "draw_slots", "estimate")


def is_own_kind(kind: object) -> bool:
    """Whether `kind` is that of a user's object, or names a user's class as `module:Class`."""
    return isinstance(kind, str) and (kind == OBJECT or ":" in kind)


def canonical_kind(kind: Any) -> Any:
    """One of our kinds in lower case. The name of a user's class keeps its letter case."""
    if isinstance(kind, str) and not is_own_kind(kind):
        return kind.lower()
    return kind


def part_label(table: dict[str, Any], place: str) -> str:
    """A short name for the part with this canonical table: its kind, or the user's class."""
    kind = str(table.get("kind", DEFAULT_KINDS[place]))
    if kind != OBJECT:
        return kind.rpartition(":")[2]
    instance = table.get("instance")
    if isinstance(instance, dict):  # a stored scenario has a description in place of the object
        return str(instance.get("class")).rpartition(".")[2]
    return type(instance).__name__


class Part(Table):
    """A code, detector, channel or the like: its `kind`, and that kind's options as more keys."""

    model_config = ConfigDict(extra="allow")

    kind: str

    @property
    def options(self) -> dict[str, Any]:
        """A copy of the part's keys and values, without `kind`."""
        return dict(self.model_extra or {})

    @property
    def is_own(self) -> bool:
        """Whether the part is a user's object, or names a user's class."""
        return is_own_kind(self.kind)

    def filled_in(self) -> set[str]:
        """Every key that was not given, since all of a part's defaults follow its kind."""
        return {"kind", *self.options} - self.model_fields_set


def canonical_part(value: Any) -> Any:
    """A bare kind, a table or an object from Python, as a table. Anything else stays as it is."""
    if isinstance(value, Part):
        value = given_tables(value)
    if isinstance(value, str):
        return {"kind": canonical_kind(value)}
    if isinstance(value, dict):
        return _canonical_part_table(value)
    if is_model(value) or any(hasattr(value, method) for method in _PART_METHODS):
        return {"kind": OBJECT, "instance": value}
    return value


def _canonical_part_table(table: dict[Any, Any]) -> dict[str, Any]:
    """A part's table with its kind first, and lower-case options unless the part is a user's."""
    kind_entry = {key: value for key, value in table.items() if str(key).lower() == "kind"}
    options = {key: value for key, value in table.items() if key not in kind_entry}
    if not kind_entry:
        return lower_keys(options)
    kind = canonical_kind(lower_keys(kind_entry)["kind"])
    if not is_own_kind(kind):
        options = lower_keys(options)
    return {"kind": kind} | options


def part_validator(place: str) -> WrapValidator:
    """The validator of a field that holds the part of this place, whose kind may be left out."""

    def validate(value: Any, handler: Any) -> Any:
        table = canonical_part(value)
        if not isinstance(table, dict):
            return handler(table)
        return validate_with_defaults({"kind": DEFAULT_KINDS[place]}, table, handler)

    return WrapValidator(validate)
