"""Explicit SIMD vectors for numba kernels: of doubles, floats, integers, or truth values (masks).

A vector holds a fixed number of values, its lanes. LLVM splits it over whatever registers the
processor has. Left to itself it does not vectorise the short loops of a tree search.

Operators, `min`, `max` and `abs` work lane by lane as on NumPy arrays, with scalars broadcast and
cast to the vector's type. A product and a sum may be fused, but nothing is reordered.

A function under `@intrinsic` is called from kernels without its first parameter. Its body runs
while the kernel is compiled, and gets the numba types of the arguments in place of their values.
It returns a signature and a function that generates LLVM's intermediate representation (IR), or
None if the types do not fit.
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
_WIDER_TYPES = {types.float32: SINGLE_WIDTH, types.int16: SHORT_WIDTH}
_VECTOR_BYTES = 64


def lane_count(dtype: Any) -> int:
    """The number of lanes in a vector of doubles, floats or 16-bit integers, by NumPy's type."""
    return _VECTOR_BYTES // np.dtype(dtype).itemsize


def _set_lanes_first(mask: int) -> list[int]:
    """The lanes whose bit is set in `mask`, and then the others, each in ascending order."""
    set_lanes = [lane for lane in range(WIDTH) if (mask >> lane) & 1]
    return set_lanes + [lane for lane in range(WIDTH) if lane not in set_lanes]


#: `[mask, WIDTH]`: a row starts with the lanes that are set in its mask. Storing it appends the
#: chosen lanes to a queue with no branch.
SET_LANES = np.array([_set_lanes_first(mask) for mask in range(1 << WIDTH)], dtype=np.uint32)


class Vector(types.Type):
    """The numba type of `width` values of one scalar type. Each `dtype` has a default width."""

    def __init__(self, dtype: Any, width: int | None = None) -> None:
        self.dtype = dtype
        self.width = width or _WIDER_TYPES.get(dtype, WIDTH)
        super().__init__(f"Vector({self.width} x {dtype})")


@register_model(Vector)
class _VectorModel(models.PrimitiveModel):
    """Tells numba that a `Vector` is one of LLVM's vectors."""

    def __init__(self, manager: Any, vector: Vector) -> None:
        element = manager.lookup(vector.dtype).get_value_type()
        super().__init__(manager, vector, ir.VectorType(element, vector.width))


DOUBLES = Vector(types.float64)
REAL_SCALARS = (types.Integer, types.Float)
#: A function from an IR builder and the IR of its operands to the IR of its result.
Emit = Callable[..., Any]


# Building blocks of intrinsics


def zeros_of(ir_type: Any) -> Any:
    """The IR constant of `ir_type` that is 0 in every lane."""
    return ir.Constant(ir_type, None)


def broadcast(context: Any, builder: Any, value: Any, value_type: Any, vector: Vector) -> Any:
    """IR for a scalar `value` in every lane of the type `vector`. A vector is left as it is."""
    if isinstance(value_type, Vector):
        return value
    undefined = ir.Constant(context.get_value_type(vector), ir.Undefined)
    scalar = context.cast(builder, value, value_type, vector.dtype)
    in_lane_zero = builder.insert_element(undefined, scalar, cgutils.int32_t(0))
    source_lanes = zeros_of(ir.VectorType(cgutils.int32_t, vector.width))
    return builder.shuffle_vector(in_lane_zero, undefined, source_lanes)


def broadcast_arguments(
    context: Any, builder: Any, signature: Any, values: Any, vector: Vector
) -> list[Any]:
    """IR for all arguments of a call, with the scalars among them broadcast to `vector`."""
    return [
        broadcast(context, builder, value, value_type, vector)
        for value, value_type in zip(values, signature.args, strict=True)
    ]


def call_llvm(builder: Any, name: str, result_type: Any, *values: Any, flags: Any = ()) -> Any:
    """IR for a call of the LLVM intrinsic `name`, in its form for the vector that comes last."""
    vector_type = values[-1].type
    full_name = f"llvm.{name}.v{vector_type.count}{vector_type.element.intrinsic_name}"
    function_type = ir.FunctionType(result_type, [value.type for value in values])
    function = cgutils.get_or_insert_function(builder.module, function_type, full_name)
    return builder.call(function, values, fastmath=flags)


def fusable(name: str) -> Emit:
    """The binary floating-point instruction `name`, which LLVM may fuse into a multiply-add."""

    def emit(builder: Any, a: Any, b: Any) -> Any:
        return getattr(builder, name)(a, b, flags=("contract",))

    return emit


