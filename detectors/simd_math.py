"""Square root, exponential and logarithm of vectors, to a few units in the last place.

LLVM would call the C library once per lane for the last two.
"""

import math
from typing import Any

import numpy as np
from llvmlite import ir
from numba.extending import intrinsic

from detectors.jit import inline
from detectors.simd import WIDTH, Vector, call_llvm, lanewise, splat, where

_INTEGERS = ir.VectorType(ir.IntType(64), WIDTH)
_ROUNDER = 1.5 * 2.0**52  # adding it rounds to an integer, which lands in the low bits
_LN2_HIGH = float.fromhex("0x1.62e42feep-1")  # short enough that its multiples are exact
_LN2_LOW = float.fromhex("0x1.a39ef35793c76p-33")
_EXP_SERIES = np.array([1 / math.factorial(power) for power in range(13)])
_ATANH_SERIES = tuple(2 / power for power in range(21, 0, -2))


def _integers(value: int) -> Any:
    return _INTEGERS([value] * WIDTH)


@intrinsic
def sqrt(_: Any, x: Any) -> Any:
    """The square root of each lane."""
    return lanewise(lambda builder, v: call_llvm(builder, f"llvm.sqrt.v{WIDTH}f64", v.type, v), x)


@intrinsic
def _times_power_of_two(_: Any, x: Any, rounded: Any) -> Any:
    """x 2^n, for `rounded` = n + _ROUNDER, by adding n to the exponent field."""

    def emit(builder: Any, x: Any, rounded: Any) -> Any:
        shift = builder.shl(builder.bitcast(rounded, _INTEGERS), _integers(52))
        return builder.bitcast(builder.add(builder.bitcast(x, _INTEGERS), shift), x.type)

    return lanewise(emit, x, rounded)


@intrinsic
def _exponent(_: Any, x: Any) -> Any:
    """floor(log2 x), read from the exponent field."""

    def emit(builder: Any, x: Any) -> Any:
        field = builder.lshr(builder.bitcast(x, _INTEGERS), _integers(52))
        narrow = builder.trunc(
            builder.sub(field, _integers(1023)), ir.VectorType(ir.IntType(32), WIDTH)
        )
        return builder.sitofp(narrow, x.type)

    return lanewise(emit, x)


@inline
def _exp_to_degree(x: Vector, degree: int) -> Vector:
    rounded = x * (1 / math.log(2)) + _ROUNDER
    power = rounded - _ROUNDER
    rest = x - power * _LN2_HIGH - power * _LN2_LOW
    value = splat(_EXP_SERIES[degree])
    for term in range(degree - 1, -1, -1):
        value = value * rest + _EXP_SERIES[term]
    return where(x > -700.0, _times_power_of_two(value, rounded), 0.0)


@inline
def exp(x: Vector) -> Vector:
    """e^x for x <= 700. It is exactly 0 below -700, so that no lane goes denormal."""
    return _exp_to_degree(x, 12)


@inline
def rough_exp(x: Vector) -> Vector:
    """The same to within 6e-5, for sums that are estimates anyway."""
    return _exp_to_degree(x, 4)


@inline
def log(x: Vector) -> Vector:
    """ln x for finite x >= 1e-307."""
    power = _exponent(x * math.sqrt(2))
    mantissa = _times_power_of_two(x, _ROUNDER - power)
    ratio = (mantissa - 1.0) / (mantissa + 1.0)
    square = ratio * ratio
    value = splat(_ATANH_SERIES[0])
    for term in range(1, len(_ATANH_SERIES)):
        value = value * square + _ATANH_SERIES[term]
    return value * ratio + power * math.log(2)
