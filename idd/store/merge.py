"""Adds up runs of one experiment."""

from collections.abc import Sequence
from os import PathLike
from pathlib import Path

from idd.counting.counts import Counts
from idd.report.results import Results, Row, make_row
from idd.store.folder import claim, load_results, write_results
from idd.store.identity import first_difference
from idd.store.manifest import MANIFEST, Manifest, read_manifest
from scenarios.errors import InputError

Share = tuple[str, float, int]  #: receiver, SNR and seed: these fix the frames


def _join(total: Manifest, manifest: Manifest, folder: Path) -> None:
    """Add a folder's receivers to `total`, unless it is another experiment."""
    known, theirs = total.identity["receivers"], manifest.identity["receivers"]
    shared = [name for name in theirs if name in known]
    sides = (
        {
            "link": one.identity["link"],
            "receivers": {n: one.identity["receivers"][n] for n in shared},
        }
        for one in (manifest, total)
    )
    if difference := first_difference(next(sides), next(sides)):
        raise InputError(
            f"{folder} holds another experiment than the folders before it: {difference}"
        )
    total.scenario["receiver"] += [
        r for r in manifest.scenario["receiver"] if r["name"] not in known
    ]
    known |= theirs


def _sum(rows: list[Row]) -> Row:
    counts, first = Counts(), rows[0]
    for row in rows:
        counts = counts.plus(Counts._make(row[name] for name in Counts._fields))
    status = min(row["status"] for row in rows)  # done before partial before skipped
    return make_row(
        first["receiver"], first["pass"], first["snr_db"], first["ebn0_db"], counts, status
    )


def merge(
    folders: Sequence[str | PathLike[str]], out: str | PathLike[str] | None = None
) -> Results:
    """The sum of result folders, written to the new folder `out`. No frame is counted twice."""
    if isinstance(folders, str) or not folders:
        raise InputError("merge needs a list of result folders")
    total = read_manifest(Path(folders[0]))
    owners: dict[Share, Path] = {}
    rows: dict[tuple[str, float, int], list[Row]] = {}
    for folder in map(Path, folders):
        manifest, results = read_manifest(folder), load_results(folder)
        _join(total, manifest, folder)
        seed = manifest.scenario["seed"]
        own = {(row["receiver"], row["snr_db"], seed) for row in results if row["frames"]}
        for share in manifest.merged or sorted(own):
            if share in owners:
                raise InputError(
                    f"{owners[share]} and {folder} both hold the frames of seed {share[2]} at "
                    f"{share[1]:g} dB, which would count twice; give each run a seed of its own"
                )
            owners[share] = folder
        for row in results:
            rows.setdefault((row["receiver"], row["snr_db"], row["pass"]), []).append(row)
    names = [receiver["name"] for receiver in total.scenario["receiver"]]
    order = sorted(rows, key=lambda key: (names.index(key[0]), *key[1:]))
    results = Results([_sum(rows[key]) for key in order], total.scenario)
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
