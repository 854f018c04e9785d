"""The keys of `[[receiver]]`, and the names that receivers get."""

import re
from typing import Annotated, Any, Literal, Self

from pydantic import Field, model_validator

from scenarios.parse.followers import followers_in
from scenarios.parse.part import DEFAULT_KINDS, Part, canonical_part, part_label, part_of
from scenarios.parse.presets import with_preset
from scenarios.parse.table import ONE_OR_MANY, Table, given_tables, lower_keys, plain, with_defaults

_USUAL_PASSES = 4


def usual_passes(detectors: int) -> int:
    """The default for a receiver that lists so many."""
    return max(detectors, _USUAL_PASSES)


def canonical_receiver(value: Any) -> Any:
    """A table or a preset's name as a table: with the preset's keys, and a list of detectors."""
    if isinstance(value, Table):
        value = given_tables(value)
    if isinstance(value, str):
        value = {"preset": value}
    if not isinstance(value, dict):
        return value
    table = with_preset(lower_keys(value))
    if table.get("name") == "":  # as a study that is written out has it
        del table["name"]
    detectors = plain(table.get("detector", {}))
    if not isinstance(detectors, list):
        detectors = [detectors]
    table["detector"] = [canonical_part(detector) for detector in detectors]
    for place in table.keys() & {"decoder", "code", "estimator"}:
        table[place] = canonical_part(table[place])
    return table


def _label(receiver: dict[str, Any], place: str) -> str:
    part = receiver.get(place)
    if isinstance(part, list):
        part = part[-1] if part else None
    return part_label(part if isinstance(part, dict) else {}, place)


def name_ending(name: str, receiver: dict[str, Any], place: str) -> str | None:
    """If `name` comes from the receiver's part in `place`: the number that ends it, or nothing."""
    match = re.fullmatch(rf"{re.escape(_label(receiver, place))}(-\d+)?", name, re.IGNORECASE)
    return match and (match[1] or "")


def receiver_names(receivers: list[Any]) -> list[str]:
    """For canonical tables: each one's given name, or else one from its parts.

    That is its estimator where the estimators differ, and otherwise its preset or last detector.
    """
    tables = [table if isinstance(table, dict) else {} for table in receivers]
    by_estimator = len({_label(table, "estimator") for table in tables}) > 1
    names = [str(table.get("name") or "") for table in tables]
    for index, table in enumerate(tables):
        if names[index]:
            continue
        if by_estimator:
            name = _label(table, "estimator")
        else:
            name = str(table.get("preset") or "").lower() or _label(table, "detector")
        while name in names:
            name = f"{name}-{index + 1}"
        names[index] = name
    return names


class Receiver(Table):
    """A detector and a decoder, and how often they take turns."""

    following = followers_in("receiver") | {"name"}  # which follows the parts of all receivers

    name: str = Field(default="", max_length=200)
    passes: int = Field(default=_USUAL_PASSES, ge=1, le=1000)
    detector: list[Annotated[Part, part_of("detector")]] = Field(min_length=1)
    decoder: Annotated[Part, part_of("decoder")] = Part(kind=DEFAULT_KINDS["decoder"])
    restart: Annotated[list[int], ONE_OR_MANY] = Field(default_factory=list)
    code: Annotated[Part | None, part_of("code")] = None  #: in place of the scenario's
    estimator: Annotated[Part, part_of("estimator")] = Part(kind=DEFAULT_KINDS["estimator"])
    preset: Literal["fast"] | None = None  #: where the keys that were not given came from

    @model_validator(mode="wrap")
    @classmethod
    def _a_pass_for_each_detector(cls, data: Any, handler: Any) -> Self:
        data = canonical_receiver(data)
        if not isinstance(data, dict):
            return handler(data)
        return with_defaults({"passes": usual_passes(len(data["detector"]))}, data, handler)

    @model_validator(mode="after")
    def _consistent(self) -> Self:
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
