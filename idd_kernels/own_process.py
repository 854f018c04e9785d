"""Settings for a process that is idd's own. They last, so a library call never makes them."""

import os

from idd_kernels import environment

#: Keeps the thread pools of TensorFlow and BLAS from competing with a thread per batch.
ONE_THREAD = dict.fromkeys(
    ("TF_NUM_INTRAOP_THREADS", "TF_NUM_INTEROP_THREADS", "OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS"),
    "1",
)
off_gpus = False


def shrink_pools() -> None:
    """Call it before those libraries load."""
    for name, value in ONE_THREAD.items():
        os.environ.setdefault(name, value)


def drop_empty_variables() -> None:
    """A job script may leave one empty, of which numba would warn with a traceback."""
    for name in (environment.THREADS, environment.DISABLE_JIT):
        if os.environ.get(name) == "":
            del os.environ[name]


def keep_off_gpus() -> None:
    """TensorFlow would claim every GPU. A plug-in still gets those in `CUDA_VISIBLE_DEVICES`."""
    global off_gpus
    off_gpus = True
    os.environ.setdefault("CUDA_VISIBLE_DEVICES", "-1")
