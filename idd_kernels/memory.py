"""Vectors from and to C-contiguous arrays. No bounds are checked: pad the last axis with `padded`.

The lanes run along the last axis, and an index that leaves that axis out starts at its beginning.
A complex vector lives in a real array `[..., RE/IM, lane]`, and its index leaves out RE/IM.
"""

import math
from typing import Any

import numpy as np
from llvmlite import ir

from idd_kernels.complex import Complex, Parts, join, split
from idd_kernels.numba_api import cgutils, intrinsic, types
from idd_kernels.vector import WIDTH, Vector, broadcast

RE, IM = 0, 1


def padded(count: int) -> int:
    """`count` rounded up to whole vectors."""
    return -(-count // WIDTH) * WIDTH


def aligned(shape: tuple[int, ...], dtype: Any = np.float64, fill: float | None = 0) -> np.ndarray:
    """An array that starts on a cache line, so that no vector straddles two. None fills nothing."""
    size = math.prod(shape) * np.dtype(dtype).itemsize
    raw = (np.empty if fill is None else np.zeros)(size + 64, np.uint8)
    start = -raw.__array_interface__["data"][0] % 64
    array = raw[start : start + size].view(dtype).reshape(shape)
    if fill:
        array[...] = fill
    return array


class _Access:
    """The IR of an intrinsic whose first two arguments are an array and an index."""

    def __init__(self, context: Any, builder: Any, signature: Any, values: Any) -> None:
        self.context, self.builder, self.kind = context, builder, signature.args[0]
        self.array = context.make_array(self.kind)(context, builder, values[0])
        many = isinstance(signature.args[1], types.BaseTuple)
        indices = cgutils.unpack_tuple(builder, values[1]) if many else [values[1]]
        pairs = zip(indices, signature.args[1] if many else [signature.args[1]], strict=True)
        self.indices = [context.cast(builder, index, kind, types.intp) for index, kind in pairs]

    def pointer(self, indices: list[Any]) -> Any:
        return cgutils.get_item_pointer(self.context, self.builder, self.kind, self.array, indices)

    def element(self, part: int | None = None) -> Any:
        """The pointer to the first lane, of a complex vector's `part` if that is given."""
        indices, axes = list(self.indices), self.kind.ndim - (part is not None)
        indices += [cgutils.intp_t(0)] * (len(indices) == axes - 1)
        if len(indices) != axes:
            raise TypeError(f"{len(self.indices)} indices do not fit {self.kind}")
        if part is not None:
            indices.insert(-1, cgutils.intp_t(part))
        return self.pointer(indices)

    def vector(self, part: int | None = None) -> Any:
        lanes = self.context.get_value_type(Vector(self.kind.dtype))
        return self.builder.bitcast(self.element(part), lanes.as_pointer())

    def across(self, width: int) -> list[Any]:
        """A pointer for each lane, along the first axis. Lanes past its end repeat the last row."""
        builder, (first, *rest) = self.builder, self.indices
        last = builder.sub(builder.extract_value(self.array.shape, 0), first.type(1))
        rows = (builder.add(first, first.type(lane)) for lane in range(width))
        inside = (builder.select(builder.icmp_signed("<", row, last), row, last) for row in rows)
        return [self.pointer([row, *rest]) for row in inside]


def _typed(result: Any, array: Any, *others: Any, emit: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return emit(_Access(context, builder, signature, values), *values[2:])

    return (result(array, *others), generate) if array.layout == "C" else None


@intrinsic
def load(_: Any, array: Any, index: Any) -> Any:
    """The vector from `array[index]` on."""

    def emit(at: _Access) -> Any:
        return at.builder.load(at.vector(), align=1)

    return _typed(Vector(array.dtype), array, index, emit=emit)


@intrinsic
def store(_: Any, array: Any, index: Any, value: Any) -> Any:
    """Write a vector, or a scalar in every lane, from `array[index]` on."""

    def emit(at: _Access, given: Any) -> None:
        lanes = broadcast(at.context, at.builder, given, value, Vector(array.dtype))
        at.builder.store(lanes, at.vector(), align=1)

    return _typed(types.void, array, index, value, emit=emit)


@intrinsic
def load_complex(_: Any, array: Any, index: Any) -> Any:
    """The complex vector from `index` on."""

    def emit(at: _Access) -> Any:
        halves = (at.builder.load(at.vector(part), align=1) for part in (RE, IM))
        return join(at.builder, Parts(*halves))

    return _typed(Complex(Vector(array.dtype)), array, index, emit=emit)


@intrinsic
def store_complex(_: Any, array: Any, index: Any, value: Any) -> Any:
    """Write a complex vector from `index` on. A real or scalar value is widened to one."""

    def emit(at: _Access, given: Any) -> None:
        real, imag = split(at.context, at.builder, given, value, Vector(array.dtype))
        at.builder.store(real, at.vector(RE), align=1)
        at.builder.store(imag or real.type(None), at.vector(IM), align=1)

    return _typed(types.void, array, index, value, emit=emit)


@intrinsic
def get_complex(_: Any, array: Any, index: Any) -> Any:
    """One lane of a complex vector of doubles, as a scalar."""

    def emit(at: _Access) -> Any:
        return join(at.builder, Parts(*(at.builder.load(at.element(part)) for part in (RE, IM))))

    return _typed(types.complex128, array, index, emit=emit)


@intrinsic
def set_complex(_: Any, array: Any, index: Any, value: Any) -> Any:
    """Write one such lane."""

    def emit(at: _Access, given: Any) -> None:
        for part in (RE, IM):
            at.builder.store(at.builder.extract_value(given, part), at.element(part))

    return _typed(types.void, array, index, types.complex128, emit=emit)


@intrinsic
def look_up(_: Any, table: Any, indices: Any) -> Any:
    """`table[indices]`, for a flat table of doubles and a vector of unsigned integers."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        start = context.make_array(table)(context, builder, values[0]).data
        lanes = context.get_value_type(signature.return_type)(None)
        for lane in map(cgutils.int32_t, range(indices.width)):
            index = builder.zext(builder.extract_element(values[1], lane), cgutils.intp_t)
            lanes = builder.insert_element(lanes, builder.load(builder.gep(start, [index])), lane)
        return lanes

    return (Vector(table.dtype)(table, indices), generate) if table.layout == "C" else None


def _convert(builder: Any, lanes: Any, element: Any) -> Any:
    """A vector of floats or doubles as one of the other kind, if that is what `element` is."""
    wanted = ir.VectorType(element, lanes.type.count)
    if wanted == lanes.type:
        return lanes
    return (builder.fptrunc if element == ir.FloatType() else builder.fpext)(lanes, wanted)


@intrinsic
def store_as_floats(_: Any, array: Any, index: Any, value: Any) -> Any:
    """Round a vector of doubles, and write it to an array of floats from `array[index]` on."""

    def emit(at: _Access, given: Any) -> None:
        lanes = _convert(at.builder, given, ir.FloatType())
        at.builder.store(lanes, at.builder.bitcast(at.element(), lanes.type.as_pointer()), align=1)

    return _typed(types.void, array, index, value, emit=emit)


def _across(array: Any, vector: Vector | None) -> tuple[Any, Any]:
    is_complex = isinstance(array.dtype, types.Complex)
    scalar = array.dtype.underlying_float if is_complex else array.dtype
    result = vector or Vector(scalar)

    def emit(at: _Access, *_: Any) -> Any:
        builder, kind = at.builder, at.context.get_value_type
        halves = [kind(Vector(scalar, result.width))(None)] * (1 + is_complex)
        for lane, pointer in enumerate(at.across(result.width)):
            value = builder.load(pointer)
            for part, half in enumerate(halves):
                entry = builder.extract_value(value, part) if is_complex else value
                halves[part] = builder.insert_element(half, entry, cgutils.int32_t(lane))
        halves = [_convert(builder, half, kind(result.dtype)) for half in halves]
        return join(builder, Parts(*halves)) if is_complex else halves[0]

    return Complex(result) if is_complex else result, emit


@intrinsic
def load_across(_: Any, array: Any, index: Any) -> Any:
    """A row of the first axis to each lane, from `array[index]` on. Complex if the array is.

    Lanes past the last row repeat it.
    """
    result, emit = _across(array, None)
    return _typed(result, array, index, emit=emit)


@intrinsic
def load_across_as(_: Any, array: Any, index: Any, workspace: Any) -> Any:
    """The same, in the precision and with the lanes of the array `workspace`."""
    result, emit = _across(array, Vector(workspace.dtype))
    return _typed(result, array, index, workspace, emit=emit)


@intrinsic
def store_across(_: Any, array: Any, index: Any, value: Any) -> Any:
    """The reverse of those, for a real vector. Lanes past the last row are dropped."""

    def emit(at: _Access, given: Any) -> None:
        lanes = _convert(at.builder, given, at.context.get_value_type(array.dtype))
        for lane, pointer in reversed(list(enumerate(at.across(value.width)))):
            at.builder.store(at.builder.extract_element(lanes, cgutils.int32_t(lane)), pointer)

    return _typed(types.void, array, index, value, emit=emit)


@intrinsic
def splat_as(_: Any, workspace: Any, value: Any) -> Any:
    """`value` in every lane of a vector of the array `workspace`."""
    vector = Vector(workspace.dtype)
    return vector(workspace, value), lambda context, builder, _, values: broadcast(
        context, builder, values[1], value, vector
    )


@intrinsic
def lanes_of(_: Any, array: Any) -> Any:
    """The lanes of a vector of this array. Unlike its `itemsize`, that is a constant."""
    return types.intp(array), lambda *_: cgutils.intp_t(Vector(array.dtype).width)
