"""Decodes SAM, BAM and CRAM as reads: each primary record, as it was sequenced."""

from collections.abc import Generator, Iterator
from contextlib import ExitStack, closing
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from fiona_py.arrays import Bytes, Int64s
from fiona_py.jit import inline_helper, kernel
from fiona_py.seqio.bytes_ops import copy_bytes, find_byte
from fiona_py.seqio.reads.bam.collating import collated, mates_lie_apart
from fiona_py.seqio.reads.bam.header import DAMAGED, BamHeader, says_sorted_by_position
from fiona_py.seqio.reads.bam.layout import (
    COMPLEMENT_CODES,
    FLAG_AT,
    LETTERS,
    NAME_AT,
    NO_QUALITY,
    SIZE_BYTES,
    TAG_CODES,
    base_code,
    ends_with_mark,
    get_unsigned,
    is_sound,
    mate_number,
    parts_of,
    record_end,
    tag_end,
    tag_name,
)
from fiona_py.seqio.reads.batch import MAX_READ_BASES, Column, ReadBatch, concatenate
from fiona_py.seqio.reads.records import TOO_LONG, Decoded, RecordError, batch_end
from fiona_py.seqio.sam.flags import REVERSE, SECONDARY, SUPPLEMENTARY, UNMAPPED
from fiona_py.seqio.streams.inputs import PIECE_BYTES, InputStream, StreamError
from fiona_py.seqio.streams.paths import FilePath

_NEEDS_DATA, _IS_DAMAGED, _IS_TOO_LONG, _HAS_MIXED_QUALITIES = range(4)
_CAUSES = {
    _IS_DAMAGED: DAMAGED,
    _IS_TOO_LONG: TOO_LONG,
    _HAS_MIXED_QUALITIES: "some reads have qualities and others have none",
}
_UNKNOWN = -1
_GUESSED_RECORDS = 3
_SLASH, _ZERO = b"/0"


@dataclass(frozen=True)
class BamOptions:
    keeps_fields: bool = False
    joins_mates: bool = True
    cram_reference: FilePath | None = None
    spill_folder: FilePath | None = None


class BamFindings(NamedTuple):
    """What the records so far have shown. The kernel adds to it."""

    has_qualities: Int64s  # one item: as the first read with bases has, or _UNKNOWN
    aligned: Int64s  # one item: records that are mapped or not primary
    has_tag: NDArray[np.bool_]  # by code

    @classmethod
    def new(cls, has_qualities: int = _UNKNOWN) -> "BamFindings":
        return cls(np.array([int(has_qualities)]), np.array([0]), np.zeros(TAG_CODES, np.bool_))

    def add(self, other: "BamFindings") -> None:
        self.aligned[0] += other.aligned[0]
        self.has_tag[:] |= other.has_tag


class _Room(NamedTuple):
    headers: Column
    bases: Column
    qualities: Bytes
    fields: Column
    offsets: Int64s  # of the reads' records

    def reads(self, count: int, keeps_fields: bool) -> ReadBatch:
        fields = self.fields if keeps_fields else None
        return ReadBatch(*self.headers, *self.bases, self.qualities, fields).part(0, count)


