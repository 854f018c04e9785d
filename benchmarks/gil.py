"""The share of a thread's time for which it holds the GIL, which bounds how far threads scale."""

import resource
import threading
import time
from collections.abc import Callable


def held_share(work: Callable[[], object], samples: int = 4000) -> float:
    """By waking beside `work` (Linux): a sleep gives up the core once, and a wait once more."""
    done = threading.Event()

    def repeat() -> None:
        while not done.is_set():
            work()

    def switches() -> int:
        return resource.getrusage(resource.RUSAGE_THREAD).ru_nvcsw

    worker, waits = threading.Thread(target=repeat), 0
    worker.start()
    for _ in range(samples):
        before = switches()
        time.sleep(0.001)
        waits += switches() - before > 1
    done.set()
    worker.join()
    return waits / samples
