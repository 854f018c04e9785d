"""Complex vectors: a vector of real parts beside one of imaginary parts.

They have `.real` and `.imag`, and take `+`, `-` and `*` with each other, with real vectors and with
scalars. A complex scalar and a real vector give a complex vector.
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
from idd_kernels.vector import DOUBLES, REAL_SCALARS, Vector, broadcast, fusable, where


class Complex(types.Type):
    """The numba type of a complex vector whose parts have the type `part`."""

    def __init__(self, part: Vector) -> None:
        self.part = part
        super().__init__(f"Complex({part})")


@register_model(Complex)
class _Model(models.StructModel):
    def __init__(self, manager: Any, kind: Complex) -> None:
        super().__init__(manager, kind, [("real", kind.part), ("imag", kind.part)])


make_attribute_wrapper(Complex, "real", "real")
make_attribute_wrapper(Complex, "imag", "imag")


class Parts(NamedTuple):
    """IR of the two vectors. A real operand has no `imag`, so that no zero is multiplied."""

    real: Any
    imag: Any = None


def split(context: Any, builder: Any, value: Any, kind: Any, part: Vector) -> Parts:
    """IR for any operand, with scalars broadcast."""
    if not isinstance(kind, Complex | types.Complex):
        return Parts(broadcast(context, builder, value, kind, part))
    inner = kind.part if isinstance(kind, Complex) else kind.underlying_float
    halves = (builder.extract_value(value, index) for index in range(2))
    return Parts(*(broadcast(context, builder, half, inner, part) for half in halves))


def join(builder: Any, parts: Parts) -> Any:
    """IR for the complex vector of two parts."""
    return cgutils.make_anonymous_struct(builder, parts)


_fadd, _fsub, _fmul = fusable("fadd"), fusable("fsub"), fusable("fmul")


def _add(builder: Any, a: Parts, b: Parts) -> Parts:
    imag = _fadd(builder, a.imag, b.imag) if a.imag and b.imag else a.imag or b.imag
    return Parts(_fadd(builder, a.real, b.real), imag)


def _subtract(builder: Any, a: Parts, b: Parts) -> Parts:
    imag = _fsub(builder, a.imag, b.imag) if a.imag and b.imag else a.imag or builder.fneg(b.imag)
    return Parts(_fsub(builder, a.real, b.real), imag)


def _multiply(builder: Any, a: Parts, b: Parts) -> Parts:
    if not (a.imag and b.imag):
        number, factor = (a, b.real) if a.imag else (b, a.real)
        return Parts(*(_fmul(builder, half, factor) for half in number))
    return Parts(
        _fsub(builder, _fmul(builder, a.real, b.real), _fmul(builder, a.imag, b.imag)),
        _fadd(builder, _fmul(builder, a.real, b.imag), _fmul(builder, a.imag, b.real)),
    )


def _result(left: Any, right: Any) -> Complex | None:
    kinds = (left, right)
    parts: set[Any] = {
        getattr(one, "part", one) for one in kinds if isinstance(one, Complex | Vector)
    }
    is_complex = any(isinstance(one, Complex | types.Complex) for one in kinds)
    return Complex(parts.pop()) if is_complex and len(parts) == 1 else None


def _define(names: list[Any], emit: Callable[[Any, Parts, Parts], Parts]) -> None:
    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        part, pairs = signature.return_type.part, zip(values, signature.args, strict=True)
        return join(builder, emit(builder, *(split(context, builder, *one, part) for one in pairs)))

    mixed = [(Complex, other) for other in (Vector, types.Complex, *REAL_SCALARS)]
    for name in names:
        type_callable(name)(lambda _: _result)
        lower_builtin(name, Complex, Complex)(lower)
        for one, other in [*mixed, (Vector, types.Complex)]:
            lower_builtin(name, one, other)(lower)
            lower_builtin(name, other, one)(lower)


_define([operator.add, operator.iadd], _add)
_define([operator.sub, operator.isub], _subtract)
_define([operator.mul, operator.imul], _multiply)


@intrinsic
def complex_of(_: Any, real: Any, imag: Any) -> Any:
    """The complex vector real + j imag, from vectors or scalars: of doubles if both are scalars."""
    part = next((kind for kind in (real, imag) if isinstance(kind, Vector)), DOUBLES)

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        pairs = zip(values, signature.args, strict=True)
        return join(builder, Parts(*(broadcast(context, builder, *one, part) for one in pairs)))

    return Complex(part)(real, imag), generate


@inline
def conj(z: Complex) -> Complex:
    """The conjugate."""
    return complex_of(z.real, -z.imag)


@inline
def abs2(z: Any) -> Any:
    """|z|^2, of a complex vector or scalar."""
    return z.real * z.real + z.imag * z.imag


@inline
def real_dot(a: Any, b: Any) -> Any:
    """Re(conj(a) b), of complex vectors or scalars."""
    return a.real * b.real + a.imag * b.imag


@inline
def where_complex(mask: Vector, yes: Any, no: Any) -> Complex:
    """`where` for complex vectors or scalars."""
    return complex_of(where(mask, yes.real, no.real), where(mask, yes.imag, no.imag))