class BamDecoder:
    def __init__(self, stream: InputStream, format: str, options: BamOptions) -> None:
        self.keeps_fields = options.keeps_fields
        self.findings = BamFindings.new()
        self._sources = ExitStack()
        self._pieces: Iterator[bytes]
        if format == "sam":
            from fiona_py.seqio.reads.bam.sam_text import sam_as_bam  # pysam is slow to import

            self.header, self._pieces = sam_as_bam(stream)
        elif format == "cram":
            from fiona_py.seqio.reads.bam.cram import cram_as_bam

            self.header, pieces = cram_as_bam(stream, options.cram_reference, options.spill_folder)
            self._pieces = self._sources.enter_context(closing(pieces))
        else:
            self.header = BamHeader.read(stream)
            self._pieces = iter(partial(stream.read1, PIECE_BYTES), b"")
        self._pieces = _in_lots(self._pieces)
        self.is_collated = options.joins_mates and says_sorted_by_position(self.header.text)
        if options.joins_mates and not self.is_collated:
            self.is_collated, self._pieces = mates_lie_apart(self._pieces)
        if self.is_collated:
            pieces = collated(self._pieces, options.spill_folder)
            self._pieces = self._sources.enter_context(closing(pieces))

    @property
    def tag_names(self) -> list[str]:
        return sorted(map(tag_name, np.flatnonzero(self.findings.has_tag).tolist()))

    @property
    def has_alignments(self) -> bool:
        return bool(self.findings.aligned[0])

    def batches(self, batch_bytes: int) -> Generator[ReadBatch, None, None]:
        parts: list[ReadBatch] = []
        held = 0  # is at least batch_bytes when a batch is full
        try:
            for part in self._parts():
                parts.append(part)
                held += max(len(part.bases), len(part.headers), 16 * len(part))
                if held < batch_bytes:
                    continue
                reads, first = concatenate(parts), 0
                while (
                    end := batch_end(reads.starts, reads.header_starts, first, batch_bytes)
                ) <= len(reads):
                    yield self._finished(reads.part(first, end))
                    first = end
                parts = [rest := reads.part(first, len(reads))]
                held = max(len(rest.bases), len(rest.headers), 16 * len(rest))
        except (RecordError, StreamError):
            if parts:
                yield self._finished(concatenate(parts))
            raise
        finally:
            self._sources.close()
        if parts:
            yield self._finished(concatenate(parts))

    def _finished(self, reads: ReadBatch) -> ReadBatch:
        has_qualities = self.findings.has_qualities
        if len(reads) and has_qualities[0] == _UNKNOWN:
            has_qualities[0] = True
        return reads if has_qualities[0] else replace(reads, qualities=None)

    def _parts(self) -> Iterator[ReadBatch]:
        pending = bytearray()
        for piece in self._pieces:
            pending += piece
            room = _room_for(len(pending))
            status, used, count = _decode(np.frombuffer(pending, np.uint8), room, self.findings)
            yield room.reads(count, self.keeps_fields)
            if status != _NEEDS_DATA:
                name = bytes(pending[used + SIZE_BYTES + NAME_AT :][:255]).partition(b"\0")[0]
                raise RecordError(_CAUSES[status], b"" if status == _IS_DAMAGED else name)
            pending = pending[used:]
        if pending:
            raise RecordError(DAMAGED)


def _in_lots(pieces: Iterator[bytes]) -> Iterator[bytes]:
    """A BGZF block is too little work for the calls that each piece costs."""
    lot: list[bytes] = []
    size = 0
    try:
        for piece in pieces:
            lot.append(piece)
            if (size := size + len(piece)) >= PIECE_BYTES:
                yield b"".join(lot)
                lot, size = [], 0
    except (RecordError, StreamError):
        yield b"".join(lot)  # so that the right record is named
        raise
    yield b"".join(lot)


