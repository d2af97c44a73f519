"""Parses SAM text and BAM records into one table, with a row of `table[COLUMN]` for each."""

import numpy as np

from fiona_py.arrays import Bytes, Int64s
from fiona_py.jit import helper, kernel
from fiona_py.seqio.bytes_ops import find_byte
from fiona_py.seqio.reads.bam import layout
from fiona_py.seqio.reads.bam.layout import TYPE_AT, VALUE_AT, get_integer, get_unsigned, tag_code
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
_TAB, _LINE_FEED, _RETURN, _STAR, _COMMA, _SEMICOLON, _MINUS, _CARET = b"\t\n\r*,;-^"
_A, _Z = b"AZ"
_NM, _MD, _XA = map(tag_code, ("NM", "MD", "XA"))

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
                tag, tag_end = get_unsigned(text, tags, 2), find_byte(text, _TAB, tags, stop)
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
def parse_bam(
    data: Bytes, contigs: int, alternatives: bool, table: Int64s, letters: Bytes
) -> Outcome:
    """`data` holds complete records."""
    at = row = records = decoded = 0
    while at < len(data):
        parts = layout.parts_of(data, at)
        record, name, cigar, sequence, scores, tag, stop = parts
        contig = get_integer(data, record + layout.CONTIG_AT, layout.INTEGER)
        if not layout.is_sound(data, parts) or contig >= contigs:
            return row, records, _DAMAGED
        table[NAME, row], table[NAME_END, row] = name, cigar - 1
        table[FLAG, row] = get_unsigned(data, record + layout.FLAG_AT, 2) | UNMAPPED * (contig < 0)
        table[CONTIG_NUMBER, row] = contig
        table[BEGIN, row] = get_integer(data, record + layout.POSITION_AT, layout.INTEGER)
        for word in range(cigar, sequence, 4):
            operation = get_unsigned(data, word, 4)
            if not _add_operation(operation & 15, operation >> 4, table, row):
                return row, records, _BAD_CIGAR
        codes, length = data[sequence:scores], tag - scores
        for base in range(length):
            letters[decoded + base] = layout.LETTERS[layout.base_code(codes, base)]
        table[BASES, row], table[BASES_END, row] = decoded, decoded + length
        decoded += length

        others = others_end = 0
        distance = mismatches = -1
        while tag < stop:
            code, kind = get_unsigned(data, tag, 2), data[tag + TYPE_AT]
            end = layout.tag_end(data, tag, stop)
            if code == _NM and layout.IS_INTEGER[kind]:
                distance = get_integer(data, tag + VALUE_AT, kind)
            elif code == _MD:
                mismatches = _mismatches_in_md(data, tag + VALUE_AT, end - 1)
            elif code == _XA and kind == layout.TEXT and alternatives:
                others, others_end = tag + VALUE_AT, end - 1
            tag = end
        fault, row = _finish(data, distance, mismatches, others, others_end, table, row)
        if fault:
            return row, records, fault
        at = stop
        records += 1
    return row, records, 0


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
