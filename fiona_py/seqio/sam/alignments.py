"""Where the records of a SAM or BAM file align, as columns.

A file is cut into chunks of whole records, which can be parsed here or in a worker.
"""

import io
import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass

import numpy as np

from fiona_py.arrays import Int64s
from fiona_py.errors import InputError
from fiona_py.seqio.reads.bam.header import SIGNATURE, BamHeader, says_sorted_by_position
from fiona_py.seqio.reads.bam.layout import MAX_RECORD_BYTES, whole_records
from fiona_py.seqio.reads.reader import record_error
from fiona_py.seqio.reads.records import RecordError
from fiona_py.seqio.sam import alignment_kernels as parser
from fiona_py.seqio.sam.header import sam_contig_name
from fiona_py.seqio.spans import Spans, distinct
from fiona_py.seqio.streams.inputs import open_input
from fiona_py.seqio.streams.paths import FilePath, input_name

CHUNK_BYTES = 1 << 22

_SAM_START = re.compile(rb"@(HD|SQ|RG|PG|CO)\t|[^@>\t\n][^\t\n]*\t\d+\t")


@dataclass(frozen=True)
class AlignmentBatch:
    """Consecutive records, unmapped ones included. Left and right are the reference's."""

    names: Spans
    flags: Int64s
    contig_names: list[str]  # at least those that occur here
    contigs: Int64s  # indices into `contig_names`; see `contigs_by`
    begins: Int64s  # from 0
    ends: Int64s
    soft_clips: Int64s  # two rows: left and right
    hard_clips: Int64s
    insertions: Int64s  # bases
    deletions: Int64s
    substitutions: Int64s  # from NM, else MD, else the CIGAR's = and X; -1 without any
    bases: Spans  # as SEQ has them; empty for *

    def __len__(self) -> int:
        return len(self.flags)

    def has(self, flag_bits: int) -> np.ndarray:
        return self.flags & flag_bits != 0

    def contigs_by(self, numbers: Mapping[str, int]) -> Int64s:
        """Each record's contig in the caller's numbering, or -1 if that lacks it."""
        if any(name not in numbers and "_" in name for name in self.contig_names):
            numbers = {sam_contig_name(name): at for name, at in numbers.items()} | dict(numbers)
        return np.array([numbers.get(name, -1) for name in self.contig_names])[self.contigs]


@dataclass(frozen=True)
class Chunk:
    source: str
    first_record: int
    records: int
    data: bytearray
    bam_contigs: list[str] | None  # None for SAM

    def parse(self, *, alternatives: bool = False) -> AlignmentBatch:
        """With `alternatives`, each hit in bwa's XA tag follows its record as a secondary one."""
        text = np.frombuffer(self.data, np.uint8)
        room = self.records + (self.data.count(b";") if alternatives else 0)
        table = np.zeros((parser.COLUMNS, room + 1), np.int64)
        if self.bam_contigs is None:
            letters = text
            rows, records, fault = parser.parse_sam(text, alternatives, table)
        else:
            letters = np.empty(2 * len(text), np.uint8)
            contigs = len(self.bam_contigs)
            rows, records, fault = parser.parse_bam(text, contigs, alternatives, table, letters)
        if fault:
            name = text[table[parser.NAME, rows] : table[parser.NAME_END, rows]].tobytes()
            raise record_error(self.source, self.first_record + records, name, parser.FAULTS[fault])

        table = table[:, :rows]
        contig_names = self.bam_contigs or []
        contigs, is_named = table[parser.CONTIG_NUMBER], table[parser.CONTIG_NUMBER] < 0
        names, numbers = distinct(
            Spans(text, *table[parser.CONTIG : parser.CONTIG_END + 1])[is_named]
        )
        contigs[is_named] = len(contig_names) + numbers
        return AlignmentBatch(
            names=Spans(text, table[parser.NAME], table[parser.NAME_END]),
            flags=table[parser.FLAG],
            contig_names=contig_names + [name.decode(errors="replace") for name in names],
            contigs=contigs,
            begins=table[parser.BEGIN],
            ends=table[parser.BEGIN] + table[parser.SPAN],
            soft_clips=table[parser.SOFT_LEFT : parser.SOFT_RIGHT + 1],
            hard_clips=table[parser.HARD_LEFT : parser.HARD_RIGHT + 1],
            insertions=table[parser.INSERTED],
            deletions=table[parser.DELETED],
            substitutions=table[parser.SUBSTITUTED],
            bases=Spans(letters, table[parser.BASES], table[parser.BASES_END]),
        )


class AlignmentReader:
    """Iterates once over batches, or over `chunks()`. SAM needs no header."""

    def __init__(
        self, name: str, stream: io.BufferedReader, chunk_bytes: int = CHUNK_BYTES
    ) -> None:
        self.name = name
        self._stream, self._chunk_bytes = stream, chunk_bytes
        head = stream.peek()
        if head and not holds_alignments(stream):
            hint = ": convert CRAM with samtools view -b" if head.startswith(b"CRAM") else ""
            raise InputError(f"{name}: this is neither SAM nor BAM{hint}")
        self._is_bam = head.startswith(SIGNATURE)
        self.contig_lengths: dict[str, int] = {}  # as the header states them
        header = self._read_bam_header() if self._is_bam else self._read_sam_header()
        self.is_sorted_by_position = says_sorted_by_position(header)

    def __iter__(self) -> Iterator[AlignmentBatch]:
        return (chunk.parse() for chunk in self.chunks())

    def chunks(self) -> Iterator[Chunk]:
        bam_contigs = list(self.contig_lengths) if self._is_bam else None
        data, records_before = bytearray(), 0
        while True:
            piece = self._stream.read(self._chunk_bytes)
            data += piece if piece or self._is_bam or not data else b"\n"
            if self._is_bam:
                records, size = whole_records(np.frombuffer(data, np.uint8))
            else:
                records, size = data.count(b"\n"), data.rfind(b"\n") + 1
            if records:
                rest = data[size:]
                yield Chunk(self.name, records_before, records, data[:size], bam_contigs)
                data, records_before = rest, records_before + records
            if len(data) > MAX_RECORD_BYTES or (data and not piece):
                raise record_error(self.name, records_before, b"", "it is damaged or cut off")
            if not piece:
                return

    def _read_sam_header(self) -> bytes:
        lines = []
        while self._stream.peek().startswith(b"@"):
            lines.append(self._stream.readline())
            name = re.match(rb"@SQ.*?\tSN:([^\t\r\n]+)", lines[-1])
            if name and (length := re.search(rb"\tLN:(\d+)", lines[-1])):
                self.contig_lengths[name[1].decode(errors="replace")] = int(length[1])
        return b"".join(lines)

    def _read_bam_header(self) -> bytes:
        try:
            header = BamHeader.read(self._stream)
        except RecordError:
            raise InputError(f"{self.name}: the BAM header is damaged or cut off") from None
        self.contig_lengths.update(header.contig_lengths())
        return header.text


def holds_alignments(stream: io.BufferedReader) -> bool:
    """Whether a stream fresh from `open_input` is SAM or BAM."""
    head = stream.peek()
    return head.startswith(SIGNATURE) or bool(_SAM_START.match(head))


@contextmanager
def open_alignments(path: FilePath, chunk_bytes: int = CHUNK_BYTES) -> Iterator[AlignmentReader]:
    with open_input(path) as stream:
        yield AlignmentReader(input_name(path), stream, chunk_bytes)
