"""Decodes FASTQ and FASTA: feeds text to the kernels, and words what they refuse."""

import io
import re
from collections.abc import Generator

import numpy as np

from fiona_py.seqio.reads import fastx_kernels as kernels
from fiona_py.seqio.reads.batch import MAX_HEADER_BYTES, MAX_READ_BASES, ReadBatch, concatenate
from fiona_py.seqio.reads.records import (
    COLOUR_SPACE,
    CUT_OFF,
    TOO_LONG,
    Columns,
    Decoded,
    RecordError,
    describe_byte,
)
from fiona_py.seqio.streams.inputs import MissingEndMarker, StreamError

BUFFER_BYTES = 1 << 20
MAX_RECORD_BYTES = 3 * MAX_READ_BASES + MAX_HEADER_BYTES  # with room for line ends


class _Text:
    """A window on the stream: bytes[at:end] is read and not yet parsed."""

    def __init__(self, stream: io.BufferedReader, shows_cuts: bool) -> None:
        """`shows_cuts`: a record that is cut off can be told from a whole one."""
        self._stream, self._shows_cuts = stream, shows_cuts
        self.lacks_end_marker = False
        self._failure: StreamError | None = None
        peeked = stream.read1()  # readinto1 would lose these bytes if its own read failed
        self.bytes = np.empty(max(BUFFER_BYTES, len(peeked) + 1), np.uint8)
        self.bytes[: len(peeked)] = np.frombuffer(peeked, np.uint8)
        self.at, self.end = 0, len(peeked)
        self.is_last = False

    def refill(self) -> None:
        if self._failure:
            raise RecordError(self._failure.cause, self.header())
        rest = self.bytes[self.at : self.end]
        if len(rest) > MAX_RECORD_BYTES:
            raise RecordError(f"the record has no end within {MAX_RECORD_BYTES:,} bytes")
        if 2 * len(rest) > len(self.bytes):
            self.bytes = np.empty(2 * len(self.bytes), np.uint8)
        self.bytes[: len(rest)] = rest
        self.at, self.end = 0, len(rest)
        try:
            while self.end < len(self.bytes) and not self.is_last:
                self._read_more()
        except StreamError as failure:
            self._failure = failure  # parse up to it first, to name the right record

    def _read_more(self) -> None:
        try:
            count = self._stream.readinto1(self.bytes[self.end :].data)
        except MissingEndMarker:
            if not self._shows_cuts:
                raise
            self.lacks_end_marker, count = True, 0
        self.end += count
        if count == 0:
            self.is_last = True
            self.bytes[self.end] = kernels.LINE_FEED  # in case the last line has none
            self.end += 1

    def record(self) -> bytes:
        return self.bytes[self.at : self.end].tobytes()

    def header(self) -> bytes:
        return self.record()[1:].partition(b"\n")[0]


def decode_fastx(
    stream: io.BufferedReader, has_qualities: bool, batch_bytes: int
) -> Generator[ReadBatch, None, bool]:
    """Returns whether a BGZF end marker was missing."""
    parse = kernels.parse_fastq if has_qualities else kernels.parse_fasta
    text = _Text(stream, shows_cuts=has_qualities)
    columns, count = Columns.new(batch_bytes, has_qualities, len(text.bytes)), 0
    try:
        while True:
            status, text.at, count, *lengths = parse(
                text.bytes, text.at, text.end, text.is_last, columns, count
            )
            if status == kernels.BATCH_FULL:
                yield columns.batch(count)
                columns, count = Columns.new(batch_bytes, has_qualities, len(text.bytes)), 0
            elif status != kernels.NEEDS_TEXT:
                raise _refusal(status, text, *lengths)
            elif not text.is_last:
                text.refill()
                columns = columns.with_room_for(len(text.bytes))
            elif text.at < text.end:
                raise RecordError(_cut_off_cause(text.record()), text.header())
            else:
                break
    except RecordError:
        yield columns.batch(count)
        raise
    yield columns.batch(count)
    return text.lacks_end_marker


def decode_text(text: bytearray, at: int, is_last: bool, has_qualities: bool) -> Decoded:
    """From a record at `at` on. Unless the text `is_last`, its last record may be cut off."""
    parse = kernels.parse_fastq if has_qualities else kernels.parse_fasta
    if is_last:
        text.append(kernels.LINE_FEED)
    data, status, batches, offsets = np.frombuffer(text, np.uint8), kernels.BATCH_FULL, [], []
    while status == kernels.BATCH_FULL:
        columns = Columns.new(len(data) // (1 + has_qualities) + 1, has_qualities, len(data))
        status, at, count, *_ = parse(data, at, len(data), is_last, columns, 0)
        batches.append(columns.batch(count))
        offsets.append(columns.offsets[:count])
    if status != kernels.NEEDS_TEXT or (is_last and at < len(data)):
        raise RecordError("a record is faulty")
    return Decoded(concatenate(batches), np.concatenate(offsets))


def _refusal(status: int, text: _Text, bases: int, qualities: int) -> RecordError:
    if status == kernels.BAD_START:
        found = describe_byte(text.bytes[text.at])
        return RecordError(f"expected a header line that begins with '@', and found {found}")
    causes = {
        kernels.LONG_HEADER: f"the header is longer than the limit of {MAX_HEADER_BYTES:,} bytes",
        kernels.LONG_READ: TOO_LONG,
        kernels.NO_PLUS_LINE: "there is no '+' line after the bases",
        kernels.OTHER_PLUS_TITLE: "the '+' line names another read than the header does",
        kernels.UNEQUAL_LENGTHS: f"the read has {bases:,} bases but {qualities:,} qualities",
    }
    return RecordError(_unless_colour_space(causes[status], text.record()), text.header())


def _cut_off_cause(record: bytes) -> str:
    lines = record.splitlines()
    if len(lines) >= 4 and lines[2].startswith(b"+") and not any(lines[4:]):
        bases, qualities = len(lines[1].strip()), len(lines[3].strip())
        cause = f"the last read has {bases:,} bases but {qualities:,} qualities: is it cut off?"
        return _unless_colour_space(cause, record)
    return CUT_OFF


def _unless_colour_space(cause: str, record: bytes) -> str:
    """Colour-space FASTQ may have no quality for its primer base, which is not the real fault."""
    return COLOUR_SPACE if re.match(rb".*\n[ACGT][0-3.]+\r?\n", record) else cause
