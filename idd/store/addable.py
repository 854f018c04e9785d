"""Checks, for a merge, whether the curves of one folder may join those of the folders before it.

The curves of the folders before it are called `known`.
"""

from idd.chain.digest import digests_agree
from idd.store.continuation import Conflict, describe_unhashable_part
from idd.store.curve import StoredCurve
from idd.store.difference import changed_settings, differences
from idd.store.experiment import comparable_identities, has_same_label, in_words
from idd.store.identity import REVISED_KEYS, role_of
from idd.store.recheck import check_fingerprints


def twin_of(curve: StoredCurve, known: list[StoredCurve]) -> StoredCurve | None:
    """The known curve with the name of `curve`, or else with its label in another spelling."""
    twins = [other for other in known if other.name == curve.name or has_same_label(other, curve)]
    for twin in twins:
        if twin.name == curve.name:
            return twin
    return twins[0] if twins else None


def _check_earlier_formats(curve: StoredCurve, twin: StoredCurve) -> None:
    """Raise a Conflict unless a record in format 1 or 2 shows that the user's parts are the same.

    Those formats recorded a user's parts in another way. Two such records can be compared with
    each other, but only the digest of a plug-in's files can be compared with today's identity.
    """
    if curve.earlier and twin.earlier:
        if curve.earlier != twin.earlier:
            raise Conflict(f"a part of yours in {curve.name!r} has changed")
        return
    earlier = curve.earlier or twin.earlier
    todays_identity = twin.identity if curve.earlier else curve.identity
    if not earlier or not todays_identity:
        return
    for record in todays_identity["own"].values():
        if not record:
            continue
        if record.keys() != {"source"} or record["source"] not in earlier.helpers:
            raise Conflict(
                f"an earlier idd recorded too little of your parts in {curve.name!r}; run that "
                f"folder's command again, which checks a stored batch and records them"
            )


def check_addable(curve: StoredCurve, twin: StoredCurve) -> None:
    """Raise a Conflict unless one algorithm on one link made the counts of both curves."""
    changes = list(differences(*comparable_identities(curve, twin)))
    if changes and all(change.path[0] in REVISED_KEYS for change in changes):
        raise Conflict(
            f"it has another revision of the receiver {curve.name!r}, and counts of two revisions "
            f"cannot be added; overlay them with idd plot"
        )
    if curve.earlier or twin.earlier:
        changes += changed_settings(curve.scenario, twin.scenario)
    if changes:
        raise Conflict(in_words(changes[0], curve, twin))
    _check_earlier_formats(curve, twin)
    if cause := describe_unhashable_part(curve):
        raise Conflict(f"{cause}, which cannot be hashed, and which has no attribute `version`")
    check_fingerprints(curve.name, curve.fingerprints, twin.fingerprints)


def _can_compare_channels(curve: StoredCurve, other: StoredCurve) -> bool:
    """Whether both curves have the same link, and realisations of a user's channel on record."""
    there, here = comparable_identities(curve, other)
    return there["link"] == here["link"] and bool(curve.channel_digest and other.channel_digest)


def check_channel(curve: StoredCurve, other: StoredCurve) -> None:
    """Raise a Conflict if a user's channel drew other matrices for the same keys.

    Such a channel may open a file that no identity covers.
    """
    if not _can_compare_channels(curve, other):
        return
    if not digests_agree(curve.channel_digest or [], other.channel_digest or []):
        raise Conflict("your channel draws other matrices, so a file that it uses has changed")


def _describe_users_parts(curve: StoredCurve) -> set[str]:
    """How a warning names the user's parts in a curve.

    Curves get the same description for a part that a reader takes them to share: the channel, and
    in a study the scenario's code. All other parts go by the name of their receiver.
    """
    receivers_parts = f"parts in {curve.receiver!r}"
    if curve.earlier:
        return {receivers_parts}
    identity = curve.identity or {}
    roles = {role_of(part_name) for part_name in identity.get("own", {})}
    shared_roles = {"channel"}
    if curve.values and not curve.receiver_table.get("code"):
        shared_roles.add("code")
    return {role if role in shared_roles else receivers_parts for role in roles}


def _all_users_parts(curves: list[StoredCurve]) -> set[str]:
    """The descriptions of the user's parts in any of these curves."""
    return set().union(*map(_describe_users_parts, curves))


def warnings_of_unchecked_parts(curves: list[StoredCurve], known: list[StoredCurve]) -> list[str]:
    """A warning for each user's part that both sides have, but with no outputs to compare."""
    unchecked = _all_users_parts(curves) & _all_users_parts(known)
    # Another curve does not vouch for these, since its keys may name other files.
    added_without_check = set()
    for curve in curves:
        parts = _describe_users_parts(curve)
        if any(_can_compare_channels(curve, other) for other in known):
            unchecked.discard("channel")
            parts.discard("channel")
        twin = twin_of(curve, known)
        if twin is None:
            continue
        unchecked -= parts
        common_snrs = curve.fingerprints.keys() & twin.fingerprints.keys()
        if parts and not common_snrs:
            added_without_check.add(f"parts in {curve.name!r}")
    return [
        f"the outputs of your {part} cannot be compared with those in the folders before it, "
        f"so a change to a file or library that you use would go unseen; that takes two "
        f"finished runs with a curve and an SNR in common, and no random part"
        for part in sorted(unchecked | added_without_check)
    ]
