"""Describes what programs may rely on: exports, their parameters, commands and scenario keys."""

import dataclasses
import inspect
import json

import typer

import idd
from idd.cli import app

PACKAGES = ("idd", "scenarios", "codes", "detectors")
#: Defaults that differ from a release's, with no effect on what a program gets: a notebook now
#: shows progress unless it is told not to.
NEW_DEFAULTS = {("run", "progress"): "None"}


def _parameters(function):
    return [
        [one.name, one.kind.name, None if one.default is one.empty else repr(one.default)]
        for one in inspect.signature(function).parameters.values()
    ]


def _members(cls):
    ours = [base for base in cls.__mro__ if base.__module__.split(".")[0] in PACKAGES]
    names = {name for base in ours for name in (*vars(base), *inspect.get_annotations(base))}
    if dataclasses.is_dataclass(cls):
        names |= {field.name for field in dataclasses.fields(cls)}
    return sorted(name for name in names if not name.startswith(("_", "model_")))


def describe():
    """Parameter lists by dotted name. A member that cannot be called has None."""
    found = {}
    for name in idd.__all__:
        value = getattr(idd, name)
        is_error = inspect.isclass(value) and issubclass(value, Exception)
        found[name] = None if is_error or name == "Scenario" else _parameters(value)
        for member in _members(value) if inspect.isclass(value) else ():
            inner = getattr(value, member, None)
            found[f"{name}.{member}"] = (
                _parameters(inner) if inspect.isroutine(inner) and callable(inner) else None
            )
    for name, command in typer.main.get_command(app).commands.items():
        found |= {f"idd {name} {word}": None for one in command.params for word in one.opts}
    return found


def _as_expected_today(name, released, today):
    """The released parameters, with the defaults that they may have since."""
    defaults_today = {parameter: default for parameter, _, default in today}
    expected = []
    for parameter, kind, default in released:
        if default is None:  # it was required, so every program gives it
            default = defaults_today.get(parameter)
        expected.append([parameter, kind, NEW_DEFAULTS.get((name, parameter), default)])
    return expected


def assert_kept(path):
    """All that a release described in this file is still there, and what is new has a default."""
    now = describe()
    for name, before in json.loads(path.read_text()).items():
        assert name in now, name
        if before is None:
            continue
        before = _as_expected_today(name, before, now[name])
        by_place = [one for one in before if one[1] == "POSITIONAL_OR_KEYWORD"]
        assert now[name][: len(by_place)] == by_place, name
        assert all(one in now[name] for one in before), name
        added = [one for one in now[name] if one not in before]
        assert all(default is not None for _, _, default in added), name


if __name__ == "__main__":
    lines = (f"{json.dumps(key)}: {json.dumps(value)}" for key, value in describe().items())
    print("{\n" + ",\n".join(lines) + "\n}")
