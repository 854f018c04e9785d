"""Turns the combinations of a study into scenarios whose receivers share their frames."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

from scenarios.build.setup import Curve, Setup, Study, build
from scenarios.errors import blame
from scenarios.parse.overrides import receivers_reached
from scenarios.parse.schema import Scenario
from scenarios.parse.sweep import Sweep
from scenarios.parse.vary import combinations, curve_name, shown


def _without_receivers(scenario: Scenario) -> list[Any]:
    return [value for key, value in scenario if key != "receiver"]


def build_study(sweep: Sweep, resolved: Callable[[dict[str, Any]], Scenario]) -> list[Setup]:
    """`resolved(values)` is the scenario with those overrides. Every combination is built."""
    families: list[Scenario] = []
    curves: dict[str, tuple[int, Curve]] = {}
    places: list[list[str]] = []
    cases = []
    for values in combinations(sweep.vary, sweep.in_step):
        cells = {key: shown(value) for key, value in values.items()}
        where = "with " + ", ".join(f"{key} = {cell}" for key, cell in cells.items())
        with blame(where):
            cases.append(case := resolved(values))
        names, new = [one.name for one in case.receiver], []
        for index, receiver in enumerate(case.receiver):
            mine = {
                key: cell for key, cell in cells.items() if index in receivers_reached(key, names)
            }
            if (name := curve_name(receiver.name, mine)) not in curves:
                curves[name] = index, Curve(receiver.name, mine)
                new.append(receiver.model_copy(update={"name": name}))
        case = case.model_copy(
            update={"sweep": case.sweep.model_copy(update={"vary": {}, "in_step": []})}
        )
        shared = [_without_receivers(one) for one in families]
        if _without_receivers(case) not in shared:
            families.append(case.model_copy(update={"receiver": []}))
            places.append([])
        place = [*shared, _without_receivers(case)].index(_without_receivers(case))
        families[place].receiver.extend(new)
        places[place].append(where)
    ordered = sorted(curves, key=lambda name: curves[name][0])
    study, setups = Study(cases[0], {name: curves[name][1] for name in ordered}), []
    for family, wheres in zip(families, places, strict=True):
        with blame(wheres[0] if len(wheres) == 1 else "in the study"):
            setups += [replace(setup, study=study) for setup in build(family, by_name=True)]
    return setups
