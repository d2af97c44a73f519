"""Gives each island its alignment."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from fiona_py.align.planes import hamming_distance, signed
from fiona_py.align.polish import MATCH, Bounds, PolishScratch, polish, polish_scratch
from fiona_py.align.search import BandScratch, band_scratch
from fiona_py.arrays import Int64s, UInt32s
from fiona_py.jit import inline_helper, kernel
from fiona_py.mapper.genome import Genome
from fiona_py.mapper.reads import Queries
from fiona_py.mapper.verify.islands import begin_of
from fiona_py.mapper.verify.runs import Runs, first_not_below
from fiona_py.seqio.sam.hits import NO_MATE, HitArrays, Hits

_SOFT_CLIP = 4
_CELLS_PER_CALL = 1 << 28  # so that Ctrl-C need not wait


class _Scratch(NamedTuple):
    polish: PolishScratch
    band: BandScratch


def traceback_bytes(islands: Runs, reads: Queries) -> int:
    """About the most that aligning one of them takes: a block of rows, and checkpoints."""
    width = 2 * int(islands["errors"].max(initial=0)) + 1
    return 8 * math.isqrt(int(reads.records["length"].max(initial=0))) * width


def align_islands(
    islands: Runs, genome: Genome, reads: Queries, read_starts: Int64s, shrink: bool
) -> Hits:
    """One hit an island, in the islands' order."""
    count, lengths = len(islands), reads.records["length"]
    errors = islands["errors"].copy()
    most_errors = int(errors.max(initial=0))
    scratch = _Scratch(
        polish_scratch(int(lengths.max(initial=0)), 4 * most_errors + 1),
        band_scratch(2 * most_errors + 1),
    )
    hits = Hits(
        read=islands["read"].copy(),
        contig=np.empty(count, np.int32),
        begin=np.empty(count, np.int64),
        end=np.empty(count, np.int64),
        reverse=np.empty(count, np.bool_),
        errors=errors,
        mapq=np.zeros(count, np.uint8),
        mate=np.full(count, NO_MATE, np.int64),
        cigar_start=np.empty(count, np.int64),
        cigar_length=np.empty(count, np.int32),
        cigars=np.empty(2 * (int(errors.sum()) + count), np.uint32),
    )
    remaining, used = count, 0
    while True:
        remaining, used = _align(
            islands, remaining, used, shrink, genome, reads, read_starts, hits.arrays, scratch
        )
        if not remaining:
            break
    contig, begin, end, reverse = genome.locate(hits.begin, hits.end)
    cigars = hits.cigars[:used]
    return replace(hits, contig=contig, begin=begin, end=end, reverse=reverse, cigars=cigars)


@kernel
def _align(
    islands: Runs,
    remaining: int,
    used: int,
    shrink: bool,
    genome: Genome,
    queries: Queries,
    read_starts: Int64s,
    hits: HitArrays,
    scratch: _Scratch,
) -> tuple[int, int]:
    """Works from the last island back, so that no hit shrinks onto the begin of the next.

    The hits get their begins and ends in the text.
    """
    text, begins, ends = genome.planes, genome.begins, genome.ends
    planes, records = queries
    cigars, cells = hits.cigars, 0
    while remaining and cells < _CELLS_PER_CALL:
        remaining -= 1
        island = islands[remaining]
        read, piece = records[island.read], first_not_below(ends, island.first_best)
        contig = (signed(begins[piece]), signed(ends[piece]))
        is_reverse = 2 * piece >= len(ends)
        bases = (read.start, read.start + read.length)
        errors = signed(island.errors)
        tied_ends = (island.first_best, min(island.last_best, island.first_best + 2 * errors) + 1)
        has_next = remaining + 1 < len(islands) and islands[remaining + 1].read == island.read
        next_begin = hits.begin[remaining + 1] if has_next else contig[1] + 1
        cells += read.length * (2 * errors + 1)

        first = unclipped = used
        clipped = read_starts[island.read + 1] - bases[1]
        if clipped:
            cigars[first] = clipped << 4 | _SOFT_CLIP
            unclipped += 1
        fixed_begin = -1
        if not shrink and read.margin:
            fixed_begin = begin_of(island, genome, queries, scratch.band)
        while True:
            end, edits = _gapless_end(text, contig, fixed_begin, tied_ends, planes, bases, errors)
            begin, used = end - read.length, unclipped + 1
            cigars[unclipped] = read.length << 4 | MATCH
            if end < 0:
                bounds = Bounds(contig, fixed_begin, tied_ends, errors)
                begin, end, edits, used = polish(
                    text, bounds, planes, bases, is_reverse, scratch.polish, cigars, unclipped
                )
            if begin < next_begin or fixed_begin >= 0:
                break
            fixed_begin = begin_of(island, genome, queries, scratch.band)
        if not is_reverse:
            _reverse(cigars, first, used)
        hits.begin[remaining], hits.end[remaining], hits.errors[remaining] = begin, end, edits
        hits.cigar_start[remaining], hits.cigar_length[remaining] = first, used - first
    return remaining, used


@inline_helper
def _reverse(cigars: UInt32s, first: int, stop: int) -> None:
    for step in range((stop - first) // 2):
        front, back = first + step, stop - 1 - step
        cigars[front], cigars[back] = cigars[back], cigars[front]


@inline_helper
def _gapless_end(
    text: Int64s,
    contig: tuple[int, int],
    fixed_begin: int,
    ends: tuple[int, int],
    planes: Int64s,
    bases: tuple[int, int],
    errors: int,
) -> tuple[int, int]:
    """The first end at which the read needs no gap, or -1, and its mismatches."""
    length = bases[1] - bases[0]
    for begin in range(max(ends[0] - length, contig[0]), ends[1] - length):
        if fixed_begin in (-1, begin):
            mismatches = hamming_distance(text, begin, planes, bases[0], length, errors)
            if mismatches <= errors:
                return begin + length, mismatches
    return -1, 0
