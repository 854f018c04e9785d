"""One lock for each of a user's objects, however many receivers, curves or roles it serves in."""

import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from weakref import WeakValueDictionary

#: The locks by the `id` of their objects, since an object need not be hashable. An entry lasts
#: while a thread holds or awaits it.
_locks: "WeakValueDictionary[int, threading.RLock]" = WeakValueDictionary()
_registry_lock = threading.Lock()


@contextmanager
def exclusive(*objects: object) -> Iterator[None]:
    """A block during which no other thread is in such a block for any of these `objects`.

    One thread may nest blocks for the same object.
    """
    # Every thread takes its locks in the same order, so that none deadlocks.
    ids = sorted(set(map(id, objects)))
    with _registry_lock:
        locks = [_locks.setdefault(object_id, threading.RLock()) for object_id in ids]
    with ExitStack() as stack:
        for lock in locks:
            stack.enter_context(lock)
        yield
