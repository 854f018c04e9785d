"""Adds up runs of one experiment."""

from collections.abc import Sequence
from os import PathLike
from pathlib import Path

from idd.counting.counts import Counts
from idd.report.results import Results, Row, curve_of, make_row
from idd.store.folder import load_results, write_results
from idd.store.identity import first_difference
from idd.store.manifest import MANIFEST, Manifest, Writer, read_manifest
from idd.store.resume import claim
from scenarios.errors import InputError

Share = tuple[str, float, int]  #: receiver, SNR and seed: these fix the frames


def _read_flat(folder: Path) -> Manifest:
    """The folder's manifest, with the receivers that it has set apart among the others."""
    manifest = read_manifest(folder)
    for one in manifest.retired:
        if one.curve:
            manifest.curves[one.receiver["name"]] = one.curve
        else:
            manifest.scenario["receiver"].append(one.receiver)
        manifest.identity["receivers"][one.receiver["name"]] = one.identity
    manifest.retired = []
    return manifest


def _join(total: Manifest, manifest: Manifest, folder: Path) -> None:
    """Add a folder's receivers and versions to `total`, unless it is another experiment."""
    known, theirs = total.identity["receivers"], manifest.identity["receivers"]
    shared = [name for name in theirs if name in known]
    for name in shared:
        if theirs[name].get("revisions") != known[name].get("revisions"):
            raise InputError(
                f"{folder} holds another revision of the receiver {name!r} than the folders before "
                f"it, and their counts cannot be added; overlay them with idd plot"
            )
    sides = (
        {
            "link": one.identity["link"],
            "vary": one.identity.get("vary"),
            "receivers": {n: one.identity["receivers"][n] for n in shared},
        }
        for one in (manifest, total)
    )
    if difference := first_difference(next(sides), next(sides)):
        raise InputError(
            f"{folder} holds another experiment than the folders before it: {difference}"
        )
    same_code = manifest.scenario["code"] == total.scenario["code"]
    total.curves |= manifest.curves
    total.cases += [case for case in manifest.cases if case not in total.cases]
    for table in [] if manifest.curves else manifest.scenario["receiver"]:
        if table["name"] not in known:
            total.scenario["receiver"].append(
                table if same_code else manifest.table_of(table["name"])
            )
    known |= theirs
    for versions in (manifest.versions, *(one.versions for one in manifest.later_writers)):
        if versions not in (total.versions, *(one.versions for one in total.later_writers)):
            total.later_writers.append(Writer(versions=versions))


def _sum(rows: list[Row]) -> Row:
    counts, first = Counts(), rows[0]
    for row in rows:
        counts = counts.plus(Counts._make(row[name] for name in Counts._fields))
    status = min(row["status"] for row in rows)  # done before partial before skipped
    return make_row(
        curve_of(first), first["pass"], first["snr_db"], first["ebn0_db"], counts, status
    )


def merge(
    folders: Sequence[str | PathLike[str]], out: str | PathLike[str] | None = None
) -> Results:
    """The sum of result folders, written to the new folder `out`. No frame is counted twice."""
    if isinstance(folders, str) or not folders:
        raise InputError("merge needs a list of result folders")
    total = _read_flat(Path(folders[0]))
    total.later_writers = []
    owners: dict[Share, Path] = {}
    rows: dict[tuple[str, float, int], list[Row]] = {}
    for folder in map(Path, folders):
        manifest, results = _read_flat(folder), load_results(folder)
        _join(total, manifest, folder)
        counted = {(curve_of(row), row["snr_db"]) for row in results if row["frames"]}
        own = {(name, snr_db, manifest.seed_of(name)) for name, snr_db in counted}
        for share in manifest.merged or sorted(own):
            if share in owners:
                raise InputError(
                    f"{owners[share]} and {folder} both hold the frames of seed {share[2]} at "
                    f"{share[1]:g} dB, which would count twice; give each run a seed of its own"
                )
            owners[share] = folder
        for row in results:
            rows.setdefault((curve_of(row), row["snr_db"], row["pass"]), []).append(row)
    names = total.names()
    order = sorted(rows, key=lambda key: (names.index(key[0]), *key[1:]))
    results = Results(total.labelled([_sum(rows[key]) for key in order]), total.scenario)
    if out is not None:
        results.folder = Path(out)
        if (results.folder / MANIFEST).exists():
            raise InputError(
                f"{out} already holds results; it is left untouched, so choose another"
            )
        total.merged, total.groups = list(owners), []
        with claim(results.folder, total):
            write_results(results, results.folder)
            total.write(results.folder)
    return results
