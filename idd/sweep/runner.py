"""Runs a scenario from start to finish."""

import math
import time
import warnings
from collections.abc import Hashable, Iterator, Mapping
from contextlib import ExitStack, closing, contextmanager, suppress
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import Any

from codes.trellis.conv import Conv
from codes.trellis.turbo import Turbo
from detectors.base import TruncationWarning
from idd.chain.forecast import warn_of_hopeless_searches
from idd.chain.limits import limit_of, warn_of_what_limits_leave_out
from idd.chain.outage import has_outage
from idd.counting.counts import Record
from idd.counting.ledger import Ledger
from idd.report.overview import overview
from idd.report.progress import Display
from idd.report.results import Results
from idd.store.curve import StoredCurve, make_ledger
from idd.store.folder import JOURNAL, refresh_results, restore
from idd.store.journal import Journal
from idd.store.manifest import identify, make_manifest, schedule_of
from idd.store.recheck import Verdict, fingerprints, run_again
from idd.store.resume import claim, default_folder, take_over
from idd.sweep.execution.coordinator import coordinate
from idd.sweep.execution.local import Processes, Threads, ThreadsThenProcesses, Workers
from idd_kernels import checks
from idd_kernels.sionna_runtime import require_sionna
from idd_kernels.threads import available_cores
from scenarios.build.setup import Setup, scenarios_of, setup_of
from scenarios.errors import InputError
from scenarios.loader import Source, load_setups
from scenarios.parse.paths import map_paths
from scenarios.parse.table import as_tables, comparable

_SECONDS_BETWEEN_TABLES = 60


def _start_workers(setups: list[Setup], count: int | None, scheduler: Any, light: bool) -> Workers:
    if scheduler is not None:
        if count is not None:
            raise InputError(
                "a cluster decides its own workers; give workers or scheduler, not both"
            )
        from idd.sweep.execution.cluster import Cluster

        return Cluster(setups, scheduler)
    if any(one.names_sionna or one.scenario.link.interleaver == "random" for one in setups):
        require_sionna()
    if count is None:
        cores = available_cores()
        return (ThreadsThenProcesses if light and cores > 1 else Threads)(setups, cores)
    checks.integer("workers", count, 1, 4096)
    return Threads(setups, 1) if count == 1 else Processes(setups, count)


def ledger_of(setup: Setup) -> Ledger:
    """An empty one, for the receivers of a setup."""
    passes = {name: parts.passes for name, parts in setup.receivers.items()}
    return make_ledger(setup.scenario.sweep, schedule_of(setup, next(iter(passes))), passes)


