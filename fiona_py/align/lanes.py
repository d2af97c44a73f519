"""A numba type for 16 uint32 values that are computed on at once.

LLVM splits the vector into whatever registers the machine has (SSE2, AVX2, AVX-512 or NEON).
`& | ^ + - * ~ >>` work lane by lane, and `<<` and `>>` take one integer for all lanes. Shifts are
below 32.
"""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import lower_builtin, models, register_model, type_callable

from fiona_py.intrinsics import element_address, intrinsic, refuse_index_if

LANES = 16
LANE_BITS = 32

_LANE = ir.IntType(LANE_BITS)
_VECTOR = ir.VectorType(_LANE, LANES)


class LanesType(types.Type):
    def __init__(self) -> None:
        super().__init__(name="Lanes")


_lanes = LanesType()


@register_model(LanesType)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, numba_type: Any) -> None:
        super().__init__(manager, numba_type, _VECTOR)


def _broadcast(context: Any, builder: Any, value: Any, value_type: Any) -> Any:
    lane = context.cast(builder, value, value_type, types.uint32)
    first = builder.insert_element(_VECTOR(ir.Undefined), lane, _LANE(0))
    return builder.shuffle_vector(first, first, _VECTOR(None))


def _define_binary(operations: list[Callable[..., Any]], instruction: str, right: type) -> None:
    def typer(context: Any) -> Any:
        return lambda a, b: _lanes if a == _lanes and isinstance(b, right) else None

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        a, b = values
        if right is types.Integer:
            b = _broadcast(context, builder, b, signature.args[1])
        return getattr(builder, instruction)(a, b)

    for operation in operations:
        type_callable(operation)(typer)
        lower_builtin(operation, LanesType, right)(lower)


_define_binary([operator.and_, operator.iand], "and_", LanesType)
_define_binary([operator.or_, operator.ior], "or_", LanesType)
_define_binary([operator.xor, operator.ixor], "xor", LanesType)
_define_binary([operator.add, operator.iadd], "add", LanesType)
_define_binary([operator.sub, operator.isub], "sub", LanesType)
_define_binary([operator.mul, operator.imul], "mul", LanesType)
_define_binary([operator.rshift, operator.irshift], "lshr", LanesType)
_define_binary([operator.lshift, operator.ilshift], "shl", types.Integer)
_define_binary([operator.rshift, operator.irshift], "lshr", types.Integer)


@type_callable(operator.invert)
def _type_invert(context: Any) -> Any:
    return lambda value: _lanes if value == _lanes else None


@lower_builtin(operator.invert, LanesType)
def _lower_invert(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    return builder.not_(values[0])


def _holds_lanes(array: Any) -> bool:
    return array.layout == "C" and array.dtype in (types.uint32, types.int32)


def _vector_address(context: Any, builder: Any, array_type: Any, array: Any, index: Any) -> Any:
    if context.enable_boundscheck:
        size = context.make_array(array_type)(context, builder, array).nitems
        for end in (index, builder.add(index, index.type(LANES - 1))):
            refuse_index_if(context, builder, builder.icmp_unsigned(">=", end, size))
    address = element_address(context, builder, array_type, array, index)
    return builder.bitcast(address, _VECTOR.as_pointer())


@intrinsic
def splat(typing_context: Any, value: Any) -> Any:
    """The low 32 bits of an integer, in every lane."""

    def codegen(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return _broadcast(context, builder, values[0], signature.args[0])

    return _lanes(value), codegen


@intrinsic
def load_lanes(typing_context: Any, array: Any, index: Any) -> Any:
    """The 16 values from a flat index on."""

    def codegen(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.load(_vector_address(context, builder, signature.args[0], *values), align=4)

    return (_lanes(array, types.int64), codegen) if _holds_lanes(array) else None


@intrinsic
def store_lanes(typing_context: Any, array: Any, index: Any, lanes: Any) -> Any:
    def codegen(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        address = _vector_address(context, builder, signature.args[0], *values[:2])
        builder.store(values[2], address, align=4)
        return context.get_dummy_value()

    return (types.none(array, types.int64, _lanes), codegen) if _holds_lanes(array) else None


@intrinsic
def lanes_below(typing_context: Any, a: Any, b: Any) -> Any:
    """All ones in the lanes where a < b as signed numbers, else zero."""

    def codegen(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.sext(builder.icmp_signed("<", *values), _VECTOR)

    return _lanes(_lanes, _lanes), codegen


@intrinsic
def lane_signs(typing_context: Any, lanes: Any) -> Any:
    """An integer whose bit i is the top bit of lane i."""

    def codegen(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        signs = builder.icmp_signed("<", values[0], _VECTOR(None))
        return builder.zext(builder.bitcast(signs, ir.IntType(LANES)), ir.IntType(64))

    return types.int64(_lanes), codegen
