"""Brings together the mates of a file in which they lie apart, as after sorting by position.

A read waits until its mate comes, and the two then go out together. Reads whose mates never come
go out last. If a read waits beyond its piece of the file, it does so on disk, and memory holds only
its row in a hash table, which is smaller than the read will be in the corrector's store.
"""

import os
import tempfile
from collections.abc import Generator, Iterator
from contextlib import ExitStack
from itertools import chain
from typing import IO, Any

import numpy as np

from fiona_py.arrays import Bytes, Int64s
from fiona_py.errors import FionaError
from fiona_py.intrinsics import shift_right, wrapping_multiply
from fiona_py.jit import helper, inline_helper, kernel
from fiona_py.seqio.reads.bam.layout import (
    FLAG_AT,
    SIZE_BYTES,
    ends_with_mark,
    find_tag,
    get_unsigned,
    is_sound,
    mate_number,
    parts_of,
    record_end,
    tag_code,
    tag_end,
    whole_records,
)
from fiona_py.seqio.reads.records import RecordError
from fiona_py.seqio.sam.flags import SECONDARY, SUPPLEMENTARY
from fiona_py.seqio.spans import Spans, join_columns
from fiona_py.seqio.streams.inputs import StreamError
from fiona_py.seqio.streams.paths import FilePath
from fiona_py.seqio.streams.pipes import write_all

# Names are known by 96 bits of hash. `place` counts through the file of waiting reads, and then
# through the piece at hand. `mate` is 1 or 2, or says that the row holds no read.
_ROW = np.dtype([("key", "i8"), ("place", "i8"), ("check", "i4"), ("size", "i4"), ("mate", "i1")])
_NEVER_USED, _VACATED = 0, -1
_FULLEST = 0.8
_SAMPLE_BYTES = 1 << 20
_LAST_READS_BYTES = 1 << 20  # that go out at once
_READ_GROUP = tag_code("RG")
_KEY_FACTOR, _CHECK_FACTOR = -0x61C8864680B583EB, 0x2545F4914F6CDD1D

Rows = Any  # an array of _ROW, whose fields a kernel reads as attributes


def mates_lie_apart(pieces: Iterator[bytes]) -> tuple[bool, Iterator[bytes]]:
    """By the first megabyte of records. Also returns all the pieces again."""
    sample, rest = bytearray(), pieces
    try:
        while len(sample) < _SAMPLE_BYTES and (piece := next(pieces, None)) is not None:
            sample += piece
    except (RecordError, StreamError) as failure:
        rest = _failing(failure)  # kept for its place in the file
    firsts, seconds, together = _count_mates(np.frombuffer(sample, np.uint8)[:_SAMPLE_BYTES])
    return min(firsts, seconds) > 2 * together, chain([bytes(sample)], rest)


def _failing(failure: Exception) -> Iterator[bytes]:
    yield from ()
    raise failure


def collated(pieces: Iterator[bytes], folder: FilePath | None) -> Generator[bytes, None, None]:
    """The same records. A fault comes after all that were before it, so it keeps its number."""
    pending = bytearray()
    with ExitStack() as stack:
        waiting = _WaitingReads(folder, stack)
        try:
            for piece in pieces:
                pending += piece
                records, size = whole_records(np.frombuffer(pending, np.uint8))
                ready, used = waiting.exchange(np.frombuffer(pending[:size], np.uint8), records)
                yield ready
                del pending[:used]
                if used < size or record_end(np.frombuffer(pending, np.uint8), 0) < 0:
                    break
        except (RecordError, StreamError):
            yield from waiting.leftovers()
            raise
        yield from waiting.leftovers()
    yield bytes(pending)  # damaged or cut off, which the decoder will say


class _WaitingReads:
    def __init__(self, folder: FilePath | None, stack: ExitStack) -> None:
        self._folder, self._stack = folder, stack
        self._file: IO[bytes] | None = None
        self._file_bytes = self._used_rows = 0
        self._table = np.zeros(1, _ROW)

    def exchange(self, data: Bytes, records: int) -> tuple[bytes, int]:
        """Takes whole records up to a damaged one. Returns those to go out, and the bytes taken."""
        self._make_room(records)
        leaving, entered = np.empty(2 * records, _ROW), np.empty(records, np.int64)
        used, left, new = _pair(data, self._file_bytes, self._table, leaving, entered)
        ready = self._records(leaving[:left], data)
        self._used_rows += new
        staying = entered[:new][self._table["mate"][entered[:new]] > 0]
        rows = self._table[staying]
        self._store(self._records(rows, data))
        sizes = rows["size"].astype(np.int64)
        self._table["place"][staying] = self._file_bytes + np.cumsum(sizes) - sizes
        self._file_bytes += int(sizes.sum())
        return ready, used

    def leftovers(self) -> Iterator[bytes]:
        rows, self._table = self._table[self._table["mate"] > 0], np.zeros(1, _ROW)
        rows = rows[np.argsort(rows["place"])]
        lots = np.cumsum(rows["size"], dtype=np.int64) // _LAST_READS_BYTES
        for lot in np.split(rows, np.flatnonzero(np.diff(lots)) + 1):
            yield self._records(lot, np.empty(0, np.uint8))

    def _make_room(self, records: int) -> None:
        if self._used_rows + records >= _FULLEST * len(self._table):
            rows, self._table = self._table[self._table["mate"] > 0], np.zeros(0, _ROW)
            self._table, self._used_rows = np.zeros(2 * (len(rows) + records) + 1, _ROW), len(rows)
            _enter_all(rows, self._table)

    def _records(self, rows: Rows, data: Bytes) -> bytes:
        begins, sizes = rows["place"] - self._file_bytes, rows["size"].astype(np.int64)
        if (is_stored := begins < 0).any():
            assert self._file is not None
            places = zip(sizes[is_stored].tolist(), rows["place"][is_stored].tolist(), strict=True)
            stored = b"".join([os.pread(self._file.fileno(), *place) for place in places])
            begins[is_stored] = len(data) + np.cumsum(sizes[is_stored]) - sizes[is_stored]
            data = np.concatenate([data, np.frombuffer(stored, np.uint8)])
        return join_columns(Spans(data, begins, begins + sizes)).data.tobytes()

    def _store(self, records: bytes) -> None:
        if not records:
            return
        try:
            if self._file is None:
                file = tempfile.TemporaryFile(dir=self._folder, buffering=0)  # noqa: SIM115
                self._file = self._stack.enter_context(file)
            write_all(self._file.fileno(), records)
        except OSError as error:
            place = os.fspath(self._folder or tempfile.gettempdir())
            raise FionaError(
                f"{place}: cannot keep the reads that wait for their mates: {error.strerror}"
            ) from error


