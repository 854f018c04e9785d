"""Expands a study, once, into plain cases, and finds the curves in them.

A study is a scenario with `sweep.vary`. Its base is its canonical tables before any varied key is
set. A case is the base with one combination of the varied values. A curve is one receiver with
one combination of those varied keys that reach it, so several cases may share a curve.
"""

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
from scenarios.parse.keys import Key, without_numbers
from scenarios.parse.labels import canonical_value
from scenarios.parse.receiver import Receiver, receiver_names
from scenarios.parse.schema import Scenario
from scenarios.parse.sweep import Sweep
from scenarios.parse.table import as_tables, comparable
from scenarios.parse.vary import combinations, curve_name, shown
from scenarios.tables import Tables

_STUDY_KEYS = ("vary", "in_step")  # the keys of [sweep] that make a scenario a study
_NAMING_KEYS = ("detector", "estimator", "preset", "name")  # a receiver's name comes from these


class Case(NamedTuple):
    """One combination of the varied keys: a plain scenario, checked as it would be on its own."""

    values: dict[str, Any]  #: the value of each varied key, by the key as it was typed
    tables: Tables  #: the base with those values set
    edits: list[Edit]  #: the edits that set them
    scenario: Scenario  #: resolved, and without `vary`


def expand(base: Tables, folders: list[Path]) -> list[Case]:
    """The cases of the canonical tables `base`, with their files looked for in `folders`.

    There are none if nothing is varied. The base may be complete only with a case's values.
    """
    sweep_table = base.get("sweep")
    if not isinstance(sweep_table, dict) or not sweep_table.get("vary"):
        return []
    # The study's own keys are checked in a stand-in scenario, since the base may be incomplete.
    study_keys = {key: sweep_table[key] for key in _STUDY_KEYS if key in sweep_table}
    sweep = Scenario(code="uncoded", sweep=study_keys).sweep
    return [_case(base, values, folders) for values in combinations(sweep.vary, sweep.in_step)]


def _case(base: Tables, values: dict[str, Any], folders: list[Path]) -> Case:
    """The case in which the varied keys have these `values`."""
    with blame(_describe_values(values)):
        tables, edits = edit_tables(base, values, folders)
        for edit in edits:
            if not is_in_effect(edit, tables, refinable=False):
                raise ValueError(f"{edit.key} is overridden by another varied key; remove one")
        if len(tables["receiver"]) > 1 and any(map(_sets_receiver_list, edits)):
            raise ValueError(
                "a value of the varied key receiver labels its rows, so it must be one receiver; "
                "list each as a value of its own, or as a [[receiver]]"
            )
        named = _with_base_names(_without_study_keys(tables), edits, base)
        return Case(values, tables, edits, resolve(Scenario(**named)))


def _describe_values(values: dict[str, Any]) -> str:
    """A case for a message, such as `with link.tx = 2, link.rx = 4`."""
    return "with " + ", ".join(f"{key} = {shown(value)}" for key, value in values.items())


def _without_study_keys(tables: Tables) -> Tables:
    sweep = {key: value for key, value in tables["sweep"].items() if key not in _STUDY_KEYS}
    return tables | {"sweep": sweep}


def _sets_receiver_list(edit: Edit) -> bool:
    return edit.segments == ("receiver",)


def _may_rename(edit: Edit, number: int) -> bool:
    """Whether the edit sets something from which receiver `number` takes its name."""
    if _sets_receiver_list(edit):
        return True
    if edit.receiver_number != number:
        return False
    inner = without_numbers(edit.segments[2:])
    if not inner:  # the whole receiver
        return True
    return inner[0] in _NAMING_KEYS and inner[1:] in ([], ["kind"])


def _with_base_names(tables: Tables, edits: list[Edit], base: Tables) -> Tables:
    """A case's tables in which each receiver has its name from `base`, unless an edit renames it.

    A default name depends on the other receivers, so a key that is varied for one of those would
    otherwise change it.
    """
    base_names = receiver_names(base["receiver"])
    receivers = list(tables["receiver"])
    for number, receiver in enumerate(receivers):
        if isinstance(receiver, dict) and not any(_may_rename(edit, number) for edit in edits):
            receivers[number] = receiver | {"name": base_names[number]}
    return tables | {"receiver": receivers}