def negate_where_negative(builder: Any, x: Any, signs: Any) -> Any:
    """IR for the integers `x`, negated in the lanes where the integers `signs` are negative."""
    is_negative = builder.icmp_signed("<", signs, zeros_of(signs.type))
    negated = builder.sub(zeros_of(x.type), x)
    return builder.select(is_negative, negated, x)


def _common_vector(*operand_types: Any) -> Vector | None:
    """The one vector type among real operands, or None unless there is exactly one."""
    if not all(isinstance(operand, (Vector, *REAL_SCALARS)) for operand in operand_types):
        return None
    vectors = {operand for operand in operand_types if isinstance(operand, Vector)}
    return vectors.pop() if len(vectors) == 1 else None


def lanewise(emit: Emit, *operand_types: Any, result_type: Any = None) -> Any:
    """What an intrinsic returns to apply `emit` to its operands, with the scalars broadcast.

    The result has the type of the vectors among them, unless `result_type` is given.
    """
    vector = _common_vector(*operand_types)
    if vector is None:
        return None
    if result_type is None:
        result_type = vector

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return emit(builder, *broadcast_arguments(context, builder, signature, values, vector))

    return result_type(*operand_types), generate


# Operators


def _define_binary(
    functions: list[Any], emit_for: Callable[[Any], Emit], gives_mask: bool = False
) -> None:
    """Teach numba these `functions` of two vectors, or of a vector and a scalar.

    `emit_for(dtype)` chooses the IR by the type of a lane. numba's `overload` would do too, but
    compiles far more slowly.
    """

    def result_type(left: Any, right: Any) -> Vector | None:
        vector = _common_vector(left, right)
        if vector is not None and gives_mask:
            return Vector(types.boolean, vector.width)
        return vector

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        vector = _common_vector(*signature.args)
        assert vector is not None  # `result_type` has accepted these operands
        emit = emit_for(vector.dtype)
        return emit(builder, *broadcast_arguments(context, builder, signature, values, vector))

    for function in functions:
        type_callable(function)(lambda typing_context: result_type)
        lower_builtin(function, Vector, Vector)(generate)
        for scalar in REAL_SCALARS:
            lower_builtin(function, Vector, scalar)(generate)
            lower_builtin(function, scalar, Vector)(generate)


def _define_unary(function: Any, emit: Emit) -> None:
    """Teach numba a `function` of one vector."""

    def result_type(operand: Any) -> Vector | None:
        return _common_vector(operand)

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return emit(builder, *values)

    type_callable(function)(lambda typing_context: result_type)
    lower_builtin(function, Vector)(generate)


def _define_arithmetic(functions: list[Any], integer_name: str, float_name: str) -> None:
    """Teach numba `functions` that are one instruction for integers and another for floats."""

    def emit_for(dtype: Any) -> Emit:
        if isinstance(dtype, types.Float):
            return fusable(float_name)
        return getattr(ir.IRBuilder, integer_name)

    _define_binary(functions, emit_for)


def _comparison(symbol: str, dtype: Any) -> Emit:
    """The comparison `symbol`, such as "<", of lanes of `dtype`. With a NaN it is false."""
    if isinstance(dtype, types.Float):
        return lambda builder, a, b: builder.fcmp_ordered(symbol, a, b)
    if dtype.signed:
        return lambda builder, a, b: builder.icmp_signed(symbol, a, b)
    return lambda builder, a, b: builder.icmp_unsigned(symbol, a, b)


def _define_comparison(function: Any, symbol: str) -> None:
    """Teach numba that `function(a, b)` is the mask of `a symbol b`."""
    _define_binary([function], lambda dtype: _comparison(symbol, dtype), gives_mask=True)


def _define_selection(function: Any, symbol: str) -> None:
    """Teach numba that `function(a, b)` is `a` where `a symbol b` holds, and `b` elsewhere."""

    def emit_for(dtype: Any) -> Emit:
        compare = _comparison(symbol, dtype)
        return lambda builder, a, b: builder.select(compare(builder, a, b), a, b)

    _define_binary([function], emit_for)


def _right_shift(dtype: Any) -> Emit:
    return ir.IRBuilder.ashr if dtype.signed else ir.IRBuilder.lshr


def _absolute(builder: Any, x: Any) -> Any:
    if isinstance(x.type.element, ir.IntType):
        return negate_where_negative(builder, x, signs=x)
    return call_llvm(builder, "fabs", x.type, x)


