"""Expands a study, once, into plain cases, and finds the curves in them."""

import warnings
from collections.abc import Hashable, Iterator
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

from scenarios.build.resolve import resolve
from scenarios.build.setup import Curve, Setup, Study, build
from scenarios.edits import Edit, edit_tables, is_in_effect, lost_options
from scenarios.errors import InputError, blame
from scenarios.parse.keys import Key
from scenarios.parse.labels import canonical_value
from scenarios.parse.receiver import Receiver, receiver_names
from scenarios.parse.schema import Scenario
from scenarios.parse.sweep import Sweep
from scenarios.parse.table import as_tables, comparable
from scenarios.parse.vary import combinations, curve_name, shown
from scenarios.tables import Tables

_NAMING_KEYS = ("detector", "estimator", "preset", "name")  # a receiver's name comes from these


class Case(NamedTuple):
    """One combination of the varied keys: a plain scenario, checked as it would be on its own."""

    values: dict[str, Any]  #: by varied key, as it was typed
    tables: Tables
    edits: list[Edit]
    scenario: Scenario  #: resolved, and without `vary`


def _in_words(values: dict[str, Any]) -> str:
    return "with " + ", ".join(f"{key} = {shown(value)}" for key, value in values.items())


def _without_study(tables: Tables) -> Tables:
    sweep = {key: value for key, value in tables["sweep"].items() if key not in ("vary", "in_step")}
    return tables | {"sweep": sweep}


def _may_rename(edit: Edit, number: int) -> bool:
    if edit.words == ("receiver",):
        return True
    inner = [word for word in edit.words[2:] if not word.isdecimal()]
    if edit.receiver != number or inner[1:] not in ([], ["kind"]):
        return False
    return not inner or inner[0] in _NAMING_KEYS


def _with_steady_names(tables: Tables, edits: list[Edit], base: Tables) -> Tables:
    """A receiver is not renamed by a key that is varied for another one."""
    names = receiver_names(base["receiver"])
    receivers = list(tables["receiver"])
    for number, table in enumerate(receivers):
        if isinstance(table, dict) and not any(_may_rename(edit, number) for edit in edits):
            receivers[number] = table | {"name": names[number]}
    return tables | {"receiver": receivers}


def _case(base: Tables, values: dict[str, Any], folders: list[Path]) -> Case:
    with blame(_in_words(values)):
        tables, edits = edit_tables(base, values, folders)
        for edit in edits:
            if not is_in_effect(edit, tables, refinable=False):
                raise ValueError(f"{edit.key} is overridden by another varied key; remove one")
        if len(tables["receiver"]) > 1 and any(edit.words == ("receiver",) for edit in edits):
            raise ValueError(
                "a value of the varied key receiver labels its rows, so it must be one receiver; "
                "list each as a value of its own, or as a [[receiver]]"
            )
        named = _with_steady_names(_without_study(tables), edits, base)
        return Case(values, tables, edits, resolve(Scenario(**named)))


def expand(base: Tables, folders: list[Path]) -> list[Case]:
    """The cases of canonical tables, with their files looked for in `folders`.

    There are none if nothing is varied. The tables may be whole only with a case's values.
    """
    given = base.get("sweep")
    if not isinstance(given, dict) or not given.get("vary"):
        return []
    keys = {key: given[key] for key in ("vary", "in_step") if key in given}
    sweep = Scenario(code="uncoded", sweep=keys).sweep
    return [_case(base, values, folders) for values in combinations(sweep.vary, sweep.in_step)]


def _is_transport_block(receiver: Receiver) -> bool:
    return receiver.code is not None and receiver.code.kind == "nr"


class _Reach:
    """Which receivers a key can change."""

    def __init__(self, cases: list[Case]) -> None:
        # A transport block in [code] sets these two keys, also for receivers with other codes.
        links = [case.scenario.link for case in cases]
        sets_link = any(case.scenario.code.kind == "nr" for case in cases)
        constellations = {comparable(link.constellation) for link in links}
        interleavers = {link.interleaver for link in links}
        self._code_sets_constellation = sets_link and len(constellations) > 1
        self._code_sets_interleaver = sets_link and len(interleavers) > 1

    def __call__(self, edit: Edit, number: int, receiver: Receiver) -> bool:
        if edit.words[:2] == ("link", "constellation"):
            return not _is_transport_block(receiver)
        if edit.words[0] == "code" and receiver.code is not None:
            by_constellation = self._code_sets_constellation and not _is_transport_block(receiver)
            return by_constellation or self._code_sets_interleaver
        return edit.receiver in (None, number)


def _strings(node: Any) -> Iterator[str]:
    """Every key and every word of some tables, but for the names."""
    if isinstance(node, dict):
        yield from map(str, node)
        node = [value for key, value in node.items() if key not in ("name", "description")]
    if isinstance(node, list):
        for item in node:
            yield from _strings(item)
    elif isinstance(node, str):
        yield node


def _respelled(node: Any, strings: set[str]) -> Any:
    """With its words in the letter case that a resolved scenario's `strings` have."""
    if isinstance(node, dict):
        return {_respelled(key, strings): _respelled(item, strings) for key, item in node.items()}
    if isinstance(node, list):
        return [_respelled(item, strings) for item in node]
    if not isinstance(node, str):
        return node
    return next((word for word in (node, node.lower(), node.upper()) if word in strings), node)


