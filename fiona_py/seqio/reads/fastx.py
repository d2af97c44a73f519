"""Decodes FASTQ and FASTA: feeds text to the kernels, and words what they refuse."""

import io
import logging
import re
from collections.abc import Generator

import numpy as np

from fiona_py.seqio.reads import fastx_kernels as kernels
from fiona_py.seqio.reads.batch import MAX_HEADER_BYTES, MAX_READ_BASES, ReadBatch
from fiona_py.seqio.reads.records import (
    COLOUR_SPACE,
    CUT_OFF,
    TOO_LONG,
    Columns,
    RecordError,
    describe_byte,
)
from fiona_py.seqio.streams.inputs import MissingEndMarker, StreamError

logger = logging.getLogger(__name__)

BUFFER_BYTES = 1 << 20
# Enough for the longest record with a CRLF after every base.
MAX_RECORD_BYTES = 8 * MAX_READ_BASES + 2 * MAX_HEADER_BYTES


class _Text:
    """A window on the stream: bytes[at:end] is read and not yet parsed."""

    def __init__(self, stream: io.BufferedReader, shows_cuts: bool) -> None:
        """`shows_cuts`: a record that is cut off can be told from a whole one."""
        self._stream, self._shows_cuts = stream, shows_cuts
        self.missing_marker: MissingEndMarker | None = None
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
        except MissingEndMarker as missing:
            if not self._shows_cuts:
                raise
            self.missing_marker, count = missing, 0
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
) -> Generator[ReadBatch, None, None]:
    parse = kernels.parse_fastq if has_qualities else kernels.parse_fasta
    text = _Text(stream, shows_cuts=has_qualities)
    columns = Columns(batch_bytes, has_qualities)
    try:
        while True:
            status, text.at, columns.count, *lengths = parse(
                text.bytes, text.at, text.end, text.is_last, *columns.kernel_arguments()
            )
            if status == kernels.BATCH_FULL:
                yield columns.batch()
                columns = Columns(batch_bytes, has_qualities)
            elif status != kernels.NEEDS_TEXT:
                raise _refusal(status, text, *lengths)
            elif not text.is_last:
                text.refill()
            elif text.at < text.end:
                raise RecordError(_cut_off_cause(text.record()), text.header())
            else:
                break
    except RecordError:
        yield columns.batch()
        raise
    if text.missing_marker:
        notice_missing_marker(text.missing_marker.args[0])
    yield columns.batch()


def notice_missing_marker(name: str) -> None:
    logger.warning(
        "%s: no BGZF end marker, as is usual from bcl2fastq; the last record is whole,"
        " so the file is taken as complete",
        name,
    )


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
