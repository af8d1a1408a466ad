"""Eight complex numbers as one value, for compiled loops that the compiler cannot turn into SIMD code by itself.

Such a value exists only inside a compiled function, in single or double precision. It can be added to another,
subtracted from another, and multiplied by a real or complex number of its own precision. In memory its eight real parts
lie together, and so do its eight imaginary parts. Eight real numbers are a value whose two parts are the same.
"""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

LANES = 8
_FAST = {"flags": ["fast"]}


class _Lanes(types.Type):
    def __init__(self, dtype: Any) -> None:
        super().__init__(f"lanes({dtype})")
        self.dtype = dtype


@register_model(_Lanes)
class _Model(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: _Lanes) -> None:
        part = ir.VectorType(manager.lookup(kind.dtype).get_value_type(), LANES)
        super().__init__(manager, kind, ir.LiteralStructType([part, part]))


def _parts(builder: Any, *values: Any) -> list[Any]:
    return [builder.extract_value(value, index) for value in values for index in range(2)]


def _pointers(context: Any, builder: Any, signature: Any, arguments: Any) -> list[Any]:
    data = context.make_array(signature.args[0])(context, builder, arguments[0]).data
    part = ir.VectorType(context.get_value_type(signature.args[0].dtype), LANES)
    offsets = arguments[1], builder.add(arguments[1], arguments[2])
    return [builder.bitcast(builder.gep(data, [offset]), part.as_pointer()) for offset in offsets]


def _is_flat(array: Any) -> bool:
    return isinstance(array, types.Array) and isinstance(array.dtype, types.Float) and array.layout == "C"


@intrinsic
def load(_: Any, array: Any, at: Any, gap: Any) -> Any:
    """The value whose real parts start `at` in a contiguous real `array`, and whose imaginary parts are `gap` later.

    The array is taken as flat, and its bounds are not checked.
    """

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        pointers = _pointers(context, builder, signature, arguments)
        return cgutils.pack_struct(builder, [builder.load(pointer, align=4) for pointer in pointers])

    return (_Lanes(array.dtype)(array, types.intp, types.intp), emit) if _is_flat(array) else None


@intrinsic
def store(_: Any, array: Any, at: Any, gap: Any, value: Any) -> Any:
    """Put a `value` where `load(array, at, gap)` reads."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        pointers = _pointers(context, builder, signature, arguments)
        for part, pointer in zip(_parts(builder, arguments[3]), pointers, strict=True):
            builder.store(part, pointer, align=4)

    return (types.void(array, types.intp, types.intp, _Lanes(array.dtype)), emit) if _is_flat(array) else None


@intrinsic
def zeros_like(_: Any, array: Any) -> Any:
    """Zero in every lane, in the precision of a real `array`."""
    return _Lanes(array.dtype)(array), lambda context, _, call, __: context.get_value_type(call.return_type)(None)


@intrinsic
def scaled_by(_: Any, value: Any, reals: Any) -> Any:
    """A `value` times `reals`, lane by lane."""

    def emit(_: Any, builder: Any, __: Any, arguments: Any) -> Any:
        a, b, c, _ = _parts(builder, *arguments)
        return cgutils.pack_struct(builder, [builder.fmul(a, c, **_FAST), builder.fmul(b, c, **_FAST)])

    return value(value, value), emit


@intrinsic
def power(_: Any, value: Any) -> Any:
    """The squared modulus of a `value`."""

    def emit(_: Any, builder: Any, __: Any, arguments: Any) -> Any:
        total = builder.fadd(*(builder.fmul(part, part, **_FAST) for part in _parts(builder, *arguments)), **_FAST)
        return cgutils.pack_struct(builder, [total, total])

    return value(value), emit


@intrinsic
def exceeds(_: Any, reals: Any, levels: Any) -> Any:
    """Whether any of the `reals` is above its one of the `levels`."""

    def emit(_: Any, builder: Any, __: Any, arguments: Any) -> Any:
        above = builder.fcmp_ordered(">", *_parts(builder, *arguments)[::2])
        return cgutils.is_not_null(builder, builder.bitcast(above, ir.IntType(LANES)))

    return types.boolean(reals, reals), emit


def _in_every_lane(builder: Any, number: Any) -> Any:
    alone = builder.insert_element(ir.VectorType(number.type, LANES)(ir.Undefined), number, ir.IntType(32)(0))
    return builder.shuffle_vector(alone, alone, ir.VectorType(ir.IntType(32), LANES)(None))


def _sum(builder: Any, left: Any, right: Any) -> list[Any]:
    a, b, c, d = _parts(builder, left, right)
    return [builder.fadd(a, c, **_FAST), builder.fadd(b, d, **_FAST)]


def _difference(builder: Any, left: Any, right: Any) -> list[Any]:
    a, b, c, d = _parts(builder, left, right)
    return [builder.fsub(a, c, **_FAST), builder.fsub(b, d, **_FAST)]


def _real_product(builder: Any, left: Any, right: Any) -> list[Any]:
    return [builder.fmul(part, _in_every_lane(builder, right), **_FAST) for part in _parts(builder, left)]


def _complex_product(builder: Any, left: Any, right: Any) -> list[Any]:
    (ac, bc), (ad, bd) = (_real_product(builder, left, part) for part in _parts(builder, right))
    return [builder.fsub(ac, bd, **_FAST), builder.fadd(ad, bc, **_FAST)]


def _define(operation: Callable[..., Any], own: _Lanes, other: Any, emit: Callable[..., Any]) -> None:
    type_callable(operation)(lambda _: lambda left, right: own if (left, right) == (own, other) else None)
    lower_builtin(operation, own, other)(
        lambda _, builder, __, pair: cgutils.pack_struct(builder, emit(builder, *pair))
    )


for _real, _complex in (types.float32, types.complex64), (types.float64, types.complex128):
    _define(operator.add, _Lanes(_real), _Lanes(_real), _sum)
    _define(operator.sub, _Lanes(_real), _Lanes(_real), _difference)
    _define(operator.mul, _Lanes(_real), _real, _real_product)
    _define(operator.mul, _Lanes(_real), _complex, _complex_product)