def build_study(base: Tables, cases: list[Case], folders: list[Path]) -> list[Setup]:
    """A setup for each link and code of a study. Every case is built."""
    _warn_of_lost_options(base, cases)
    spelling = _Spelling(cases, receiver_names(base["receiver"]))
    curves, families = _find_curves(cases, spelling)
    for typed in cases[0].values:
        column = spelling.column(typed)
        if not any(column in curve.values for curve in curves.values()):
            raise ValueError(
                f"the varied key {typed} reaches no receiver, since their own codes take its place"
            )

    study = Study(_as_one_scenario(base, cases, folders, spelling), curves)
    setups = []
    for family in families:
        is_one_case = len(family.cases) == 1
        where = _describe_values(family.cases[0].values) if is_one_case else "in the study"
        with blame(where):
            built = build(family.scenario, by_name=True)
            setups += [replace(setup, study=study) for setup in built]
    return setups


def _warn_of_lost_options(base: Tables, cases: list[Case]) -> None:
    """Warn where a varied kind drops an option that the new kind has too.

    Otherwise two kinds would be compared under different settings, and nobody would notice.
    """
    lost = set()
    for case in cases:
        for edit in case.edits:
            lost |= {(edit.key, option) for option in lost_options(edit, base, case.tables)}
    for key, option in sorted(lost):
        warnings.warn(
            f"{option} holds only for the kind that it is written beside, and the other values of "
            f"{key} take their defaults; vary {option} too, if only over one value",
            stacklevel=2,
        )


class _Spelling:
    """The canonical spelling of the varied keys and of their values.

    Letter case is taken from the resolved cases, where every key and keyword has its final form.
    """

    def __init__(self, cases: list[Case], names: list[str]) -> None:
        self._resolved_strings: set[str] = set()
        for case in cases:
            self._resolved_strings.update(_strings_in(as_tables(case.scenario)))
        self._keys = {typed: Key.parse(typed, names) for typed in cases[0].values}

    def column(self, typed: str) -> str:
        """The name of a varied key's column. An option of a user's class keeps its letter case."""
        key = self._keys[typed]
        last = key.path[-1]
        if last != last.lower() and last in self._resolved_strings:
            return key.text.removesuffix(last.lower()) + last
        return key.text

    def value(self, typed: str, value: Any) -> Any:
        """The canonical form of a varied key's value, which means the same in `vary`."""
        return _respelled(canonical_value(self._keys[typed], value), self._resolved_strings)

    def study_keys(self, sweep: Sweep) -> dict[str, Any]:
        """The keys `vary` and `in_step` of `sweep`, in canonical spelling."""
        vary = {}
        for typed, values in sweep.vary.items():
            vary[self.column(typed)] = [self.value(typed, value) for value in values]
        in_step = [[self.column(typed) for typed in group] for group in sweep.in_step]
        return {"vary": vary, "in_step": in_step}


def _strings_in(node: Any) -> Iterator[str]:
    """Every key and every string value under `node`, but for names and descriptions."""
    if isinstance(node, dict):
        for key, value in node.items():
            yield str(key)
            if key not in ("name", "description"):
                yield from _strings_in(value)
    elif isinstance(node, list):
        for entry in node:
            yield from _strings_in(entry)
    elif isinstance(node, str):
        yield node


def _respelled(node: Any, strings: set[str]) -> Any:
    """A copy of `node` whose keys and string values are in the letter case that `strings` have."""
    if isinstance(node, dict):
        return {_respelled(key, strings): _respelled(value, strings) for key, value in node.items()}
    if isinstance(node, list):
        return [_respelled(entry, strings) for entry in node]
    if isinstance(node, str):
        for spelling in (node, node.lower(), node.upper()):
            if spelling in strings:
                return spelling
    return node


def _has_own_transport_block(receiver: Receiver) -> bool:
    return receiver.code is not None and receiver.code.kind == "nr"


