"""Hits as SAM text or as the uncompressed bytes of BAM."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from fiona_py.arrays import Bytes, Int64s, UInt32s
from fiona_py.jit import helper, inline_helper, kernel
from fiona_py.seqio.bytes_ops import copy_bytes
from fiona_py.seqio.reads.bam.layout import CODES, NO_QUALITY, put_unsigned
from fiona_py.seqio.reads.batch import ReadBatch
from fiona_py.seqio.sam.flags import REVERSE, SECONDARY, UNMAPPED
from fiona_py.seqio.sam.hits import Hits
from fiona_py.seqio.sam.record_fields import (
    LONGEST_NAME,
    ContigNames,
    Differences,
    ReadText,
    Records,
    make_records,
    orient,
    put_byte,
    put_name,
)
from fiona_py.seqio.spans import Spans, put_number

PIECE_BYTES = 1 << 20

_RECORDS_PER_PIECE = 1 << 14
_FIXED_BYTES = LONGEST_NAME + 200
_BYTES_PER_BASE = 16  # SEQ, QUAL, and MD and CIGAR at their worst
_MOST_BAM_OPERATIONS = 0xFFFF
_SKIP, _SOFT_CLIP = 3, 4
_TAB, _NEWLINE, _STAR, _EQUALS = b"\t\n*="
_OPERATIONS = np.frombuffer(b"MIDNS", np.uint8)
_SAM_NM, _SAM_MD = (np.frombuffer(tag, np.uint8) for tag in (b"\tNM:i:", b"\tMD:Z:"))
_BAM_NM, _BAM_MD, _BAM_CG = (np.frombuffer(tag, np.uint8) for tag in (b"NMi", b"MDZ", b"CGBI"))


class SamStyle(NamedTuple):
    as_bam: bool = False
    read_group: str | None = None
    secondary_sequences: bool = False  # otherwise secondary records have * for SEQ and QUAL


def format_hits(
    batch: ReadBatch,
    hits: Hits,
    differences: Differences,
    contigs: ContigNames,
    *,
    paired: bool,
    as_bam: bool = False,
) -> Iterator[Bytes]:
    """Pieces of all the records, each overwritten by the next."""
    records = make_records(hits, len(batch), paired)
    reads, style = ReadText.of(batch, paired), SamStyle(as_bam)
    pieces = format_records(records, hits.cigars, differences, reads, contigs, style)
    return (piece.data for piece in pieces)


def format_records(
    records: Records,
    cigars: UInt32s,
    differences: Differences,
    reads: ReadText,
    contigs: ContigNames,
    style: SamStyle,
) -> Iterator[Spans]:
    """Some records at a time, each lot overwritten by the next. Qualities must be Phred+33."""
    as_bam, group = style.as_bam, style.read_group
    group_tag = "" if group is None else f"RGZ{group}\0" if as_bam else f"\tRG:Z:{group}"
    ending = np.frombuffer(bytearray((group_tag + ("" if as_bam else "\n")).encode()), np.uint8)
    longest = int(np.diff(reads.starts).max(initial=0))
    largest_record = _FIXED_BYTES + _BYTES_PER_BASE * longest + len(ending)
    largest_record += int(reads.name_sizes.max(initial=0)) + 2 * int(np.diff(contigs.starts).max())
    text = np.empty(PIECE_BYTES + largest_record, np.uint8)
    form = _Form(as_bam, style.secondary_sequences, contigs, ending)
    letters, starts = np.empty(longest, np.uint8), np.zeros(_RECORDS_PER_PIECE + 1, np.int64)
    while len(records):
        some = records[:_RECORDS_PER_PIECE]
        done = _format(some, cigars, differences, reads, form, letters, text, starts)
        yield Spans.between(text[: starts[done]], starts[: done + 1])
        records = records[done:]


class _Form(NamedTuple):
    as_bam: bool
    secondary_sequences: bool
    contigs: ContigNames
    ending: Bytes  # of every record


@kernel
def _format(
    records: Records,
    cigars: UInt32s,
    differences: Differences,
    reads: ReadText,
    form: _Form,
    letters: Bytes,
    text: Bytes,
    record_starts: Int64s,
) -> int:
    edits, descriptions, description_starts = differences
    headers, header_starts, name_sizes, bases, starts, qualities = reads
    as_bam, secondary_sequences, (contig_names, name_starts), ending = form
    at = done = 0
    while done < len(records) and at < PIECE_BYTES:
        record, record_start = records[done], at
        done += 1
        start, length = starts[record.read], starts[record.read + 1] - starts[record.read]
        is_reverse = record.flag & REVERSE != 0
        shown = 0 if record.flag & SECONDARY and not secondary_sequences else length

        name_start = at + 36 if as_bam else at
        at = put_name(
            text, name_start, headers, header_starts[record.read], name_sizes[record.read]
        )
        if as_bam:
            orient(letters, 0, bases, start, shown, is_reverse)
            at = _put_bam_fields(text, record_start, at, record, cigars, letters, shown)
        else:
            at = _put_sam_fields(text, at, record, cigars, contig_names, name_starts)
            orient(text, at, bases, start, shown, is_reverse)
            at = put_byte(text, at + shown if shown else put_byte(text, at, _STAR), _TAB)
        at = _put_qualities(text, at, qualities, start, shown, is_reverse, as_bam)

        if not record.flag & UNMAPPED:
            first, count = description_starts[record.row], np.int64(edits[record.row])
            size = description_starts[record.row + 1] - first
            if as_bam:
                at = _put_word(text, _put_tag(text, at, _BAM_NM), count)
                at = copy_bytes(text, _put_tag(text, at, _BAM_MD), descriptions, first, size)
                at = put_byte(text, at, 0)
                if record.cigar_length > _MOST_BAM_OPERATIONS:
                    at = _put_word(text, _put_tag(text, at, _BAM_CG), record.cigar_length)
                    at = _put_operations(text, at, record, cigars)
            else:
                at = put_number(text, _put_tag(text, at, _SAM_NM), count)
                at = copy_bytes(text, _put_tag(text, at, _SAM_MD), descriptions, first, size)
        at = copy_bytes(text, at, ending, 0, len(ending))
        if as_bam:
            _put_word(text, record_start, at - record_start - 4)
        record_starts[done] = at
    return done


@inline_helper
def _put_tag(text: Bytes, at: int, tag: Bytes) -> int:
    return copy_bytes(text, at, tag, 0, len(tag))


@helper
def _put_qualities(
    text: Bytes, at: int, qualities: Bytes, start: int, count: int, is_reverse: bool, as_bam: bool
) -> int:
    if count == 0 or len(qualities) == 0:
        for index in range(count if as_bam else 1):
            text[at + index] = NO_QUALITY if as_bam else _STAR
        return at + (count if as_bam else 1)
    offset = 33 if as_bam else 0
    if is_reverse:
        for index in range(count):
            text[np.uint64(at + index)] = qualities[np.uint64(start + count - 1 - index)] - offset
    else:
        for index in range(count):
            text[np.uint64(at + index)] = qualities[np.uint64(start + index)] - offset
    return at + count


@helper
def _put_sam_fields(
    text: Bytes, at: int, record: Any, cigars: UInt32s, names: Bytes, name_starts: Int64s
) -> int:
    """From the tab after the name to the tab before SEQ."""
    at = put_column(text, at, np.int64(record.flag))
    at = put_contig(text, put_byte(text, at, _TAB), record.contig, names, name_starts)
    at = put_column(text, put_column(text, at, record.position + 1), np.int64(record.mapq))
    at = put_byte(text, at, _TAB)
    for index in range(record.cigar_start, record.cigar_start + record.cigar_length):
        at = put_number(text, at, np.int64(cigars[index] >> 4))
        at = put_byte(text, at, _OPERATIONS[cigars[index] & 15])
    at = put_byte(text, at if record.cigar_length else put_byte(text, at, _STAR), _TAB)
    if 0 <= record.mate_contig == record.contig:
        at = put_byte(text, at, _EQUALS)
    else:
        at = put_contig(text, at, record.mate_contig, names, name_starts)
    at = put_column(text, put_column(text, at, record.mate_position + 1), record.template_length)
    return put_byte(text, at, _TAB)


@inline_helper
def put_column(text: Bytes, at: int, number: int) -> int:
    return put_number(text, put_byte(text, at, _TAB), number)


@inline_helper
def put_contig(text: Bytes, at: int, contig: int, names: Bytes, starts: Int64s) -> int:
    if contig < 0:
        return put_byte(text, at, _STAR)
    return copy_bytes(text, at, names, starts[contig], starts[contig + 1] - starts[contig])


@helper
def _put_bam_fields(
    text: Bytes, start: int, at: int, record: Any, cigars: UInt32s, letters: Bytes, shown: int
) -> int:
    """Fill in the fields before the name, which ends at `at`, and go on to the end of SEQ."""
    at = put_byte(text, at, 0)
    is_long = record.cigar_length > _MOST_BAM_OPERATIONS  # then it goes into the tag CG
    operations = 2 if is_long else record.cigar_length
    words = (
        np.int64(record.contig),
        record.position,
        at - start - 36 | record.mapq << 8 | _bin(record.position, record.end) << 16,
        operations | record.flag << 16,
        shown,
        np.int64(record.mate_contig),
        record.mate_position,
        record.template_length,
    )
    for index, word in enumerate(words):
        _put_word(text, start + 4 + 4 * index, word)
    if is_long:
        at = _put_word(text, at, shown << 4 | _SOFT_CLIP)
        at = _put_word(text, at, (record.end - record.position) << 4 | _SKIP)
    else:
        at = _put_operations(text, at, record, cigars)
    for index in range(0, shown, 2):
        second = CODES[letters[np.uint64(index + 1)]] if index + 1 < shown else 0
        at = put_byte(text, at, CODES[letters[np.uint64(index)]] << 4 | second)
    return at


@inline_helper
def _put_operations(text: Bytes, at: int, record: Any, cigars: UInt32s) -> int:
    for index in range(record.cigar_start, record.cigar_start + record.cigar_length):
        at = _put_word(text, at, np.int64(cigars[index]))
    return at


@inline_helper
def _put_word(text: Bytes, at: int, word: int) -> int:
    return put_unsigned(text, at, 4, word)


@inline_helper
def _bin(begin: int, end: int) -> int:
    """The smallest bin of the BAI scheme that holds the range."""
    for level in range(5, 0, -1):
        shift = 29 - 3 * level
        if begin >> shift == (end - 1) >> shift:
            return ((1 << 3 * level) - 1) // 7 + (begin >> shift) & 0xFFFF
    return 0
