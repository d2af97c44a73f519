"""SAM tags in FASTQ and FASTA headers, as Dorado and `samtools fastq -T` write them.

To follow edits, a header becomes the fields of a BAM record, and then text again. Only texts, whole
numbers and arrays of those become tags. All else rides along in tags with codes that no name has.
"""

import numpy as np

from fiona_py.arrays import Bytes
from fiona_py.jit import helper, inline_helper, kernel
from fiona_py.seqio.bytes_ops import copy_bytes, find_byte
from fiona_py.seqio.reads.bam.layout import (
    ARRAY,
    COUNT_AT,
    INTEGER,
    IS_INTEGER,
    ITEMS_AT,
    NAME_AT,
    TEXT,
    TYPE_AT,
    UNSIGNED_BYTE,
    VALUE_AT,
    VALUE_BYTES,
    get_integer,
    get_unsigned,
    items_of,
    put_unsigned,
    tag_end,
)
from fiona_py.seqio.reads.bam.tags.roles import NOTE, OTHER_TEXT, SEPARATOR
from fiona_py.seqio.reads.batch import Column
from fiona_py.seqio.spans import put_number, read_decimal

_TAB, _SPACE, _COLON, _COMMA, _MINUS, _ZERO, _CHARACTER = b"\t :,-0A"
_IS_LETTER = np.array([bytes([byte]).isalpha() for byte in range(256)])
_IS_ALPHANUMERIC = np.array([bytes([byte]).isalnum() for byte in range(256)])
_IS_TYPE = np.isin(np.arange(256), list(b"AifZHB"))
_TEXT_VALUE_AT = len("MM:Z:")
_NOTE_START = np.frombuffer(b"\tfx:Z:", np.uint8)
_MOST_GROWTH = 5  # either way: -128 in an array of bytes, or a short tag between short words


@kernel
def have_tags(headers: Bytes) -> bool:
    """Whether any may have one."""
    is_found = False
    for at in range(len(headers) - _TEXT_VALUE_AT):  # no branch, so that it is vectorised
        is_blank = (headers[at] == _TAB) | (headers[at] == _SPACE)
        is_found |= is_blank & (headers[at + 3] == _COLON) & (headers[at + 5] == _COLON)
    return is_found


def fields_of_headers(headers: Column) -> Column:
    rows = len(headers.starts) - 1
    room = _MOST_GROWTH * len(headers.data) + (NAME_AT + ITEMS_AT) * rows
    fields = Column(np.zeros(room, np.uint8), np.zeros_like(headers.starts))
    _parse(headers, fields)
    return fields.part(0, rows)


def headers_of_fields(fields: Column) -> Column:
    room = _MOST_GROWTH * len(fields.data)
    headers = Column(np.empty(room, np.uint8), np.zeros_like(fields.starts))
    _print(fields, headers)
    return headers.part(0, len(fields.starts) - 1)


def with_notes(headers: Column, notes: Column) -> Column:
    """Each note, with its leading blank, ends its header. Among tags it is the tag `fx`."""
    room = len(headers.data) + len(notes.data) + len(_NOTE_START) * len(headers.starts)
    noted = Column(np.empty(room, np.uint8), np.zeros_like(headers.starts))
    _append_notes(headers, notes, noted)
    return noted.part(0, len(headers.starts) - 1)


@inline_helper
def _is_tag(word: Bytes) -> bool:
    if len(word) < _TEXT_VALUE_AT or word[2] != _COLON or word[4] != _COLON:
        return False
    return _IS_LETTER[word[0]] and _IS_ALPHANUMERIC[word[1]] and _IS_TYPE[word[3]]


@kernel
def _parse(headers: Column, fields: Column) -> None:
    out, at = fields.data, 0
    for read in range(len(headers.starts) - 1):
        header = headers.data[headers.starts[read] : headers.starts[read + 1]]
        at += NAME_AT
        done, blank = 0, _word_end(header, 0)
        while blank < len(header):
            end = _word_end(header, blank + 1)
            word = header[blank + 1 : end]
            if _is_tag(word):
                # The text before it is put in only if the tag is taken.
                tag = at + (ITEMS_AT + blank - done if blank > done else 0) + VALUE_AT + 1
                stop = _put_tag(word, out, tag)
                if stop >= 0:
                    at = _put_other_text(header[done:blank], out, at)
                    at = put_unsigned(out, at, VALUE_AT, SEPARATOR | _CHARACTER << 16)
                    out[at] = header[blank]
                    at, done = stop, end
            blank = end
        at = fields.starts[read + 1] = _put_other_text(header[done:], out, at)
        for index in range(at, min(at + NAME_AT, len(out))):  # the next read's, after a failed tag
            out[index] = 0


@inline_helper
def _word_end(header: Bytes, at: int) -> int:
    while at < len(header) and header[at] != _TAB and header[at] != _SPACE:
        at += 1
    return at