class _Labels:
    """The canonical spelling of the varied keys and of their values."""

    def __init__(self, cases: list[Case], names: list[str]) -> None:
        self._strings = {word for case in cases for word in _strings(as_tables(case.scenario))}
        self._keys = {typed: Key.parse(typed, names) for typed in cases[0].values}

    def column(self, typed: str) -> str:
        """A key of a user's class keeps its letters."""
        key = self._keys[typed]
        last = key.path[-1]
        if last != last.lower() and last in self._strings:
            return key.text.removesuffix(last.lower()) + last
        return key.text

    def value(self, typed: str, value: Any) -> Any:
        """It means the same in `vary` as the one that was typed."""
        return _respelled(canonical_value(self._keys[typed], value), self._strings)

    def sweep_keys(self, sweep: Sweep) -> dict[str, Any]:
        """`vary` and `in_step`."""
        vary = {
            self.column(typed): [self.value(typed, value) for value in values]
            for typed, values in sweep.vary.items()
        }
        in_step = [[self.column(key) for key in group] for group in sweep.in_step]
        return {"vary": vary, "in_step": in_step}


def _derives_all(tables: Tables, base: Tables, cases: list[Case], folders: list[Path]) -> bool:
    """Whether the varied keys give the same cases, and names, from `tables` as from `base`."""
    for case in cases:
        try:
            again, edits = edit_tables(tables, case.values, folders)
        except ValueError:
            return False
        named = _with_steady_names(again, edits, tables)
        if comparable(named) != comparable(_with_steady_names(case.tables, case.edits, base)):
            return False
    return True


def _whole(base: Tables, cases: list[Case], folders: list[Path], labels: _Labels) -> Scenario:
    """The study as one scenario, which expands to the same cases.

    Its varied keys have the first values that lose nothing. A varied kind can lose options.
    """
    lossless = (case.tables for case in cases if _derives_all(case.tables, base, cases, folders))
    scenario = Scenario(**next(lossless, base))
    with suppress(InputError):  # the base may be whole only with a case's values
        scenario = resolve(scenario)
    sweep = scenario.sweep.model_copy(update=labels.sweep_keys(scenario.sweep))
    return scenario.model_copy(update={"sweep": sweep})


class _Family(NamedTuple):
    """Cases that differ only in their receivers, which therefore share their frames."""

    scenario: Scenario  #: its receivers are the curves, under their labels
    cases: list[Case]


def _find_curves(cases: list[Case], labels: _Labels) -> tuple[dict[str, Curve], list[_Family]]:
    """A receiver has a curve for each combination of the keys that reach it."""
    reaches = _Reach(cases)
    curves: dict[tuple[int, Hashable], Curve] = {}
    families: dict[Hashable, _Family] = {}
    combinations_seen = set()
    for case in cases:
        cells = {typed: shown(labels.value(typed, value)) for typed, value in case.values.items()}
        if comparable(cells) in combinations_seen:
            raise ValueError(f"{_in_words(case.values)}: vary has a value twice, in two spellings")
        combinations_seen.add(comparable(cells))
        bare = case.scenario.model_copy(update={"receiver": []})
        family = families.setdefault(comparable(bare), _Family(bare, []))
        family.cases.append(case)
        for number, receiver in enumerate(case.scenario.receiver):
            reaching = {edit.key for edit in case.edits if reaches(edit, number, receiver)}
            mine = {labels.column(key): cell for key, cell in cells.items() if key in reaching}
            if (number, comparable(mine)) not in curves:
                curves[number, comparable(mine)] = Curve(receiver.name, mine)
                label = curve_name(receiver.name, mine)
                family.scenario.receiver.append(receiver.model_copy(update={"name": label}))
    by_receiver = [curves[place] for place in sorted(curves, key=lambda place: place[0])]
    named = {curve_name(*curve): curve for curve in by_receiver}
    if len(named) < len(by_receiver):
        raise ValueError("two curves of the study would have one label; name the receivers")
    return named, list(families.values())


def _warn_of_lost_options(base: Tables, cases: list[Case]) -> None:
    """Otherwise two kinds would be compared under settings that differ, unseen."""
    lost = {
        (edit.key, option)
        for case in cases
        for edit in case.edits
        for option in lost_options(edit, base, case.tables)
    }
    for key, option in sorted(lost):
        warnings.warn(
            f"{option} holds only for the kind that it is written beside, and the other values of "
            f"{key} take their defaults; vary {option} too, if only over one value",
            stacklevel=2,
        )


def build_study(base: Tables, cases: list[Case], folders: list[Path]) -> list[Setup]:
    """A setup for each link and code. Every case is built."""
    _warn_of_lost_options(base, cases)
    labels = _Labels(cases, receiver_names(base["receiver"]))
    curves, families = _find_curves(cases, labels)
    for typed in cases[0].values:
        if not any(labels.column(typed) in curve.values for curve in curves.values()):
            raise ValueError(
                f"the varied key {typed} reaches no receiver, since their own codes take its place"
            )
    study = Study(_whole(base, cases, folders, labels), curves)
    setups = []
    for family in families:
        where = _in_words(family.cases[0].values) if len(family.cases) == 1 else "in the study"
        with blame(where):
            setups += [replace(one, study=study) for one in build(family.scenario, by_name=True)]
    return setups
