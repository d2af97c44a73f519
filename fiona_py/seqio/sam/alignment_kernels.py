"""Parses SAM text and BAM records into one table, with a row of `table[COLUMN]` for each."""

import numpy as np

from fiona_py.arrays import Bytes, Int64s
from fiona_py.jit import helper, inline_helper, kernel
from fiona_py.seqio.bytes_ops import find_byte
from fiona_py.seqio.sam.flags import REVERSE, SECONDARY, UNMAPPED
from fiona_py.seqio.spans import read_decimal

NAME, NAME_END, FLAG, CONTIG, CONTIG_END, CONTIG_NUMBER, BEGIN, BASES, BASES_END = range(9)
SPAN, QUERY_LENGTH, SOFT_LEFT, SOFT_RIGHT, HARD_LEFT, HARD_RIGHT = range(9, 15)
INSERTED, DELETED, SUBSTITUTED, COLUMNS = range(15, 19)

_FEW_FIELDS, _BAD_NUMBER, _BAD_CIGAR, _BAD_LENGTH, _BAD_QUALITIES, _BAD_XA, _DAMAGED = range(1, 8)
FAULTS = {
    _FEW_FIELDS: "it has fewer than 11 fields, or the file is cut off",
    _BAD_NUMBER: "FLAG or POS is not a whole number",
    _BAD_CIGAR: "the CIGAR is malformed",
    _BAD_LENGTH: "the CIGAR and SEQ differ in length",
    _BAD_QUALITIES: "SEQ and QUAL differ in length, or the file is cut off",
    _BAD_XA: "the XA tag is not a list of contig,position,CIGAR,NM;",
    _DAMAGED: "the BAM record is damaged",
}

_MATCH, _INSERT, _DELETE, _SKIP, _SOFT, _HARD, _PAD, _EQUAL, _DIFFERENT = range(9)
_OPERATIONS = np.array([b"MIDNSHP=X".find(byte) for byte in range(256)])
_NIBBLES = np.frombuffer(b"=ACMGRSVTWYHKDBN", np.uint8)
_TAB, _LINE_FEED, _RETURN, _STAR, _COMMA, _SEMICOLON, _MINUS, _CARET = b"\t\n\r*,;-^"
_A, _B, _H, _Z = b"ABHZ"
_NM, _MD, _XA = (int.from_bytes(tag, "little") for tag in (b"NM", b"MD", b"XA"))
_TAG_SIZES = np.zeros(256, np.int64)
_TAG_SIZES[list(b"AcCsSiIf")] = 1, 1, 1, 2, 2, 4, 4, 4
_BAM_FIXED_BYTES = 32

Outcome = tuple[int, int, int]  # rows filled, whole records parsed, and the fault or 0


@kernel
def parse_sam(text: Bytes, alternatives: bool, table: Int64s) -> Outcome:
    """`text` ends with a line feed."""
    at = row = records = 0
    while at < len(text):
        line_end = find_byte(text, _LINE_FEED, at, len(text))
        stop = line_end - int(line_end > at and text[line_end - 1] == _RETURN)
        if stop > at:
            fault, tags = _read_sam_fields(text, at, stop, table, row)
            if fault:
                return row, records, fault
            others = others_end = 0
            distance = mismatches = -1
            while tags + 5 < stop:
                tag, tag_end = _little_endian(text, tags, 2), find_byte(text, _TAB, tags, stop)
                if tag == _NM:
                    distance, _ = read_decimal(text, tags + 5, tag_end)
                elif tag == _MD:
                    mismatches = _mismatches_in_md(text, tags + 5, tag_end)
                elif tag == _XA and text[tags + 3] == _Z and alternatives:
                    others, others_end = tags + 5, tag_end
                tags = tag_end + 1
            fault, row = _finish(text, distance, mismatches, others, others_end, table, row)
            if fault:
                return row, records, fault
        at = line_end + 1
        records += 1
    return row, records, 0