@helper
def _identify(data: Bytes, at: int) -> tuple[int, int, int]:
    """Which mate a record is, or 0, or -1 if it is damaged; and two hashes of its pair's name."""
    parts = parts_of(data, at)
    if not is_sound(data, parts):
        return -1, 0, 0
    flag, name_end = get_unsigned(data, parts.record + FLAG_AT, 2), parts.cigar - 1
    mate = 0 if flag & (SECONDARY | SUPPLEMENTARY) else mate_number(flag)
    if not mate:
        return 0, 0, 0
    if ends_with_mark(data, parts.name, name_end, mate):
        name_end -= 2
    key, check = _hash(data[parts.name : name_end], 1, 1)
    group = find_tag(data, _READ_GROUP, parts.tags, parts.stop)  # merged runs may share names
    if group < parts.stop:
        key, check = _hash(data[group : tag_end(data, group, parts.stop)], key, check)
    return mate, shift_right(key, 1), check >> 32


@inline_helper
def _hash(text: Bytes, key: int, check: int) -> tuple[int, int]:
    for letter in text:
        key = wrapping_multiply(key ^ shift_right(key, 29) ^ np.int64(letter), _KEY_FACTOR)
        check = wrapping_multiply(check ^ shift_right(check, 31) ^ np.int64(letter), _CHECK_FACTOR)
    return key, check


@kernel
def _count_mates(data: Bytes) -> tuple[int, int, int]:
    """First mates, second mates, and the pairs that are side by side."""
    at = firsts = seconds = together = last_mate = last_key = 0
    while 0 <= record_end(data, at) <= len(data):
        mate, key, _ = _identify(data, at)
        if mate > 0:
            firsts, seconds = firsts + (mate == 1), seconds + (mate == 2)
            together += key == last_key and mate != last_mate
            last_mate, last_key = mate, key
        at = record_end(data, at)
    return firsts, seconds, together


@inline_helper
def _find(table: Rows, key: int, check: int) -> int:
    """The row of the read that waits under this name, or else a new row."""
    index = (key >> 16) % len(table)
    while table[index].mate != _NEVER_USED:
        row = table[index]
        if row.mate > 0 and row.key == key and row.check == check:
            break
        index = index + 1 if index + 1 < len(table) else 0
    return index


@inline_helper
def _fill(row: Any, key: int, check: int, place: int, size: int, mate: int) -> None:
    row.key, row.check, row.place, row.size, row.mate = key, check, place, size, mate


@kernel
def _enter_all(rows: Rows, table: Rows) -> None:
    for row in rows:
        table[_find(table, row.key, row.check)] = row


@kernel
def _pair(
    data: Bytes, first_place: int, table: Rows, leaving: Rows, entered: Int64s
) -> tuple[int, int, int]:
    """The bytes taken, the number of records that leave, and the number of new rows."""
    at = left = new = 0
    while at < len(data):
        mate, key, check = _identify(data, at)
        if mate < 0:
            break
        place, size = first_place + at, SIZE_BYTES + get_unsigned(data, at, SIZE_BYTES)
        at += size
        if not mate:
            _fill(leaving[left], key, check, place, size, mate)
            left += 1
            continue
        index = _find(table, key, check)
        other = table[index].mate
        if other == 3 - mate:
            leaving[left + other - 1] = table[index]
            _fill(leaving[left + mate - 1], key, check, place, size, mate)
            table[index].mate = _VACATED
            left += 2
            continue
        if other == mate:  # a namesake, which will find no mate now
            leaving[left] = table[index]
            left += 1
            table[index].mate = _VACATED
            index = _find(table, key, check)
        _fill(table[index], key, check, place, size, mate)
        entered[new] = index
        new += 1
    return at, left, new
