"""Keeps the thread pools of TensorFlow and BLAS from competing with a thread per batch."""

import os

ONE_THREAD = dict.fromkeys(
    ("TF_NUM_INTRAOP_THREADS", "TF_NUM_INTEROP_THREADS", "OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS"),
    "1",
)


def shrink_pools() -> None:
    """Call it before those libraries load, and only in a process of our own: it lasts."""
    for name, value in ONE_THREAD.items():
        os.environ.setdefault(name, value)
