"""The stopping rule, and which batch to run next.

A point counts its batches in order and ends with the first that meets a limit. Batches that
were run ahead of that are left out, so the counts do not depend on who ran what, or when.
"""

import math
from dataclasses import dataclass, field

from idd.counting.counts import Counts, Record, Task, add_passes
from scenarios.parse.schema import Sweep


@dataclass
class Tally:
    """One receiver at one SNR."""

    sweep: Sweep
    batch_size: int
    passes: list[Counts]
    batches: int = 0  #: counted so far
    ahead: dict[int, Record] = field(default_factory=dict)  #: waiting for an earlier batch
    running: set[int] = field(default_factory=set)

    @property
    def last(self) -> Counts:
        """The counts after the last pass."""
        return self.passes[-1]

    @property
    def done(self) -> bool:
        """Whether a limit has been met."""
        return (
            self.last.block_errors >= self.sweep.min_block_errors
            or self.last.frames >= self.sweep.max_frames
        )

    @property
    def below_floor(self) -> bool:
        """Whether the point has ended under `min_bler`, so that higher SNRs are skipped."""
        floor = self.sweep.min_bler
        return floor is not None and self.done and self.last.block_errors < floor * self.last.blocks

    def frames_in(self, batch: int) -> int:
        """Only the last batch before `max_frames` is short."""
        return min(self.batch_size, self.sweep.max_frames - batch * self.batch_size)

    def add(self, record: Record) -> None:
        """Count a record, now or when its turn comes. Repeats and misfits are left out."""
        self.running.discard(record.batch)
        fits = record.passes[0].frames == self.frames_in(record.batch)
        if fits and record.batch >= self.batches and not self.done:
            self.ahead[record.batch] = record
        while self.batches in self.ahead and not self.done:
            self.passes = add_passes(self.passes, self.ahead.pop(self.batches).passes)
            self.batches += 1

    def frames_left(self, errors_per_frame: float) -> float:
        """How many more frames the point will take at that error rate."""
        if self.done:
            return 0
        left = self.sweep.max_frames - self.last.frames
        missing = self.sweep.min_block_errors - self.last.block_errors
        return min(left, missing / errors_per_frame) if errors_per_frame else left

    def wanted(self) -> int | None:
        """The next batch to start, unless those under way are likely to be enough."""
        if self.done:
            return None
        rate = (self.last.block_errors + 1) / self.last.frames if self.last.frames else math.inf
        reach = self.batches + max(math.ceil(self.frames_left(rate) / self.batch_size), 1)
        batch = self.batches
        while batch in self.running or batch in self.ahead:
            batch += 1
        return batch if batch < reach else None


class Ledger:
    """The tallies of the receivers that share their frames, by receiver and SNR."""

    def __init__(
        self,
        sweep: Sweep,
        points: list[float],
        passes: dict[str, int],
        batch_size: int,
        snr_minus_ebn0: float = 0.0,
    ) -> None:
        self.sweep, self.points, self.receivers = sweep, points, list(passes)
        self.snr_minus_ebn0 = snr_minus_ebn0
        self.tallies: dict[tuple[str, float], Tally] = {}
        for name, count in passes.items():
            for point in points:
                self.tallies[name, point] = Tally(sweep, batch_size, [Counts()] * count)

    def add(self, record: Record) -> None:
        """Count a record, if this sweep has its point."""
        if tally := self.tallies.get((record.receiver, record.snr_db)):
            tally.add(record)

    def reached(self, name: str) -> list[float]:
        """The SNRs of a receiver that the floor has not ruled out."""
        for index, point in enumerate(self.points):
            if self.tallies[name, point].below_floor:
                return self.points[: index + 1]
        return self.points

    @property
    def finished(self) -> bool:
        """Whether every point has ended or is skipped."""
        return all(
            self.tallies[name, point].done
            for name in self.receivers
            for point in self.reached(name)
        )

    def next_task(self) -> Task | None:
        """Claim the next batch, lowest SNR first. None if nothing is worth starting now."""
        names = self.receivers
        for point in self.points:
            tallies = {name: self.tallies[name, point] for name in names}
            wanted = {name: tally.wanted() for name, tally in tallies.items()}
            batch = min((batch for batch in wanted.values() if batch is not None), default=None)
            if batch is not None:
                chosen = tuple(name for name in names if wanted[name] == batch)
                for name in chosen:
                    tallies[name].running.add(batch)
                return Task(point, batch, tallies[chosen[0]].frames_in(batch), chosen)
            if self.sweep.min_bler is not None:  # go on only where this point is above the floor
                names = [name for name, one in tallies.items() if one.done and not one.below_floor]
        return None

    def work_left(self) -> float:
        """An estimate of the receivers' core seconds still to come."""
        total = 0.0
        for name in self.receivers:
            rate, cost = 1.0, 0.0
            for point in self.reached(name):
                tally = self.tallies[name, point]
                if tally.last.frames:
                    rate = tally.last.block_errors / tally.last.frames
                    cost = tally.last.seconds / tally.last.frames
                else:
                    rate /= 5  # a typical fall from one point to the next
                total += cost * tally.frames_left(rate)
        return total
