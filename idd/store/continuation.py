"""Which stored counts a run may add to."""

from collections.abc import Callable
from dataclasses import dataclass, field

from idd.store.curve import Counted, StoredCurve
from idd.store.difference import Difference, changed_settings, differences
from idd.store.experiment import (
    comparable_identities,
    has_same_label,
    in_words,
    other_keys,
    unexplained,
    varies_seed,
)
from idd.store.identity import UNHASHABLE
from idd.store.manifest import Manifest
from scenarios.parse.presets import PRESET_KEYS


class Conflict(Exception):
    """The run is another experiment than the stored one. The message says where."""


@dataclass
class Continuation:
    """How the curves of a run, by their names, stand to those of a folder."""

    continued: dict[str, Counted] = field(default_factory=dict)  #: the counts that each adds to
    superseded: dict[str, StoredCurve] = field(default_factory=dict)  #: of an earlier revision


def unhashable_part(curve: Counted) -> str | None:
    """In words, if the curve has a user's object with neither a hash nor a version."""
    for place, own in (curve.identity or {}).get("own", {}).items():
        if UNHASHABLE in own:
            return f"the {place.split()[0]} of {curve.name!r} holds a {own[UNHASHABLE][0]}"
    return None


def is_same(stored: Counted, wanted: StoredCurve) -> bool:
    """Whether they have one identity and one seed."""
    there, here = comparable_identities(stored, wanted)
    return stored.seed == wanted.seed and there == here


def is_revised(stored: StoredCurve, wanted: StoredCurve) -> bool:
    """Whether they are the same but for parts whose revisions have risen."""
    there, here = comparable_identities(stored, wanted)
    revisions = list(differences(there["revisions"], here["revisions"]))
    if not revisions or any((one.there or 1) > (one.here or 1) for one in revisions):
        return False
    free = {"revisions", "batch_size"}  # a revised code may have another n
    if any(one.path == ("preset",) for one in revisions):
        free |= {*PRESET_KEYS, "own"}
    return stored.seed == wanted.seed and all(there[key] == here[key] for key in here.keys() - free)


def _has_same_name(stored: Counted, wanted: StoredCurve) -> bool:
    return stored.name == wanted.name


def _has_same_label(stored: Counted, wanted: StoredCurve) -> bool:
    return isinstance(stored, StoredCurve) and has_same_label(stored, wanted)


def _pair_up(stored: Manifest, wanted: Manifest) -> dict[str, Counted]:
    """By identity. A plain run's receivers must also keep their names."""
    unclaimed: list[Counted] = [*stored.current, *stored.left_out]
    pairs: dict[str, Counted] = {}
    rules: list[Callable[[Counted, StoredCurve], bool]] = [_has_same_name, _has_same_label]
    if wanted.varied:
        rules.append(lambda one, other: True)
    for fits in rules:
        for curve in (one for one in wanted.curves if one.name not in pairs):
            choices = (one for one in unclaimed if fits(one, curve))
            twin = next((one for one in choices if is_same(one, curve)), None)
            if twin:
                pairs[curve.name] = twin
                unclaimed = [one for one in unclaimed if one is not twin]
    return pairs


def check_settings(stored: Counted, wanted: StoredCurve) -> None:
    """Raises a Conflict if an earlier format has another plain setting of an object on record."""
    if stored.earlier and isinstance(stored, StoredCurve):
        for difference in changed_settings(stored.scenario, wanted.scenario):
            raise Conflict(f"in {wanted.name!r}, {difference}")


def _check_continued(stored: Counted, wanted: StoredCurve) -> None:
    cause = unhashable_part(wanted)
    if cause and not stored.earlier:
        raise Conflict(
            f"{cause}, which cannot be hashed, so nothing shows that it is the same; if it is, "
            f"give it an attribute `version`, and change that whenever you change the object"
        )
    check_settings(stored, wanted)


def _check_new(curve: StoredCurve, others: list[StoredCurve]) -> None:
    """A curve without counts must fit those that have some. Their revisions may be older."""
    for other in others:
        is_namesake = has_same_label(other, curve)
        found = unexplained(other, curve)
        if is_namesake:
            found = list(differences(*comparable_identities(other, curve)))
        found.sort(key=lambda one: one.path[0] == "revisions")
        if found and (is_namesake or found[0].path[0] != "revisions"):
            raise Conflict(in_words(found[0], other, curve))


def continuation(stored: Manifest, wanted: Manifest) -> Continuation:
    """Raises a Conflict. A run may add receivers, and a study may add values or leave some out."""
    if stored.merged is not None:
        raise Conflict("it is a merge of several runs")
    if cause := other_keys(stored, wanted):
        raise Conflict(cause)
    seeds = Difference(("seed",), stored.scenario["seed"], wanted.scenario["seed"])
    if seeds.there != seeds.here and not varies_seed(wanted):
        raise Conflict(str(seeds))
    names = {curve.name for curve in wanted.curves}
    for curve in stored.curves:
        if curve.is_set_apart and curve.name in names:
            raise Conflict(f"the name {curve.name!r} belongs to counts that are set apart")
    found = Continuation(_pair_up(stored, wanted))
    for curve in wanted.curves:
        if curve.name in found.continued:
            _check_continued(found.continued[curve.name], curve)
            continue
        for other in stored.current:
            if has_same_label(other, curve) and is_revised(other, curve):
                found.superseded[curve.name] = other
        revised = found.superseded.get(curve.name)
        _check_new(curve, [other for other in stored.current if other is not revised])
    kept = {curve.journal for curve in (*found.continued.values(), *found.superseded.values())}
    for curve in [] if wanted.varied else stored.current:
        if curve.journal not in kept:
            raise Conflict(f"the receiver {curve.name} is missing")
    return found
