"""One lock for each of a user's objects, however many receivers, curves or roles it serves in."""

import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from weakref import WeakValueDictionary

#: By `id`, since an object need not be hashable. An entry lasts while a thread holds or awaits it.
_locks: "WeakValueDictionary[int, threading.RLock]" = WeakValueDictionary()
_registry_lock = threading.Lock()


@contextmanager
def exclusive(*objects: object) -> Iterator[None]:
    """No other thread is in such a block for any of these objects. The same thread may be."""
    keys = sorted({id(one) for one in objects})  # in one order for all, so that none deadlocks
    with _registry_lock:
        locks = [_locks.setdefault(key, threading.RLock()) for key in keys]
    with ExitStack() as held:
        for lock in locks:
            held.enter_context(lock)
        yield
