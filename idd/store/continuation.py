"""Decides which stored counts a run may add to.

Here `stored` is what a folder holds, and `wanted` is what the run asks for.
"""

from collections.abc import Callable
from dataclasses import dataclass, field

from idd.store.columns import describe_other_keys, varies_seed
from idd.store.curve import Counted, StoredCurve
from idd.store.difference import Difference, changed_settings, differences
from idd.store.experiment import (
    comparable_identities,
    has_same_label,
    in_words,
    unexplained_differences,
)
from idd.store.identity import FIRST_REVISION, REVISED_KEYS, UNHASHABLE, role_of
from idd.store.manifest import Manifest
from scenarios.parse.presets import PRESET_KEYS

#: Says whether the name of some stored counts lets a curve of the run take them over.
_NamingRule = Callable[[Counted, StoredCurve], bool]


class Conflict(Exception):
    """The run is another experiment than the stored one. The message says where they differ."""


@dataclass
class Continuation:
    """How the curves of a run relate to those of a folder. The keys are the run's curve names."""

    #: The stored counts that a curve adds to.
    continued: dict[str, Counted] = field(default_factory=dict)
    #: The stored curve, of an earlier revision, beside which a curve starts afresh.
    superseded: dict[str, StoredCurve] = field(default_factory=dict)


def describe_unhashable_part(curve: Counted) -> str | None:
    """The start of a message, if the curve has a user's object with neither hash nor version."""
    identity = curve.identity or {}
    for part_name, record in identity.get("own", {}).items():
        if UNHASHABLE in record:
            return f"the {role_of(part_name)} of {curve.name!r} holds a {record[UNHASHABLE][0]}"
    return None


def is_same(stored: Counted, wanted: StoredCurve) -> bool:
    """Whether two curves have the same identity and the same seed."""
    there, here = comparable_identities(stored, wanted)
    return stored.seed == wanted.seed and there == here


def _has_fallen(revision: Difference) -> bool:
    """Whether the stored revision of a part is higher than the wanted one."""
    return (revision.there or FIRST_REVISION) > (revision.here or FIRST_REVISION)


def is_revised(stored: StoredCurve, wanted: StoredCurve) -> bool:
    """Whether two curves are the same but for parts whose revisions have risen."""
    there, here = comparable_identities(stored, wanted)
    revisions = list(differences(there["revisions"], here["revisions"]))
    if not revisions or any(map(_has_fallen, revisions)):
        return False
    may_differ = set(REVISED_KEYS)
    if any(revision.path == ("preset",) for revision in revisions):
        may_differ |= {*PRESET_KEYS, "own"}
    must_agree = here.keys() - may_differ
    return stored.seed == wanted.seed and all(there[key] == here[key] for key in must_agree)


def _by_name(stored: Counted, wanted: StoredCurve) -> bool:
    return stored.name == wanted.name


def _by_label(stored: Counted, wanted: StoredCurve) -> bool:
    return isinstance(stored, StoredCurve) and has_same_label(stored, wanted)


def _under_any_name(stored: Counted, wanted: StoredCurve) -> bool:
    return True


def _find_counts(
    curve: StoredCurve, candidates: list[Counted], name_fits: _NamingRule
) -> Counted | None:
    """The first candidate whose name fits, and which has the identity and seed of `curve`."""
    for candidate in candidates:
        if name_fits(candidate, curve) and is_same(candidate, curve):
            return candidate
    return None


def _pair_up(stored: Manifest, wanted: Manifest) -> dict[str, Counted]:
    """For each wanted curve, by name, the stored counts of the same identity, if there are any.

    Counts of the same name are preferred, and then those of the same label. Only in a study may a
    curve take over counts of another label.
    """
    rules: list[_NamingRule] = [_by_name, _by_label]
    if wanted.varied:
        rules.append(_under_any_name)
    unclaimed: list[Counted] = [*stored.current, *stored.left_out]
    pairs: dict[str, Counted] = {}
    for rule in rules:
        for curve in wanted.curves:
            if curve.name in pairs:
                continue
            counts = _find_counts(curve, unclaimed, rule)
            if counts:
                pairs[curve.name] = counts
                unclaimed = [other for other in unclaimed if other is not counts]
    return pairs


