"""The error for bad input, which loads without NumPy or numba."""

from scenarios.errors import InputError

__all__ = ["InputError"]
