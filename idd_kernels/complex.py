"""Complex SIMD vectors: a vector of real parts beside one of imaginary parts.

They have `.real` and `.imag`, and take `+`, `-` and `*` with each other, with real vectors and with
scalars. A complex scalar and a real vector give a complex vector. `vector.py` explains how an
`@intrinsic` is read.
"""

import operator
from collections.abc import Callable
from typing import Any, NamedTuple

from idd_kernels.compiling import inline
from idd_kernels.numba_api import (
    cgutils,
    intrinsic,
    lower_builtin,
    make_attribute_wrapper,
    models,
    register_model,
    type_callable,
    types,
)
from idd_kernels.vector import (
    DOUBLES,
    REAL_SCALARS,
    Vector,
    broadcast,
    broadcast_arguments,
    fusable,
    where,
)


class Complex(types.Type):
    """The numba type of a complex vector whose real and imaginary parts have the type `part`."""

    def __init__(self, part: Vector) -> None:
        self.part = part
        super().__init__(f"Complex({part})")


@register_model(Complex)
class _ComplexModel(models.StructModel):
    """Tells numba that a `Complex` is a structure of two vectors."""

    def __init__(self, manager: Any, complex_type: Complex) -> None:
        members = [("real", complex_type.part), ("imag", complex_type.part)]
        super().__init__(manager, complex_type, members)


make_attribute_wrapper(Complex, "real", "real")
make_attribute_wrapper(Complex, "imag", "imag")


class Parts(NamedTuple):
    """The IR of an operand's two parts. A real one has no `imag`, so that no zero is multiplied."""

    real: Any
    imag: Any = None


def split(context: Any, builder: Any, value: Any, value_type: Any, part: Vector) -> Parts:
    """IR for the parts of any real or complex `value`, with scalars broadcast to `part`."""
    if isinstance(value_type, Complex):
        part_type = value_type.part
    elif isinstance(value_type, types.Complex):
        part_type = value_type.underlying_float
    else:
        return Parts(broadcast(context, builder, value, value_type, part))
    real = broadcast(context, builder, builder.extract_value(value, 0), part_type, part)
    imag = broadcast(context, builder, builder.extract_value(value, 1), part_type, part)
    return Parts(real, imag)


def join(builder: Any, parts: Parts) -> Any:
    """IR for the complex vector or scalar that has these two `parts`."""
    return cgutils.make_anonymous_struct(builder, parts)


# Operators. At least one of their two operands is complex.

_fadd = fusable("fadd")
_fsub = fusable("fsub")
_fmul = fusable("fmul")


def _add(builder: Any, a: Parts, b: Parts) -> Parts:
    if a.imag is None:
        imag = b.imag
    elif b.imag is None:
        imag = a.imag
    else:
        imag = _fadd(builder, a.imag, b.imag)
    return Parts(_fadd(builder, a.real, b.real), imag)


def _subtract(builder: Any, a: Parts, b: Parts) -> Parts:
    if a.imag is None:
        imag = builder.fneg(b.imag)
    elif b.imag is None:
        imag = a.imag
    else:
        imag = _fsub(builder, a.imag, b.imag)
    return Parts(_fsub(builder, a.real, b.real), imag)


def _scale(builder: Any, z: Parts, factor: Any) -> Parts:
    return Parts(_fmul(builder, z.real, factor), _fmul(builder, z.imag, factor))


def _multiply(builder: Any, a: Parts, b: Parts) -> Parts:
    if a.imag is None:
        return _scale(builder, b, a.real)
    if b.imag is None:
        return _scale(builder, a, b.real)
    real = _fsub(builder, _fmul(builder, a.real, b.real), _fmul(builder, a.imag, b.imag))
    imag = _fadd(builder, _fmul(builder, a.real, b.imag), _fmul(builder, a.imag, b.real))
    return Parts(real, imag)


def _result_type(left: Any, right: Any) -> Complex | None:
    """The type of an operator's result, or None if the operands do not make a complex vector."""
    vectors = set()
    for operand in (left, right):
        if isinstance(operand, Complex):
            vectors.add(operand.part)
        elif isinstance(operand, Vector):
            vectors.add(operand)
    is_complex = any(isinstance(operand, Complex | types.Complex) for operand in (left, right))
    if is_complex and len(vectors) == 1:
        return Complex(vectors.pop())
    return None


#: The pairs of unlike operands that give a complex vector, in either order.
_MIXED_OPERANDS = [
    (Complex, Vector),
    (Complex, types.Complex),
    *((Complex, scalar) for scalar in REAL_SCALARS),
    (Vector, types.Complex),
]


def _define_binary(functions: list[Any], emit: Callable[[Any, Parts, Parts], Parts]) -> None:
    """Teach numba these `functions` for all operands that give a complex vector."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        part = signature.return_type.part
        left = split(context, builder, values[0], signature.args[0], part)
        right = split(context, builder, values[1], signature.args[1], part)
        return join(builder, emit(builder, left, right))

    for function in functions:
        type_callable(function)(lambda typing_context: _result_type)
        lower_builtin(function, Complex, Complex)(generate)
        for first, second in _MIXED_OPERANDS:
            lower_builtin(function, first, second)(generate)
            lower_builtin(function, second, first)(generate)


_define_binary([operator.add, operator.iadd], _add)
_define_binary([operator.sub, operator.isub], _subtract)
_define_binary([operator.mul, operator.imul], _multiply)


# Functions for kernels


@intrinsic
def complex_of(typing_context: Any, real: Any, imag: Any) -> Any:
    """The complex vector real + j imag, from vectors or scalars. Two scalars give doubles."""
    if isinstance(real, Vector):
        part = real
    elif isinstance(imag, Vector):
        part = imag
    else:
        part = DOUBLES

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        parts = Parts(*broadcast_arguments(context, builder, signature, values, part))
        return join(builder, parts)

    return Complex(part)(real, imag), generate


@inline
def conj(z: Complex) -> Complex:
    """The complex conjugate of each lane."""
    return complex_of(z.real, -z.imag)


@inline
def abs2(z: Any) -> Any:
    """The squared magnitude |z|^2 of a complex vector or scalar."""
    return z.real * z.real + z.imag * z.imag


@inline
def real_dot(a: Any, b: Any) -> Any:
    """Re(conj(a) b), the dot product in the plane of two complex vectors or scalars."""
    return a.real * b.real + a.imag * b.imag


@inline
def where_complex(mask: Vector, yes: Any, no: Any) -> Complex:
    """The complex vector that is `yes` where `mask` is set, and `no` in the other lanes."""
    return complex_of(where(mask, yes.real, no.real), where(mask, yes.imag, no.imag))