def check_settings(stored: Counted, wanted: StoredCurve) -> None:
    """Raise a Conflict if format 1 or 2 has another plain setting of a user's object on record."""
    if stored.earlier and isinstance(stored, StoredCurve):
        change = next(changed_settings(stored.scenario, wanted.scenario), None)
        if change is not None:
            raise Conflict(f"in {wanted.name!r}, {change}")


def _check_continued_curve(stored: Counted, wanted: StoredCurve) -> None:
    """Raise a Conflict if equal identities do not show that the user's objects are the same."""
    cause = describe_unhashable_part(wanted)
    if cause and not stored.earlier:
        raise Conflict(
            f"{cause}, which cannot be hashed, so nothing shows that it is the same; if it is, "
            f"give it an attribute `version`, and change that whenever you change the object"
        )
    check_settings(stored, wanted)


def _check_new_curve(curve: StoredCurve, stored_curves: list[StoredCurve]) -> None:
    """Raise a Conflict unless a curve without counts fits those that have some.

    Curves of other labels may have older revisions. One of the same label may not differ at all.
    """
    for stored in stored_curves:
        is_namesake = has_same_label(stored, curve)
        changes = unexplained_differences(stored, curve)
        if is_namesake:
            changes = list(differences(*comparable_identities(stored, curve)))
        beyond_revisions = [change for change in changes if not change.is_of_revision]
        if beyond_revisions:
            raise Conflict(in_words(beyond_revisions[0], stored, curve))
        if changes and is_namesake:
            raise Conflict(in_words(changes[0], stored, curve))


def _check_whole_run(stored: Manifest, wanted: Manifest) -> None:
    """Raise a Conflict for the reasons that need no look at the curves' identities."""
    if stored.merged is not None:
        raise Conflict("it is a merge of several runs")
    if cause := describe_other_keys(stored, wanted):
        raise Conflict(cause)
    seeds = Difference(("seed",), stored.scenario["seed"], wanted.scenario["seed"])
    if seeds.there != seeds.here and not varies_seed(wanted):
        raise Conflict(str(seeds))
    wanted_names = {curve.name for curve in wanted.curves}
    for curve in stored.curves:
        if curve.is_set_apart and curve.name in wanted_names:
            raise Conflict(f"the name {curve.name!r} belongs to counts that are set apart")


def _check_none_is_missing(stored: Manifest, plan: Continuation) -> None:
    """Raise a Conflict if a stored curve is neither continued nor superseded."""
    kept = [*plan.continued.values(), *plan.superseded.values()]
    journal_names = {curve.journal for curve in kept}
    for curve in stored.current:
        if curve.journal not in journal_names:
            raise Conflict(f"the receiver {curve.name} is missing")


def plan_continuation(stored: Manifest, wanted: Manifest) -> Continuation:
    """How a run goes on from a folder. Raises a Conflict if that holds another experiment.

    A run may add receivers, and a study may add values or leave some out.
    """
    _check_whole_run(stored, wanted)
    plan = Continuation(continued=_pair_up(stored, wanted))
    for curve in wanted.curves:
        if curve.name in plan.continued:
            _check_continued_curve(plan.continued[curve.name], curve)
            continue
        for other in stored.current:
            if has_same_label(other, curve) and is_revised(other, curve):
                plan.superseded[curve.name] = other
        superseded = plan.superseded.get(curve.name)
        _check_new_curve(curve, [other for other in stored.current if other is not superseded])
    if not wanted.varied:
        _check_none_is_missing(stored, plan)
    return plan
