"""Finds where a reader's batches lie in plain and BGZF files, so that workers can read them.

Workers first scan the files in parts, each from a guess at its first record. A guess holds if the
part before arrives at the same place, so the records are those that a reader from the start finds.
Whatever is unusual or wrong raises `Unsplittable`, and is left to that reader.
"""

import io
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from enum import Enum, auto

import numpy as np
from numpy.typing import NDArray

from fiona_py.arrays import Int64s
from fiona_py.parallel.tasks import Runner
from fiona_py.seqio.reads.bam.decoding import BamFindings, decode_records, guess_record
from fiona_py.seqio.reads.bam.header import BamHeader
from fiona_py.seqio.reads.batch import ReadBatch
from fiona_py.seqio.reads.fastx import decode_text
from fiona_py.seqio.reads.mate_names import are_mates, precedes_its_mate
from fiona_py.seqio.reads.pairs import interleave
from fiona_py.seqio.reads.reader import Reader
from fiona_py.seqio.reads.records import Decoded, RecordError, batch_end, first_fault
from fiona_py.seqio.streams.parts import PartedFile, PartText, Unsplittable
from fiona_py.seqio.streams.paths import FilePath

# A part's last record ends in the next one, and is followed by that one's first.
_OVERHANGS = (1 << 16, 1 << 20, 1 << 24)
_BEFORE_RECORD = {
    "fastq": re.compile(rb"\n(?=@[^\n]*\n[^\n]*\n\+)"),
    "fasta": re.compile(rb"\n(?=>)"),
}


class Pairing(Enum):
    """What the borders between the batches of a single file respect."""

    NONE = auto()
    INTERLEAVED = auto()  # as `open_pairs` does
    BY_NAME = auto()  # as `keeping_mates_together` does


@dataclass(frozen=True)
class ReadsFile:
    """What a worker must know to read a part as the file's reader would."""

    file: PartedFile
    format: str
    has_qualities: bool
    lowest_quality: int
    keeps_bam_fields: bool

    @classmethod
    def of(cls, path: FilePath, reader: Reader) -> "ReadsFile":
        if reader.format not in ("fastq", "fasta", "bam") or (
            reader.bam and reader.bam.is_collated
        ):
            raise Unsplittable
        if reader.bam:
            guess_record(np.zeros(1, np.uint8), 1)  # loads the kernel, for all workers at once
        return cls(
            PartedFile.of(path),
            reader.format,
            reader.has_qualities,
            reader.quality_encoding.lowest_character,
            bool(reader.bam and reader.bam.keeps_fields),
        )

    def decode(self, text: bytearray, at: int, is_last: bool, findings: BamFindings) -> Decoded:
        try:
            if self.format == "bam":
                return decode_records(text, at, is_last, findings, self.keeps_bam_fields)
            return decode_text(text, at, is_last, self.has_qualities)
        except RecordError as error:
            raise Unsplittable from error


@dataclass(frozen=True)
class BatchPlace:
    files: Sequence[ReadsFile]  # two hold mates
    positions: Sequence[range]  # by file
    records: int  # in each file
    pairing: Pairing

    @property
    def file_bytes_read(self) -> int:
        places = zip(self.files, self.positions, strict=True)
        return sum(source.file.bytes_before(positions.stop) for source, positions in places)


def read_batch(place: BatchPlace) -> ReadBatch:
    """With all the checks of a reader."""
    batches = []
    for source, positions in zip(place.files, place.positions, strict=True):
        findings = BamFindings.new(source.has_qualities)
        reads = source.decode(source.file.read(positions), 0, True, findings).reads
        if len(reads) != place.records or first_fault(reads, source.lowest_quality):
            raise Unsplittable
        batches.append(reads)
    if len(batches) == 2:
        if not are_mates(*batches).all():
            raise Unsplittable
        return interleave(*batches)
    if place.pairing is Pairing.INTERLEAVED and not precedes_its_mate(reads)[::2].all():
        raise Unsplittable
    return reads


def locate_batches(
    files: Sequence[ReadsFile], readers: Sequence[Reader], pairing: Pairing, runner: Runner
) -> Iterator[BatchPlace]:
    """The `readers` learn what they would have, had they read the files themselves."""
    ledgers = [
        _Ledger(source, reader, pairing is Pairing.BY_NAME, runner)
        for source, reader in zip(files, readers, strict=True)
    ]
    first, begin, full = ledgers[0], 0, 0
    while first.position(begin) != files[0].file.end:
        while full <= begin:
            full = first.batch_end(full, readers[0].batch_bases)
        end = full
        if pairing is Pairing.INTERLEAVED:
            end += (end - begin) % 2
        elif pairing is Pairing.BY_NAME:
            ends_with_pair = end - begin > 1 and first.precedes_its_mate(end - 2)
            end += not ends_with_pair and first.precedes_its_mate(end - 1)
        positions = [range(ledger.position(begin), ledger.position(end)) for ledger in ledgers]
        yield BatchPlace(files, positions, end - begin, pairing)
        begin = end
        for ledger in ledgers:
            ledger.forget_before(full)
    if ledgers[-1].position(begin) != files[-1].file.end:
        raise Unsplittable
    for ledger, reader in zip(ledgers, readers, strict=True):
        reader.lacks_end_marker = ledger.lacks_end_marker


