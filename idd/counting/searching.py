"""The ledger for `snr_db = "auto"`, which runs a `Search` for each receiver."""

from dataclasses import dataclass, field

from idd.counting.counts import PROBE, Counts, Record, Task
from idd.counting.ledger import Ledger, Tally
from idd.counting.search import Probe, Request, Search, Steps
from scenarios.parse.sweep import Sweep

_PROBE_FRAMES = 16


@dataclass
class _Curve:
    """The state of one receiver's search."""

    steps: Steps
    request: Request | None  # None once the search has ended
    points: set[float] = field(default_factory=set)  # the SNRs that it has asked for
    probes: dict[float, Counts] = field(default_factory=dict)  # all on record, asked for or not
    probing: bool = False  # whether the probe that it waits for is under way


class SearchingLedger(Ledger):
    """The tallies of receivers that share their frames, at the SNRs that their searches ask for.

    A request is answered from a point's first batches, in whatever order those came in. Records
    that no request needs are never counted, so a journal may hold any others.
    """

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
        self._probe_frames = min(_PROBE_FRAMES, batch_size)
        self._curves: dict[str, _Curve] = {}
        for name in passes:
            steps = Search(sweep, start_db).steps()
            self._curves[name] = _Curve(steps, request=next(steps))

    def _tally(self, name: str, point: float) -> Tally:
        """The tally of a receiver at an SNR. A new one counts nothing until it is given a goal."""
        if (name, point) not in self.tallies:
            passes = [Counts()] * self._passes[name]
            self.tallies[name, point] = Tally(
                self.sweep, self.batch_size, passes, errors_wanted=0, frames_wanted=0
            )
        return self.tallies[name, point]

    def _answer(self, name: str, request: Request) -> Counts | dict[float, Counts] | None:
        """The counts that a search has asked for, or None while some are missing."""
        if isinstance(request, Probe):
            return self._curves[name].probes.get(request.snr_db)
        self._curves[name].points.update(request)
        tallies = {point: self._tally(name, point) for point in request}
        for point, goal in request.items():
            tallies[point].aim_at(goal.errors, goal.frames)
        if not all(tally.done for tally in tallies.values()):
            return None
        return {point: tally.last for point, tally in tallies.items()}

    def _advance(self, name: str) -> None:
        """Take a search as far as the counts go."""
        curve = self._curves[name]
        while curve.request is not None:
            answer = self._answer(name, curve.request)
            if not answer:
                return
            curve.probing = False
            try:
                curve.request = curve.steps.send(answer)
            except StopIteration as end:
                curve.request = None
                if end.value:
                    self.notes[name] = end.value

    def add(self, record: Record) -> None:
        name = record.receiver
        if name not in self._curves:
            return
        if record.batch != PROBE:
            self._tally(name, record.snr_db).add(record)
        elif record.passes[-1].frames == self._probe_frames:
            self._curves[name].probes[record.snr_db] = record.passes[-1]
        self._advance(name)

    def points_of(self, name: str) -> list[float]:
        return sorted(self._curves[name].points)

    def reached(self, name: str) -> list[float]:
        return self.points_of(name)

    def next_point(self, name: str) -> float | None:
        request = self._curves[name].request
        if request is None:
            return None
        return request.snr_db if isinstance(request, Probe) else min(request)

    @property
    def finished(self) -> bool:
        return all(curve.request is None for curve in self._curves.values())

    def _claim_probe(self, probe: Probe) -> Task:
        """Mark a probe as running, for all receivers that wait for it."""
        names = []
        for name, curve in self._curves.items():
            if curve.request == probe and not curve.probing:
                curve.probing = True
                names.append(name)
        return Task(probe.snr_db, PROBE, self._probe_frames, tuple(names))

    def next_task(self) -> Task | None:
        wanted: dict[float, list[str]] = {}
        for name, curve in self._curves.items():
            if isinstance(curve.request, Probe):
                if not curve.probing:
                    return self._claim_probe(curve.request)
            elif curve.request is not None:
                for point in curve.request:
                    wanted.setdefault(point, []).append(name)
        for point, names in wanted.items():
            if task := self._claim(point, names):
                return task
        return None
