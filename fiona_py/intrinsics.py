"""Machine instructions that numba has no name for, as portable LLVM operations.

Those on words take any integer as 64 bits and return an int64, which keeps numba from mixing signed
and unsigned values into floats. All work in kernels only.
"""

from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic as _intrinsic

# Callers do not pass an intrinsic's first parameter, which mypy cannot know.
intrinsic: Any = _intrinsic

_WORD = ir.IntType(64)
_INT = ir.IntType(32)
_FALSE = ir.IntType(1)(0)
_ADDRESS = ir.IntType(8).as_pointer()


def declare(builder: Any, kind: Any, name: str) -> Any:
    """For other intrinsics: a function of LLVM or of the C library."""
    return builder.module.globals.get(name) or ir.Function(builder.module, kind, name)


def refuse_index_if(context: Any, builder: Any, is_outside: Any) -> None:
    """For other intrinsics, so that NUMBA_BOUNDSCHECK covers them too."""
    with builder.if_then(is_outside, likely=False):
        context.call_conv.return_user_exc(builder, IndexError, ("index is out of bounds",))


def _word_operation(emit: Callable[..., Any], *operands: Any) -> Any:
    if not all(isinstance(operand, types.Integer) for operand in operands):
        return None

    def codegen(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        typed = zip(values, signature.args, strict=True)
        return emit(builder, *(context.cast(builder, *pair, types.int64) for pair in typed))

    return types.int64(*operands), codegen


def _call(name: str) -> Callable[..., Any]:
    def emit(builder: Any, *words: Any) -> Any:
        kind = ir.FunctionType(_WORD, [_WORD] * len(words))
        return builder.call(declare(builder, kind, name), words)

    return emit


def element_address(context: Any, builder: Any, array_type: Any, array: Any, index: Any) -> Any:
    """For other intrinsics: the address of a flat index into a contiguous array."""
    return builder.gep(context.make_array(array_type)(context, builder, array).data, [index])


@intrinsic
def popcount(typing_context: Any, word: Any) -> Any:
    return _word_operation(lambda builder, value: builder.ctpop(value), word)


@intrinsic
def trailing_zeros(typing_context: Any, word: Any) -> Any:
    """64 for a word of 0."""
    return _word_operation(lambda builder, value: builder.cttz(value, _FALSE), word)


@intrinsic
def leading_zeros(typing_context: Any, word: Any) -> Any:
    """64 for a word of 0."""
    return _word_operation(lambda builder, value: builder.ctlz(value, _FALSE), word)


@intrinsic
def reverse_bits(typing_context: Any, word: Any) -> Any:
    return _word_operation(_call("llvm.bitreverse.i64"), word)


@intrinsic
def shift_right(typing_context: Any, word: Any, bits: Any) -> Any:
    """Shift zeros in from the left, by `bits` modulo 64."""
    return _word_operation(
        lambda builder, value, by: builder.lshr(value, builder.and_(by, _WORD(63))), word, bits
    )


@intrinsic
def funnel_right(typing_context: Any, high: Any, low: Any, bits: Any) -> Any:
    """The low word of the 128 bits high:low, shifted right by `bits` modulo 64."""
    return _word_operation(_call("llvm.fshr.i64"), high, low, bits)


@intrinsic
def wrapping_multiply(typing_context: Any, word: Any, factor: Any) -> Any:
    """Modulo 2^64. numba lets LLVM assume that signed `+`, `-` and `*` never overflow."""
    return _word_operation(lambda builder, a, b: builder.mul(a, b), word, factor)


@intrinsic
def without_lowest_bit(typing_context: Any, word: Any) -> Any:
    return _word_operation(lambda builder, a: builder.and_(a, builder.sub(a, _WORD(1))), word)


@intrinsic
def prefetch(typing_context: Any, array: Any, index: Any) -> Any:
    """Start loading an element into the cache. An index out of bounds is harmless."""

    def codegen(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        address = element_address(context, builder, signature.args[0], *values)
        kind = ir.FunctionType(ir.VoidType(), [_ADDRESS, _INT, _INT, _INT])
        function = declare(builder, kind, "llvm.prefetch.p0")
        read, keep, data = _INT(0), _INT(3), _INT(1)
        builder.call(function, [builder.bitcast(address, _ADDRESS), read, keep, data])
        return context.get_dummy_value()

    return types.none(array, types.int64), codegen


@intrinsic
def store_singles(typing_context: Any, field: Any, values: Any) -> Any:
    """A tuple of floats into a record's float32 field. A loop would branch for each one."""

    def codegen(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        for number in range(len(values)):
            single = builder.fptrunc(builder.extract_value(arguments[1], number), ir.FloatType())
            address = element_address(context, builder, field, arguments[0], _WORD(number))
            builder.store(single, address)
        return context.get_dummy_value()

    fits = field.dtype == types.float32 and len(values) <= field.nitems
    return (types.none(field, values), codegen) if fits and {*values} == {types.float64} else None
