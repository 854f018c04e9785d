"""The stopping rule, and which batch to run next.

A point counts its batches in order and ends with the first that meets a limit. Batches that
were run ahead of that are left out, so the counts do not depend on who ran what, or when.
"""

import math
from collections import Counter
from dataclasses import dataclass, field

from idd.counting.counts import Counts, Record, Task, add_passes
from idd.counting.pairing import Failures
from scenarios.parse.sweep import Sweep

_MOST_PAIRED = 1 << 20  # failed frames of a point that are kept in memory, for paired gaps
_TYPICAL_FALL = 5  # of the BLER from one point to the next, for the estimate of the time left


@dataclass
class Tally:
    """The running counts of one receiver at one SNR, and the state of its batches."""

    sweep: Sweep
    batch_size: int
    passes: list[Counts]  #: the counts after each pass
    errors_wanted: float  #: the point ends at so many block errors,
    frames_wanted: float  #: or with the batch that reaches so many frames
    batches: int = 0  #: the number of batches counted so far
    #: The number of wrong blocks in each failed frame. None if that is not on record.
    wrong_blocks: Counter[int] | None = field(default_factory=Counter)
    ahead: dict[int, Record] = field(default_factory=dict)  #: finished batches, not yet counted
    running: set[int] = field(default_factory=set)  #: batches that were handed to a worker

    @property
    def last(self) -> Counts:
        """The counts after the last pass."""
        return self.passes[-1]

    @property
    def done(self) -> bool:
        """Whether a limit has been met."""
        has_errors = self.last.block_errors >= self.errors_wanted
        has_frames = self.last.frames >= self.frames_wanted
        return has_errors or has_frames

    @property
    def below_floor(self) -> bool:
        """Whether the point has ended under `min_bler`, so that higher SNRs are skipped."""
        floor = self.sweep.min_bler
        return floor is not None and self.done and self.last.block_errors < floor * self.last.blocks

    def frames_in(self, batch: int) -> int:
        """The number of frames in a batch. Only the last one before `max_frames` is short."""
        return min(self.batch_size, self.sweep.max_frames - batch * self.batch_size)

    def add(self, record: Record) -> None:
        """Count a record, now or when its turn comes.

        It is ignored if its batch is counted already, or was cut short by another `max_frames`.
        """
        self.running.discard(record.batch)
        fits = record.passes[0].frames == self.frames_in(record.batch)
        if fits and record.batch >= self.batches:
            self.ahead[record.batch] = record
        self._count()

    def aim_at(self, errors: float, frames: float) -> None:
        """Move the limits, up to `max_frames`."""
        self.errors_wanted = errors
        self.frames_wanted = min(frames, self.sweep.max_frames)
        self._count()

    def _count(self) -> None:
        """Add the finished batches that are next in order, until a limit is met."""
        while self.batches in self.ahead and not self.done:
            record = self.ahead.pop(self.batches)
            first_frame = self.last.frames
            self.passes = add_passes(self.passes, record.passes)
            self.batches += 1
            if record.wrong is None or self.last.frame_errors > _MOST_PAIRED:
                self.wrong_blocks = None
            elif self.wrong_blocks is not None:
                self.wrong_blocks.update(first_frame + frame for frame in record.wrong)

    def frames_left(self, errors_per_frame: float) -> float:
        """How many more frames the point will take at that error rate."""
        if self.done:
            return 0
        frames_missing = self.frames_wanted - self.last.frames
        errors_missing = self.errors_wanted - self.last.block_errors
        if errors_per_frame and errors_missing < math.inf:
            return min(frames_missing, errors_missing / errors_per_frame)
        return frames_missing

    def wanted(self) -> int | None:
        """The next batch to start, unless those under way are likely to be enough."""
        if self.done:
            return None
        # An error rate on the high side, so that few batches are started in vain.
        rate = (self.last.block_errors + 1) / self.last.frames if self.last.frames else math.inf
        batches_left = max(math.ceil(self.frames_left(rate) / self.batch_size), 1)
        batch = self.batches
        while batch in self.running or batch in self.ahead:
            batch += 1
        return batch if batch < self.batches + batches_left else None


class Ledger:
    """The tallies of the receivers that share their frames, at fixed SNRs.

    `points` are the SNRs in dB, and `passes` has each receiver's number of passes, by its name.
    """

    def __init__(
        self,
        sweep: Sweep,
        points: list[float],
        passes: dict[str, int],
        batch_size: int,
        snr_minus_ebn0: float = 0.0,
    ) -> None:
        self.sweep = sweep
        self.points = points
        self.receivers = list(passes)
        self.batch_size = batch_size
        self.snr_minus_ebn0 = snr_minus_ebn0
        self.notes: dict[str, str] = {}  #: by receiver: what a search for its points could not do
        self.tallies: dict[tuple[str, float], Tally] = {}
        for name, count in passes.items():
            for point in points:
                self.tallies[name, point] = Tally(
                    sweep,
                    batch_size,
                    passes=[Counts()] * count,
                    errors_wanted=sweep.min_block_errors,
                    frames_wanted=sweep.max_frames,
                )

    def add(self, record: Record) -> None:
        """Count a record, if this sweep has its point."""
        if tally := self.tallies.get((record.receiver, record.snr_db)):
            tally.add(record)

    def points_of(self, name: str) -> list[float]:
        """The SNRs in a receiver's table."""
        return self.points

    def next_point(self, name: str) -> float | None:
        """The lowest SNR that a receiver has not finished."""
        for point in self.reached(name):
            if not self.tallies[name, point].done:
                return point
        return None

    def failures(self) -> dict[tuple[str, float], Failures]:
        """The failed frames by receiver and SNR, where they are on record."""
        return {
            key: Failures(tally.last.frames, tally.wrong_blocks)
            for key, tally in self.tallies.items()
            if tally.last.frames and tally.wrong_blocks is not None
        }

    def reached(self, name: str) -> list[float]:
        """The SNRs of a receiver that `min_bler` has not ruled out."""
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

    def _claim(self, point: float, names: list[str]) -> Task | None:
        """Mark as running the first batch of a point that some of these receivers want."""
        wanted = {name: self.tallies[name, point].wanted() for name in names}
        batch = min((batch for batch in wanted.values() if batch is not None), default=None)
        if batch is None:
            return None
        chosen = tuple(name for name in names if wanted[name] == batch)
        for name in chosen:
            self.tallies[name, point].running.add(batch)
        return Task(point, batch, self.tallies[chosen[0], point].frames_in(batch), chosen)

    def next_task(self) -> Task | None:
        """Claim the next batch, lowest SNR first. None if nothing is worth starting now."""
        names = self.receivers
        for point in self.points:
            if task := self._claim(point, names):
                return task
            if self.sweep.min_bler is not None:  # go on only where this point is above the floor
                tallies = {name: self.tallies[name, point] for name in names}
                names = [name for name, one in tallies.items() if one.done and not one.below_floor]
        return None

    def work_left(self) -> float:
        """An estimate of the receivers' core seconds still to come."""
        total = 0.0
        for name in self.receivers:
            errors_per_frame = 1.0
            seconds_per_frame = 0.0
            for point in self.reached(name):
                tally = self.tallies[name, point]
                if tally.last.frames:
                    errors_per_frame = tally.last.block_errors / tally.last.frames
                    seconds_per_frame = tally.last.seconds / tally.last.frames
                else:
                    errors_per_frame /= _TYPICAL_FALL
                total += seconds_per_frame * tally.frames_left(errors_per_frame)
        return total
