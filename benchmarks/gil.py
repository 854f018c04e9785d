"""The share of a thread's time for which it holds the GIL, which bounds how far threads scale."""

import resource
import threading
import time
from collections.abc import Callable


def held_share(work: Callable[[], object], samples: int = 4000) -> float:
    """The share of the time for which `work` holds the GIL, on Linux.

    This thread sleeps and wakes while another repeats `work`. A sleep is one voluntary context
    switch, and having to wait for the GIL afterwards is another.
    """
    done = threading.Event()

    def repeat() -> None:
        while not done.is_set():
            work()

    def switches() -> int:
        return resource.getrusage(resource.RUSAGE_THREAD).ru_nvcsw

    worker = threading.Thread(target=repeat)
    worker.start()
    waits = 0
    for _ in range(samples):
        before = switches()
        time.sleep(0.001)
        waits += switches() - before > 1
    done.set()
    worker.join()
    return waits / samples
