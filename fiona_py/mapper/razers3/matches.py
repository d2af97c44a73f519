"""Hits one by one, in RazerS 3's order and under its names."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from enum import IntEnum
from typing import NamedTuple

import numpy as np

from fiona_py.align.polish import DELETION, INSERTION
from fiona_py.arrays import Int64s
from fiona_py.mapper.output.razers_format import Labels, first_words, with_mate_marks
from fiona_py.mapper.output.streams import MappedReads, Rendered
from fiona_py.mapper.verify.differences import spell
from fiona_py.seqio.sam.hits import NO_MATE
from fiona_py.seqio.spans import FIVE_LETTERS, Spans, gather

GAP = ord("-")
_BASES_AT_ONCE = 1 << 18


class ReadNaming(IntEnum):
    ID = 0
    NUMBER = 1
    SEQUENCE = 2
    ID_WITHOUT_MATE_MARK = 3


@dataclass(frozen=True, kw_only=True)
class Style:
    reads_file: str  # the names that numbered reads and contigs begin with
    reference_file: str
    read_naming: ReadNaming = ReadNaming.ID
    numbers_contigs: bool = False
    whole_headers: bool = False
    first_position: int = 0
    by_position: bool = False
    shows_alignments: bool = False

    def labels(self, mapped: MappedReads) -> Labels:
        batch, contigs = mapped.batch, Spans.between(*mapped.target.names)
        if self.read_naming is ReadNaming.NUMBER:
            reads = _numbered(self.reads_file, mapped.first_read, len(batch))
        elif self.read_naming is ReadNaming.SEQUENCE:
            reads = sequences(mapped)
        else:
            headers = Spans.between(batch.headers, batch.header_starts)
            reads = headers if self.whole_headers else first_words(mapped)
            if mapped.paired and self.read_naming is ReadNaming.ID:
                reads = with_mate_marks(reads)
        if self.numbers_contigs:
            contigs = _numbered(self.reference_file, 0, len(contigs))
        return Labels(reads, contigs, self.first_position)


class Match(NamedTuple):
    read: int  # its number in the input, from 0
    name: bytes
    contig: int
    contig_name: bytes
    begin: int
    end: int
    reverse: bool
    errors: int
    bases: bytes  # the read's
    genome: bytes  # from begin to end, on the read's strand
    cigar: list[int]  # as in BAM, along the forward strand
    rank: int  # among its read's matches, by position
    better: int  # the read's reported matches with fewer errors
    equal: int  # and with as many, this one included
    by_errors: list[int]  # and with 0, 1 and 2

    def operations(self) -> Iterator[tuple[int, int]]:
        """Length and kind, along the read."""
        cigar = reversed(self.cigar) if self.reverse else self.cigar
        return ((operation >> 4, operation & 15) for operation in cigar)

    def aligned(self) -> tuple[bytearray, bytearray]:
        """The read and the genome, with gaps."""
        read, genome, column = bytearray(self.bases), bytearray(self.genome), 0
        for length, kind in self.operations():
            if kind in (INSERTION, DELETION):
                (genome if kind == INSERTION else read)[column:column] = [GAP] * length
            column += length
        return read, genome


def sequences(mapped: MappedReads) -> Spans:
    return gather(Spans.between(mapped.batch.bases, mapped.batch.starts), FIVE_LETTERS)


def reported_rows(mapped: MappedReads) -> Int64s:
    """By read and position. Of mates, only proper pairs are reported."""
    hits = mapped.hits
    rows = np.flatnonzero((hits.mate != NO_MATE) | (not mapped.paired))
    return rows[np.lexsort((hits.reverse[rows], mapped.places(rows), hits.read[rows]))]


def render_matches(
    line: Callable[[Match], bytes], mapped: MappedReads, labels: Labels
) -> Iterator[Rendered]:
    hits, genome, rows = mapped.hits, mapped.target.genome, reported_rows(mapped)
    reads, bases = hits.read[rows].astype(np.int64), sequences(mapped)
    strata = np.sort(reads << 32 | hits.errors[rows])
    step = _BASES_AT_ONCE // int(bases.lengths.max(initial=1)) + 1
    for first in range(0, len(rows), step):
        some, numbers = rows[first : first + step], reads[first : first + step]
        borders = np.searchsorted(strata, (numbers << 32)[:, np.newaxis] + np.arange(4))
        leaders = np.searchsorted(strata, numbers << 32)
        own = numbers << 32 | hits.errors[some]
        lower, upper = np.searchsorted(strata, own), np.searchsorted(strata, own, "right")
        places = mapped.places(some)
        letters = spell(genome, places, places + hits.end[some] - hits.begin[some])
        cigars = zip(hits.cigar_start[some].tolist(), hits.cigar_length[some].tolist(), strict=True)
        columns: dict[str, list] = {
            "read": (mapped.first_read + numbers).tolist(),
            "name": _texts(labels.reads[numbers]),
            "contig": hits.contig[some].tolist(),
            "contig_name": _texts(labels.contigs[hits.contig[some]]),
            "begin": hits.begin[some].tolist(),
            "end": hits.end[some].tolist(),
            "reverse": hits.reverse[some].tolist(),
            "errors": hits.errors[some].tolist(),
            "bases": _texts(bases[numbers]),
            "genome": _texts(gather(letters, reverse=hits.reverse[some])),
            "cigar": [hits.cigars[start : start + length].tolist() for start, length in cigars],
            "rank": (first + np.arange(len(some)) - leaders).tolist(),
            "better": (lower - leaders).tolist(),
            "equal": (upper - lower).tolist(),
            "by_errors": np.diff(borders).tolist(),
        }
        lot = map(Match._make, zip(*(columns[name] for name in Match._fields), strict=True))
        yield Rendered(Spans.of(list(map(line, lot))), some)


def _texts(spans: Spans) -> list[bytes]:
    packed = gather(spans)
    text = packed.data.tobytes()
    return [text[a:b] for a, b in zip(packed.begins.tolist(), packed.ends.tolist(), strict=True)]


def _numbered(file: str, first: int, count: int) -> Spans:
    stem = file.encode(errors="surrogateescape")
    return Spans.of([b"%s#%09d" % (stem, first + 1 + number) for number in range(count)])