@helper
def _read_sam_fields(text: Bytes, at: int, stop: int, table: Int64s, row: int) -> tuple[int, int]:
    """The fault, and where the tags begin."""
    for field in range(11):
        if at > stop:
            return _FEW_FIELDS, at
        end = find_byte(text, _TAB, at, stop)
        is_absent = end == at + 1 and text[at] == _STAR
        if field == 0:
            table[NAME, row], table[NAME_END, row] = at, end
        elif field == 1 or field == 3:
            number, after = read_decimal(text, at, end)
            if number < 0 or after < end:
                return _BAD_NUMBER, at
            table[FLAG if field == 1 else BEGIN, row] = number - int(field == 3)
        elif field == 2:
            table[CONTIG, row], table[CONTIG_END, row], table[CONTIG_NUMBER, row] = at, end, -1
            table[FLAG, row] |= UNMAPPED * is_absent
        elif field == 5 and not is_absent and not _read_cigar(text, at, end, table, row):
            return _BAD_CIGAR, at
        elif field == 9 and not is_absent:
            table[BASES, row], table[BASES_END, row] = at, end
        elif (
            field == 10 and not is_absent and end - at != table[BASES_END, row] - table[BASES, row]
        ):
            return _BAD_QUALITIES, at
        at = end + 1
    return 0, at


@kernel
def whole_bam_records(data: Bytes) -> tuple[int, int]:
    """How many records are complete, and their bytes."""
    at = records = 0
    while at + 4 <= len(data) and at + 4 + _little_endian(data, at, 4) <= len(data):
        at += 4 + _little_endian(data, at, 4)
        records += 1
    return records, at


@kernel
def parse_bam(
    data: Bytes, contigs: int, alternatives: bool, table: Int64s, letters: Bytes
) -> Outcome:
    at = row = records = decoded = 0
    while at < len(data):
        stop = at + 4 + _little_endian(data, at, 4)
        name = at + 4 + _BAM_FIXED_BYTES
        if name > stop:
            return row, records, _DAMAGED
        contig, length = np.int32(_little_endian(data, at + 4, 4)), _little_endian(data, at + 20, 4)
        cigar = name + _little_endian(data, at + 12, 1)
        packed = cigar + 4 * _little_endian(data, at + 16, 2)
        tags = packed + (length + 1) // 2 + length
        if tags > stop or cigar == name or contig >= contigs:
            return row, records, _DAMAGED
        table[NAME, row], table[NAME_END, row] = name, cigar - 1
        table[FLAG, row] = _little_endian(data, at + 18, 2) | UNMAPPED * (contig < 0)
        table[CONTIG_NUMBER, row] = contig
        table[BEGIN, row] = np.int32(_little_endian(data, at + 8, 4))
        for word in range(cigar, packed, 4):
            operation = _little_endian(data, word, 4)
            if not _add_operation(operation & 15, operation >> 4, table, row):
                return row, records, _BAD_CIGAR
        for base in range(length):
            nibble = np.int64(data[packed + (base >> 1)]) >> (4 - 4 * (base & 1)) & 15
            letters[decoded + base] = _NIBBLES[nibble]
        table[BASES, row], table[BASES_END, row] = decoded, decoded + length
        decoded += length

        others = others_end = 0
        distance = mismatches = -1
        while tags < stop:
            tag_end = _end_of_bam_tag(data, tags, stop)
            if tag_end > stop:
                return row, records, _DAMAGED
            tag, kind = _little_endian(data, tags, 2), data[tags + 2]
            if tag == _NM:
                distance = _little_endian(data, tags + 3, _TAG_SIZES[kind])
            elif tag == _MD:
                mismatches = _mismatches_in_md(data, tags + 3, tag_end - 1)
            elif tag == _XA and kind == _Z and alternatives:
                others, others_end = tags + 3, tag_end - 1
            tags = tag_end
        fault, row = _finish(data, distance, mismatches, others, others_end, table, row)
        if fault:
            return row, records, fault
        at = stop
        records += 1
    return row, records, 0


@helper
def _end_of_bam_tag(data: Bytes, at: int, stop: int) -> int:
    """Past `stop` if the tag is damaged."""
    if at + 3 < stop:
        kind = data[at + 2]
        if _TAG_SIZES[kind]:
            return at + 3 + _TAG_SIZES[kind]
        if kind in (_Z, _H):
            return find_byte(data, 0, at + 3, stop) + 1
        if kind == _B and at + 8 <= stop:
            return at + 8 + _TAG_SIZES[data[at + 3]] * _little_endian(data, at + 4, 4)
    return stop + 1