@inline_helper
def _put_other_text(text: Bytes, out: Bytes, at: int) -> int:
    if len(text) == 0:
        return at
    at = put_unsigned(out, at, COUNT_AT, OTHER_TEXT | ARRAY << 16 | UNSIGNED_BYTE << 24)
    return copy_bytes(out, put_unsigned(out, at, 4, len(text)), text, 0, len(text))


@helper
def _put_tag(word: Bytes, out: Bytes, tag: int) -> int:
    """-1 if it would not come back as it is."""
    kind, value = word[3], word[_TEXT_VALUE_AT:]
    at = put_unsigned(out, copy_bytes(out, tag, word, 0, 2), 1, kind)
    if kind == TEXT and find_byte(value, 0, 0, len(value)) == len(value):
        return put_unsigned(out, copy_bytes(out, at, value, 0, len(value)), 1, 0)
    if kind == INTEGER:
        return at + VALUE_BYTES[kind] if _put_integer(value, 0, kind, out, at) == len(value) else -1
    if kind != ARRAY or len(value) == 0 or not IS_INTEGER[value[0]]:
        return -1
    out[at] = item_kind = value[0]
    at, comma = tag + ITEMS_AT, 1
    while comma < len(value):
        if value[comma] != _COMMA:
            return -1
        comma = _put_integer(value, comma + 1, item_kind, out, at)
        if comma < 0:
            return -1
        at += VALUE_BYTES[item_kind]
    put_unsigned(out, tag + COUNT_AT, 4, (at - tag - ITEMS_AT) // VALUE_BYTES[item_kind])
    return at


@inline_helper
def _put_integer(text: Bytes, first: int, kind: int, out: Bytes, at: int) -> int:
    """The index after it in the text, or -1 unless it is written plainly and fits its type."""
    is_negative = first < len(text) and text[first] == _MINUS
    digits = first + is_negative
    size, end = read_decimal(text, digits, len(text))
    if size < 0 or (text[digits] == _ZERO and end > first + 1):
        return -1
    number = -size if is_negative else size
    put_unsigned(out, at, VALUE_BYTES[kind], number)
    return end if get_integer(out, at, kind) == number else -1


@kernel
def _print(fields: Column, headers: Column) -> None:
    data, out, at = fields.data, headers.data, 0
    for read in range(len(fields.starts) - 1):
        tag, stop, separator = fields.starts[read] + NAME_AT, fields.starts[read + 1], 0
        while tag < stop:
            code, end = get_unsigned(data, tag, 2), tag_end(data, tag, stop)
            if code == OTHER_TEXT:
                at = copy_bytes(out, at, data, tag + ITEMS_AT, end - tag - ITEMS_AT)
            elif code == SEPARATOR:
                separator = get_unsigned(data, tag + VALUE_AT, 1)
            else:
                at = _print_tag(data, tag, end, out, put_unsigned(out, at, 1, separator))
            tag = end
        headers.starts[read + 1] = at


@helper
def _print_tag(data: Bytes, tag: int, end: int, out: Bytes, at: int) -> int:
    kind = data[tag + TYPE_AT]
    at = copy_bytes(out, at, data, tag, 2)
    out[at], out[at + 1], out[at + 2] = _COLON, kind, _COLON
    if kind == INTEGER:
        return put_number(out, at + 3, get_integer(data, tag + VALUE_AT, kind))
    items, count, width = items_of(data, tag, end)
    if kind == TEXT:
        return copy_bytes(out, at + 3, data, items, count)
    out[at + 3] = item_kind = data[tag + VALUE_AT]
    at += 4
    for item in range(count):
        out[at] = _COMMA
        at = put_number(out, at + 1, get_integer(data, items + width * item, item_kind))
    return at


@kernel
def _append_notes(headers: Column, notes: Column, noted: Column) -> None:
    at = 0
    for read in range(len(headers.starts) - 1):
        header = headers.data[headers.starts[read] : headers.starts[read + 1]]
        note = notes.data[notes.starts[read] : notes.starts[read + 1]]
        tab, has_tags = find_byte(header, _TAB, 0, len(header)), False
        at = copy_bytes(noted.data, at, header, 0, tab)
        while tab < len(header):
            end = find_byte(header, _TAB, tab + 1, len(header))
            is_tag = _is_tag(header[tab + 1 : end])
            if not (is_tag and len(note) and get_unsigned(header, tab + 1, 2) == NOTE):
                at = copy_bytes(noted.data, at, header, tab, end - tab)
            tab, has_tags = end, has_tags or is_tag
        if has_tags and len(note):
            at, note = copy_bytes(noted.data, at, _NOTE_START, 0, len(_NOTE_START)), note[1:]
        at = noted.starts[read + 1] = copy_bytes(noted.data, at, note, 0, len(note))
