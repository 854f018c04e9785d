"""Adds up runs of one experiment."""

import warnings
from collections.abc import Sequence
from os import PathLike
from pathlib import Path

from idd.counting.counts import Counts
from idd.report.results import Results
from idd.report.rows import Row, curve_of, make_row
from idd.store.addable import check_addable, check_channel, twin_of, unchecked_parts
from idd.store.continuation import Conflict
from idd.store.curve import StoredCurve
from idd.store.experiment import (
    in_words,
    matching_columns,
    other_keys,
    under_columns,
    unexplained,
)
from idd.store.folder import read_manifest, results_in, write_results
from idd.store.manifest import MANIFEST, Manifest, Share, Writer
from idd.store.resume import claim
from scenarios.errors import InputError
from scenarios.parse.labels import likeness


class _Sum:
    """The folders so far."""

    def __init__(self, first: Manifest) -> None:
        self.manifest = Manifest(scenario=first.scenario, versions=first.versions, curves=[])
        self.owners: dict[Share, Path] = {}
        self.rows: dict[tuple[str, float, int], list[Row]] = {}  # by curve, SNR and pass

    def _join_curve(self, curve: StoredCurve, known: list[StoredCurve]) -> str:
        """The name that a curve has in the sum, where the `known` curves are of other folders."""
        twin = twin_of(curve, known)
        if twin:
            check_addable(curve, twin)
            twin.fingerprints = curve.fingerprints | twin.fingerprints
            twin.capacity = twin.capacity or curve.capacity
            twin.outage = twin.outage or curve.outage
            return twin.name
        for other in known:
            check_channel(curve, other)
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
        doubts = list(unchecked_parts(curves, known))
        names = {curve.name: self._join_curve(curve, known) for curve in curves}
        for doubt in doubts:
            warnings.warn(f"{folder}: {doubt}", stacklevel=2)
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
