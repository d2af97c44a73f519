"""Where things lie in a BAM record, counted from after its size, and how tags are stepped over."""

import numpy as np

from fiona_py.arrays import Bytes
from fiona_py.jit import inline_helper
from fiona_py.seqio.bytes_ops import find_byte

NAME_BYTES_AT = 8
CIGAR_STEPS_AT = 12
FLAG_AT = 14
LENGTH_AT = 16
NAME_AT = 32
SIZE_BYTES = 4
NO_QUALITY = 0xFF

LETTERS = np.frombuffer(b"=ACMGRSVTWYHKDBN", np.uint8)
# A base's code has a bit for each of A, C, G and T, so its complement has them in reverse.
COMPLEMENT_CODES = np.array([int(f"{code:04b}"[::-1], 2) for code in range(16)], np.uint8)

# A tag is two letters, a type and a value. An array's value is a type, a count and the items.
TYPE_AT, VALUE_AT, COUNT_AT, ITEMS_AT = 2, 3, 4, 8
TAG_CODES = 1 << 16
TEXT, HEX, ARRAY = b"ZHB"
_VALUE_BYTES = np.zeros(256, np.int64)
_VALUE_BYTES[list(b"AcCsSiIfd")] = 1, 1, 1, 2, 2, 4, 4, 4, 8


def tag_code(name: str) -> int:
    return int.from_bytes(name.encode(), "little")


def tag_name(code: int) -> str:
    return code.to_bytes(2, "little").decode(errors="backslashreplace")


@inline_helper
def get_unsigned(data: Bytes, at: int, size: int) -> int:
    value = 0
    for index in range(size):
        value |= int(np.int64(data[np.uint64(at + index)])) << 8 * index
    return value


@inline_helper
def put_unsigned(data: Bytes, at: int, size: int, value: int) -> int:
    for index in range(size):
        data[np.uint64(at + index)] = value >> 8 * index & 0xFF
    return at + size


@inline_helper
def after_cigar(data: Bytes, record: int) -> int:
    name_bytes = get_unsigned(data, record + NAME_BYTES_AT, 1)
    return record + NAME_AT + name_bytes + 4 * get_unsigned(data, record + CIGAR_STEPS_AT, 2)


@inline_helper
def tag_end(data: Bytes, tag: int, stop: int) -> int:
    """Past `stop` if the tag is damaged."""
    if tag + VALUE_AT >= stop:
        return stop + 1
    kind = data[tag + TYPE_AT]
    if kind in (TEXT, HEX):
        return find_byte(data, 0, tag + VALUE_AT, stop) + 1
    if kind != ARRAY:
        return tag + VALUE_AT + _VALUE_BYTES[kind] if _VALUE_BYTES[kind] else stop + 1
    item_bytes = _VALUE_BYTES[data[tag + VALUE_AT]]
    if tag + ITEMS_AT > stop or not item_bytes:
        return stop + 1
    return tag + ITEMS_AT + item_bytes * get_unsigned(data, tag + COUNT_AT, 4)
