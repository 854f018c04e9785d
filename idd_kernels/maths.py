"""Elementary functions of SIMD vectors of doubles or floats, to a few units in the last place.

LLVM would call the C library once per lane for the exponential and the logarithm, so they are
computed here from their series. `vector.py` explains how an `@intrinsic` is read.
"""

import math
from typing import Any, NamedTuple

from idd_kernels.compiling import inline
from idd_kernels.numba_api import intrinsic, types
from idd_kernels.vector import (
    Vector,
    broadcast,
    call_llvm,
    full_like,
    fusable,
    lanewise,
    negate_where_negative,
    where,
)

_LN2 = math.log(2)
# ln 2 as a sum of two numbers, of which the first is so short that its multiples are exact.
_LN2_HIGH = float.fromhex("0x1.62e42feep-1")
_LN2_LOW = float.fromhex("0x1.a39ef35793c76p-33")
_ROUGH_DEGREE = 4  # of the polynomial of `rough_exp`
_FACTOR_BITS = 5  # the binary places of the factor by which `times` multiplies integers

_fadd = fusable("fadd")
_fmul = fusable("fmul")


class _Precision(NamedTuple):
    """The constants of one floating-point format. A series has its highest power first."""

    fraction_bits: int
    rounder: float  # adding it rounds to an integer, which lands in the low bits
    underflow: float  # exp is 0 below this, so that no lane goes denormal
    exp_series: tuple[float, ...]  # of e^x for doubles, and of 2^x for floats
    atanh_series: tuple[float, ...]  # of 2 atanh(x) / x, in x^2


def _exp_series(degree: int, base: float = math.e) -> tuple[float, ...]:
    """The Taylor coefficients of base^x, from the power `degree` down."""
    powers = range(degree, -1, -1)
    return tuple(math.log(base) ** power / math.factorial(power) for power in powers)


def _atanh_series(degree: int) -> tuple[float, ...]:
    """The Taylor coefficients of the odd powers in 2 atanh(x), from the power `degree` down."""
    return tuple(2 / power for power in range(degree, 0, -2))


_DOUBLE = _Precision(
    fraction_bits=52,
    rounder=1.5 * 2.0**52,
    underflow=-700.0,
    exp_series=_exp_series(degree=12),
    atanh_series=_atanh_series(degree=21),
)
_SINGLE = _Precision(
    fraction_bits=23,
    rounder=1.5 * 2.0**23,
    underflow=-86.0,
    exp_series=_exp_series(degree=6, base=2),
    atanh_series=_atanh_series(degree=7),
)


@intrinsic
def _precision_of(typing_context: Any, x: Any) -> Any:
    """The `_Precision` of the vector `x`, as a constant."""
    precision = _SINGLE if x.dtype == types.float32 else _DOUBLE
    field_types = [
        types.int64,
        types.float64,
        types.float64,
        types.UniTuple(types.float64, len(precision.exp_series)),
        types.UniTuple(types.float64, len(precision.atanh_series)),
    ]
    result_type = types.NamedTuple(field_types, _Precision)

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return context.get_constant_generic(builder, result_type, precision)

    return result_type(x), generate


def _reinterpreted(x: Any, dtype: Any) -> Any:
    """What an intrinsic returns to read the bits of the vector `x` as lanes of `dtype`."""
    result_type = Vector(dtype, x.width)

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.bitcast(values[0], context.get_value_type(result_type))

    return result_type(x), generate


@intrinsic
def to_bits(typing_context: Any, x: Any) -> Any:
    """The bits of each lane as a signed integer, which is negative where the sign bit is set."""
    return _reinterpreted(x, types.Integer.from_bitwidth(x.dtype.bitwidth))


@intrinsic
def from_bits(typing_context: Any, x: Any) -> Any:
    """The floats or doubles that have the bits of the integers `x`: the reverse of `to_bits`."""
    return _reinterpreted(x, types.float32 if x.dtype.bitwidth == 32 else types.float64)


