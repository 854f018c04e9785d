"""Whether the curves of one folder may join those of others, which are called `known`."""

from collections.abc import Iterator

from idd.chain.digest import digests_agree
from idd.store.continuation import Conflict, unhashable_part
from idd.store.curve import StoredCurve
from idd.store.difference import changed_settings, differences
from idd.store.experiment import comparable_identities, has_same_label, in_words
from idd.store.recheck import check_fingerprints


def twin_of(curve: StoredCurve, known: list[StoredCurve]) -> StoredCurve | None:
    """The one with its name, or else with its label in another spelling."""
    namesakes = [one for one in known if one.name == curve.name or has_same_label(one, curve)]
    return min(namesakes, key=lambda one: one.name != curve.name, default=None)


def _check_earlier_formats(one: StoredCurve, other: StoredCurve) -> None:
    """Those recorded a user's parts in another way. Only plug-ins' files compare with today's."""
    if one.earlier and other.earlier:
        if one.earlier != other.earlier:
            raise Conflict(f"a part of yours in {one.name!r} has changed")
        return
    earlier = one.earlier or other.earlier
    today = other.identity if one.earlier else one.identity
    if not earlier or not today:
        return
    for own in filter(None, today["own"].values()):
        if own.keys() != {"source"} or own["source"] not in earlier.helpers:
            raise Conflict(
                f"an earlier idd recorded too little of your parts in {one.name!r}; run that "
                f"folder's command again, which checks a stored batch and records them"
            )


def check_addable(curve: StoredCurve, known: StoredCurve) -> None:
    """Raises a Conflict unless one algorithm on one link made the counts of both."""
    there, here = comparable_identities(curve, known)
    found = list(differences(there, here))
    if found and all(one.path[0] in ("revisions", "batch_size") for one in found):
        raise Conflict(
            f"it has another revision of the receiver {curve.name!r}, and counts of two revisions "
            f"cannot be added; overlay them with idd plot"
        )
    if curve.earlier or known.earlier:
        found += changed_settings(curve.scenario, known.scenario)
    if found:
        raise Conflict(in_words(found[0], curve, known))
    _check_earlier_formats(curve, known)
    if cause := unhashable_part(curve):
        raise Conflict(f"{cause}, which cannot be hashed, and which has no attribute `version`")
    check_fingerprints(curve.name, curve.fingerprints, known.fingerprints)


def _have_one_channel(curve: StoredCurve, known: StoredCurve) -> bool:
    """Whether both have the draws of a user's channel on record, for the same keys."""
    there, here = comparable_identities(curve, known)
    return there["link"] == here["link"] and bool(curve.channel_digest and known.channel_digest)


def check_channel(curve: StoredCurve, known: StoredCurve) -> None:
    """A user's channel may open a file that no identity covers."""
    if not _have_one_channel(curve, known):
        return
    if not digests_agree(curve.channel_digest or [], known.channel_digest or []):
        raise Conflict("your channel draws other matrices, so a file that it uses has changed")


def _own_parts(curve: StoredCurve) -> set[str]:
    """In words, which are the same for curves that a reader takes to share that part."""
    if curve.earlier:
        return {f"parts in {curve.receiver!r}"}
    roles = {place.split()[0] for place in (curve.identity or {}).get("own", {})}
    shared = {"channel"}
    if curve.values and not curve.scenario["receiver"][0].get("code"):
        shared.add("code")
    return {role if role in shared else f"parts in {curve.receiver!r}" for role in roles}


def unchecked_parts(curves: list[StoredCurve], known: list[StoredCurve]) -> Iterator[str]:
    """A warning for each part of the user's that both sides have, and no outputs to compare."""
    unchecked = set().union(*map(_own_parts, curves)) & set().union(*map(_own_parts, known))
    added_unseen = set()  # another curve does not vouch for these: its keys may name other files
    for curve in curves:
        parts = _own_parts(curve)
        if any(_have_one_channel(curve, other) for other in known):
            unchecked.discard("channel")
            parts.discard("channel")
        twin = twin_of(curve, known)
        if twin and curve.fingerprints.keys() & twin.fingerprints.keys():
            unchecked -= parts
        elif twin and parts:
            unchecked -= parts
            added_unseen.add(f"parts in {curve.name!r}")
    for part in sorted(unchecked | added_unseen):
        yield (
            f"the outputs of your {part} cannot be compared with those in the folders before it, "
            f"so a change to a file or library that you use would go unseen; that takes two "
            f"finished runs with a curve and an SNR in common, and no random part"
        )
