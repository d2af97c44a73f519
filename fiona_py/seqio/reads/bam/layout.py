"""The one parser of BAM records: where their parts lie, and how tags are stepped over.

The places of fixed fields are counted from after a record's size.
"""

from typing import NamedTuple

import numpy as np

from fiona_py.arrays import Bytes
from fiona_py.jit import inline_helper, kernel
from fiona_py.seqio.bytes_ops import find_byte
from fiona_py.seqio.reads.batch import MAX_READ_BASES
from fiona_py.seqio.sam.flags import FIRST_MATE, PAIRED, SECOND_MATE

CONTIG_AT = 0
POSITION_AT = 4
NAME_BYTES_AT = 8
CIGAR_STEPS_AT = 12
FLAG_AT = 14
LENGTH_AT = 16
MATE_CONTIG_AT = 20
NAME_AT = 32
SIZE_BYTES = 4
NO_QUALITY = 0xFF
MAX_RECORD_BYTES = 16 * MAX_READ_BASES

LETTERS = np.frombuffer(b"=ACMGRSVTWYHKDBN", np.uint8)
CODES = np.full(256, 15, np.uint8)
CODES[LETTERS] = range(16)
# A base's code has a bit for each of A, C, G and T, so its complement has them in reverse.
COMPLEMENT_CODES = np.array([int(f"{code:04b}"[::-1], 2) for code in range(16)], np.uint8)

# A tag is two letters, a type and a value. An array's value is a type, a count and the items.
TYPE_AT, VALUE_AT, COUNT_AT, ITEMS_AT = 2, 3, 4, 8
TAG_CODES = 1 << 16
TEXT, HEX, ARRAY, INTEGER, UNSIGNED_BYTE = b"ZHBiC"
IS_INTEGER = np.isin(np.arange(256), list(b"cCsSiI"))
VALUE_BYTES = np.zeros(256, np.int64)
VALUE_BYTES[list(b"AcCsSiIfd")] = 1, 1, 1, 2, 2, 4, 4, 4, 8
_SLASH, _ZERO = b"/0"


class Parts(NamedTuple):
    """Where the parts of one record begin."""

    record: int
    name: int
    cigar: int  # after the zero byte that ends the name
    sequence: int
    scores: int
    tags: int
    stop: int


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
def get_integer(data: Bytes, at: int, kind: int) -> int:
    """`kind` is a type such as c or I."""
    bits = 8 * VALUE_BYTES[kind]
    value = get_unsigned(data, at, VALUE_BYTES[kind])
    return value - (1 << bits) if kind >= ord("a") and value >> bits - 1 else value


@inline_helper
def put_unsigned(data: Bytes, at: int, size: int, value: int) -> int:
    for index in range(size):
        data[np.uint64(at + index)] = value >> 8 * index & 0xFF
    return at + size


@inline_helper
def record_end(data: Bytes, at: int) -> int:
    """For a record whose size is at `at`: past the data if it is cut off, or -1 if it is none."""
    if at + SIZE_BYTES > len(data):
        return len(data) + 1
    size = get_unsigned(data, at, SIZE_BYTES)
    return at + SIZE_BYTES + size if NAME_AT < size <= MAX_RECORD_BYTES else -1


@kernel
def whole_records(data: Bytes) -> tuple[int, int]:
    """How many records are complete, and their bytes."""
    at = records = 0
    while 0 <= record_end(data, at) <= len(data):
        at = record_end(data, at)
        records += 1
    return records, at


@inline_helper
def parts_of(data: Bytes, at: int) -> Parts:
    """For a complete record. Ask `is_sound` before a part is read."""
    record = at + SIZE_BYTES
    length, sequence = get_unsigned(data, record + LENGTH_AT, 4), after_cigar(data, record)
    cigar = record + NAME_AT + get_unsigned(data, record + NAME_BYTES_AT, 1)
    scores = sequence + (length + 1) // 2
    stop = record + get_unsigned(data, at, SIZE_BYTES)
    return Parts(record, record + NAME_AT, cigar, sequence, scores, scores + length, stop)


@inline_helper
def is_sound(data: Bytes, parts: Parts) -> bool:
    """Whether its name ends, and all its parts and tags fit its size."""
    if parts.tags > parts.stop or parts.cigar == parts.name or data[parts.cigar - 1]:
        return False
    tag = parts.tags
    while tag < parts.stop:
        tag = tag_end(data, tag, parts.stop)
    return tag == parts.stop


@inline_helper
def mate_number(flag: int) -> int:
    """1 or 2, or 0 for a single read."""
    role = flag & (PAIRED | FIRST_MATE | SECOND_MATE)
    return 1 if role == PAIRED | FIRST_MATE else 2 if role == PAIRED | SECOND_MATE else 0


@inline_helper
def ends_with_mark(data: Bytes, name: int, end: int, mate: int) -> bool:
    """Whether a name ends in this mate's /1 or /2."""
    return end - name >= 2 and data[end - 2] == _SLASH and data[end - 1] == _ZERO + mate


@inline_helper
def base_code(sequence: Bytes, base: int) -> int:
    return sequence[base >> 1] >> (~base & 1) * 4 & 15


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
        return tag + VALUE_AT + VALUE_BYTES[kind] if VALUE_BYTES[kind] else stop + 1
    item_bytes = VALUE_BYTES[data[tag + VALUE_AT]]
    if tag + ITEMS_AT > stop or not item_bytes:
        return stop + 1
    return tag + ITEMS_AT + item_bytes * get_unsigned(data, tag + COUNT_AT, 4)


@inline_helper
def find_tag(data: Bytes, code: int, tag: int, stop: int) -> int:
    """Among the sound tags from `tag` to `stop`, which is returned if there is none."""
    while tag < stop and get_unsigned(data, tag, 2) != code:
        tag = tag_end(data, tag, stop)
    return tag


@inline_helper
def items_of(data: Bytes, tag: int, end: int) -> tuple[int, int, int]:
    """For a text or an array: where its items begin, their number, and the bytes of each."""
    if data[tag + TYPE_AT] == TEXT:
        return tag + VALUE_AT, end - tag - VALUE_AT - 1, 1
    return tag + ITEMS_AT, get_unsigned(data, tag + COUNT_AT, 4), VALUE_BYTES[data[tag + VALUE_AT]]