def _room_for(data_bytes: int) -> _Room:
    def column() -> Column:
        starts = np.empty(data_bytes // NAME_AT + 1, np.int64)
        starts[0] = 0
        return Column(np.empty(data_bytes, np.uint8), starts)

    offsets = np.empty(data_bytes // NAME_AT, np.int64)
    return _Room(column(), column(), np.empty(data_bytes, np.uint8), column(), offsets)


def decode_records(
    data: bytearray, at: int, is_last: bool, findings: BamFindings, keeps_fields: bool
) -> Decoded:
    """From a record at `at` on. Unless the data `is_last`, its last record may be cut off."""
    room = _room_for(len(data) - at)
    status, used, count = _decode(np.frombuffer(data, np.uint8)[at:], room, findings)
    if status != _NEEDS_DATA or (is_last and at + used < len(data)):
        raise RecordError(_CAUSES.get(status, DAMAGED))
    reads = room.reads(count, keeps_fields)
    if not findings.has_qualities[0]:
        reads = replace(reads, qualities=None)
    return Decoded(reads, at + room.offsets[:count])


@kernel
def guess_record(data: Bytes, first: int) -> int:
    """The first place from `first` on where a few records in a row fit their sizes, or the end."""
    for start in range(first, len(data)):
        at = start
        for _ in range(_GUESSED_RECORDS):
            if 0 <= at < len(data):
                following = _after_record(data, at)
                at = following if at > start or following <= len(data) else -1
        if at >= 0:
            return start
    return len(data)


@inline_helper
def _after_record(data: Bytes, at: int) -> int:
    """-1 if it is none, and past the data if it may be cut off."""
    stop = record_end(data, at)
    if not 0 <= stop <= len(data):
        return stop
    parts = parts_of(data, at)
    has_name = parts.cigar - parts.name > 1
    is_record = has_name and find_byte(data, 0, parts.name, stop) == parts.cigar - 1
    return stop if is_record and is_sound(data, parts) else -1


@kernel
def _decode(data: Bytes, room: _Room, findings: BamFindings) -> tuple[int, int, int]:
    """Returns why it stopped, the bytes that it used, and the number of reads."""
    at = count = 0
    while record_end(data, at) <= len(data):
        if record_end(data, at) < 0:
            return _IS_DAMAGED, at, count
        parts = parts_of(data, at)
        if not is_sound(data, parts):
            return _IS_DAMAGED, at, count
        record, name, cigar, sequence, scores, tags, stop = parts
        flag, length = get_unsigned(data, record + FLAG_AT, 2), tags - scores
        is_primary = not flag & (SECONDARY | SUPPLEMENTARY)
        findings.aligned[0] += not (is_primary and flag & UNMAPPED)
        if is_primary:
            if length > MAX_READ_BASES:
                return _IS_TOO_LONG, at, count
            if length and findings.has_qualities[0] == _UNKNOWN:
                findings.has_qualities[0] = data[scores] != NO_QUALITY
            if length and findings.has_qualities[0] != (data[scores] != NO_QUALITY):
                return _HAS_MIXED_QUALITIES, at, count
            _note_tags(data, tags, stop, findings)
            _put_name(data, name, cigar - 1, flag, room.headers, count)
            _put_read(data[sequence:scores], data[scores:tags], flag & REVERSE != 0, room, count)
            fields = room.fields
            end = copy_bytes(fields.data, fields.starts[count], data, record, sequence - record)
            fields.starts[count + 1] = copy_bytes(fields.data, end, data, tags, stop - tags)
            room.offsets[count] = at
            count += 1
        at = stop
    return _NEEDS_DATA, at, count


@inline_helper
def _note_tags(data: Bytes, tag: int, stop: int, findings: BamFindings) -> None:
    while tag < stop:
        findings.has_tag[get_unsigned(data, tag, 2)] = True
        tag = tag_end(data, tag, stop)


@inline_helper
def _put_name(data: Bytes, name: int, end: int, flag: int, headers: Column, read: int) -> None:
    """Mates end in /1 and /2, once."""
    mate = mate_number(flag)
    at = copy_bytes(headers.data, headers.starts[read], data, name, end - name)
    if mate and not ends_with_mark(data, name, end, mate):
        headers.data[at], headers.data[at + 1] = _SLASH, _ZERO + mate
        at += 2
    headers.starts[read + 1] = at


@inline_helper
def _put_read(sequence: Bytes, scores: Bytes, is_reverse: bool, room: _Room, read: int) -> None:
    start, length = room.bases.starts[read], len(scores)
    bases, qualities = (
        room.bases.data[start : start + length],
        room.qualities[start : start + length],
    )
    if is_reverse:
        for i in range(length):
            bases[length - 1 - i] = LETTERS[COMPLEMENT_CODES[base_code(sequence, i)]]
            qualities[length - 1 - i] = min(scores[i] + 33, 255)
    else:
        for i in range(length):
            bases[i] = LETTERS[base_code(sequence, i)]
        for i in range(length):
            qualities[i] = min(scores[i] + 33, 255)
    room.bases.starts[read + 1] = start + length