_define_arithmetic([operator.add, operator.iadd], "add", "fadd")
_define_arithmetic([operator.sub, operator.isub], "sub", "fsub")
_define_arithmetic([operator.mul, operator.imul], "mul", "fmul")
_define_binary([operator.truediv, operator.itruediv], lambda dtype: ir.IRBuilder.fdiv)
_define_binary([operator.and_, operator.iand], lambda dtype: ir.IRBuilder.and_)
_define_binary([operator.or_, operator.ior], lambda dtype: ir.IRBuilder.or_)
_define_binary([operator.xor, operator.ixor], lambda dtype: ir.IRBuilder.xor)
_define_binary([operator.lshift], lambda dtype: ir.IRBuilder.shl)
_define_binary([operator.rshift], _right_shift)
_define_selection(min, "<")
_define_selection(max, ">")
_define_comparison(operator.lt, "<")
_define_comparison(operator.le, "<=")
_define_comparison(operator.gt, ">")
_define_comparison(operator.ge, ">=")
_define_comparison(operator.eq, "==")
_define_unary(operator.neg, ir.IRBuilder.fneg)
_define_unary(operator.invert, ir.IRBuilder.not_)
_define_unary(abs, _absolute)


# Functions for kernels


@intrinsic
def splat(typing_context: Any, value: Any) -> Any:
    """A vector with `value` in every lane: of floats for a float32, and else of doubles."""
    vector = Vector(value) if value == types.float32 else DOUBLES

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return broadcast(context, builder, values[0], value, vector)

    return vector(value), generate


@intrinsic
def full_like(typing_context: Any, like: Any, value: Any) -> Any:
    """A vector of the same type as `like`, with `value` in every lane."""

    def emit(builder: Any, like_lanes: Any, value_lanes: Any) -> Any:
        return value_lanes

    return lanewise(emit, like, value)


@intrinsic
def where(typing_context: Any, mask: Any, yes: Any, no: Any) -> Any:
    """The vector that is `yes` in the lanes where `mask` is set, and `no` in the others.

    Two scalars give doubles or floats, whichever have as many lanes as the mask.
    """
    vector = _common_vector(yes, no)
    if vector is None:
        vector = DOUBLES if mask.width == WIDTH else Vector(types.float32)

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        mask_ir, yes_ir, no_ir = values
        yes_lanes = broadcast(context, builder, yes_ir, signature.args[1], vector)
        no_lanes = broadcast(context, builder, no_ir, signature.args[2], vector)
        return builder.select(mask_ir, yes_lanes, no_lanes)

    return vector(mask, yes, no), generate


@intrinsic
def lane_bits(typing_context: Any, mask: Any) -> Any:
    """A mask as an integer with a bit for each lane. Lane 0 is the lowest bit."""

    def emit(builder: Any, lanes: Any) -> Any:
        bits = builder.bitcast(lanes, ir.IntType(mask.width))
        return builder.zext(bits, ir.IntType(64))

    return lanewise(emit, mask, result_type=types.int64)


@intrinsic
def count_bits(typing_context: Any, value: Any) -> Any:
    """The number of set bits of an integer."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.ctpop(values[0])

    return types.int64(types.int64), generate


def _reduction(name: str, flags: tuple[str, ...], start: float | None = None) -> Any:
    """The intrinsic that reduces a vector to a scalar by LLVM's `vector.reduce.<name>`.

    `flags` are LLVM's fast-math flags, and `start` is the value that a sum begins with.
    """

    def emit(builder: Any, lanes: Any) -> Any:
        scalar_type = lanes.type.element
        operands = [lanes] if start is None else [scalar_type(start), lanes]
        return call_llvm(builder, f"vector.reduce.{name}", scalar_type, *operands, flags=flags)

    @intrinsic
    def reduce(typing_context: Any, vector: Any) -> Any:
        return lanewise(emit, vector, result_type=vector.dtype)

    return reduce


#: The sum of the lanes of doubles or floats, in whatever order LLVM likes.
lane_sum = _reduction("fadd", flags=("reassoc",), start=-0.0)
#: The lowest lane. No lane may be NaN, and the sign of a zero is not kept.
lane_min = _reduction("fmin", flags=("nnan", "nsz"))
#: The highest lane, under the same conditions.
lane_max = _reduction("fmax", flags=("nnan", "nsz"))
