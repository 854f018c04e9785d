"""The generator knows every key, kind and word, and its table holds valid scenarios."""

import inspect
import random
import typing

import pytest
from generator import edits
from generator.drawing import Generator
from generator.keys import KEYS, STUDY_KEYS
from generator.outcomes import is_refused, load

from detectors.named import NAMED
from scenarios.build import kinds
from scenarios.build.own_files import PointsTable
from scenarios.channels.arrays import PanelArray
from scenarios.parse.grid import Grid
from scenarios.parse.receiver import Receiver
from scenarios.parse.schema import Link, Scenario
from scenarios.parse.sweep import Sweep

MODELS = {
    "": Scenario,
    "link": Link,
    "grid": Grid,
    "receiver": Receiver,
    "sweep": Sweep,
    "array": PanelArray,
}
ROLES = [kinds.CHANNEL, kinds.CODE, kinds.DETECTOR, kinds.ESTIMATOR]


def fixed_words(annotation):
    if typing.get_origin(annotation) is typing.Literal:
        return list(typing.get_args(annotation))
    return [word for inner in typing.get_args(annotation) for word in fixed_words(inner)]


def entries(table, annotations):
    """`(table,)`, `(table, key)` and `(table, key, word)`."""
    found = {(table,)}
    for key, annotation in annotations.items():
        found.add((table, key))
        found |= {(table, key, word) for word in fixed_words(annotation)}
    return found


def parameters(cls, leading=0):
    hints = typing.get_type_hints(cls)
    return {name: hints.get(name) for name in list(inspect.signature(cls).parameters)[leading:]}


def decoder_table(code, kind):
    """A decoder's keys belong to its class, and one kind has several."""
    family = object if ":" in code else kinds.CODE.find(code)
    return kinds.decoder_role(family).find(kind).__name__


def all_that_idd_takes():
    found = entries("constellation", parameters(PointsTable))
    found |= {("link", "constellation", name) for name in NAMED}
    for name, model in MODELS.items():
        found |= entries(name, {key: one.annotation for key, one in model.model_fields.items()})
    for role in ROLES:
        for kind in role.kinds:
            found |= entries(f"{role.name} {kind}", parameters(role.find(kind), role.leading))
    for role in map(kinds.decoder_role, kinds.DECODERS):
        for cls in map(role.find, role.kinds):
            found |= entries(cls.__name__, parameters(cls, role.leading))
    return found


def all_in(value, name, code):
    """The same entries for the tables of a scenario, in which `code` is the kind in force."""
    if isinstance(value, list):
        return {entry for item in value for entry in all_in(item, name, code)}
    if not isinstance(value, dict):
        return set()
    code = value.get("code", {}).get("kind", code)
    if name == "decoder":
        name = decoder_table(code, value["kind"])
    elif "kind" in value:
        name = f"{name} {value['kind']}"
    elif name.endswith("_array"):
        name = "array"
    found = {(name,)}
    for key, item in value.items():
        found |= {(name, key), (name, key, str(item))} | all_in(item, key, code)
    return found


def test_the_table_has_every_key_kind_and_word():
    known = {tuple(key.split(".")) for key in STUDY_KEYS}
    for key in KEYS:
        for value in key.values:
            known |= all_in(key.example(value), "", None)
    assert sorted(all_that_idd_takes() - known) == [], "add these to generator/keys.py"


@pytest.mark.parametrize("key", KEYS, ids=lambda key: key.name)
def test_the_table_says_truly_what_is_accepted(key):
    """The generator drops what idd refuses, so a line that is never accepted would test nothing."""
    for value in key.values:
        outcome = load(key.example(value))
        assert not is_refused(outcome), outcome
    for value in key.refused:
        assert is_refused(load(key.example(value)))


def test_most_studies_run_and_they_have_every_form():
    studies = [Generator(random.Random(seed), only_loads=True).study() for seed in range(60)]
    accepted = [study for study in studies if not is_refused(load(study))]
    assert len(studies) / 2 < len(accepted) < len(studies)
    assert any("in_step" in study["sweep"] for study in accepted)
    assert any("code" in one for study in accepted for one in study["receiver"])
    assert any(
        edits.overlap(one, other)
        for study in studies
        for one in edits.varied(study)
        for other in edits.varied(study)
        if one != other
    )
