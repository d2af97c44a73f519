"""Batches of reads as FASTQ or FASTA text, with each sequence on one line."""

import os
from typing import Literal

import numpy as np

from fiona_py.arrays import Bytes, Int64s
from fiona_py.errors import OptionError
from fiona_py.jit import kernel
from fiona_py.seqio.bytes_ops import copy_bytes
from fiona_py.seqio.reads.batch import ReadBatch
from fiona_py.seqio.streams.compression import EXTENSIONS
from fiona_py.seqio.streams.paths import FilePath, output_name

Format = Literal["fastq", "fasta"]

FASTQ_EXTENSIONS = (".fq", ".fastq")
FASTA_EXTENSIONS = (".fa", ".fasta", ".fna", ".fas", ".fsa")
UNWRITTEN_EXTENSIONS = (".sam", ".bam", ".ubam", ".cram", ".sff", ".zip")
PLACEHOLDER_QUALITY = ord("I")
_LINE_FEED, _PLUS, _GREATER, _AT_SIGN = b"\n+>@"


def format_of_name(path: FilePath, default: Format = "fastq") -> Format:
    """The format that an output's extension asks for, or `default` if it asks for none."""
    stem, extension = os.path.splitext(os.fspath(path).lower())
    if extension in EXTENSIONS:
        extension = os.path.splitext(stem)[1]
    if extension in UNWRITTEN_EXTENSIONS:
        raise OptionError(
            f"{output_name(path)}: reads are written as FASTQ (.fq) or FASTA (.fa), not {extension}"
        )
    if extension in FASTA_EXTENSIONS:
        return "fasta"
    return "fastq" if extension in FASTQ_EXTENSIONS else default


def format_records(batch: ReadBatch, format: Format) -> bytes:
    """Reads without qualities get Q40 throughout when they are written as FASTQ."""
    is_fastq = format == "fastq"
    qualities = batch.qualities
    if qualities is None:
        qualities = np.full(len(batch.bases) if is_fastq else 0, PLACEHOLDER_QUALITY, np.uint8)
    header_bytes = batch.header_starts[-1] - batch.header_starts[0]
    bases = batch.starts[-1] - batch.starts[0]
    size = header_bytes + (bases + 3 * len(batch)) * (2 if is_fastq else 1)
    text = np.empty(size, np.uint8)
    _format(
        batch.headers, batch.header_starts, batch.bases, batch.starts, qualities, is_fastq, text
    )
    return text.tobytes()


@kernel
def _format(
    headers: Bytes,
    header_starts: Int64s,
    bases: Bytes,
    starts: Int64s,
    qualities: Bytes,
    is_fastq: bool,
    text: Bytes,
) -> None:
    at = 0
    for read in range(len(starts) - 1):
        header, start = header_starts[read], starts[read]
        length = starts[read + 1] - start
        text[at] = _AT_SIGN if is_fastq else _GREATER
        at = copy_bytes(text, at + 1, headers, header, header_starts[read + 1] - header)
        text[at] = _LINE_FEED
        at = copy_bytes(text, at + 1, bases, start, length)
        if is_fastq:
            text[at], text[at + 1], text[at + 2] = _LINE_FEED, _PLUS, _LINE_FEED
            at = copy_bytes(text, at + 3, qualities, start, length)
        text[at] = _LINE_FEED
        at += 1
