"""Sixteen single-precision lanes for the layered decoder: a word to each.

LLVM splits the vectors over whatever registers the processor has. A comparison gives lanes whose
bits are all set or all clear, and `&`, `|` and `^` work on the bits.
"""

import math
import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic, models, overload, register_model

LANES = 16
_FLOATS, _INTEGERS = ir.VectorType(ir.FloatType(), LANES), ir.VectorType(ir.IntType(32), LANES)


Lanes = Any  # for annotations: only numba knows the type


class _LanesType(types.Type):
    pass


@register_model(_LanesType)
class _Model(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: _LanesType) -> None:
        super().__init__(manager, kind, _FLOATS)


_TYPE = _LanesType("Lanes")


def _operation(emit: Callable[..., Any], *kinds: Any, result: Any = _TYPE) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        def widen(value: Any, kind: Any) -> Any:
            if kind == _TYPE:
                return value
            scalar, zeros = context.cast(builder, value, kind, types.float32), _INTEGERS(None)
            first = builder.insert_element(_FLOATS(None), scalar, ir.IntType(32)(0))
            return builder.shuffle_vector(first, first, zeros)

        return emit(builder, *map(widen, values, signature.args))

    return result(*kinds), generate


def _binary(emit: Callable[..., Any], *names: Any) -> Any:
    operation = intrinsic(lambda _, a, b: _operation(emit, a, b))
    for name in names:
        overload(name, jit_options={"forceinline": True})(
            lambda a, b: (lambda a, b: operation(a, b)) if _TYPE in (a, b) else None
        )
    return operation


def _on_bits(emit: Callable[..., Any]) -> Callable[..., Any]:
    return lambda builder, *values: builder.bitcast(
        emit(builder, *(builder.bitcast(value, _INTEGERS) for value in values)), _FLOATS
    )


def _each(value: int) -> Any:
    return _INTEGERS([value] * LANES)


_binary(lambda b, x, y: b.fadd(x, y, flags=("contract",)), operator.add)
_binary(lambda b, x, y: b.fsub(x, y, flags=("contract",)), operator.sub)
_binary(lambda b, x, y: b.fmul(x, y, flags=("contract",)), operator.mul)
_binary(ir.IRBuilder.fdiv, operator.truediv)
_binary(_on_bits(ir.IRBuilder.and_), operator.and_)
_binary(_on_bits(ir.IRBuilder.or_), operator.or_)
_binary(_on_bits(ir.IRBuilder.xor), operator.xor)
_binary(lambda b, x, y: b.select(b.fcmp_ordered("<", x, y), x, y), min)
_binary(lambda b, x, y: b.select(b.fcmp_ordered(">", x, y), x, y), max)
_binary(
    lambda b, x, y: b.bitcast(b.sext(b.fcmp_ordered("==", x, y), _INTEGERS), _FLOATS), operator.eq
)
#: x 2^n, for n in the low bits of the second operand.
scale = _binary(_on_bits(lambda b, x, n: b.add(x, b.shl(n, _each(23)))))
_ROUNDER_BITS = 0x4B400000
#: Adding it rounds to an integer, which lands in the low bits.
ROUNDER = math.ldexp(1.5, 23)
#: ROUNDER + about log2(x / y), read from the exponent fields.
octaves = _binary(
    _on_bits(
        lambda b, x, y: b.add(
            b.ashr(b.add(b.sub(x, y), _each(1 << 22)), _each(23)), _each(_ROUNDER_BITS)
        )
    )
)


def _negative(builder: Any, value: Any) -> Any:
    return builder.icmp_signed("<", builder.bitcast(value, _INTEGERS), _each(0))


@intrinsic
def fill(_: Any, value: Any) -> Any:
    """`value` in every lane."""
    return _operation(lambda builder, lanes: lanes, value)


@intrinsic
def choose(_: Any, mask: Any, yes: Any, no: Any) -> Any:
    """`yes` in the lanes where the sign bit of `mask` is set, and `no` in the others."""
    return _operation(lambda b, mask, yes, no: b.select(_negative(b, mask), yes, no), mask, yes, no)


@intrinsic
def any_set(_: Any, mask: Any) -> Any:
    """Whether the sign bit is set in any lane."""

    def emit(builder: Any, mask: Any) -> Any:
        bits = builder.bitcast(_negative(builder, mask), ir.IntType(LANES))
        return builder.icmp_unsigned("!=", bits, bits.type(0))

    return _operation(emit, mask, result=types.boolean)


def _row(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    data = context.make_array(signature.args[0])(context, builder, values[0]).data
    row = context.cast(builder, values[1], signature.args[1], types.intp)
    return builder.gep(builder.bitcast(data, _FLOATS.as_pointer()), [row])


@intrinsic
def get(_: Any, array: Any, row: Any) -> Any:
    """A row of a contiguous float32 array `[rows, LANES]`, with no check of bounds."""
    return _TYPE(array, row), lambda *call: call[1].load(_row(*call), align=4)


@intrinsic
def put(_: Any, array: Any, row: Any, value: Any) -> Any:
    """Write such a row."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> None:
        builder.store(values[2], _row(context, builder, signature, values), align=4)

    return types.void(array, row, _TYPE), generate
