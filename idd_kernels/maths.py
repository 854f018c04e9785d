"""Functions of vectors of doubles or floats, to a few units in the last place.

LLVM would call the C library once per lane for the exponential and the logarithm.
"""

import math
from typing import Any, NamedTuple

from idd_kernels.compiling import inline
from idd_kernels.numba_api import intrinsic, types
from idd_kernels.vector import Vector, broadcast, call_llvm, full_like, fusable, lanewise, where

_LN2 = math.log(2)
_LN2_HIGH = float.fromhex("0x1.62e42feep-1")  # short enough that its multiples are exact
_LN2_LOW = float.fromhex("0x1.a39ef35793c76p-33")


class _Precision(NamedTuple):
    """Series have their highest power first."""

    fraction_bits: int
    rounder: float  # adding it rounds to an integer, which lands in the low bits
    underflow: float  # exp is 0 below this, so that no lane goes denormal
    exp_series: tuple[float, ...]  # of e^x for doubles, and of 2^x for floats
    atanh_series: tuple[float, ...]  # of 2 atanh(x) / x, in x^2


def _exp_series(degree: int, base: float = math.e) -> tuple[float, ...]:
    powers = range(degree, -1, -1)
    return tuple(math.log(base) ** power / math.factorial(power) for power in powers)


def _atanh_series(degree: int) -> tuple[float, ...]:
    return tuple(2 / power for power in range(degree, 0, -2))


_DOUBLE = _Precision(52, 1.5 * 2.0**52, -700.0, _exp_series(12), _atanh_series(21))
_SINGLE = _Precision(23, 1.5 * 2.0**23, -86.0, _exp_series(6, 2), _atanh_series(7))
_ROUGH_DEGREE = 4


@intrinsic
def _precision(_: Any, x: Any) -> Any:
    constants = _SINGLE if x.dtype == types.float32 else _DOUBLE
    series = (types.UniTuple(types.float64, len(one)) for one in constants[3:])
    kind = types.NamedTuple([types.int64, types.float64, types.float64, *series], _Precision)
    return kind(x), lambda context, builder, *_: context.get_constant_generic(
        builder, kind, constants
    )


def _recast(x: Any, dtype: Any) -> Any:
    result = Vector(dtype, x.width)
    return result(x), lambda context, builder, _, values: builder.bitcast(
        values[0], context.get_value_type(result)
    )


@intrinsic
def to_bits(_: Any, x: Any) -> Any:
    """The bits of each lane as a signed integer, which is negative where the sign bit is set."""
    return _recast(x, types.Integer.from_bitwidth(x.dtype.bitwidth))


@intrinsic
def from_bits(_: Any, x: Any) -> Any:
    """The reverse of `to_bits`."""
    return _recast(x, types.float32 if x.dtype.bitwidth == 32 else types.float64)


@intrinsic
def with_sign(_: Any, size: Any, signs: Any) -> Any:
    """`size` >= 0, made negative where the integers `signs` are."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        x, bits = values
        if isinstance(size.dtype, types.Integer):
            return builder.select(
                builder.icmp_signed("<", bits, bits.type(None)), builder.sub(x.type(None), x), x
            )
        sign = builder.and_(bits, bits.type([-(1 << size.dtype.bitwidth - 1)] * size.width))
        return builder.bitcast(builder.or_(builder.bitcast(x, bits.type), sign), x.type)

    return size(size, signs), generate


@intrinsic
def times(_: Any, x: Any, factor: Any) -> Any:
    """x times a fraction. Integers below 1000 take it to the nearest 1/32, and are rounded."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        lanes, scalar = values
        if not isinstance(x.dtype, types.Integer):
            return fusable("fmul")(
                builder, lanes, broadcast(context, builder, scalar, types.float64, x)
            )
        steps = builder.fadd(builder.fmul(scalar, scalar.type(32)), scalar.type(0.5))
        product = builder.mul(lanes, broadcast(context, builder, steps, types.float64, x))
        return builder.ashr(
            builder.add(product, lanes.type([16] * x.width)), lanes.type([5] * x.width)
        )

    return x(x, types.float64), generate


@intrinsic
def sqrt(_: Any, x: Any) -> Any:
    """The square root of each lane."""
    return lanewise(lambda builder, lanes: call_llvm(builder, "sqrt", lanes.type, lanes), x)


@intrinsic
def multiply_add(_: Any, a: Any, b: Any, c: Any) -> Any:
    """a b + c of scalars, fused where the processor can. numba keeps the two steps apart."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return fusable("fadd")(builder, fusable("fmul")(builder, *values[:2]), values[2])

    return types.float64(types.float64, types.float64, types.float64), generate


@inline
def _polynomial(x: Vector, series: tuple[float, ...], first: int) -> Vector:
    """Horner's rule, from the term `first` on."""
    value = full_like(x, series[first])
    for term in range(first + 1, len(series)):
        value = value * x + series[term]
    return value


@inline
def _times_power_of_two(x: Vector, power: Vector) -> Vector:
    """By adding the low bits of the integers `power` to the exponent field."""
    return from_bits(to_bits(x) + (power << _precision(x).fraction_bits))


@inline
def _exp(x: Vector, first: int) -> Vector:
    p = _precision(x)
    octaves = x * (1 / _LN2)
    rounded = octaves + p.rounder
    whole = rounded - p.rounder
    # Doubles take off ln 2 in two pieces, since the rounding of `octaves` grows with x.
    is_double = p.fraction_bits == _DOUBLE.fraction_bits
    rest = x - whole * _LN2_HIGH - whole * _LN2_LOW if is_double else octaves - whole
    return _times_power_of_two(_polynomial(rest, p.exp_series, first), to_bits(rounded))


@inline
def bounded_exp(x: Vector) -> Vector:
    """e^x where the caller knows that |x| <= 700, or 86 for floats."""
    return _exp(x, 0)


@inline
def exp(x: Vector) -> Vector:
    """e^x for x <= 700, or 86 for floats. It is exactly 0 below minus that."""
    return where(x > _precision(x).underflow, _exp(x, 0), 0.0)


@inline
def rough_exp(x: Vector) -> Vector:
    """The same to within 6e-5, for sums that are estimates anyway."""
    p = _precision(x)
    return where(x > p.underflow, _exp(x, len(p.exp_series) - 1 - _ROUGH_DEGREE), 0.0)


@inline
def log_ratio(top: Vector, bottom: Vector) -> Vector:
    """ln(top / bottom) with one division, for positive normal numbers short of overflow."""
    p = _precision(top)
    # The difference of the bit patterns is about log2 of the ratio, in fixed point.
    half = 1 << (p.fraction_bits - 1)
    power = (to_bits(top) - to_bits(bottom) + half) >> p.fraction_bits
    near = _times_power_of_two(bottom, power)
    ratio = (top - near) / (top + near)
    octaves = from_bits(power + to_bits(full_like(top, p.rounder))) - p.rounder
    return _polynomial(ratio * ratio, p.atanh_series, 0) * ratio + octaves * _LN2


@inline
def log(x: Vector) -> Vector:
    """ln x, for the same."""
    return log_ratio(x, full_like(x, 1.0))
