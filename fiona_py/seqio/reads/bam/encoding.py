"""Reads that came from SAM or BAM as BAM records again, or with their tags as a comment."""

from dataclasses import replace

import numpy as np

from fiona_py.arrays import Bytes, Int64s
from fiona_py.jit import kernel
from fiona_py.seqio.bytes_ops import copy_bytes, find_byte
from fiona_py.seqio.reads.bam.header import BamHeader
from fiona_py.seqio.reads.bam.layout import (
    CODES,
    COMPLEMENT_CODES,
    FLAG_AT,
    LENGTH_AT,
    NO_QUALITY,
    SIZE_BYTES,
    after_cigar,
    get_unsigned,
    put_unsigned,
)
from fiona_py.seqio.reads.bam.tags.choosing import without_alignments
from fiona_py.seqio.reads.batch import Column, ReadBatch
from fiona_py.seqio.sam.flags import REVERSE
from fiona_py.seqio.spans import Spans, join_columns

_TAB, _LINE_FEED = b"\t\n"
_FIELDS_BEFORE_TAGS = 11


def format_bam(reads: ReadBatch) -> bytes:
    """Uncompressed records."""
    fields = reads.bam_fields
    assert fields is not None
    lengths = np.diff(reads.starts)
    size = len(fields.data) + SIZE_BYTES * len(reads) + (lengths + (lengths + 1) // 2).sum()
    records = np.empty(size, np.uint8)
    qualities = np.empty(0, np.uint8) if reads.qualities is None else reads.qualities
    _encode(fields, Column(reads.bases, reads.starts), qualities, records)
    return records.tobytes()


def format_sam(reads: ReadBatch, header: BamHeader) -> bytes:
    from fiona_py.seqio.reads.bam.sam_text import bam_as_sam  # pysam is slow to import

    return bam_as_sam(header, format_bam(reads))


def with_tags_as_comments(reads: ReadBatch) -> ReadBatch:
    """Each tag follows a tab, so that `bwa mem -C` and `minimap2 -y` can copy them."""
    assert reads.bam_fields is not None
    unaligned = replace(reads, bam_fields=without_alignments(reads.bam_fields, reads.starts))
    lines = np.frombuffer(bytearray(format_sam(unaligned, BamHeader.of(b""))), np.uint8)
    begins, ends = np.empty((2, len(reads)), np.int64)
    _find_tags(lines, begins, ends)
    names = Spans.between(reads.headers, reads.header_starts)
    headers = join_columns(names, Spans(lines, begins, ends))
    return replace(reads, headers=headers.data, header_starts=np.append(0, headers.ends))


@kernel
def _encode(fields: Column, bases: Column, qualities: Bytes, records: Bytes) -> None:
    at = 0
    for read in range(len(bases.starts) - 1):
        record, stop = fields.starts[read], fields.starts[read + 1]
        start, length = bases.starts[read], bases.starts[read + 1] - bases.starts[read]
        tags, code_bytes = after_cigar(fields.data, record), (length + 1) // 2
        at = put_unsigned(records, at, SIZE_BYTES, stop - record + code_bytes + length)
        sequence = copy_bytes(records, at, fields.data, record, tags - record)
        put_unsigned(records, at + LENGTH_AT, 4, length)
        is_reverse = get_unsigned(fields.data, record + FLAG_AT, 2) & REVERSE
        scores = sequence + code_bytes
        for i in range(length):
            source = np.uint64(start + (length - 1 - i if is_reverse else i))
            code = CODES[bases.data[source]]
            code = COMPLEMENT_CODES[code] if is_reverse else code
            byte = np.uint64(sequence + (i >> 1))
            records[byte] = records[byte] | code if i & 1 else code << 4
            records[np.uint64(scores + i)] = (
                qualities[source] - 33 if len(qualities) else NO_QUALITY
            )
        at = copy_bytes(records, scores + length, fields.data, tags, stop - tags)


@kernel
def _find_tags(lines: Bytes, begins: Int64s, ends: Int64s) -> None:
    at = 0
    for line in range(len(begins)):
        ends[line] = find_byte(lines, _LINE_FEED, at, len(lines))
        for _ in range(_FIELDS_BEFORE_TAGS):
            at = find_byte(lines, _TAB, min(at + 1, ends[line]), ends[line])
        begins[line], at = at, min(ends[line] + 1, len(lines))
