"""Vectorised search, comparison and copy, for kernels that handle text."""

from typing import Any

from llvmlite import ir
from numba import extending, types

from fiona_py.intrinsics import declare, refuse_index_if

intrinsic: Any = extending.intrinsic  # its stubs count the typing context as an argument

_WORD = ir.IntType(64)
_INT = ir.IntType(32)


def _is_byte_array(kind: Any) -> bool:
    return isinstance(kind, types.Array) and kind.dtype == types.uint8 and kind.layout == "C"


def _address(context: Any, builder: Any, kind: Any, array: Any, index: Any) -> Any:
    return builder.gep(context.make_array(kind)(context, builder, array).data, [index])


def _check_range(context: Any, builder: Any, kind: Any, array: Any, start: Any, count: Any) -> None:
    """Make NUMBA_BOUNDSCHECK cover these operations too."""
    if context.enable_boundscheck:
        size = context.make_array(kind)(context, builder, array).nitems
        starts_outside = builder.icmp_unsigned(">", start, size)
        ends_outside = builder.icmp_unsigned(">", count, builder.sub(size, start))
        refuse_index_if(context, builder, builder.or_(starts_outside, ends_outside))


@intrinsic
def find_byte(typing_context: Any, text: Any, byte: Any, start: Any, stop: Any) -> Any:
    """The index of the first `byte` in text[start:stop], or `stop`."""
    if not _is_byte_array(text):
        return None

    def codegen(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        array, wanted, first, last = values
        count = builder.sub(last, first)
        _check_range(context, builder, text, array, first, count)
        begin = _address(context, builder, text, array, first)
        kind = ir.FunctionType(begin.type, [begin.type, _INT, _WORD])
        memchr = declare(builder, kind, "memchr")
        found = builder.call(memchr, [begin, wanted, count])
        offset = builder.sub(builder.ptrtoint(found, _WORD), builder.ptrtoint(begin, _WORD))
        is_absent = builder.icmp_unsigned("==", found, found.type(None))
        return builder.select(is_absent, last, builder.add(first, offset))

    return types.int64(text, types.int32, types.int64, types.int64), codegen


@intrinsic
def copy_bytes(
    typing_context: Any, target: Any, target_at: Any, source: Any, source_at: Any, count: Any
) -> Any:
    """Copy between ranges that do not overlap, and return the index after the copy."""
    if not (_is_byte_array(target) and _is_byte_array(source)):
        return None

    def codegen(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        addresses = []
        for kind, array, index in ((target, *values[:2]), (source, *values[2:4])):
            _check_range(context, builder, kind, array, index, values[4])
            addresses.append(_address(context, builder, kind, array, index))
        memcpy = builder.module.declare_intrinsic("llvm.memcpy", [addresses[0].type] * 2 + [_WORD])
        builder.call(memcpy, [*addresses, values[4], ir.IntType(1)(0)])
        return builder.add(values[1], values[4])

    return types.int64(target, types.int64, source, types.int64, types.int64), codegen


def _comparison_of_64(operator: str) -> Any:
    def compare(typing_context: Any, text: Any, set_bits: Any, byte: Any) -> Any:
        if not _is_byte_array(text):
            return None

        def codegen(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            vector = ir.VectorType(ir.IntType(8), 64)

            def splat(value: Any) -> Any:
                first = builder.insert_element(vector(ir.Undefined), value, _INT(0))
                return builder.shuffle_vector(first, first, ir.VectorType(_INT, 64)(None))

            _check_range(context, builder, text, values[0], _WORD(0), _WORD(64))
            address = _address(context, builder, text, values[0], _WORD(0))
            loaded = builder.load(builder.bitcast(address, vector.as_pointer()), align=1)
            marked = builder.or_(loaded, splat(values[1]))
            return builder.bitcast(builder.icmp_unsigned(operator, marked, splat(values[2])), _WORD)

        return types.int64(text, types.uint8, types.uint8), codegen

    return intrinsic(compare)


# (text, set_bits, byte): bit i compares `text[i] | set_bits` with `byte`, for the first 64 bytes.
bytes_equal = _comparison_of_64("==")
bytes_at_least = _comparison_of_64(">=")
