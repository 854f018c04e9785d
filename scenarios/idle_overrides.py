"""Refuses overrides that would have no effect."""

from scenarios.build.setup import Setup, curves_of
from scenarios.edits import Edit, gives_way, is_in_effect, sets_unknown_option
from scenarios.study import Case
from scenarios.tables import Tables


def refuse_overridden(
    typed_keys: list[str], edits: list[Edit], tables: Tables, cases: list[Case]
) -> None:
    """Refuse an override that other overrides, or varied keys, undo for every receiver.

    `typed_keys` are the overrides in the order in which they were given, `edits` are what they
    became, and `tables` are the result. `cases` is empty unless the scenario is a study.
    """
    effective_keys = set()
    for edit in edits:
        if not is_in_effect(edit, tables, _is_refinable(edit, edits, typed_keys)):
            continue
        cases_without_it = [case for case in cases if not _survives_in_case(edit, case)]
        if not all(_is_dropped_by_plain_run(edit, case) for case in cases_without_it):
            raise ValueError(f"{edit.key} would be overridden by sweep.vary; vary it instead")
        if not cases or len(cases_without_it) < len(cases):
            effective_keys.add(edit.key)

    for edit in edits:
        if edit.key not in effective_keys:
            rival = "another key that is set, or by sweep.vary" if cases else "another key"
            raise ValueError(f"{edit.key} would be overridden by {rival}; remove one of them")


def _is_refinable(edit: Edit, edits: list[Edit], typed_keys: list[str]) -> bool:
    """Whether the other overrides may change a part of the table that `edit` sets.

    A key that was typed after the table may. One that was typed before it may only if exactly one
    of the two is for all receivers.
    """
    earlier_keys = typed_keys[: typed_keys.index(edit.key)]
    inner_edits = [other for other in edits if other is not edit and other.lies_in(edit)]
    return all(
        inner.key not in earlier_keys or inner.for_all_receivers != edit.for_all_receivers
        for inner in inner_edits
    )


def _survives_in_case(override: Edit, case: Case) -> bool:
    """Whether an override is still in effect once the case's varied keys have been set."""
    is_replaced = any(override.lies_in(varied) for varied in case.edits)
    return not is_replaced and is_in_effect(override, case.tables, refinable=True)


def _is_dropped_by_plain_run(override: Edit, case: Case) -> bool:
    """Whether the case's plain run, with both keys set, would also do without the override."""
    for varied in case.edits:
        if override.for_all_receivers and gives_way(override, varied, case.tables):
            return True
        is_inside_override = varied.lies_in(override) and varied.segments != override.segments
        if varied.leaf == "kind" and is_inside_override:
            return True
    return sets_unknown_option(override, case.tables)


def refuse_edits_of_unused_code(edits: list[Edit], setups: list[Setup]) -> None:
    """Refuse an override in `[code]` where every receiver has a code of its own.

    The table is required even then, but a change to it is a mistake.
    """
    own_kinds = set()
    for receiver in curves_of(setups).values():
        if receiver.code is None:
            return
        own_kinds.add(receiver.code.kind)

    # A transport block in [code] sets the constellation of every receiver without one of its own.
    sets_constellation = any(setup.scenario.code.kind == "nr" for setup in setups)
    if sets_constellation and own_kinds != {"nr"}:
        return
    for edit in edits:
        if edit.segments[0] == "code":
            raise ValueError(
                f"{edit.key} reaches no receiver, since each has its own code; set receiver.code"
            )