class _Reach:
    """Which receivers of a study a varied key can change."""

    def __init__(self, cases: list[Case]) -> None:
        # A transport block in [code] sets the link's constellation and interleaver, also for
        # receivers with other codes.
        has_transport_block = any(case.scenario.code.kind == "nr" for case in cases)
        constellations = {comparable(case.scenario.link.constellation) for case in cases}
        interleavers = {case.scenario.link.interleaver for case in cases}
        self._code_varies_constellation = has_transport_block and len(constellations) > 1
        self._code_varies_interleaver = has_transport_block and len(interleavers) > 1

    def reaches(self, edit: Edit, number: int, receiver: Receiver) -> bool:
        """Whether the edit can change `receiver`, which has this number in its case."""
        sends_link_constellation = not _has_own_transport_block(receiver)
        if edit.segments[:2] == ("link", "constellation"):
            return sends_link_constellation
        if edit.segments[0] == "code" and receiver.code is not None:
            by_constellation = self._code_varies_constellation and sends_link_constellation
            return by_constellation or self._code_varies_interleaver
        return edit.receiver_number in (None, number)


class _Family(NamedTuple):
    """Cases that differ only in their receivers, which therefore share their frames."""

    scenario: Scenario  #: its receivers are the curves, under their labels
    cases: list[Case]


class _CurveKey(NamedTuple):
    """What distinguishes the curves of a study."""

    receiver_number: int
    cells: Hashable  #: the values of the varied keys that reach the receiver


def _find_curves(cases: list[Case], spelling: _Spelling) -> tuple[dict[str, Curve], list[_Family]]:
    """The curves of a study by their labels, and the families in which they run.

    A receiver has a curve for each combination of the keys that reach it. The curve runs in the
    family of the first case that has it.
    """
    reach = _Reach(cases)
    curves: dict[_CurveKey, Curve] = {}
    families: dict[Hashable, _Family] = {}
    combinations_seen = set()
    for case in cases:
        cells = {typed: shown(spelling.value(typed, value)) for typed, value in case.values.items()}
        if comparable(cells) in combinations_seen:
            raise ValueError(
                f"{_describe_values(case.values)}: vary has a value twice, in two spellings"
            )
        combinations_seen.add(comparable(cells))

        without_receivers = case.scenario.model_copy(update={"receiver": []})
        family = families.setdefault(comparable(without_receivers), _Family(without_receivers, []))
        family.cases.append(case)

        for number, receiver in enumerate(case.scenario.receiver):
            reaching = {edit.key for edit in case.edits if reach.reaches(edit, number, receiver)}
            curve_cells = {
                spelling.column(typed): cell for typed, cell in cells.items() if typed in reaching
            }
            curve_key = _CurveKey(number, comparable(curve_cells))
            if curve_key not in curves:
                curves[curve_key] = Curve(receiver.name, curve_cells)
                label = curve_name(receiver.name, curve_cells)
                family.scenario.receiver.append(receiver.model_copy(update={"name": label}))
    return _by_label(curves), list(families.values())


def _by_label(curves: dict[_CurveKey, Curve]) -> dict[str, Curve]:
    """The curves by their labels, in the order of their receivers and then of their cases."""
    ordered = [curves[key] for key in sorted(curves, key=lambda key: key.receiver_number)]
    labelled = {curve_name(curve.receiver, curve.values): curve for curve in ordered}
    if len(labelled) < len(ordered):
        raise ValueError("two curves of the study would have one label; name the receivers")
    return labelled


def _as_one_scenario(
    base: Tables, cases: list[Case], folders: list[Path], spelling: _Spelling
) -> Scenario:
    """The study as one scenario, which expands to the same cases.

    Its varied keys have the values of the first case from which all cases follow, or else those
    of the base. Not every case will do, since a varied kind can drop options.
    """
    tables = base
    for case in cases:
        if _gives_same_cases(case.tables, base, cases, folders):
            tables = case.tables
            break
    scenario = Scenario(**tables)
    with suppress(InputError):  # the base may be complete only with a case's values
        scenario = resolve(scenario)
    sweep = scenario.sweep.model_copy(update=spelling.study_keys(scenario.sweep))
    return scenario.model_copy(update={"sweep": sweep})


def _gives_same_cases(tables: Tables, base: Tables, cases: list[Case], folders: list[Path]) -> bool:
    """Whether the varied keys give the same cases, and names, from `tables` as from `base`."""
    for case in cases:
        try:
            edited, edits = edit_tables(tables, case.values, folders)
        except ValueError:
            return False
        from_tables = _with_base_names(edited, edits, tables)
        from_base = _with_base_names(case.tables, case.edits, base)
        if comparable(from_tables) != comparable(from_base):
            return False
    return True
