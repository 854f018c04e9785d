"""Refuses overrides that would have no effect."""

from scenarios.build.setup import Setup, curves_of
from scenarios.edits import Edit, gives_way, is_foreign, is_in_effect
from scenarios.study import Case
from scenarios.tables import Tables


def _holds_in_case(edit: Edit, case: Case) -> bool:
    is_replaced = any(edit.lies_in(varied) for varied in case.edits)
    return not is_replaced and is_in_effect(edit, case.tables, refinable=True)


def _may_lapse(edit: Edit, case: Case) -> bool:
    """Whether the case's plain run, with both keys set, would also do without the override."""
    for varied in case.edits:
        if edit.is_general and gives_way(edit, varied, case.tables):
            return True
        if varied.place == "kind" and varied.lies_in(edit) and varied.words != edit.words:
            return True
    return is_foreign(edit, case.tables)


def refuse_overridden(
    typed: list[str], edits: list[Edit], tables: Tables, cases: list[Case]
) -> None:
    """Every override must hold for some receiver. A later one may change a part of its table."""
    effective = set()
    for edit in edits:
        earlier = typed[: typed.index(edit.key)]
        inner = [one for one in edits if one is not edit and one.lies_in(edit)]
        refinable = all(
            one.key not in earlier or one.is_general != edit.is_general for one in inner
        )
        if not is_in_effect(edit, tables, refinable):
            continue
        lapsed = [case for case in cases if not _holds_in_case(edit, case)]
        if not all(_may_lapse(edit, case) for case in lapsed):
            raise ValueError(f"{edit.key} would be overridden by sweep.vary; vary it instead")
        if not cases or len(lapsed) < len(cases):
            effective.add(edit.key)
    for edit in edits:
        if edit.key not in effective:
            rival = "another key that is set, or by sweep.vary" if cases else "another key"
            raise ValueError(f"{edit.key} would be overridden by {rival}; remove one of them")


def refuse_idle_code(edits: list[Edit], setups: list[Setup]) -> None:
    """`[code]` is required even where no receiver uses it, but a change to it is a mistake."""
    codes = [receiver.code for receiver in curves_of(setups).values()]
    kinds = {code and code.kind for code in codes}
    sets_constellation = any(setup.scenario.code.kind == "nr" for setup in setups)
    if None in kinds or (sets_constellation and kinds != {"nr"}):
        return
    for edit in edits:
        if edit.words[0] == "code":
            raise ValueError(
                f"{edit.key} reaches no receiver, since each has its own code; set receiver.code"
            )