class Run:
    """A checked scenario and its counts so far, which stay readable if the run is cut short."""

    def __init__(self, scenario: Source, overrides: Mapping[str, Any] | None = None) -> None:
        self.setups = load_setups(scenario, overrides)
        self.manifest = make_manifest(self.setups)
        self.ledgers = [ledger_of(setup) for setup in self.setups]
        self.folder: Path | None = None
        self._curves = {curve.name: curve for curve in self.manifest.curves}
        self._set_apart: list[Ledger] = []
        self._journal: Journal | None = None
        self._saved_at = -math.inf
        self._unsaved = True

    @property
    def results(self) -> Results:
        """The table as it stands."""
        return self.manifest.results_of([*self.ledgers, *self._set_apart], self.folder)

    def default_folder(self, parent: Path) -> Path:
        """The one under `parent` that this experiment has, or is to get."""
        identify(self.manifest, self.setups)
        return default_folder(parent, self.manifest)

    @property
    def is_light(self) -> bool:
        """Whether a process for each core is cheap: no TensorFlow, and nothing of the user's."""
        cases, files = scenarios_of(self.setups), list[Path]()
        map_paths(as_tables(cases), files.append)
        parts = [
            part
            for case in cases
            for one in case.receiver
            for part in (case.link.channel, case.code, one.code, one.estimator, *one.detector)
            if part
        ]
        heavy = any(one.names_sionna or isinstance(one.code, Conv | Turbo) for one in self.setups)
        return not (heavy or files or any(part.is_own for part in parts))

    def _find_limits(self) -> None:
        """Once for each link and rate, if the scenario asks and the folder does not have it."""
        sharing: dict[Hashable, list[tuple[Setup, StoredCurve]]] = {}
        for setup in (one for one in self.setups if one.scenario.capacity):
            key = (comparable(setup.scenario.link), setup.constellation.name, setup.bits_per_use)
            sharing.setdefault(key, []).extend((setup, self._curves[n]) for n in setup.receivers)
        for members in sharing.values():
            setup = members[0][0]
            curves = [curve for _, curve in members]
            link = setup.scenario.link
            warn_of_what_limits_leave_out(link)
            limit = next(filter(None, (curve.limit for curve in curves)), None)
            limit = limit or limit_of(link, setup.channel, setup.constellation, setup.bits_per_use)
            for curve in curves:
                setattr(curve, "outage" if has_outage(link) else "capacity", limit)

    def _warn_of_hopeless_searches(self) -> None:
        for setup, ledger in zip(self.setups, self.ledgers, strict=True):
            for name in ledger.receivers:
                if (snr_db := ledger.next_point(name)) is not None:
                    warn_of_hopeless_searches(setup, name, snr_db)

    def _save(self) -> None:
        if self.folder and self._unsaved:
            self._unsaved = not refresh_results(self.results, self.folder)
            self._saved_at = time.monotonic()

    def _check_workers(self, records: list[Record], unchecked: set[str]) -> None:
        """Other processes import a user's code afresh. Each curve's first record must agree."""
        for record in (one for one in records if one.receiver in unchecked and one.digest):
            name = record.receiver
            unchecked.remove(name)
            verdict = run_again(setup_of(self.setups, name), name, record)
            if verdict == Verdict.RANDOM:
                warnings.warn(
                    f"{name!r} gives other results each time for the same frames, so nothing shows "
                    f"that the workers run it as this process does; they import your modules "
                    f"afresh, without what was set in them since",
                    stacklevel=2,
                )
            if verdict == Verdict.CHANGED:
                raise InputError(
                    f"the workers give other results for {name!r} than this process does, since "
                    f"they import your modules afresh; was one edited, or changed after its import?"
                )

    def _keep(self, records: list[Record]) -> None:
        if self._journal:
            self._unsaved |= bool(records)
            for record in records:
                name = self._curves[record.receiver].journal
                self._journal.append(replace(record, receiver=name))
            if time.monotonic() - self._saved_at > _SECONDS_BETWEEN_TABLES:
                self._save()

    def _take_fingerprints(self, folder: Path) -> None:
        """Of the curves with a user's part, at the points that have none yet."""
        for setup, ledger in zip(self.setups, self.ledgers, strict=True):
            for name in filter(setup.own_parts, setup.receivers):
                curve = self._curves[name]
                points = [one for one in ledger.reached(name) if one not in curve.fingerprints]
                if points:
                    curve.fingerprints = curve.fingerprints | fingerprints(setup, name, points)
        if any(curve.fingerprints for curve in self._curves.values()):
            self.manifest.write(folder)

    @contextmanager
    def _writing_to(self, folder: Path) -> Iterator[None]:
        identify(self.manifest, self.setups)
        with claim(folder, self.manifest):
            take_over(folder, self.manifest, self.setups)
            self._find_limits()
            self.manifest.write(folder)
            self._set_apart = [one.ledger() for one in self.manifest.curves if one.is_set_apart]
            restore(folder, self.manifest, [*self.ledgers, *self._set_apart])
            with closing(Journal(folder / JOURNAL)) as self._journal:
                self.folder = folder
                try:
                    yield
                except BaseException:
                    with suppress(OSError):  # the first fault is the one to report
                        self._save()
                    raise
                self._save()
                self._take_fingerprints(folder)

    def execute(
        self,
        out: Path | None,
        workers: int | None,
        scheduler: Any,
        progress: bool,
        light: bool = False,
    ) -> None:
        """Run until every point has ended or the time is up, going on from what `out` holds.

        A `light` run without `workers` moves from threads to processes if it lasts.
        """
        sweep = self.setups[0].scenario.sweep
        if progress:
            print(overview(self.setups), flush=True)
        with ExitStack() as stack:
            pool = _start_workers(self.setups, workers, scheduler, light)
            stack.enter_context(closing(pool))
            if out is None:
                self._find_limits()
            else:
                stack.enter_context(self._writing_to(out))
            self._warn_of_hopeless_searches()
            stack.callback(pool.close)  # before the last save, so that it has the cores
            display = stack.enter_context(Display(self.ledgers, progress))
            unchecked = set() if isinstance(pool, Threads) else set(self._curves)
            for records in coordinate(self.ledgers, pool, sweep.max_seconds):
                self._check_workers(records, unchecked)
                self._keep(records)
                for record in records:
                    display.update(record)
        current = self.manifest.results_of(self.ledgers, None)
        cut = {row["receiver"] for row in current if row["truncated"]}
        if cut:
            warnings.warn(
                f"searches of {', '.join(sorted(cut))} hit the node budget and may be inexact; "
                f"see the column truncated, and raise max_nodes",
                TruncationWarning,
                stacklevel=3,
            )


def run(
    scenario: Source,
    out: str | PathLike[str] | None = None,
    *,
    overrides: Mapping[str, Any] | None = None,
    workers: int | None = None,
    scheduler: Any = None,
    progress: bool = False,
) -> Results:
    """Run a bundled scenario, a scenario file or a `Scenario`.

    With `out`, the counts go to that folder as they come, and the same call resumes from it.
    `overrides` maps dotted keys to values. Batches run on a thread per core, or in `workers`
    processes, or on the Dask `scheduler`: an address or a `Client`. The counts are the same.
    """
    one = Run(scenario, overrides)
    one.execute(None if out is None else Path(out), workers, scheduler, progress)
    results = one.results
    for name, note in results.notes.items():
        warnings.warn(f"{name}: {note}", stacklevel=2)
    return results