@inline_helper
def _little_endian(data: Bytes, at: int, size: int) -> int:
    number = 0
    for index in range(size):
        number |= int(np.int64(data[at + index])) << 8 * index
    return number


@helper
def _read_cigar(text: Bytes, at: int, stop: int, table: Int64s, row: int) -> bool:
    while at < stop:
        length, at = read_decimal(text, at, stop)
        if (
            length < 0
            or at == stop
            or not _add_operation(_OPERATIONS[text[at]], length, table, row)
        ):
            return False
        at += 1
    return True


@helper
def _add_operation(operation: int, length: int, table: Int64s, row: int) -> bool:
    is_right = table[QUERY_LENGTH, row] > table[SOFT_LEFT, row]
    if operation in (_MATCH, _DELETE, _SKIP, _EQUAL, _DIFFERENT):
        table[SPAN, row] += length
    if operation in (_MATCH, _INSERT, _SOFT, _EQUAL, _DIFFERENT):
        table[QUERY_LENGTH, row] += length
    if operation == _MATCH:
        table[SUBSTITUTED, row] = -1  # M hides them
    elif operation == _DIFFERENT and table[SUBSTITUTED, row] >= 0:
        table[SUBSTITUTED, row] += length
    elif operation == _INSERT:
        table[INSERTED, row] += length
    elif operation == _DELETE:
        table[DELETED, row] += length
    elif operation == _SOFT:
        table[SOFT_LEFT + is_right, row] += length
    elif operation == _HARD:
        table[HARD_LEFT + is_right, row] += length
    return _MATCH <= operation <= _DIFFERENT


@helper
def _mismatches_in_md(text: Bytes, at: int, stop: int) -> int:
    mismatches, in_deletion = 0, False
    for index in range(at, stop):
        is_base = _A <= text[index] <= _Z
        mismatches += is_base and not in_deletion
        in_deletion = text[index] == _CARET or (in_deletion and is_base)
    return mismatches


@helper
def _set_substitutions(distance: int, mismatches: int, table: Int64s, row: int) -> None:
    if distance >= 0:
        table[SUBSTITUTED, row] = max(distance - table[INSERTED, row] - table[DELETED, row], 0)
    elif mismatches >= 0:
        table[SUBSTITUTED, row] = mismatches


@helper
def _finish(
    text: Bytes, distance: int, mismatches: int, at: int, stop: int, table: Int64s, row: int
) -> tuple[int, int]:
    """Check a record and add the hits of its XA tag, text[at:stop]. Returns fault and next row."""
    length, stated = table[BASES_END, row] - table[BASES, row], table[QUERY_LENGTH, row]
    if length and stated and length != stated and not table[FLAG, row] & UNMAPPED:
        return _BAD_LENGTH, row
    _set_substitutions(distance, mismatches, table, row)
    record = row
    while at < stop:
        end = find_byte(text, _SEMICOLON, at, stop)
        contig_end = find_byte(text, _COMMA, at, end)
        position, cigar = read_decimal(text, contig_end + 2, end)
        if end == stop or position < 1 or cigar == end:
            return _BAD_XA, record
        row += 1
        cigar_end = find_byte(text, _COMMA, cigar + 1, end)
        if not _read_cigar(text, cigar + 1, cigar_end, table, row):
            return _BAD_XA, record
        _set_substitutions(read_decimal(text, cigar_end + 1, end)[0], -1, table, row)
        strand = REVERSE * (text[contig_end + 1] == _MINUS)
        table[FLAG, row] = table[FLAG, record] & ~REVERSE | strand | SECONDARY
        table[NAME, row], table[NAME_END, row] = table[NAME, record], table[NAME_END, record]
        table[CONTIG, row], table[CONTIG_END, row], table[CONTIG_NUMBER, row] = at, contig_end, -1
        table[BEGIN, row] = position - 1
        at = end + 1
    return 0, row + 1
