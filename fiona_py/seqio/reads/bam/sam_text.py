"""SAM text to BAM records and back, by htslib, which reads and writes only files."""

import io
import os
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import IO

import pysam
from isal import igzip

from fiona_py.seqio.reads.bam.header import BamHeader
from fiona_py.seqio.reads.batch import MAX_READ_BASES
from fiona_py.seqio.reads.records import TOO_LONG, RecordError
from fiona_py.seqio.streams.compression import BGZF_END, Codec, compress
from fiona_py.seqio.streams.inputs import InputStream, StreamError

_MAX_LINE_BYTES = 32 * MAX_READ_BASES
_CHUNK_BYTES = 1 << 20
_DAMAGED = (
    "the SAM record or header is damaged or cut off, or its bases and qualities differ in number"
)


def sam_as_bam(stream: InputStream) -> tuple[BamHeader, Iterator[bytes]]:
    """The header, and the records in pieces."""
    lines = []
    while stream.peek().startswith(b"@"):
        lines.append(stream.readline(_MAX_LINE_BYTES))
    text = b"".join(lines)

    def records() -> Iterator[bytes]:
        # Each chunk has the header parsed again, so a long header asks for long chunks.
        for chunk in _whole_lines(stream, max(_CHUNK_BYTES, 8 * len(text))):
            bam, is_whole = _converted(text + chunk, "wbu")
            if bam:
                yield _split_header(bam)[1]
            if not is_whole:
                raise RecordError(_DAMAGED)

    bam, is_whole = _converted(text, "wbu") if text else (b"", True)
    if not is_whole:
        raise RecordError(_DAMAGED)
    return BamHeader(text, _split_header(bam)[0].contigs if bam else bytes(4)), records()


def bam_as_sam(header: BamHeader, records: bytes) -> bytes:
    """The lines of these records, without the header."""
    bam = compress(BamHeader(b"", header.contigs).encoded() + records, Codec.BGZF) + BGZF_END
    text, is_whole = _converted(bam, "w")
    assert is_whole, "the records were checked when they were read"
    return text


def _split_header(bam: bytes) -> tuple[BamHeader, bytes]:
    stream = io.BytesIO(igzip.decompress(bam))
    return BamHeader.read(stream), stream.read()


def _whole_lines(stream: InputStream, chunk_bytes: int) -> Iterator[bytes]:
    text = bytearray()
    try:
        while piece := stream.read1(chunk_bytes):
            text += piece
            if len(text) >= chunk_bytes and b"\n" in piece:
                yield bytes(text[: (end := text.rindex(b"\n") + 1)])
                del text[:end]
            elif len(text) > chunk_bytes + _MAX_LINE_BYTES:
                raise RecordError(TOO_LONG)
    except (StreamError, RecordError):
        if whole := text[: text.rfind(b"\n") + 1]:  # so that the right record is named
            yield bytes(whole)
        raise
    if text:
        yield bytes(text)


def _converted(data: bytes, mode: str) -> tuple[bytes, bool]:
    """The file in another format up to its first fault, and whether it has none."""
    with quiet_htslib(), _scratch_file(data) as source, _scratch_file(b"") as target:
        try:
            _copy_records(source, target, mode)
            is_whole = True
        except (OSError, ValueError):
            is_whole = False
        target.seek(0)
        return target.read(), is_whole


@contextmanager
def quiet_htslib() -> Iterator[None]:
    """It would print beside our one message."""
    verbosity = pysam.set_verbosity(0)
    try:
        yield
    finally:
        pysam.set_verbosity(verbosity)


def _copy_records(source: IO[bytes], target: IO[bytes], mode: str) -> None:
    records = pysam.AlignmentFile(source.fileno(), check_sq=False)
    try:
        with pysam.AlignmentFile(
            target.fileno(),
            mode,
            template=records,
            add_sam_header=False,
        ) as copy:
            # pysam refuses to iterate over SAM without @SQ lines in any other way.
            for record in records.fetch(until_eof=True):
                copy.write(record)
    finally:
        with suppress(OSError):
            records.close()


@contextmanager
def _scratch_file(data: bytes) -> Iterator[IO[bytes]]:
    in_memory = hasattr(os, "memfd_create")
    with open(os.memfd_create("sam"), "w+b") if in_memory else tempfile.TemporaryFile() as file:
        file.write(data)
        file.flush()
        os.lseek(file.fileno(), 0, os.SEEK_SET)
        yield file
