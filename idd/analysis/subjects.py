"""Finds the detectors of a scenario that are to be measured, and gives each a true name."""

import re
from collections.abc import Sequence
from dataclasses import fields, is_dataclass, replace
from typing import Any, NamedTuple

from scenarios.build.setup import Setup

#: Splits a curve's name, such as `list-64 (link.tx = 4)`, into the receiver's name and the rest.
_STUDY_LABEL = re.compile(r"(.*?)( \(\w+\.[^=]+ = .*)?")


class Subject(NamedTuple):
    """A detector that is to be measured."""

    name: str  #: in the table
    detector: Any
    receivers: list[str]  #: the names of all the receivers that it represents


def _has_list_size(detector: Any) -> bool:
    """Whether `dataclasses.replace` can give the detector another list size."""
    return is_dataclass(detector) and any(field.name == "list_size" for field in fields(detector))


def _detectors_as_given(setups: list[Setup]) -> list[Subject]:
    """Every receiver's detectors. Where it has several, each name gives its first pass."""
    subjects = []
    for setup in setups:
        for receiver, parts in setup.receivers.items():
            for index, detector in enumerate(parts.detectors):
                name = receiver
                if len(parts.detectors) > 1:
                    name += f", pass {parts.schedule.index(index) + 1}"
                subjects.append(Subject(name, detector, [name]))
    return subjects


def _check_resizable(setups: list[Setup], given: list[Subject]) -> None:
    """Raise ValueError if list sizes would have no effect, or would clash with a study's."""
    if not any(_has_list_size(subject.detector) for subject in given):
        raise ValueError(
            "list sizes are given, but no built-in detector here has the key list_size"
        )
    study = setups[0].study
    if study and any("list_size" in str(curve.values) for curve in study.curves.values()):
        raise ValueError("list sizes are given, and the study varies them too; remove one")


def _name_without_list_size(subject: Subject) -> str:
    """A subject's name without the list size that it states, which would be false at another.

    `list-64`, `list of 64` and `list (N = 64)` all become `list`. A study's values stay.
    """
    receiver, study_values = _STUDY_LABEL.fullmatch(subject.name).groups("")  # type: ignore[union-attr]
    whole_number = rf"(?<![\d.]){subject.detector.list_size}(?![\d.])"
    mention = rf"[-_ ,]*\(?(N ?= ?|of )?{whole_number}\)?"
    shortened = re.sub(mention, "", receiver, count=1).strip("-_ ,")
    return (shortened or "list") + study_values


def find_subjects(setups: list[Setup], list_sizes: Sequence[int] | None) -> list[Subject]:
    """Every detector of every receiver, at each of the `list_sizes` if it has a list.

    Detectors that become equal at a new list size are one subject.
    """
    given = _detectors_as_given(setups)
    if not list_sizes:
        return given
    _check_resizable(setups, given)

    subjects: list[Subject] = []
    for original in given:
        if not _has_list_size(original.detector):
            subjects.append(original)
            continue
        name = _name_without_list_size(original)
        taken = {subject.name for subject in subjects}
        taken |= {other.name for other in given if other.name != original.name}
        if name in taken:
            name = f"{name}, as in {original.name}"
        for list_size in list_sizes:
            resized = replace(original.detector, list_size=list_size)
            twin = next((subject for subject in subjects if subject.detector == resized), None)
            if twin is None:
                subjects.append(Subject(name, resized, [original.name]))
            else:
                twin.receivers.append(original.name)
    return subjects
