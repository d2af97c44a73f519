"""Base modifications: MM, with its probabilities in ML and the read's length in MN.

A list such as `C+mh?,5,0;` names a base and codes, then how many such bases to skip before each
call. A call stays on its base, and goes if that was deleted or replaced. A new base has no call.
"""

from typing import NamedTuple

import numpy as np

from fiona_py.arrays import Bytes
from fiona_py.jit import helper, inline_helper
from fiona_py.seqio.bytes_ops import copy_bytes, find_byte
from fiona_py.seqio.reads.bam.layout import (
    ARRAY,
    ITEMS_AT,
    TEXT,
    TYPE_AT,
    UNSIGNED_BYTE,
    VALUE_AT,
    after_cigar,
    get_integer,
    put_unsigned,
    tag_end,
)
from fiona_py.seqio.reads.bam.tags.roles import (
    MODIFICATIONS,
    PROBABILITIES,
    STATED_LENGTH,
    EditedRead,
    is_new,
    role_of,
)
from fiona_py.seqio.spans import UPPER_CASE, put_number, read_decimal

_COMMA, _SEMICOLON, _UNKNOWN, _UNMODIFIED, _ANY_BASE, _A, _ZERO, _NINE = b",;?.NA09"
_PLUS, _MINUS = b"+-"
_CODES_AT = 2
_NO_MORE_CALLS = 1 << 62


class Calls(NamedTuple):
    """The values of one read's MM and ML, or room for them."""

    text: Bytes
    probabilities: Bytes


@inline_helper
def most_call_bytes(text: Bytes, length: int) -> int:
    """For the new MM or ML of a read of this length.

    A list takes at most two bytes a base in MM, and one for each base and code in ML.
    """
    signs = 1
    for letter in text:
        signs += letter != _COMMA and not _ZERO <= letter <= _NINE
    return len(text) + signs * (length + 1)


@helper
def rewrite_modifications(record: Bytes, read: EditedRead, new: Calls) -> tuple[int, int]:
    """The sizes of the new MM and ML. The first is -1 if the old ones do not fit the old read."""
    text = probabilities = record[:0]
    has_probabilities, tag = False, after_cigar(record, 0)
    while tag < len(record):
        end = tag_end(record, tag, len(record))
        role, kind = role_of(record, tag, end, len(read.old)), record[tag + TYPE_AT]
        if role == MODIFICATIONS:
            if kind != TEXT:
                return -1, 0
            text = record[tag + VALUE_AT : end - 1]
        elif role == PROBABILITIES:
            if kind != ARRAY or record[tag + VALUE_AT] != UNSIGNED_BYTE:
                return -1, 0
            probabilities, has_probabilities = record[tag + ITEMS_AT : end], True
        elif role == STATED_LENGTH and get_integer(record, tag + VALUE_AT, kind) != len(read.old):
            return -1, 0
        tag = end

    head = put = taken = kept = 0
    while head < len(text):
        end = find_byte(text, _SEMICOLON, head, len(text))
        old_list = Calls(text[head:end], probabilities[taken:])
        room = Calls(new.text[put:], new.probabilities[kept:])
        text_bytes, used, written = _rewrite_list(old_list, has_probabilities, read, room)
        if text_bytes < 0:
            return -1, 0
        head, put, taken, kept = end + 1, put + text_bytes, taken + used, kept + written
    return (put if taken == len(probabilities) else -1), kept


@helper
def _rewrite_list(
    old: Calls, has_probabilities: bool, read: EditedRead, new: Calls
) -> tuple[int, int, int]:
    """The bytes of the new list or -1, and how many probabilities were used and written."""
    text = old.text
    at = find_byte(text, _COMMA, 0, len(text))
    if at <= _CODES_AT or text[0] < _A or text[1] not in (_PLUS, _MINUS):
        return -1, 0, 0
    base = np.int64(UPPER_CASE[text[0]])
    values = _count_codes(text[_CODES_AT:at]) * has_probabilities
    # Without "?", a skipped base is called unmodified, and so would a new one be. Such a list gets
    # the "?", and names the bases that it skipped, with the lowest probability.
    becomes_explicit = text[at - 1] != _UNKNOWN and _has_new_base(read, base)
    names_skipped = becomes_explicit and has_probabilities
    put = copy_bytes(new.text, 0, text, 0, at - (becomes_explicit and text[at - 1] == _UNMODIFIED))
    put = put_unsigned(new.text, put, int(becomes_explicit), _UNKNOWN)
    taken = kept = new_at = 0
    to_skip, at = _next_skip(text, at)
    for index in range(len(read.old)):
        if not _counts_as(read.old[index], base):
            continue
        place, is_called = read.places[index], to_skip == 0
        if is_called and taken + values > len(old.probabilities):
            return -1, 0, 0
        if place >= 0 and (is_called or names_skipped):
            new.text[put] = _COMMA
            put = put_number(new.text, put + 1, _count_bases(read.new[new_at:place], base))
            for code in range(values):
                new.probabilities[kept + code] = old.probabilities[taken + code] if is_called else 0
            kept, new_at = kept + values, place + 1
        if is_called:
            taken += values
            to_skip, at = _next_skip(text, at)
        elif to_skip != _NO_MORE_CALLS:
            to_skip -= 1
    new.text[put] = _SEMICOLON
    return (put + 1 if to_skip == _NO_MORE_CALLS else -1), taken, kept


@inline_helper
def _next_skip(text: Bytes, at: int) -> tuple[int, int]:
    """The number after the comma at `at`, or -1 if that is not there, and the index after it."""
    if at == len(text):
        return _NO_MORE_CALLS, at
    skipped, following = read_decimal(text, at + 1, len(text))
    return (skipped if text[at] == _COMMA else -1), following


@inline_helper
def _counts_as(letter: int, base: int) -> bool:
    return (UPPER_CASE[letter] == base) | (base == _ANY_BASE)


@inline_helper
def _has_new_base(read: EditedRead, base: int) -> bool:
    is_found = False
    for index in range(len(read.new)):
        is_found |= is_new(read, index) and _counts_as(read.new[index], base)
    return is_found


@inline_helper
def _count_bases(bases: Bytes, base: int) -> int:
    count = 0
    for letter in bases:
        count += _counts_as(letter, base)
    return count


@inline_helper
def _count_codes(codes: Bytes) -> int:
    """Each letter is a code, and so is a whole number."""
    letters = 0
    for letter in codes:
        letters += letter >= _A
    return max(letters, 1)
