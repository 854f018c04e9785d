"""Shows how far a sweep is: a live bar on a terminal, and plain lines elsewhere."""

import math
import os
import sys
import time
from types import TracebackType
from typing import Self

from rich.console import Console
from rich.progress import BarColumn, Progress, SpinnerColumn, TextColumn

from idd.counting.counts import PROBE, Record
from idd.counting.ledger import Ledger

_SECONDS_BETWEEN_LINES = 15


def _duration(seconds: float) -> str:
    minutes, seconds = divmod(round(seconds), 60)
    return f"{minutes // 60}:{minutes % 60:02}:{seconds:02}"


class Display:
    """Writes to stderr, if it is `enabled`. Points are shown on the scenario's own axis."""

    def __init__(self, ledgers: list[Ledger], enabled: bool) -> None:
        self._ledgers, self._enabled = ledgers, enabled
        # A handle of its own, since stderr is muted for the seconds in which TensorFlow loads.
        live = enabled and sys.stderr.isatty()
        self._terminal = os.fdopen(os.dup(2), "w", errors="replace") if live else None
        self._bar = Progress(
            SpinnerColumn(),
            BarColumn(bar_width=16),
            TextColumn("{task.description}", markup=False),
            console=Console(file=self._terminal, stderr=True),
            transient=True,
            disable=not live,
        )
        self._task = self._bar.add_task("Loading and compiling", total=None)
        self._started = self._printed = self._updated = time.monotonic()
        self._worked = 0.0  # core seconds that the receivers have reported
        self._announced: set[tuple[str, float]] = set()

    def __enter__(self) -> Self:
        if not self._bar.disable:
            self._bar.start()
        elif not all(ledger.finished for ledger in self._ledgers):
            self.say("Loading and compiling")
        return self

    def __exit__(self, kind: object, error: object, trace: TracebackType | None) -> None:
        if self._terminal:
            self._bar.stop()
            self._terminal.close()

    def say(self, text: str) -> None:
        """Print a line that stays."""
        if self._enabled:
            self._bar.console.print(
                text, markup=False, highlight=False, emoji=False, soft_wrap=True
            )
            self._printed = time.monotonic()

    def update(self, record: Record) -> None:
        """Show the state after `record` was counted."""
        key, now = (record.receiver, record.snr_db), time.monotonic()
        if not self._worked:  # compilation is over: the rate of work is measured from here
            self._started = now - record.passes[-1].seconds
        self._worked += record.passes[-1].seconds
        if record.batch == PROBE:
            self._bar.update(self._task, description=f"{record.receiver}: finding the waterfall")
            return
        ledger = next(ledger for ledger in self._ledgers if key in ledger.tallies)
        tally, offset = ledger.tallies[key], 0.0 if ledger.sweep.snr_db else ledger.snr_minus_ebn0
        if ledger.sweep.is_auto:  # its points end many times over, and its curves once
            key = (record.receiver, math.inf)
        done = ledger.next_point(record.receiver) is None if ledger.sweep.is_auto else tally.done
        ended = done and key not in self._announced
        if not self._enabled or not (ended or now - self._updated > 0.2):
            return
        self._updated, elapsed = now, now - self._started
        left = sum(one.work_left() for one in self._ledgers) * elapsed / max(self._worked, 1e-9)
        left = max(min(left, (ledger.sweep.max_seconds or math.inf) - elapsed), 0)
        text = (
            f"{record.receiver} at {round(record.snr_db - offset, 6) + 0.0:.6g} dB: "
            f"{tally.last.block_errors} block errors in {tally.last.frames} frames, "
        )
        if ledger.sweep.is_auto:
            ends = [one.next_point(name) is None for one in self._ledgers for name in one.receivers]
            text += f"{sum(ends)} of {len(ends)} curves done"
            left = elapsed * (len(ends) / max(sum(ends), 0.5) - 1)
        else:
            text += f"about {_duration(left)} remaining"
        self._bar.update(self._task, description=text, total=elapsed + left, completed=elapsed)
        if ended:
            self._announced.add(key)
        if self._bar.disable and (ended or now - self._printed > _SECONDS_BETWEEN_LINES):
            self.say(text)
