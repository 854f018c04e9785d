"""The keys of `[[receiver]]`, and the names that receivers get."""

import re
from typing import Annotated, Any, Literal, Self

from pydantic import Field, model_validator

from scenarios.parse.followers import followers_in
from scenarios.parse.part import DEFAULT_KINDS, Part, canonical_part, part_label, part_validator
from scenarios.parse.presets import with_preset
from scenarios.parse.table import (
    ONE_OR_MANY,
    Table,
    as_list,
    given_tables,
    lower_keys,
    plain,
    validate_with_defaults,
)

_DEFAULT_PASSES = 4


def usual_passes(detectors: int) -> int:
    """The default of `passes` for a receiver that lists so many detectors: one for each, or 4."""
    return max(detectors, _DEFAULT_PASSES)


def canonical_receiver(value: Any) -> Any:
    """A receiver's table, or a preset's name, as a canonical table. Anything else stays as it is.

    The table has its preset's keys, and a list of detectors.
    """
    if isinstance(value, Table):
        value = given_tables(value)
    if isinstance(value, str):
        value = {"preset": value}
    if not isinstance(value, dict):
        return value

    table = with_preset(lower_keys(value))
    if table.get("name") == "":  # a study is written out so where the name follows a varied key
        del table["name"]
    detectors = as_list(plain(table.get("detector", {})))
    table["detector"] = [canonical_part(detector) for detector in detectors]
    for place in table.keys() & {"decoder", "code", "estimator"}:
        table[place] = canonical_part(table[place])
    return table


def _label_of_part(receiver: dict[str, Any], place: str) -> str:
    """A short name for the receiver's part in `place`. Of a list of detectors, the last counts."""
    part = receiver.get(place)
    if isinstance(part, list) and part:
        part = part[-1]
    return part_label(part if isinstance(part, dict) else {}, place)


def name_ending(name: str, receiver: dict[str, Any], place: str) -> str | None:
    """What follows the label of the receiver's part in `place` in the receiver's `name`.

    For the detector `ep`, that is "" in the name `ep` and "-2" in `ep-2`. It is None if the name
    does not come from that part.
    """
    label = _label_of_part(receiver, place)
    match = re.fullmatch(rf"{re.escape(label)}(-\d+)?", name, re.IGNORECASE)
    if match is None:
        return None
    return match[1] or ""


def receiver_names(receivers: list[Any]) -> list[str]:
    """The name of each receiver in a list of canonical tables.

    One without a given name is called after its estimator where the estimators differ, and
    otherwise after its preset or its last detector. If that name is taken, the receiver's number
    from 1 is added, as in `ep-2`.
    """
    tables = [receiver if isinstance(receiver, dict) else {} for receiver in receivers]
    estimators_differ = len({_label_of_part(table, "estimator") for table in tables}) > 1
    names = [str(table.get("name") or "") for table in tables]
    for index, table in enumerate(tables):
        if names[index]:
            continue
        if estimators_differ:
            name = _label_of_part(table, "estimator")
        else:
            preset = str(table.get("preset") or "").lower()
            name = preset or _label_of_part(table, "detector")
        while name in names:
            name = f"{name}-{index + 1}"
        names[index] = name
    return names


class Receiver(Table):
    """A detector and a decoder, and how often they take turns."""

    following = followers_in("receiver") | {"name"}  # a name follows the parts of all receivers

    name: str = Field(default="", max_length=200)
    passes: int = Field(default=_DEFAULT_PASSES, ge=1, le=1000)
    #: The detector of each pass. The last one serves all later passes.
    detector: list[Annotated[Part, part_validator("detector")]] = Field(min_length=1)
    decoder: Annotated[Part, part_validator("decoder")] = Part(kind=DEFAULT_KINDS["decoder"])
    #: The passes, counted from 1, that begin without priors or decoder state.
    restart: Annotated[list[int], ONE_OR_MANY] = Field(default_factory=list)
    #: A code that this receiver uses in place of the scenario's.
    code: Annotated[Part | None, part_validator("code")] = None
    estimator: Annotated[Part, part_validator("estimator")] = Part(kind=DEFAULT_KINDS["estimator"])
    #: The preset from which the keys that were not given came.
    preset: Literal["fast"] | None = None

    @model_validator(mode="wrap")
    @classmethod
    def _fill_in_passes(cls, data: Any, handler: Any) -> Self:
        data = canonical_receiver(data)
        if not isinstance(data, dict):
            return handler(data)
        defaults = {"passes": usual_passes(len(data["detector"]))}
        return validate_with_defaults(defaults, data, handler)

    @model_validator(mode="after")
    def _check_consistency(self) -> Self:
        if len(self.detector) > self.passes:
            raise ValueError(
                f"{len(self.detector)} detectors are named for {self.passes} passes; raise passes"
            )
        if not all(2 <= number <= self.passes for number in self.restart):
            raise ValueError(
                f"restart must name passes from 2 to {self.passes} (got {self.restart})"
            )
        if not self.name.isprintable():
            raise ValueError(f"name must hold no control characters (got {self.name!r})")
        return self
