"""Explicit vectors for numba kernels: of doubles, floats, integers, or truth values (masks).

LLVM splits them over whatever registers the processor has. Left to itself it does not vectorise
the short loops of a tree search. Operators work as on NumPy arrays, with scalars broadcast and
cast to the vector's type. A product and a sum may be fused, but nothing is reordered.
"""

import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir

from idd_kernels.numba_api import (
    cgutils,
    intrinsic,
    lower_builtin,
    models,
    register_model,
    type_callable,
    types,
)

WIDTH = 8  #: lanes of doubles, and of the labels and indices that go with them
SINGLE_WIDTH = 16  #: lanes of floats
SHORT_WIDTH = 32  #: lanes of signed 16-bit integers

#: Row m lists the set bits of m. Storing it appends the chosen lanes to a queue with no branch.
SET_LANES = np.array(
    [sorted(range(WIDTH), key=lambda lane: not mask >> lane & 1) for mask in range(1 << WIDTH)],
    dtype=np.uint32,
)


class Vector(types.Type):
    """The numba type of `width` values of one scalar type."""

    def __init__(self, dtype: Any, width: int | None = None) -> None:
        self.dtype = dtype
        self.width = width or {types.float32: SINGLE_WIDTH, types.int16: SHORT_WIDTH}.get(
            dtype, WIDTH
        )
        super().__init__(f"Vector({self.width} x {dtype})")


@register_model(Vector)
class _Model(models.PrimitiveModel):
    def __init__(self, manager: Any, vector: Vector) -> None:
        element = manager.lookup(vector.dtype).get_value_type()
        super().__init__(manager, vector, ir.VectorType(element, vector.width))


DOUBLES = Vector(types.float64)
REAL_SCALARS = (types.Integer, types.Float)
Emit = Callable[..., Any]  #: from an IR builder and operands to the IR of the result


def broadcast(context: Any, builder: Any, value: Any, kind: Any, vector: Vector) -> Any:
    """IR for a `value` of the type `kind` as a `vector`."""
    if isinstance(kind, Vector):
        return value
    empty = ir.Constant(context.get_value_type(vector), ir.Undefined)
    scalar = context.cast(builder, value, kind, vector.dtype)
    first = builder.insert_element(empty, scalar, cgutils.int32_t(0))
    return builder.shuffle_vector(first, empty, ir.VectorType(cgutils.int32_t, vector.width)(None))


def call_llvm(builder: Any, name: str, result: Any, *values: Any, flags: Any = ()) -> Any:
    """IR for a call of the LLVM intrinsic `name`, on the vector type of the last value."""
    lanes = values[-1].type
    full_name = f"llvm.{name}.v{lanes.count}{lanes.element.intrinsic_name}"
    kind = ir.FunctionType(result, [value.type for value in values])
    function = cgutils.get_or_insert_function(builder.module, kind, full_name)
    return builder.call(function, values, fastmath=flags)


def _common(*kinds: Any) -> Vector | None:
    """The one vector type among real operands, if there is exactly one."""
    vectors = {kind for kind in kinds if isinstance(kind, Vector)}
    real = all(isinstance(kind, (Vector, *REAL_SCALARS)) for kind in kinds)
    return vectors.pop() if real and len(vectors) == 1 else None


def lanewise(emit: Emit, *kinds: Any, result: Any = None) -> Any:
    """The signature and code of an intrinsic whose scalar operands are broadcast."""
    if (vector := _common(*kinds)) is None:
        return None

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        pairs = zip(values, signature.args, strict=True)
        return emit(builder, *(broadcast(context, builder, *pair, vector) for pair in pairs))

    return (result or vector)(*kinds), generate


def _define(names: list[Any], choose: Callable[[Any], Emit], mask: bool = False) -> None:
    """Binary operators with the IR `choose(dtype)`. An overload would compile far more slowly."""

    def result(left: Any, right: Any) -> Vector | None:
        vector = _common(left, right)
        return Vector(types.boolean, vector.width) if vector and mask else vector

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        vector: Any = _common(*signature.args)
        generate = lanewise(choose(vector.dtype), *signature.args)[1]
        return generate(context, builder, signature, values)

    for name in names:
        type_callable(name)(lambda _: result)
        lower_builtin(name, Vector, Vector)(lower)
        for scalar in REAL_SCALARS:
            lower_builtin(name, Vector, scalar)(lower)
            lower_builtin(name, scalar, Vector)(lower)


def fusable(name: str) -> Emit:
    """The floating-point instruction `name`, which LLVM may fuse into a multiply-add."""
    return lambda builder, a, b: getattr(builder, name)(a, b, flags=("contract",))


def _arithmetic(name: str) -> Callable[[Any], Emit]:
    whole = getattr(ir.IRBuilder, name)
    return lambda dtype: fusable(f"f{name}") if isinstance(dtype, types.Float) else whole


