"""Loads and stores between SIMD vectors and C-contiguous arrays.

No bounds are checked, so pad the last axis to whole vectors with `padded`. There are three layouts:

- `load` and `store`: the lanes run along the last axis. An index that leaves that axis out starts
  at its beginning.
- `load_complex` and `store_complex`: the array is real, with the shape `[..., RE/IM, lane]`, and
  the index leaves out RE/IM.
- `load_across` and `store_across`: the lanes run along the first axis, such as a batch. That needs
  no padding.

`vector.py` explains how an `@intrinsic` is read.
"""

import math
from typing import Any

import numpy as np
from llvmlite import ir

from idd_kernels.complex import Complex, Parts, join, split
from idd_kernels.numba_api import cgutils, intrinsic, types
from idd_kernels.vector import WIDTH, Emit, Vector, broadcast, zeros_of

RE = 0  #: the index of the real parts along an axis RE/IM
IM = 1  #: the index of the imaginary parts
_CACHE_LINE_BYTES = 64


def padded(count: int, width: int = WIDTH) -> int:
    """`count` rounded up to whole vectors of `width` lanes."""
    return -(-count // width) * width


def aligned(shape: tuple[int, ...], dtype: Any = np.float64, fill: float | None = 0) -> np.ndarray:
    """A new array that starts on a cache line, so that no vector straddles two.

    Every element is `fill`. With None the elements are left uninitialised.
    """
    byte_count = math.prod(shape) * np.dtype(dtype).itemsize
    allocate = np.empty if fill is None else np.zeros
    buffer = allocate(byte_count + _CACHE_LINE_BYTES, np.uint8)
    address = buffer.__array_interface__["data"][0]
    start = -address % _CACHE_LINE_BYTES
    array = buffer[start : start + byte_count].view(dtype).reshape(shape)
    if fill:
        array[...] = fill
    return array


# Building blocks of the intrinsics


class _Access:
    """The IR of the place `array[index]`, in a call whose first two arguments are those."""

    def __init__(self, context: Any, builder: Any, signature: Any, values: Any) -> None:
        self.context = context
        self.builder = builder
        self._array_type = signature.args[0]
        self._array = context.make_array(self._array_type)(context, builder, values[0])
        self._indices = self._cast_indices(values[1], signature.args[1])

    def _cast_indices(self, index: Any, index_type: Any) -> list[Any]:
        """One integer, or a tuple of them, as a list of integers of the size of a pointer."""
        if not isinstance(index_type, types.BaseTuple):
            return [self.context.cast(self.builder, index, index_type, types.intp)]
        items = cgutils.unpack_tuple(self.builder, index)
        return [
            self.context.cast(self.builder, item, item_type, types.intp)
            for item, item_type in zip(items, index_type, strict=True)
        ]

    def _pointer(self, indices: list[Any]) -> Any:
        return cgutils.get_item_pointer(
            self.context, self.builder, self._array_type, self._array, indices
        )

    def element_pointer(self, part: int | None = None) -> Any:
        """The pointer to the first lane. For a complex vector, `part` is RE or IM."""
        indexed_axes = self._array_type.ndim
        if part is not None:
            indexed_axes -= 1
        indices = list(self._indices)
        if len(indices) == indexed_axes - 1:  # the last axis was left out
            indices.append(cgutils.intp_t(0))
        if len(indices) != indexed_axes:
            raise TypeError(f"{len(self._indices)} indices do not fit {self._array_type}")
        if part is not None:
            indices.insert(-1, cgutils.intp_t(part))
        return self._pointer(indices)

    def vector_pointer(self, part: int | None = None) -> Any:
        """The same address as `element_pointer`, as a pointer to a whole vector."""
        vector_type = self.context.get_value_type(Vector(self._array_type.dtype))
        return self.builder.bitcast(self.element_pointer(part), vector_type.as_pointer())

    def row_pointers(self, width: int) -> list[Any]:
        """A pointer for each lane, along the first axis. Lanes past its end repeat the last row."""
        builder = self.builder
        first_row, *other_indices = self._indices
        row_count = builder.extract_value(self._array.shape, 0)
        last_row = builder.sub(row_count, cgutils.intp_t(1))
        pointers = []
        for lane in range(width):
            row = builder.add(first_row, cgutils.intp_t(lane))
            row = builder.select(builder.icmp_signed("<", row, last_row), row, last_row)
            pointers.append(self._pointer([row, *other_indices]))
        return pointers


def _accessor(result_type: Any, array: Any, *other_types: Any, emit: Emit) -> Any:
    """What an intrinsic returns to work on `array[index]`, its first two arguments.

    `emit` gets their `_Access`, and then the IR of any further arguments. An array that is not
    C-contiguous is refused.
    """
    if array.layout != "C":
        return None

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return emit(_Access(context, builder, signature, values), *values[2:])

    return result_type(array, *other_types), generate


def _convert(builder: Any, lanes: Any, element_type: Any) -> Any:
    """IR for a vector of floats or doubles, rounded or extended to lanes of `element_type`."""
    wanted_type = ir.VectorType(element_type, lanes.type.count)
    if wanted_type == lanes.type:
        return lanes
    if element_type == ir.FloatType():
        return builder.fptrunc(lanes, wanted_type)
    return builder.fpext(lanes, wanted_type)


# Lanes along the last axis


@intrinsic
def load(typing_context: Any, array: Any, index: Any) -> Any:
    """The vector that starts at `array[index]`."""

    def emit(access: _Access) -> Any:
        return access.builder.load(access.vector_pointer(), align=1)

    return _accessor(Vector(array.dtype), array, index, emit=emit)


@intrinsic
def store(typing_context: Any, array: Any, index: Any, value: Any) -> Any:
    """Write a vector, or a scalar in every lane, from `array[index]` on."""

    def emit(access: _Access, value_ir: Any) -> None:
        lanes = broadcast(access.context, access.builder, value_ir, value, Vector(array.dtype))
        access.builder.store(lanes, access.vector_pointer(), align=1)

    return _accessor(types.void, array, index, value, emit=emit)


@intrinsic
def store_as_floats(typing_context: Any, array: Any, index: Any, value: Any) -> Any:
    """Round a vector of doubles, and write it to an array of floats from `array[index]` on."""

    def emit(access: _Access, value_ir: Any) -> None:
        floats = _convert(access.builder, value_ir, ir.FloatType())
        pointer = access.builder.bitcast(access.element_pointer(), floats.type.as_pointer())
        access.builder.store(floats, pointer, align=1)

    return _accessor(types.void, array, index, value, emit=emit)


@intrinsic
def look_up(typing_context: Any, table: Any, indices: Any) -> Any:
    """The vector `table[indices]`, for a flat table of doubles and unsigned `indices`."""
    if table.layout != "C":
        return None

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        table_ir, indices_ir = values
        start = context.make_array(table)(context, builder, table_ir).data
        result = zeros_of(context.get_value_type(signature.return_type))
        for lane in map(cgutils.int32_t, range(indices.width)):
            index = builder.zext(builder.extract_element(indices_ir, lane), cgutils.intp_t)
            entry = builder.load(builder.gep(start, [index]))
            result = builder.insert_element(result, entry, lane)
        return result

    return Vector(table.dtype)(table, indices), generate


# Complex vectors in real arrays `[..., RE/IM, lane]`


@intrinsic
def load_complex(typing_context: Any, array: Any, index: Any) -> Any:
    """The complex vector that starts at `index`."""

    def emit(access: _Access) -> Any:
        real = access.builder.load(access.vector_pointer(RE), align=1)
        imag = access.builder.load(access.vector_pointer(IM), align=1)
        return join(access.builder, Parts(real, imag))

    return _accessor(Complex(Vector(array.dtype)), array, index, emit=emit)


@intrinsic
def store_complex(typing_context: Any, array: Any, index: Any, value: Any) -> Any:
    """Write a complex vector from `index` on. A real or scalar `value` is widened to one."""

    def emit(access: _Access, value_ir: Any) -> None:
        parts = split(access.context, access.builder, value_ir, value, Vector(array.dtype))
        imag = zeros_of(parts.real.type) if parts.imag is None else parts.imag
        access.builder.store(parts.real, access.vector_pointer(RE), align=1)
        access.builder.store(imag, access.vector_pointer(IM), align=1)

    return _accessor(types.void, array, index, value, emit=emit)


@intrinsic
def get_complex(typing_context: Any, array: Any, index: Any) -> Any:
    """The complex scalar at `index` of an array of doubles: one lane of a complex vector."""

    def emit(access: _Access) -> Any:
        real = access.builder.load(access.element_pointer(RE))
        imag = access.builder.load(access.element_pointer(IM))
        return join(access.builder, Parts(real, imag))

    return _accessor(types.complex128, array, index, emit=emit)


@intrinsic
def set_complex(typing_context: Any, array: Any, index: Any, value: Any) -> Any:
    """Write a complex scalar at `index` of an array of doubles: one lane of a complex vector."""

    def emit(access: _Access, value_ir: Any) -> None:
        for part in (RE, IM):
            number = access.builder.extract_value(value_ir, part)
            access.builder.store(number, access.element_pointer(part))

    return _accessor(types.void, array, index, types.complex128, emit=emit)


# Lanes along the first axis


def _real_dtype(array: Any) -> Any:
    """The type of an array's elements, or of their real parts if they are complex."""
    if isinstance(array.dtype, types.Complex):
        return array.dtype.underlying_float
    return array.dtype


def _row_loader(vector: Vector, array: Any, *other_types: Any) -> Any:
    """What an intrinsic returns to load a row of `array` into each lane of the type `vector`."""
    stored = Vector(_real_dtype(array), vector.width)  # in the precision of the array

    def emit_real(access: _Access, *_: Any) -> Any:
        builder = access.builder
        lanes = zeros_of(access.context.get_value_type(stored))
        for lane, pointer in enumerate(access.row_pointers(vector.width)):
            lanes = builder.insert_element(lanes, builder.load(pointer), cgutils.int32_t(lane))
        return _convert(builder, lanes, access.context.get_value_type(vector.dtype))

    def emit_complex(access: _Access, *_: Any) -> Any:
        builder = access.builder
        real = zeros_of(access.context.get_value_type(stored))
        imag = zeros_of(access.context.get_value_type(stored))
        for lane, pointer in enumerate(access.row_pointers(vector.width)):
            number = builder.load(pointer)
            position = cgutils.int32_t(lane)
            real = builder.insert_element(real, builder.extract_value(number, RE), position)
            imag = builder.insert_element(imag, builder.extract_value(number, IM), position)
        element_type = access.context.get_value_type(vector.dtype)
        real = _convert(builder, real, element_type)
        imag = _convert(builder, imag, element_type)
        return join(builder, Parts(real, imag))

    if isinstance(array.dtype, types.Complex):
        return _accessor(Complex(vector), array, *other_types, emit=emit_complex)
    return _accessor(vector, array, *other_types, emit=emit_real)


@intrinsic
def load_across(typing_context: Any, array: Any, index: Any) -> Any:
    """The vector whose lanes run along the first axis, from `array[index]` on.

    It is complex if the array is. Lanes past the last row repeat that row.
    """
    return _row_loader(Vector(_real_dtype(array)), array, index)


@intrinsic
def load_across_as(typing_context: Any, array: Any, index: Any, workspace: Any) -> Any:
    """The vector of `load_across`, with the precision and the lanes of the array `workspace`."""
    return _row_loader(Vector(workspace.dtype), array, index, workspace)


@intrinsic
def store_across(typing_context: Any, array: Any, index: Any, value: Any) -> Any:
    """Write a real vector along the first axis, from `array[index]` on, in the array's precision.

    Lanes past the last row are dropped.
    """

    def emit(access: _Access, value_ir: Any) -> None:
        builder = access.builder
        lanes = _convert(builder, value_ir, access.context.get_value_type(array.dtype))
        pointers = access.row_pointers(value.width)
        # Spare lanes point at the last row. They go first, so that its own lane overwrites them.
        for lane in reversed(range(value.width)):
            builder.store(builder.extract_element(lanes, cgutils.int32_t(lane)), pointers[lane])

    return _accessor(types.void, array, index, value, emit=emit)


# For kernels that are compiled for more than one type of array


@intrinsic
def splat_as(typing_context: Any, workspace: Any, value: Any) -> Any:
    """A vector of the type that the array `workspace` holds, with `value` in every lane."""
    vector = Vector(workspace.dtype)

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return broadcast(context, builder, values[1], value, vector)

    return vector(workspace, value), generate


@intrinsic
def lanes_of(typing_context: Any, array: Any) -> Any:
    """The number of lanes in a vector of this array. Unlike its `itemsize`, that is a constant."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return cgutils.intp_t(Vector(array.dtype).width)

    return types.intp(array), generate
