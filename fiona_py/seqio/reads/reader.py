"""Reads from a file in any format that we take, as checked batches."""

import logging
import re
from collections import deque
from collections.abc import Generator, Iterator
from contextlib import closing, contextmanager

import numpy as np

from fiona_py.errors import InputError
from fiona_py.seqio.reads.bam.decoding import BamDecoder, BamOptions
from fiona_py.seqio.reads.batch import ReadBatch, concatenate
from fiona_py.seqio.reads.fastx import decode_fastx
from fiona_py.seqio.reads.qualities import SAMPLE_QUALITIES, QualityEncoding, guess_encoding
from fiona_py.seqio.reads.records import RecordError, first_fault
from fiona_py.seqio.streams.inputs import InputStream, StreamError, open_input, skip_comments
from fiona_py.seqio.streams.paths import FilePath, input_name

logger = logging.getLogger(__name__)

BATCH_BASES = 4_000_000
LARGEST_BATCH_BASES = 1 << 28
SAMPLE_READS = 100_000
SHOWN_NAME_BYTES = 80

_SAM_START = re.compile(
    rb"@(HD|SQ|RG|PG)\t[A-Za-z]\w:|@CO\t|[^@>\t\n][^\t\n]*\t\d+\t[^\t\n]+\t\d+\t\d+\t"
)
_OTHER_FORMATS = {
    b"PK\x03\x04": "this is a zip archive: unpack it first",
    b"NCBI.sra": "this is an SRA archive: convert it with fasterq-dump",
    b"\x89HDF": "this is an HDF5 file, such as FAST5: call its bases first",
}


class Reader:
    """Iterates once over batches, none empty, whose borders depend on the records alone."""

    def __init__(
        self,
        name: str,
        stream: InputStream,
        quality_encoding: QualityEncoding | str | None,
        batch_bases: int,
        bam_options: BamOptions | None = None,
    ) -> None:
        self.name = name
        self._stream = stream
        self.bam: BamDecoder | None = None
        self.batch_bases = min(max(batch_bases, 1), LARGEST_BATCH_BASES)
        self.lacks_end_marker = False  # known once all is read
        try:
            self.format = _detect_format(name, stream)  # fastq, fasta, sam, bam, cram or sff
            self._decoder = self._decode(bam_options or BamOptions())
        except (RecordError, StreamError) as error:
            raise record_error(name, 0, b"", error.cause) from None
        self.has_qualities = self.format != "fasta"
        self.quality_encoding = QualityEncoding.PHRED33
        self._records_decoded = 0
        self._records_given = 0
        self._ahead: deque[ReadBatch] = deque()
        chosen = None if quality_encoding is None else QualityEncoding(quality_encoding)
        if self.format == "fastq":
            self.quality_encoding = chosen or self._guess_encoding()
        elif self.bam and self._decode_ahead():
            self.has_qualities = self._ahead[0].qualities is not None

    def __iter__(self) -> Iterator[ReadBatch]:
        while self._ahead or self._decode_ahead():
            batch = self._ahead.popleft()
            self._check(batch, self._records_given)
            self._records_given += len(batch)
            yield batch

    @property
    def file_bytes_read(self) -> int:
        return self._stream.file_bytes_read

    def close(self) -> None:
        self._decoder.close()

    def _decode(self, bam_options: BamOptions) -> Generator[ReadBatch, None, None]:
        if bam_options.cram_reference and self.format != "cram":
            logger.warning("%s is not CRAM, so --reference is not used for it", self.name)
        if self.format in ("sam", "bam", "cram"):
            self.bam = BamDecoder(self._stream, self.format, bam_options)
            if self.bam.is_collated:
                logger.info("%s: mates are brought together, which changes the order", self.name)
            return self.bam.batches(self.batch_bases)
        if self.format == "sff":
            from fiona_py.seqio.reads.sff import decode_sff

            return decode_sff(self._stream, self.batch_bases)
        return self._decode_fastx()

    def _decode_fastx(self) -> Generator[ReadBatch, None, None]:
        is_fastq = self.format == "fastq"
        self.lacks_end_marker = yield from decode_fastx(self._stream, is_fastq, self.batch_bases)

    def _decode_ahead(self) -> bool:
        try:
            batch = next(filter(len, self._decoder), None)
        except (RecordError, StreamError) as error:
            for earlier in self._ahead:  # name the first fault in the file
                self._check(earlier, self._records_given)
                self._records_given += len(earlier)
            header = error.header if isinstance(error, RecordError) else b""
            raise record_error(self.name, self._records_decoded, header, error.cause) from None
        if batch is None:
            return False
        self._ahead.append(batch)
        self._records_decoded += len(batch)
        return True

    def _check(self, batch: ReadBatch, records_before: int) -> None:
        if fault := first_fault(batch, self.quality_encoding.lowest_character):
            read, cause = fault
            raise record_error(self.name, records_before + read, batch.header(read), cause)

    def _guess_encoding(self) -> QualityEncoding:
        """From the same first reads, whatever the size of a batch."""
        bases = 0
        while bases < SAMPLE_QUALITIES and self._records_decoded < SAMPLE_READS:
            if not self._decode_ahead():
                break
            bases += len(self._ahead[-1].bases)
        if not self._ahead:
            return QualityEncoding.PHRED33
        sample = concatenate(self._ahead)
        reads = min(int(np.searchsorted(sample.starts, SAMPLE_QUALITIES)), SAMPLE_READS)
        sample = sample.part(0, reads)
        assert sample.qualities is not None
        encoding = guess_encoding(sample.qualities, int(np.diff(sample.starts).max()))
        if encoding is not QualityEncoding.PHRED33:
            logger.info("%s: qualities taken as %s (see --quality-encoding)", self.name, encoding)
        return encoding