def _compare(symbol: str, dtype: Any) -> Emit:
    if isinstance(dtype, types.Float):
        return lambda builder, a, b: builder.fcmp_ordered(symbol, a, b)
    if dtype.signed:
        return lambda builder, a, b: builder.icmp_signed(symbol, a, b)
    return lambda builder, a, b: builder.icmp_unsigned(symbol, a, b)


def _define_comparison(name: Any, symbol: str) -> None:
    _define([name], lambda dtype: _compare(symbol, dtype), mask=True)


def _pick(symbol: str) -> Callable[[Any], Emit]:
    return lambda dtype: (
        lambda builder, a, b: builder.select(_compare(symbol, dtype)(builder, a, b), a, b)
    )


def _define_unary(name: Any, emit: Emit) -> None:
    type_callable(name)(lambda _: lambda operand: _common(operand))
    lower_builtin(name, Vector)(lambda _, builder, __, values: emit(builder, *values))


def _absolute(builder: Any, x: Any) -> Any:
    if isinstance(x.type.element, ir.IntType):
        return builder.select(
            builder.icmp_signed("<", x, x.type(None)), builder.sub(x.type(None), x), x
        )
    return call_llvm(builder, "fabs", x.type, x)


_define([operator.add, operator.iadd], _arithmetic("add"))
_define([operator.sub, operator.isub], _arithmetic("sub"))
_define([operator.mul, operator.imul], _arithmetic("mul"))
_define([operator.truediv, operator.itruediv], lambda _: ir.IRBuilder.fdiv)
_define([operator.and_, operator.iand], lambda _: ir.IRBuilder.and_)
_define([operator.or_, operator.ior], lambda _: ir.IRBuilder.or_)
_define([operator.xor, operator.ixor], lambda _: ir.IRBuilder.xor)
_define([operator.lshift], lambda _: ir.IRBuilder.shl)
_define([operator.rshift], lambda dtype: ir.IRBuilder.ashr if dtype.signed else ir.IRBuilder.lshr)
_define([min], _pick("<"))
_define([max], _pick(">"))
_define_comparison(operator.lt, "<")
_define_comparison(operator.le, "<=")
_define_comparison(operator.gt, ">")
_define_comparison(operator.ge, ">=")
_define_comparison(operator.eq, "==")
_define_unary(operator.neg, ir.IRBuilder.fneg)
_define_unary(operator.invert, ir.IRBuilder.not_)
_define_unary(abs, _absolute)


@intrinsic
def splat(_: Any, value: Any) -> Any:
    """`value` in every lane: floats for a float32, and doubles for any other number."""
    vector = Vector(value) if value == types.float32 else DOUBLES
    return vector(value), lambda context, builder, _, values: broadcast(
        context, builder, values[0], value, vector
    )


@intrinsic
def full_like(_: Any, like: Any, value: Any) -> Any:
    """`value` in every lane of a vector of the type of `like`."""
    return lanewise(lambda builder, _, lanes: lanes, like, value)


@intrinsic
def where(_: Any, mask: Any, yes: Any, no: Any) -> Any:
    """`yes` in the lanes where `mask` is set, and `no` in the others."""
    vector = _common(yes, no) or (DOUBLES if mask.width == WIDTH else Vector(types.float32))

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        sides = (broadcast(context, builder, values[i], signature.args[i], vector) for i in (1, 2))
        return builder.select(values[0], *sides)

    return vector(mask, yes, no), generate


@intrinsic
def lane_bits(_: Any, mask: Any) -> Any:
    """A mask as an integer, lane 0 lowest."""

    def emit(builder: Any, lanes: Any) -> Any:
        return builder.zext(builder.bitcast(lanes, ir.IntType(mask.width)), ir.IntType(64))

    return lanewise(emit, mask, result=types.int64)


@intrinsic
def count_bits(_: Any, value: Any) -> Any:
    """The number of set bits of an integer."""
    return types.int64(types.int64), lambda _, builder, __, values: builder.ctpop(values[0])


def _reduction(name: str, flags: tuple[str, ...], *start: float) -> Any:
    def emit(builder: Any, lanes: Any) -> Any:
        scalar = lanes.type.element
        operands = (*map(scalar, start), lanes)
        return call_llvm(builder, f"vector.reduce.{name}", scalar, *operands, flags=flags)

    @intrinsic
    def reduce(_: Any, vector: Any) -> Any:
        return lanewise(emit, vector, result=vector.dtype)

    return reduce


lane_sum = _reduction("fadd", ("reassoc",), -0.0)
lane_min = _reduction("fmin", ("nnan", "nsz"))
lane_max = _reduction("fmax", ("nnan", "nsz"))
