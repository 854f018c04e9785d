"""The limit on the kernels' threads."""

from idd_kernels.threads import limit_threads

__all__ = ["limit_threads"]
