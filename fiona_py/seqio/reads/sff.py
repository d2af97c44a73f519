"""Decodes 454's Standard Flowgram Format, keeping the bases between each read's clip points.

All numbers are big-endian, and every section is padded to a multiple of 8 bytes. A read is

    header size (2) | name size (2) | bases (4) | quality clip left, right (2 each) |
    adapter clip left, right (2 each) | name | padding
    flow values (2 per flow) | flow index (1 per base) | bases | qualities | padding

An index, which we do not need, may lie before, among or after the reads.
"""

import io
import struct
from collections.abc import Generator

import numpy as np

from fiona_py.arrays import Bytes
from fiona_py.jit import inline_helper, kernel
from fiona_py.seqio.bytes_ops import copy_bytes
from fiona_py.seqio.reads.batch import MAX_READ_BASES, ReadBatch
from fiona_py.seqio.reads.records import CUT_OFF, TOO_LONG, Columns, RecordError
from fiona_py.seqio.streams.inputs import StreamError

BUFFER_BYTES = 1 << 20
# Signature, version, index offset and size, reads, header size, key size, flows, flow format.
_FILE_HEADER = struct.Struct(">4sIQIIHHHB")
_READ_HEADER_BYTES = 16
_BATCH_FULL, _NEEDS_BYTES, _BAD_HEADER, _LONG_READ = range(4)
_SPACE = ord(" ")


def decode_sff(stream: io.BufferedReader, batch_bytes: int) -> Generator[ReadBatch, None, None]:
    columns, count = Columns.new(batch_bytes, True, MAX_READ_BASES), 0
    try:
        reads_left, flows, offset, index = _read_file_header(stream)
        data = np.empty(0, np.uint8)  # the file from `offset` on, as far as it has been read
        while reads_left:
            if offset == index.start:
                data, offset = _skip(stream, data, len(index)), index.stop
            end = min(len(data), index.start - offset) if index.start > offset else len(data)
            before = count
            status, used, count = _parse(data, end, flows, before + reads_left, columns, count)
            reads_left -= count - before
            data, offset = data[used:], offset + used
            if status == _BATCH_FULL:
                yield columns.batch(count)
                columns, count = Columns.new(batch_bytes, True, MAX_READ_BASES), 0
            elif status == _LONG_READ:
                raise RecordError(TOO_LONG)
            elif status == _BAD_HEADER or offset < index.start <= offset + len(data):
                raise RecordError("the SFF read header is damaged")
            elif offset != index.start:
                if not (more := stream.read1(BUFFER_BYTES)):
                    raise RecordError(CUT_OFF)
                data = np.concatenate([data, np.frombuffer(more, np.uint8)])
        _check_end(stream, data, len(index) if offset == index.start else 0)
    except (RecordError, StreamError):
        yield columns.batch(count)
        raise
    yield columns.batch(count)


def _read_file_header(stream: io.BufferedReader) -> tuple[int, int, int, range]:
    """The numbers of reads and flows, the offset of the first read, and the index's offsets."""
    fixed = stream.read(_FILE_HEADER.size)
    if len(fixed) < _FILE_HEADER.size:
        raise RecordError("the file is cut off within its SFF header")
    _, version, index_at, index_size, reads, size, key, flows, code = _FILE_HEADER.unpack(fixed)
    if version != 1 or code != 1 or size % 8 or size < len(fixed) + flows + key:
        raise RecordError("the SFF header is damaged, or not of version 1")
    if len(stream.read(size - len(fixed))) < size - len(fixed):
        raise RecordError("the file is cut off within its SFF header")
    index = range(index_at, index_at + _padded(index_size)) if index_size else range(0)
    return reads, flows, size, index


def _skip(stream: io.BufferedReader, data: Bytes, count: int) -> Bytes:
    unread = count - len(data)
    while unread > 0 and (skipped := stream.read(min(unread, BUFFER_BYTES))):
        unread -= len(skipped)
    return data[count:]


def _check_end(stream: io.BufferedReader, data: Bytes, index_bytes: int) -> None:
    """The reads of a second file, appended with cat, must not be lost in silence."""
    if len(_skip(stream, data, index_bytes)) or stream.read(1):
        raise RecordError("data follows the last read that the SFF header counts")


@inline_helper
def _padded(size: int) -> int:
    return (size + 7) & ~7


@inline_helper
def _short(data: Bytes, at: int) -> int:
    return int(np.int64(data[at]) << 8 | np.int64(data[at + 1]))


@kernel
def _parse(
    data: Bytes, end: int, flows: int, last_count: int, columns: Columns, count: int
) -> tuple[int, int, int]:
    """Add the whole reads in data[:end] to the columns. Returns (status, bytes used, count)."""
    headers, header_starts, bases, starts, qualities, _, batch_bytes = columns
    at = 0
    last_count = min(last_count, len(starts) - 1)
    while count < last_count and max(starts[count], header_starts[count]) < batch_bytes:
        if at + _READ_HEADER_BYTES > end:
            return _NEEDS_BYTES, at, count
        header_size, name_size = _short(data, at), _short(data, at + 2)
        length = _short(data, at + 4) << 16 | _short(data, at + 6)
        if header_size != _padded(_READ_HEADER_BYTES + name_size):
            return _BAD_HEADER, at, count
        if length > MAX_READ_BASES:
            return _LONG_READ, at, count
        following = at + header_size + _padded(2 * flows + 3 * length)
        if following > end:
            return _NEEDS_BYTES, at, count
        name = at + _READ_HEADER_BYTES
        for letter in range(name, name + name_size):
            if data[letter] < _SPACE:
                return _BAD_HEADER, at, count

        # Clip points count from 1 and are inclusive; 0 means none.
        right = length
        for clip in (_short(data, at + 10), _short(data, at + 14)):
            if 0 < clip < right:
                right = clip
        left = min(max(_short(data, at + 8), _short(data, at + 12), 1) - 1, right)
        kept = at + header_size + 2 * flows + length + left
        first = starts[count]
        for base in range(right - left):
            qualities[first + base] = min(data[kept + length + base], 93) + 33
        starts[count + 1] = copy_bytes(bases, first, data, kept, right - left)
        header_starts[count + 1] = copy_bytes(headers, header_starts[count], data, name, name_size)
        count += 1
        at = following
    return _BATCH_FULL, at, count
