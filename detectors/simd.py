"""Explicit vectors of eight lanes for numba kernels.

LLVM splits them over whatever registers the processor has. Left to itself it does not vectorise
the short loops of a tree search. Arithmetic and comparisons work on vectors as on NumPy arrays,
with scalars broadcast. Loads and stores check no bounds: pad the last axis with `padded`.
"""

import math
import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, models, overload, register_model

WIDTH = 8

#: Row m lists the set bits of m. Storing it appends the chosen lanes to a queue with no branch.
SET_LANES = np.array(
    [sorted(range(WIDTH), key=lambda lane: not mask >> lane & 1) for mask in range(1 << WIDTH)],
    dtype=np.uint32,
)


def padded(count: int) -> int:
    """`count` rounded up to whole vectors."""
    return -(-count // WIDTH) * WIDTH


def aligned(shape: tuple[int, ...], dtype: Any = np.float64, fill: float = 0) -> np.ndarray:
    """A filled array that starts on a cache line, so that no vector straddles two."""
    size = math.prod(shape) * np.dtype(dtype).itemsize
    raw = np.zeros(size + 64, np.uint8)
    start = -raw.__array_interface__["data"][0] % 64
    array = raw[start : start + size].view(dtype).reshape(shape)
    if fill:
        array[...] = fill
    return array


class Vector(types.Type):
    """The numba type of WIDTH values of one scalar type."""

    def __init__(self, dtype: Any) -> None:
        self.dtype = dtype
        super().__init__(f"Vector({dtype})")


@register_model(Vector)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, vector: Vector) -> None:
        element = manager.lookup(vector.dtype).get_value_type()
        super().__init__(manager, vector, ir.VectorType(element, WIDTH))


REAL = Vector(types.float64)
MASK = Vector(types.boolean)


def _broadcast(context: Any, builder: Any, value: Any, kind: Any, vector: Vector) -> Any:
    if isinstance(kind, Vector):
        return value
    empty = ir.Constant(context.get_value_type(vector), ir.Undefined)
    scalar = context.cast(builder, value, kind, vector.dtype)
    first = builder.insert_element(empty, scalar, cgutils.int32_t(0))
    return builder.shuffle_vector(first, empty, ir.VectorType(cgutils.int32_t, WIDTH)(None))


def call_llvm(builder: Any, name: str, result: Any, *values: Any, flags: Any = ()) -> Any:
    """Emit a call of the LLVM intrinsic `name`."""
    kind = ir.FunctionType(result, [value.type for value in values])
    function = cgutils.get_or_insert_function(builder.module, kind, name)
    return builder.call(function, values, fastmath=flags)


def lanewise(emit: Callable[..., Any], *kinds: Any, result: Any = None) -> Any:
    """The signature and code of an operation whose scalar operands are broadcast."""
    vector = next((kind for kind in reversed(kinds) if isinstance(kind, Vector)), REAL)

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        pairs = zip(values, signature.args, strict=True)
        return emit(builder, *(_broadcast(context, builder, *pair, vector) for pair in pairs))

    return (result or vector)(*kinds), generate


def _define(operators: list[Any], real: Any, integer: Any = None, result: Any = None) -> None:
    def emit(builder: Any, left: Any, right: Any) -> Any:
        return (integer if isinstance(left.type.element, ir.IntType) else real)(
            builder, left, right
        )

    @intrinsic
    def operation(_: Any, left: Any, right: Any) -> Any:
        return lanewise(emit, left, right, result=result)

    def choose(left: Any, right: Any) -> Any:
        def apply(left: Any, right: Any) -> Any:
            return operation(left, right)

        return apply if isinstance(left, Vector) or isinstance(right, Vector) else None

    for name in operators:
        overload(name, jit_options={"forceinline": True})(choose)


def _contracted(name: str) -> Any:
    """An arithmetic instruction that LLVM may fuse into a multiply-add, and not reorder."""
    return lambda builder, a, b: getattr(builder, name)(a, b, flags=("contract",))


def _define_comparison(name: Any, symbol: str) -> None:
    _define(
        [name],
        lambda builder, a, b: builder.fcmp_ordered(symbol, a, b),
        lambda builder, a, b: builder.icmp_unsigned(symbol, a, b),
        MASK,
    )


def _pick(symbol: str) -> Any:
    return lambda builder, a, b: builder.select(builder.fcmp_ordered(symbol, a, b), a, b)


