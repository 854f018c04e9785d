"""The detectors of a scenario that are to be measured, each once and under a true name."""

import re
from collections.abc import Sequence
from dataclasses import fields, is_dataclass, replace
from typing import Any, NamedTuple

from scenarios.build.setup import Setup

#: A receiver's name, and then any values of a study's dotted keys.
_STUDY_LABEL = re.compile(r"(.*?)( \(\w+\.[^=]+ = .*)?")


class Subject(NamedTuple):
    """A detector, its name in the table, and the names of all the receivers that it stands for."""

    name: str
    detector: Any
    receivers: list[str]


def _has_list(detector: Any) -> bool:
    return is_dataclass(detector) and "list_size" in [one.name for one in fields(detector)]


def _without_size(name: str, size: int) -> str:
    """A name that gives the list size would be false at another size."""
    size_words = rf"[-_ ,]*\(?(N ?= ?|of )?(?<![\d.]){size}(?![\d.])\)?"
    return re.sub(size_words, "", name, count=1).strip("-_ ,") or "list"


def find_subjects(setups: list[Setup], sizes: Sequence[int] | None) -> list[Subject]:
    """Every distinct detector of every receiver, at each of the list `sizes` if it has a list."""
    given: list[tuple[str, Any]] = [
        (name + f", pass {parts.schedule.index(place) + 1}" * (len(parts.detectors) > 1), detector)
        for setup in setups
        for name, parts in setup.receivers.items()
        for place, detector in enumerate(parts.detectors)
    ]
    if sizes and not any(_has_list(detector) for _, detector in given):
        raise ValueError(
            "list sizes are given, but no built-in detector here has the key list_size"
        )
    study = setups[0].study
    labels = [str(curve.values) for curve in study.curves.values()] if study else []
    if sizes and any("list_size" in label for label in labels):
        raise ValueError("list sizes are given, and the study varies them too; remove one")
    subjects: list[Subject] = []
    for receiver, detector in given:
        if not (sizes and _has_list(detector)):
            subjects.append(Subject(receiver, detector, [receiver]))
            continue
        own_name, values = _STUDY_LABEL.fullmatch(receiver).groups("")  # type: ignore[union-attr]
        name = _without_size(own_name, detector.list_size) + values
        if name in [
            *(one.name for one in subjects),
            *(other for other, _ in given if other != receiver),
        ]:
            name = f"{name}, as in {receiver}"
        for size in sizes:
            resized = replace(detector, list_size=size)
            twin = next((one for one in subjects if one.detector == resized), None)
            if twin is None:
                subjects.append(Subject(name, resized, [receiver]))
            else:
                twin.receivers.append(receiver)
    return subjects
