"""The ledger of receivers whose points are found as the run goes."""

from dataclasses import dataclass, field
from typing import Any

from idd.counting.counts import PROBE, Counts, Record, Task
from idd.counting.ledger import Ledger, Tally
from idd.counting.search import Probe, Request, Search, Steps
from scenarios.parse.sweep import Sweep

_PROBE_FRAMES = 16


@dataclass
class _Curve:
    steps: Steps
    request: Request | None  # None once the search has ended
    points: set[float] = field(default_factory=set)
    probes: dict[float, Counts] = field(default_factory=dict)
    probing: bool = False


class SearchingLedger(Ledger):
    """Each request is answered from a prefix of a point's batches, whenever those came in."""

    def __init__(
        self,
        sweep: Sweep,
        start_db: float,
        passes: dict[str, int],
        batch_size: int,
        snr_minus_ebn0: float = 0.0,
    ) -> None:
        super().__init__(sweep, [], passes, batch_size, snr_minus_ebn0)
        self._passes = passes
        searches = {name: Search(sweep, start_db).steps() for name in passes}
        self._curves = {name: _Curve(steps, next(steps)) for name, steps in searches.items()}

    def _tally(self, name: str, point: float) -> Tally:
        if (name, point) not in self.tallies:
            self.tallies[name, point] = Tally(
                self.sweep, self.batch_size, [Counts()] * self._passes[name], 0, 0
            )
        return self.tallies[name, point]

    def _answer(self, name: str, request: Request) -> Any:
        """None while the counts are not there."""
        if isinstance(request, Probe):
            return self._curves[name].probes.get(request.snr_db)
        self._curves[name].points.update(request)
        for point, goal in request.items():
            self._tally(name, point).aim_at(*goal)
        tallies = {point: self.tallies[name, point] for point in request}
        done = all(tally.done for tally in tallies.values())
        return {point: tally.last for point, tally in tallies.items()} if done else None

    def add(self, record: Record) -> None:
        if (curve := self._curves.get(name := record.receiver)) is None:
            return
        if record.batch == PROBE:
            curve.probes[record.snr_db], curve.probing = record.passes[-1], False
        else:
            self._tally(name, record.snr_db).add(record)
        while curve.request is not None and (answer := self._answer(name, curve.request)):
            try:
                curve.request = curve.steps.send(answer)
            except StopIteration as end:
                curve.request = None
                self.notes |= {name: end.value} if end.value else {}

    def points_of(self, name: str) -> list[float]:
        return sorted(self._curves[name].points)

    def reached(self, name: str) -> list[float]:
        return self.points_of(name)

    def probed_frames(self, name: str) -> int:
        """What finding the waterfall took."""
        return sum(counts.frames for counts in self._curves[name].probes.values())

    def next_point(self, name: str) -> float | None:
        request = self._curves[name].request
        return request.snr_db if isinstance(request, Probe) else request and min(request)  # type: ignore[return-value]

    @property
    def finished(self) -> bool:
        return all(curve.request is None for curve in self._curves.values())

    def next_task(self) -> Task | None:
        wanted: dict[float, list[str]] = {}
        for name, curve in self._curves.items():
            if isinstance(curve.request, Probe) and not curve.probing:
                alike = [
                    n
                    for n, c in self._curves.items()
                    if c.request == curve.request and not c.probing
                ]
                for other in alike:
                    self._curves[other].probing = True
                frames = min(_PROBE_FRAMES, self.batch_size)
                return Task(curve.request.snr_db, PROBE, frames, tuple(alike))
            for point in curve.request if isinstance(curve.request, dict) else ():
                wanted.setdefault(point, []).append(name)
        tasks = (self._claim(point, names) for point, names in wanted.items())
        return next(filter(None, tasks), None)