@dataclass(frozen=True)
class _Records:
    """Consecutive records of a file. Positions and starts have one more item, for what follows."""

    positions: Int64s
    starts: Int64s
    header_starts: Int64s
    precedes_mate: NDArray[np.bool_]


@dataclass(frozen=True)
class _Scan:
    records: _Records
    lacks_end_marker: bool
    findings: BamFindings | None


class _Ledger:
    """A window on a file's records, which moves on as its parts are scanned."""

    def __init__(
        self, source: ReadsFile, reader: Reader, seeks_mates: bool, runner: Runner
    ) -> None:
        tasks = ((source, part, seeks_mates) for part in source.file.parts())
        self._scans, self._end, self._reader = runner.map(_scan, tasks), source.file.end, reader
        self._first = self._needed = 0
        self._records = self._next_part()

    def position(self, record: int) -> int:
        """The number of all records has the file's end."""
        while record - self._first >= len(self._records.positions):
            if not self._extend():
                raise Unsplittable
        return int(self._records.positions[record - self._first])

    def precedes_its_mate(self, record: int) -> bool:
        return bool(self._records.precedes_mate[record - self._first])

    def batch_end(self, begin: int, batch_bases: int) -> int:
        self.position(begin)
        while True:
            held = self._records
            end = batch_end(held.starts, held.header_starts, begin - self._first, batch_bases)
            if end < len(held.starts) or not self._extend():
                return self._first + min(end, len(held.starts) - 1)

    def forget_before(self, record: int) -> None:
        self._needed = record

    def _next_part(self) -> _Records:
        scan = next(self._scans)
        self.lacks_end_marker = scan.lacks_end_marker
        if self._reader.bam and scan.findings:
            self._reader.bam.findings.add(scan.findings)
        return scan.records

    def _extend(self) -> bool:
        old, dropped = self._records, self._needed - self._first
        if old.positions[-1] == self._end:
            return False
        new = self._next_part()
        if new.positions[0] != old.positions[-1]:
            raise Unsplittable
        self._first = self._needed
        self._records = _Records(
            np.concatenate([old.positions[dropped:-1], new.positions]),
            np.concatenate([old.starts[dropped:-1] - old.starts[-1], new.starts]),
            np.concatenate(
                [old.header_starts[dropped:-1] - old.header_starts[-1], new.header_starts]
            ),
            np.concatenate([old.precedes_mate[dropped:], new.precedes_mate]),
        )
        return True


def _scan(source: ReadsFile, part: range, seeks_mates: bool) -> _Scan:
    """A part has the records whose byte before lies in it."""
    for overhang in _OVERHANGS:
        text, findings = (
            source.file.read_part(part, overhang),
            BamFindings.new(source.has_qualities),
        )
        start = _first_record(source, text, is_first=not part.start)
        reads, offsets = source.decode(text.text, start, text.is_last, findings)
        count = int(np.searchsorted(offsets, text.own_bytes, "right"))
        if count == len(reads) and not text.is_last:
            continue
        if text.lacks_end_marker and source.format != "fastq":
            raise Unsplittable
        precedes = precedes_its_mate(reads) if seeks_mates else np.empty(0, np.bool_)
        records = _Records(
            np.append(text.positions(offsets), source.file.end)[: count + 1],
            reads.starts[: count + 1],
            reads.header_starts[: count + 1],
            np.append(precedes, False)[:count],
        )
        return _Scan(records, text.lacks_end_marker, findings if source.format == "bam" else None)
    raise Unsplittable


def _first_record(source: ReadsFile, part: PartText, is_first: bool) -> int:
    """The text's end if there seems to be none."""
    if source.format != "bam":
        found = _BEFORE_RECORD[source.format].search(part.text)
        return 0 if is_first else found.end() if found else len(part.text)
    if not is_first:
        return guess_record(np.frombuffer(part.text, np.uint8), 1)
    try:
        BamHeader.read(stream := io.BytesIO(part.text))
    except RecordError as error:
        raise Unsplittable from error
    return stream.tell()