@contextmanager
def open_reads(
    path: FilePath,
    *,
    quality_encoding: QualityEncoding | str | None = None,
    batch_bases: int = BATCH_BASES,
    bam_options: BamOptions | None = None,
) -> Iterator[Reader]:
    """A batch ends with the read that takes its bases, or its headers, to `batch_bases`."""
    with (
        open_input(path) as stream,
        closing(
            Reader(input_name(path), stream, quality_encoding, batch_bases, bam_options)
        ) as reader,
    ):
        yield reader
        if reader.lacks_end_marker:
            logger.warning(
                "%s: no BGZF end marker, as is usual from bcl2fastq; the last record is whole,"
                " so the file is taken as complete",
                reader.name,
            )


def record_error(name: str, record: int, header: bytes, cause: str) -> InputError:
    """`record` counts from 0 here, and from 1 in the message."""
    shown = f" ({read_name(header)})" if header.strip() else ""
    return InputError(f"{name}: record {record + 1}{shown}: {cause}")


def read_name(header: bytes) -> str:
    """The first word of a header, fit for a message."""
    word = b"".join(header.split(maxsplit=1)[:1])
    ellipsis = "..." if len(word) > SHOWN_NAME_BYTES else ""
    return word[:SHOWN_NAME_BYTES].decode(errors="backslashreplace") + ellipsis


def _detect_format(name: str, stream: InputStream) -> str:
    head = stream.peek()
    if head.startswith(b"BAM\x01"):
        return "bam"
    if head.startswith(b"CRAM") and head[4:5] < b"\t":  # a version, and not a read's name
        return "cram"
    if head.startswith(b".sff"):
        return "sff"
    if _SAM_START.match(head):
        return "sam"
    skip_comments(stream)
    text = stream.peek()
    if not text or text.startswith(b"@"):
        return "fastq"
    if text.startswith(b">"):
        return "fasta"
    raise record_error(name, 0, b"", _why_not_reads(text))


def _why_not_reads(head: bytes) -> str:
    if head[257:262] == b"ustar":
        return "this is a tar archive: unpack it first"
    for signature, cause in _OTHER_FORMATS.items():
        if head.startswith(signature):
            return cause
    start = repr(head.splitlines()[0][:24])[1:]
    return f"this is not FASTQ, FASTA, SAM, BAM, CRAM or SFF: it begins with {start}"
