"""Works out how far a sweep has got, and how long it still needs."""

import math
import time

from idd.counting.counts import PROBE, Record
from idd.counting.ledger import Ledger
from idd.report.progress_views import View

_SECONDS_BETWEEN_UPDATES = 0.2
_LEAST_CORE_SECONDS = 1e-9  # keeps the rate of work finite


def _clock_time(seconds: float) -> str:
    """As h:mm:ss."""
    minutes, seconds = divmod(round(seconds), 60)
    hours, minutes = divmod(minutes, 60)
    return f"{hours}:{minutes:02}:{seconds:02}"


def _describe_point(ledger: Ledger, record: Record) -> str:
    """The counts so far at a record's SNR point, which is given on the scenario's own axis."""
    counts = ledger.tallies[record.receiver, record.snr_db].last
    snr_minus_axis = 0.0 if ledger.sweep.snr_db else ledger.snr_minus_ebn0
    point = round(record.snr_db - snr_minus_axis, 6) + 0.0  # the sum turns -0.0 into 0.0
    return (
        f"{record.receiver} at {point:.6g} dB: "
        f"{counts.block_errors} block errors in {counts.frames} frames"
    )


class ProgressMeter:
    """Follows the records as they are counted, and tells a `View`."""

    def __init__(self, ledgers: list[Ledger], view: View) -> None:
        self._ledgers = ledgers
        self._view = view
        self._started_at = time.monotonic()
        self._updated_at = self._started_at
        self._core_seconds = 0.0  # that the receivers have reported
        self._milestones: set[tuple[str, float | None]] = set()
        if not all(ledger.finished for ledger in ledgers):
            view.show_activity("Loading and compiling")

    def update(self, record: Record) -> None:
        """Show the state after `record` was counted."""
        now = time.monotonic()
        seconds = record.passes[-1].seconds
        if not self._core_seconds:  # compilation is over: the rate of work is measured from here
            self._started_at = now - seconds
        self._core_seconds += seconds
        if record.batch == PROBE:
            self._view.show_activity(f"{record.receiver}: finding the waterfall")
            return

        point = (record.receiver, record.snr_db)
        ledger = next(ledger for ledger in self._ledgers if point in ledger.tallies)
        is_milestone = self._is_new_milestone(ledger, record)
        if not is_milestone and now - self._updated_at <= _SECONDS_BETWEEN_UPDATES:
            return
        self._updated_at = now
        elapsed = now - self._started_at
        if ledger.sweep.is_auto:
            left, outlook = self._outlook_by_curves(elapsed)
        else:
            left, outlook = self._outlook_by_work(elapsed, ledger.sweep.max_seconds)
        text = f"{_describe_point(ledger, record)}, {outlook}"
        self._view.show_progress(text, elapsed, left, is_milestone)

    def _is_new_milestone(self, ledger: Ledger, record: Record) -> bool:
        """Whether the record ends its SNR point, or under "auto" its curve, for the first time.

        The automatic search comes back to its points many times.
        """
        milestone: tuple[str, float | None]
        if ledger.sweep.is_auto:
            milestone = (record.receiver, None)
            is_reached = ledger.next_point(record.receiver) is None
        else:
            milestone = (record.receiver, record.snr_db)
            is_reached = ledger.tallies[record.receiver, record.snr_db].done
        if not is_reached or milestone in self._milestones:
            return False
        self._milestones.add(milestone)
        return True

    def _outlook_by_work(self, elapsed: float, max_seconds: float | None) -> tuple[float, str]:
        """The seconds left at the rate of work so far, and the same as text."""
        core_seconds_left = sum(ledger.work_left() for ledger in self._ledgers)
        left = core_seconds_left * elapsed / max(self._core_seconds, _LEAST_CORE_SECONDS)
        budget_left = (max_seconds or math.inf) - elapsed
        left = max(min(left, budget_left), 0)
        return left, f"about {_clock_time(left)} remaining"

    def _outlook_by_curves(self, elapsed: float) -> tuple[float, str]:
        """The seconds left if all curves take equally long, and the curves done as text."""
        curves = [(ledger, name) for ledger in self._ledgers for name in ledger.receivers]
        done = sum(ledger.next_point(name) is None for ledger, name in curves)
        share_done = max(done, 0.5) / len(curves)  # the first curve counts as half done
        return elapsed / share_done - elapsed, f"{done} of {len(curves)} curves done"