@intrinsic
def with_sign(typing_context: Any, magnitude: Any, signs: Any) -> Any:
    """The vector `magnitude` >= 0, negated in the lanes where the integers `signs` are negative."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        magnitude_ir, signs_ir = values
        if isinstance(magnitude.dtype, types.Integer):
            return negate_where_negative(builder, magnitude_ir, signs_ir)
        top_bit = -(1 << (magnitude.dtype.bitwidth - 1))
        sign_bits = builder.and_(signs_ir, signs_ir.type([top_bit] * magnitude.width))
        magnitude_bits = builder.bitcast(magnitude_ir, signs_ir.type)
        return builder.bitcast(builder.or_(magnitude_bits, sign_bits), magnitude_ir.type)

    return magnitude(magnitude, signs), generate


@intrinsic
def times(typing_context: Any, x: Any, factor: Any) -> Any:
    """The vector `x` times the scalar fraction `factor`.

    Integers must be below 1000. They take the factor to the nearest 1/32, and the product is
    rounded.
    """

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        lanes, scalar = values
        if not isinstance(x.dtype, types.Integer):
            return _fmul(builder, lanes, broadcast(context, builder, scalar, types.float64, x))
        denominator = 1 << _FACTOR_BITS
        numerator = builder.fmul(scalar, scalar.type(denominator))
        numerator = builder.fadd(numerator, scalar.type(0.5))  # the cast to an integer rounds down
        product = builder.mul(lanes, broadcast(context, builder, numerator, types.float64, x))
        product = builder.add(product, lanes.type([denominator // 2] * x.width))
        return builder.ashr(product, lanes.type([_FACTOR_BITS] * x.width))

    return x(x, types.float64), generate


@intrinsic
def sqrt(typing_context: Any, x: Any) -> Any:
    """The square root of each lane."""

    def emit(builder: Any, lanes: Any) -> Any:
        return call_llvm(builder, "sqrt", lanes.type, lanes)

    return lanewise(emit, x)


@intrinsic
def multiply_add(typing_context: Any, a: Any, b: Any, c: Any) -> Any:
    """The scalar a b + c, fused where the processor can. numba keeps the two steps apart."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        product = _fmul(builder, values[0], values[1])
        return _fadd(builder, product, values[2])

    return types.float64(types.float64, types.float64, types.float64), generate


@inline
def _polynomial(x: Vector, series: tuple[float, ...], first_term: int) -> Vector:
    """The polynomial with the coefficients `series[first_term:]` at `x`, by Horner's rule."""
    value = full_like(x, series[first_term])
    for term in range(first_term + 1, len(series)):
        value = value * x + series[term]
    return value


@inline
def _times_power_of_two(x: Vector, power: Vector) -> Vector:
    """x 2^power, by adding the low bits of the integers `power` to the exponent field of `x`."""
    return from_bits(to_bits(x) + (power << _precision_of(x).fraction_bits))


@inline
def _exp(x: Vector, first_term: int) -> Vector:
    """e^x = 2^n e^(x - n ln 2), where n is the integer nearest to x / ln 2.

    The second factor comes from the series, less its `first_term` highest powers.
    """
    precision = _precision_of(x)
    octaves = x * (1 / _LN2)
    n_in_low_bits = octaves + precision.rounder
    n = n_in_low_bits - precision.rounder
    is_double = precision.fraction_bits == _DOUBLE.fraction_bits
    # Doubles take off ln 2 in two pieces, since the rounding of `octaves` grows with x.
    # Floats keep the remainder in octaves, and their series is that of 2^x.
    remainder = (x - n * _LN2_HIGH - n * _LN2_LOW) if is_double else (octaves - n)
    exp_remainder = _polynomial(remainder, precision.exp_series, first_term)
    return _times_power_of_two(exp_remainder, to_bits(n_in_low_bits))


@inline
def bounded_exp(x: Vector) -> Vector:
    """e^x where the caller knows that |x| <= 700, or 86 for floats."""
    return _exp(x, 0)


@inline
def exp(x: Vector) -> Vector:
    """e^x for x <= 700, or 86 for floats. It is exactly 0 below -700, or -86 for floats."""
    return where(x > _precision_of(x).underflow, _exp(x, 0), 0.0)


@inline
def rough_exp(x: Vector) -> Vector:
    """`exp` with a relative error of up to 6e-5, for sums that are estimates anyway."""
    precision = _precision_of(x)
    first_term = len(precision.exp_series) - 1 - _ROUGH_DEGREE
    return where(x > precision.underflow, _exp(x, first_term), 0.0)


@inline
def log_ratio(top: Vector, bottom: Vector) -> Vector:
    """ln(top / bottom) with one division, for positive normal numbers short of overflow.

    With an integer n for which b = 2^n bottom is near `top`, it is

        2 atanh((top - b) / (top + b)) + n ln 2.
    """
    precision = _precision_of(top)
    # The difference of the bit patterns is about log2 of the ratio, in fixed point.
    half = 1 << (precision.fraction_bits - 1)
    n = (to_bits(top) - to_bits(bottom) + half) >> precision.fraction_bits
    near_top = _times_power_of_two(bottom, n)
    z = (top - near_top) / (top + near_top)
    n_in_low_bits = from_bits(n + to_bits(full_like(top, precision.rounder)))
    n_as_float = n_in_low_bits - precision.rounder
    return _polynomial(z * z, precision.atanh_series, 0) * z + n_as_float * _LN2


@inline
def log(x: Vector) -> Vector:
    """ln x, for positive normal numbers short of overflow."""
    return log_ratio(x, full_like(x, 1.0))
