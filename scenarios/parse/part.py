"""A table that names a kind of code, channel, detector, decoder or estimator."""

from typing import Any

from pydantic import ConfigDict, WrapValidator

from detectors.adapters.models import is_model
from scenarios.parse.table import Table, given_tables, lower_keys, with_defaults

OBJECT = "object"  #: the kind of a part that was passed from Python, under the key `instance`
#: By the key under which a part stands: its kind if none is given.
DEFAULT_KINDS = {
    "code": "ldpc5g",
    "channel": "rayleigh",
    "detector": "list-csd",
    "decoder": "default",
    "estimator": "perfect",
}

_OWN_METHODS = ("detect", "encode", "draw", "draw_slots", "estimate")


def is_own_kind(kind: object) -> bool:
    """Whether it stands for a user's object, or names a class of theirs."""
    return isinstance(kind, str) and (kind == OBJECT or ":" in kind)


def canonical_kind(kind: Any) -> Any:
    """Ours in lower case. The name of a user's class keeps its letters."""
    return kind.lower() if isinstance(kind, str) and not is_own_kind(kind) else kind


def part_label(table: dict[str, Any], place: str) -> str:
    """The kind of a part's canonical table, or the name of the user's class."""
    kind = str(table.get("kind", DEFAULT_KINDS[place]))
    if kind == OBJECT:
        instance = table.get("instance")  # in a stored scenario, its description
        if isinstance(instance, dict):
            return str(instance.get("class")).rpartition(".")[2]
        return type(instance).__name__
    return kind.rpartition(":")[2]


class Part(Table):
    """A code, detector, channel or the like: its `kind`, and that kind's options as more keys."""

    model_config = ConfigDict(extra="allow")

    kind: str

    @property
    def options(self) -> dict[str, Any]:
        """Every key but `kind`."""
        return dict(self.model_extra or {})

    @property
    def is_own(self) -> bool:
        """Whether it is a user's object, or names a class of theirs."""
        return is_own_kind(self.kind)

    def filled_in(self) -> set[str]:
        """Every key that was not given, since the defaults belong to the kind."""
        return {"kind", *self.options} - self.model_fields_set


def canonical_part(value: Any) -> Any:
    """A bare kind, a table or an object from Python, as a table. Anything else stays as it is."""
    if isinstance(value, Part):
        value = given_tables(value)
    if isinstance(value, str):
        return {"kind": canonical_kind(value)}
    if isinstance(value, dict):
        kinds = {key: kind for key, kind in value.items() if str(key).lower() == "kind"}
        options = {key: option for key, option in value.items() if key not in kinds}
        named = {key: canonical_kind(kind) for key, kind in lower_keys(kinds).items()}
        return named | (options if is_own_kind(named.get("kind")) else lower_keys(options))
    if is_model(value) or any(hasattr(value, method) for method in _OWN_METHODS):
        return {"kind": OBJECT, "instance": value}
    return value


def part_of(place: str) -> WrapValidator:
    """For a field that holds the part of this place, whose kind may be left out."""

    def validate(value: Any, handler: Any) -> Any:
        table = canonical_part(value)
        if not isinstance(table, dict):
            return handler(table)
        return with_defaults({"kind": DEFAULT_KINDS[place]}, table, handler)

    return WrapValidator(validate)
