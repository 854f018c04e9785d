"""Keeps the workers fed from the ledgers."""

import math
import time
from collections import Counter
from collections.abc import Iterator
from concurrent.futures import BrokenExecutor, Future
from queue import Empty, SimpleQueue

from idd.counting.counts import Record, Task
from idd.counting.ledger import Ledger
from idd.sweep.execution.local import Workers

_ATTEMPTS = 4  # for a task whose worker dies
_POLL_SECONDS = 0.5


def coordinate(
    ledgers: list[Ledger], workers: Workers, seconds: float | None
) -> Iterator[list[Record]]:
    """Yield the records of each task once they are counted, and an empty list while it waits.

    After `seconds` no more tasks start. Those under way are finished, if there is a worker.
    """
    deadline = time.monotonic() + (seconds or math.inf)
    finished: SimpleQueue[Future] = SimpleQueue()
    running: dict[Future, Task] = {}
    ledger_of = {name: ledger for ledger in ledgers for name in ledger.receivers}
    deaths: Counter[Task] = Counter()

    def start(task: Task) -> None:
        future = workers.submit(task)
        running[future] = task
        future.add_done_callback(finished.put)

    def feed() -> None:
        for ledger in ledgers:
            while len(running) < workers.capacity():
                task = ledger.next_task()
                if task is None:
                    break
                start(task)

    feed()
    while running and not all(ledger.finished for ledger in ledgers):
        records = []
        try:
            future = finished.get(timeout=_POLL_SECONDS)
            task = running.pop(future)
            records = future.result()
        except Empty:
            if workers.is_empty() and time.monotonic() >= deadline:
                return
        except BrokenExecutor:
            deaths[task] += 1
            if deaths[task] == _ATTEMPTS:
                raise ChildProcessError(
                    f"workers died {_ATTEMPTS} times on batch {task.batch} at {task.snr_db:g} dB; "
                    f"are they short of memory?"
                ) from None
            start(task)
        for record in records:
            ledger_of[record.receiver].add(record)
        if time.monotonic() < deadline:
            feed()
        yield records
