"""Adds up runs of one experiment."""

import warnings
from collections.abc import Sequence
from os import PathLike
from pathlib import Path

from idd.chain.digest import digests_agree
from idd.counting.counts import Counts
from idd.report.results import Results, Row, curve_of, make_row
from idd.store.continuation import Conflict, unhashable_part
from idd.store.curve import StoredCurve
from idd.store.difference import changed_settings, differences
from idd.store.experiment import (
    comparable_identities,
    has_same_label,
    in_words,
    matching_columns,
    other_keys,
    under_columns,
    unexplained,
)
from idd.store.folder import read_manifest, results_in, write_results
from idd.store.manifest import MANIFEST, Manifest, Share, Writer
from idd.store.recheck import check_fingerprints
from idd.store.resume import claim
from scenarios.errors import InputError
from scenarios.parse.labels import likeness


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


def _check_addable(curve: StoredCurve, known: StoredCurve) -> None:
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


def _warn_if_unchecked(curve: StoredCurve, known: StoredCurve, folder: Path) -> None:
    has_own_parts = curve.earlier or (curve.identity and curve.identity["own"])
    if has_own_parts and not curve.fingerprints.keys() & known.fingerprints.keys():
        warnings.warn(
            f"{folder}: the soft outputs of {curve.name!r} cannot be compared with those of the "
            f"folders before it, so a change to a file or library that your parts use would go "
            f"unseen; that takes two finished runs with an SNR in common, and no random part",
            stacklevel=2,
        )


def _check_channel(curve: StoredCurve, known: StoredCurve) -> None:
    """A user's channel may open a file that no identity covers."""
    there, here = comparable_identities(curve, known)
    if there["link"] != here["link"] or not (curve.channel_digest and known.channel_digest):
        return
    if not digests_agree(curve.channel_digest, known.channel_digest):
        raise Conflict("your channel draws other matrices, so a file that it uses has changed")


class _Sum:
    """The folders so far."""

    def __init__(self, first: Manifest) -> None:
        self.manifest = Manifest(scenario=first.scenario, versions=first.versions, curves=[])
        self.owners: dict[Share, Path] = {}
        self.rows: dict[tuple[str, float, int], list[Row]] = {}  # by curve, SNR and pass

    def _join_curve(self, curve: StoredCurve, known: list[StoredCurve], folder: Path) -> str:
        """The name that a curve has in the sum, where the `known` curves are of other folders."""
        namesakes = [one for one in known if one.name == curve.name or has_same_label(one, curve)]
        twin = min(namesakes, key=lambda one: one.name != curve.name, default=None)
        if twin:
            _check_addable(curve, twin)
            _warn_if_unchecked(curve, twin, folder)
            twin.fingerprints = curve.fingerprints | twin.fingerprints
            twin.capacity = twin.capacity or curve.capacity
            twin.outage = twin.outage or curve.outage
            return twin.name
        for other in known:
            _check_channel(curve, other)
            found = unexplained(curve, other)
            if curve.is_set_apart or other.is_set_apart:  # its label tells of its revision
                found = [one for one in found if one.path[0] != "revisions"]
            if found:
                raise Conflict(in_words(found[0], curve, other))
        self.manifest.curves.append(curve.model_copy(update={"schedule": None}))
        return curve.name

    def _join_scenario(self, manifest: Manifest, added: list[StoredCurve]) -> None:
        """The sum's scenario comes to name every receiver, and every value of a study."""
        scenario = self.manifest.scenario
        if self.manifest.varied:
            in_step = [key for group in scenario["sweep"]["in_step"] for key in group]
            for theirs, key in matching_columns(manifest, self.manifest).items():
                values = scenario["sweep"]["vary"][key]
                have = [likeness(key, value) for value in values]
                more = [] if key in in_step else manifest.scenario["sweep"]["vary"][theirs]
                values += [value for value in more if likeness(key, value) not in have]
            return
        for curve in added:
            if all(table["name"] != curve.name for table in scenario["receiver"]):
                table = curve.scenario["receiver"][0] | {"name": curve.name}
                if curve.scenario["code"] != scenario["code"]:
                    table["code"] = table["code"] or curve.scenario["code"]
                scenario["receiver"].append(table)

    def _join_versions(self, manifest: Manifest) -> None:
        total = self.manifest
        for versions in (manifest.versions, *(one.versions for one in manifest.later_writers)):
            if versions not in (total.versions, *(one.versions for one in total.later_writers)):
                total.later_writers.append(Writer(versions=versions))

    def _own(self, share: Share, folder: Path) -> None:
        if share in self.owners:
            _, snr_db, seed = share
            raise InputError(
                f"{self.owners[share]} and {folder} both hold the frames of seed {seed} at "
                f"{snr_db:g} dB, which would count twice; give each run a seed of its own"
            )
        self.owners[share] = folder

    def add(self, folder: Path) -> None:
        """Raises a Conflict if the folder holds another experiment."""
        manifest = read_manifest(folder)
        results = results_in(folder, manifest)
        if cause := other_keys(manifest, self.manifest):
            raise Conflict(cause)
        known = list(self.manifest.curves)
        columns = matching_columns(manifest, self.manifest)
        curves = [under_columns(curve, columns) for curve in manifest.curves]
        names = {curve.name: self._join_curve(curve, known, folder) for curve in curves}
        self._join_scenario(manifest, self.manifest.curves[len(known) :])
        self._join_versions(manifest)
        seeds = {curve.name: curve.seed for curve in manifest.curves}
        counted = {(curve_of(row), row["snr_db"]) for row in results if row["frames"]}
        shares = [(name, snr_db, seeds[name]) for name, snr_db in sorted(counted)]
        for name, snr_db, seed in shares if manifest.merged is None else manifest.merged:
            self._own((names[name], snr_db, seed), folder)
        for row in results:
            place = (names[curve_of(row)], row["snr_db"], row["pass"])
            self.rows.setdefault(place, []).append(row)

    def results(self, folder: Path | None) -> Results:
        """The table of the sums."""
        table = []
        for (name, snr_db, number), rows in sorted(self.rows.items(), key=lambda item: item[0]):
            counts = Counts()
            for row in rows:
                counts = counts.plus(Counts._make(row[column] for column in Counts._fields))
            status = min(row["status"] for row in rows)  # done before partial before skipped
            table.append(make_row(name, number, snr_db, rows[0]["ebn0_db"], counts, status))
        return self.manifest.results(table, folder)


def merge(
    folders: Sequence[str | PathLike[str]], out: str | PathLike[str] | None = None
) -> Results:
    """The sum of result folders, written to the new folder `out`. No frame is counted twice."""
    if isinstance(folders, str) or not folders:
        raise InputError("merge needs a list of result folders")
    total = _Sum(read_manifest(Path(folders[0])))
    for folder in map(Path, folders):
        try:
            total.add(folder)
        except Conflict as conflict:
            raise InputError(
                f"{folder} holds another experiment than the folders before it: {conflict}"
            ) from None
    if out is None:
        return total.results(None)
    if (Path(out) / MANIFEST).exists():
        raise InputError(f"{out} already holds results; it is left untouched, so choose another")
    results = total.results(Path(out))
    total.manifest.merged = list(total.owners)
    with claim(Path(out), total.manifest):
        write_results(results, Path(out))
        total.manifest.write(Path(out))
    return results