_define([operator.add, operator.iadd], _contracted("fadd"), ir.IRBuilder.add)
_define([operator.sub, operator.isub], _contracted("fsub"), ir.IRBuilder.sub)
_define([operator.mul, operator.imul], _contracted("fmul"), ir.IRBuilder.mul)
_define([operator.truediv], ir.IRBuilder.fdiv)
_define([operator.and_, operator.iand], None, ir.IRBuilder.and_)
_define([operator.or_, operator.ior], None, ir.IRBuilder.or_)
_define([min], _pick("<"))
_define([max], _pick(">"))
_define_comparison(operator.lt, "<")
_define_comparison(operator.le, "<=")
_define_comparison(operator.gt, ">")
_define_comparison(operator.eq, "==")


def _element(context: Any, builder: Any, kinds: Any, values: Any) -> Any:
    array = context.make_array(kinds[0])(context, builder, values[0])
    many = isinstance(kinds[1], types.BaseTuple)
    indices = cgutils.unpack_tuple(builder, values[1]) if many else [values[1]]
    pairs = zip(indices, kinds[1] if many else [kinds[1]], strict=True)
    indices = [context.cast(builder, index, kind, types.intp) for index, kind in pairs]
    return cgutils.get_item_pointer(context, builder, kinds[0], array, indices)


def _address(context: Any, builder: Any, kinds: Any, values: Any) -> Any:
    pointer = _element(context, builder, kinds, values)
    return builder.bitcast(pointer, context.get_value_type(Vector(kinds[0].dtype)).as_pointer())


@intrinsic
def load(_: Any, array: Any, index: Any) -> Any:
    """The WIDTH elements of a C-contiguous array from `array[index]` on."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.load(_address(context, builder, signature.args, values), align=1)

    return (Vector(array.dtype)(array, index), generate) if array.layout == "C" else None


@intrinsic
def load_every(_: Any, array: Any, index: Any, step: Any, count: Any, part: Any) -> Any:
    """The real or imaginary `part` of every `step`-th element from `array[index]` on.

    Lanes from `count` on repeat the one before.
    """

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        pairs = zip(values[2:], signature.args[2:], strict=True)
        step, count, part = (context.cast(builder, *pair, types.intp) for pair in pairs)
        first, lanes = (
            _element(context, builder, signature.args, values),
            context.get_value_type(REAL)(None),
        )
        last = builder.sub(count, count.type(1))
        for lane in map(count.type, range(WIDTH)):
            source = builder.select(builder.icmp_signed("<", lane, last), lane, last)
            parts = builder.bitcast(
                builder.gep(first, [builder.mul(source, step)]), ir.DoubleType().as_pointer()
            )
            lanes = builder.insert_element(lanes, builder.load(builder.gep(parts, [part])), lane)
        return lanes

    return (REAL(array, index, step, count, part), generate) if array.layout == "C" else None


@intrinsic
def store(_: Any, array: Any, index: Any, value: Any) -> Any:
    """Write a vector, or WIDTH copies of a scalar, from `array[index]` on."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        lanes = _broadcast(context, builder, values[2], signature.args[2], Vector(array.dtype))
        builder.store(lanes, _address(context, builder, signature.args, values), align=1)

    return (types.void(array, index, value), generate) if array.layout == "C" else None


@intrinsic
def splat(_: Any, value: Any) -> Any:
    """A real vector with `value` in every lane."""
    return lanewise(lambda builder, lanes: lanes, value)


@intrinsic
def where(_: Any, mask: Any, yes: Any, no: Any) -> Any:
    """`yes` in the lanes where `mask` is set, and `no` in the others."""
    vector = next((kind for kind in (yes, no) if isinstance(kind, Vector)), REAL)

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        sides = (_broadcast(context, builder, values[i], signature.args[i], vector) for i in (1, 2))
        return builder.select(values[0], *sides)

    return vector(mask, yes, no), generate


@intrinsic
def lane_bits(_: Any, mask: Any) -> Any:
    """A mask as an integer, lane 0 lowest."""

    def emit(builder: Any, lanes: Any) -> Any:
        return builder.zext(builder.bitcast(lanes, ir.IntType(WIDTH)), ir.IntType(64))

    return lanewise(emit, mask, result=types.int64)


@intrinsic
def count_bits(_: Any, value: Any) -> Any:
    """The number of set bits of an integer."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.ctpop(values[0])

    return types.int64(types.int64), generate


def _reduction(name: str, flags: tuple[str, ...], *start: float) -> Any:
    def emit(builder: Any, lanes: Any) -> Any:
        double = ir.DoubleType()
        full_name = f"llvm.vector.reduce.{name}.v{WIDTH}f64"
        return call_llvm(builder, full_name, double, *map(double, start), lanes, flags=flags)

    @intrinsic
    def reduce(_: Any, vector: Any) -> Any:
        return lanewise(emit, vector, result=types.float64)

    return reduce


lane_sum = _reduction("fadd", ("reassoc",), -0.0)
lane_min = _reduction("fmin", ("nnan", "nsz"))
lane_max = _reduction("fmax", ("nnan", "nsz"))
