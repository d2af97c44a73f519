"""The fields of the SAM records for a batch's hits, and what their text and BAM forms share."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from fiona_py.arrays import Bytes, Int32s, Int64s
from fiona_py.jit import helper, inline_helper, kernel
from fiona_py.seqio.reads.batch import ReadBatch, starts_of
from fiona_py.seqio.reference import Reference
from fiona_py.seqio.sam.flags import (
    FIRST_MATE,
    MATE_REVERSE,
    MATE_UNMAPPED,
    PAIRED,
    PROPER_PAIR,
    REVERSE,
    SECOND_MATE,
    SECONDARY,
    UNMAPPED,
)
from fiona_py.seqio.sam.hits import NO_MATE, HitArrays, Hits

LONGEST_NAME = 254

RECORD = np.dtype(
    [
        ("position", np.int64),  # from 0, or -1
        ("end", np.int64),
        ("mate_position", np.int64),
        ("template_length", np.int64),
        ("cigar_start", np.int64),
        ("cigar_length", np.int32),
        ("read", np.int32),
        ("contig", np.int32),  # or -1
        ("mate_contig", np.int32),
        ("row", np.int32),
        ("flag", np.int16),
        ("mapq", np.int16),
    ],
    align=True,
)
Records = NDArray[np.void]

_N, _SPACE = b"N "


def _letter_table(letters: bytes) -> Bytes:
    table = np.full(256, _N, np.uint8)
    table[list(b"ACGTURYKMSWBDHV")] = table[list(b"acgturykmswbdhv")] = list(letters)
    return table


# A read's characters as SEQ has them: on the forward strand, and on the reverse.
_STRAND_LETTERS = np.stack([_letter_table(b"ACGTTRYKMSWBDHV"), _letter_table(b"TGCAAYRMKSWVHDB")])
_NAME_CHARACTERS = np.full(256, ord("_"), np.uint8)
_NAME_CHARACTERS[ord("!") : ord("~") + 1] = np.arange(ord("!"), ord("~") + 1)
_NAME_CHARACTERS[ord("@")] = ord("_")  # at the start of a line it would mark a header


class ContigNames(NamedTuple):
    letters: Bytes
    starts: Int64s

    @classmethod
    def of(cls, reference: Reference) -> "ContigNames":
        letters = np.frombuffer(bytearray("".join(reference.names).encode()), np.uint8)
        return cls(letters, starts_of(np.fromiter(map(len, reference.names), np.int64)))


class Differences(NamedTuple):
    """Hit i has the NM `counts[i]` and the MD `text[starts[i]:starts[i + 1]]`."""

    counts: Int32s
    text: Bytes
    starts: Int64s


class ReadText(NamedTuple):
    """A batch, as the kernels that write hits take it."""

    headers: Bytes
    header_starts: Int64s
    name_sizes: Int64s
    bases: Bytes
    starts: Int64s
    qualities: Bytes  # empty without any

    @classmethod
    def of(cls, batch: ReadBatch, paired: bool) -> "ReadText":
        qualities = np.empty(0, np.uint8) if batch.qualities is None else batch.qualities
        names = name_lengths(batch, paired)
        return cls(batch.headers, batch.header_starts, names, batch.bases, batch.starts, qualities)


def name_lengths(batch: ReadBatch, paired: bool) -> Int64s:
    """A name is its header's first word, less the mark (such as /1) in which mates' differ."""
    lengths = np.empty(len(batch), np.int64)
    _measure_names(batch.headers, batch.header_starts, paired, lengths)
    return lengths


@kernel
def _measure_names(headers: Bytes, starts: Int64s, paired: bool, lengths: Int64s) -> None:
    for read in range(len(lengths)):
        end = starts[read]
        while end < starts[read + 1] and headers[end] > _SPACE:
            end += 1
        length = lengths[read] = end - starts[read]
        is_second_mate = paired and read % 2 == 1 and length >= 2
        if is_second_mate and headers[end - 1] != headers[starts[read - 1] + length - 1]:
            lengths[read - 1] = lengths[read] = length - 2


def make_records(hits: Hits, reads: int, paired: bool) -> Records:
    """A record for each hit, and one for each read without any."""
    first_rows = np.searchsorted(hits.read, np.arange(reads + 1, dtype=np.int32))
    records = np.empty(len(hits) + np.count_nonzero(np.diff(first_rows) == 0), RECORD)
    _fill_records(first_rows, paired, hits.arrays, records)
    return records


@kernel
def _fill_records(first_rows: Int64s, paired: bool, hits: HitArrays, records: Records) -> None:
    contigs, begins, ends, reverse, mates = (
        hits.contig,
        hits.begin,
        hits.end,
        hits.reverse,
        hits.mate,
    )
    count = 0
    for read in range(len(first_rows) - 1):
        first, stop = first_rows[read], first_rows[read + 1]
        for row in range(first, max(stop, first + 1)):
            record, is_mapped = records[count], row < stop
            count += 1
            flag = (0 if is_mapped else UNMAPPED) | (SECONDARY if row > first else 0)
            mate = NO_MATE
            if paired:
                flag |= PAIRED | (SECOND_MATE if read & 1 else FIRST_MATE)
                if is_mapped and mates[row] != NO_MATE:
                    flag |= PROPER_PAIR
                if first_rows[read ^ 1] < first_rows[(read ^ 1) + 1]:
                    mate = first_rows[read ^ 1]
                else:
                    flag |= MATE_UNMAPPED
                flag |= MATE_REVERSE if mate != NO_MATE and reverse[mate] else 0
            # An unmapped mate is placed with the other's primary record.
            place = row if is_mapped else mate
            mate_place = first if flag & MATE_UNMAPPED and is_mapped else mate
            record.contig, record.position = (
                (contigs[place], begins[place]) if place >= 0 else (-1, -1)
            )
            record.mate_contig = contigs[mate_place] if mate_place >= 0 else -1
            record.mate_position = begins[mate_place] if mate_place >= 0 else -1
            record.read, record.end = read, record.position + 1
            record.template_length = record.cigar_start = record.cigar_length = 0
            record.row, record.mapq = row, 0
            if is_mapped:
                flag |= REVERSE if reverse[row] else 0
                record.end, record.mapq = ends[row], hits.mapq[row]
                record.cigar_start, record.cigar_length = (
                    hits.cigar_start[row],
                    hits.cigar_length[row],
                )
                # The other mate fields name the mate's primary record, as SAM demands.
                mate = mates[row] if flag & PROPER_PAIR else mate
                if mate != NO_MATE and contigs[mate] == contigs[row]:
                    length = max(ends[row], ends[mate]) - min(begins[row], begins[mate])
                    own = (begins[row], reverse[row], read)
                    is_left = own < (begins[mate], reverse[mate], read ^ 1)
                    record.template_length = length if is_left else -length
            record.flag = flag


@inline_helper
def put_byte(text: Bytes, at: int, byte: int) -> int:
    text[np.uint64(at)] = byte
    return at + 1


@helper
def put_name(text: Bytes, at: int, headers: Bytes, start: int, length: int) -> int:
    for index in range(start, start + length):
        at = put_byte(text, at, _NAME_CHARACTERS[headers[np.uint64(index)]])
    return at if length else put_byte(text, at, ord("*"))


@helper
def orient(
    letters: Bytes, at: int, bases: Bytes, start: int, length: int, is_reverse: bool
) -> None:
    """Put a read into `letters` as it lies along the forward strand."""
    if is_reverse:
        for index in range(length):
            base = bases[np.uint64(start + length - 1 - index)]
            letters[np.uint64(at + index)] = _STRAND_LETTERS[1, base]
    else:
        for index in range(length):
            letters[np.uint64(at + index)] = _STRAND_LETTERS[0, bases[np.uint64(start + index)]]
