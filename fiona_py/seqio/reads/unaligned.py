"""Decodes SAM and BAM as reads, through pysam: each primary record, as it was sequenced."""

import socket
import threading
from collections.abc import Generator, Iterator
from contextlib import closing, contextmanager, suppress

import pysam

from fiona_py.seqio.reads.batch import MAX_READ_BASES, ReadBatch, make_batch
from fiona_py.seqio.reads.records import TOO_LONG, RecordError, most_records
from fiona_py.seqio.streams.inputs import InputStream, Pieces, StreamError
from fiona_py.seqio.streams.read_ahead import read_ahead

MAX_SAM_LINE_BYTES = 32 * MAX_READ_BASES
_PAIRED, _REVERSE, _FIRST, _SECOND, _NOT_PRIMARY = 0x1, 0x10, 0x40, 0x80, 0x900
_MATE_SUFFIXES = {_PAIRED | _FIRST: b"/1", _PAIRED | _SECOND: b"/2"}
_PHRED_LETTERS = bytes(min(score + 33, 255) for score in range(256))
_COMPLEMENT = bytes.maketrans(b"ACGTRYKMBDHV", b"TGCAYRMKVHDB")

Record = tuple[bytes, bytes, bytes]


def decode_alignments(
    stream: InputStream, file_format: str, batch_bytes: int
) -> Generator[ReadBatch, None, None]:
    """On a thread, since htslib lets no signal interrupt its wait for a stalled pipe."""
    return read_ahead(_batches(stream.hand_over(), file_format, batch_bytes), 1)


def _batches(
    pieces: Pieces, file_format: str, batch_bytes: int
) -> Generator[ReadBatch, None, None]:
    """The file has qualities if its first read with bases has them."""
    records: list[Record] = []
    has_qualities = None
    bases = header_bytes = 0
    record_limit = most_records(batch_bytes)
    try:
        for header, letters, scores in _primary_records(pieces, file_format):
            if len(letters) > MAX_READ_BASES:
                raise RecordError(TOO_LONG, header)
            if letters and has_qualities is None:
                has_qualities = bool(scores)
            if letters and has_qualities != bool(scores):
                raise RecordError("some reads have qualities and others have none", header)
            records.append((header, letters, scores))
            bases += len(letters)
            header_bytes += len(header)
            if bases >= batch_bytes or header_bytes >= batch_bytes or len(records) == record_limit:
                has_qualities = has_qualities is not False
                yield _batch(records, has_qualities)
                records, bases, header_bytes = [], 0, 0
    except RecordError:
        yield _batch(records, has_qualities is not False)
        raise
    yield _batch(records, has_qualities is not False)


def _batch(records: list[Record], has_qualities: bool) -> ReadBatch:
    headers, bases, qualities = zip(*records, strict=True) if records else ((), (), ())
    return make_batch(headers, bases, qualities if has_qualities else None)


def _primary_records(pieces: Pieces, file_format: str) -> Iterator[Record]:
    feeder = _Feeder(pieces, is_text=file_format == "sam")
    try:
        with feeder.channel, _opened(feeder.channel) as alignments:
            # pysam refuses to iterate over SAM without @SQ lines in any other way.
            for alignment in alignments.fetch(until_eof=True):
                if not alignment.flag & _NOT_PRIMARY:
                    yield _as_sequenced(alignment)
    except (OSError, ValueError) as error:
        damaged = f"the {file_format.upper()} record or header is damaged or cut off"
        hint = ", or its bases and qualities differ in number" if feeder.is_text else ""
        raise RecordError(feeder.failure or damaged + hint) from error
    if feeder.failure:
        raise RecordError(feeder.failure)


def _as_sequenced(alignment: pysam.AlignedSegment) -> Record:
    flag = alignment.flag
    name = (alignment.query_name or "").encode()
    suffix = _MATE_SUFFIXES.get(flag & (_PAIRED | _FIRST | _SECOND), b"")
    letters = (alignment.query_sequence or "").encode()
    # For one base, pysam's query_qualities_str overwrites Python's shared one-byte object.
    scores = bytes(alignment.query_qualities or b"").translate(_PHRED_LETTERS)
    if flag & _REVERSE:
        letters, scores = letters.translate(_COMPLEMENT)[::-1], scores[::-1]
    return name.removesuffix(suffix) + suffix, letters, scores


@contextmanager
def _opened(channel: socket.socket) -> Iterator[pysam.AlignmentFile]:
    verbosity = pysam.set_verbosity(0)  # htslib would print beside our one message
    try:
        with channel.makefile("rb", buffering=0) as file:
            alignments = pysam.AlignmentFile(file.fileno(), check_sq=False)
        try:
            yield alignments
        finally:
            with suppress(OSError):
                alignments.close()
    finally:
        pysam.set_verbosity(verbosity)


class _Feeder:
    """Passes our decoded stream to htslib, which only reads descriptors.

    A socket, unlike a pipe, can be ended while forked workers still hold copies of it.
    """

    def __init__(self, pieces: Pieces, is_text: bool) -> None:
        self.is_text = is_text
        self.failure: str | None = None
        self.channel, self._inlet = socket.socketpair()
        threading.Thread(target=self._feed, args=(pieces,), daemon=True).start()

    def _feed(self, pieces: Pieces) -> None:
        line_bytes = 0
        with closing(pieces), self._inlet, suppress(OSError):  # the reader has left
            try:
                for piece in pieces:
                    line_bytes = 0 if b"\n" in piece else line_bytes + len(piece)
                    if self.is_text and line_bytes > MAX_SAM_LINE_BYTES:
                        self.failure = TOO_LONG
                        break
                    self._inlet.sendall(piece)
            except StreamError as error:
                self.failure = error.cause
            finally:
                self._inlet.shutdown(socket.SHUT_WR)
