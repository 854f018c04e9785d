"""Settings for a process that is idd's own: the command line, or one of its workers.

They last as long as the process, so a library call never makes them.
"""

import os

from idd_kernels import environment

#: Environment variables that keep the thread pools of TensorFlow and BLAS from competing with our
#: thread per batch.
ONE_THREAD = {
    "TF_NUM_INTRAOP_THREADS": "1",
    "TF_NUM_INTEROP_THREADS": "1",
    "OPENBLAS_NUM_THREADS": "1",
    "OMP_NUM_THREADS": "1",
}
#: Whether `keep_off_gpus` was called. `load_sionna` then hides the GPUs from TensorFlow.
off_gpus = False


def shrink_pools() -> None:
    """Give TensorFlow and BLAS one thread each, unless the user has chosen another number.

    Call this before those libraries load.
    """
    for name, value in ONE_THREAD.items():
        os.environ.setdefault(name, value)


def drop_empty_variables() -> None:
    """Unset those of numba's variables that are empty.

    A job script may leave one empty, and numba would warn of it with a traceback.
    """
    for name in (environment.THREADS, environment.DISABLE_JIT):
        if os.environ.get(name) == "":
            del os.environ[name]


def keep_off_gpus() -> None:
    """Keep TensorFlow from claiming every GPU.

    A plug-in still gets the GPUs that the user has named in `CUDA_VISIBLE_DEVICES`.
    """
    global off_gpus
    off_gpus = True
    os.environ.setdefault("CUDA_VISIBLE_DEVICES", "-1")
