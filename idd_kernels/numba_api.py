"""The parts of numba that we use, imported only after its environment variables are checked."""

# ruff: noqa: E402

from idd_kernels.environment import require_valid_variables

require_valid_variables()

import numba
from numba import config, njit, types
from numba.core import cgutils
from numba.core.caching import FunctionCache
from numba.core.serialize import dumps
from numba.extending import (
    intrinsic,
    lower_builtin,
    make_attribute_wrapper,
    models,
    register_model,
    type_callable,
)

__all__ = [
    "FunctionCache",
    "cgutils",
    "config",
    "dumps",
    "intrinsic",
    "lower_builtin",
    "make_attribute_wrapper",
    "models",
    "njit",
    "numba",
    "register_model",
    "type_callable",
    "types",
]
