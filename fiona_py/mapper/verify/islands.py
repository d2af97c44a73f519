"""Merges runs into islands, each of which is one match, and drops those that cannot be reported.

An island is an unbroken range of end positions within the allowed errors. Islands rank by their
fewest errors, and then by their place in the text.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from fiona_py.align.search import BandScratch, band_scratch, leftmost_begin
from fiona_py.arrays import Int32s, Int64s
from fiona_py.jit import helper, kernel
from fiona_py.mapper.genome import Genome
from fiona_py.mapper.reads import Queries, Reads
from fiona_py.mapper.verify.runs import RUN, Runs, first_not_below

POSITION_BITS = 38
MOST_READS = 1 << (63 - POSITION_BITS)
TEXT_END = 1 << POSITION_BITS


def merge(runs: Runs, gaps: bool) -> Runs:
    """In order of read and position. Without gaps, each position stays a match of its own."""
    order = np.argsort(runs["read"].astype(np.int64) << POSITION_BITS | runs["first"])
    islands = np.empty(len(runs), RUN)
    return islands[: _merge(runs, order, int(gaps), islands)]


@kernel
def _merge(runs: Runs, order: Int64s, reach: int, islands: Runs) -> int:
    count = 0
    for index in order:
        run, island = runs[index], islands[max(count - 1, 0)]
        if count == 0 or run.read != island.read or run.first > island.last + reach:
            islands[count] = run
            count += 1
            continue
        island.last = max(island.last, run.last)
        if run.errors < island.errors:
            island.errors = run.errors
            island.first_best, island.last_best = run.first_best, run.last_best
        elif run.errors == island.errors:
            island.first_best = min(island.first_best, run.first_best)
            island.last_best = max(island.last_best, run.last_best)
    return count


def prune(
    islands: Runs, records: Reads, scanned: Int64s, wanted: int, error_range: int, distinct: bool
) -> Runs:
    """Keep each read's best `wanted` islands within `error_range` of its best, and set its limit.

    Only islands well before the text position that the read is `scanned` to are final, so only
    they are counted or dropped. Unless islands are known to be `distinct`, neighbours count once.
    """
    tally = np.empty(int(records["allowed"].max(initial=0)) + 1, np.int64)
    counted = np.empty(len(islands), np.bool_)
    kept = _prune(islands, records, scanned, wanted, error_range, distinct, tally, counted)
    return islands[:kept]


@kernel
def _prune(
    islands: Runs,
    records: Reads,
    scanned: Int64s,
    wanted: int,
    error_range: int,
    distinct: bool,
    tally: Int64s,
    counted: NDArray[np.bool_],
) -> int:
    kept = stop = 0
    while stop < len(islands):
        first, number = stop, islands[stop].read
        read = records[number]
        final = scanned[number] - 4 * read.margin - (2 << read.strip_bits)
        spacing = 0 if distinct else 2 * read.margin
        for errors in range(read.allowed + 1):
            tally[errors] = 0
        fewest, last_counted = read.allowed, -TEXT_END
        while stop < len(islands) and islands[stop].read == number:
            island = islands[stop]
            fewest = min(fewest, island.errors)
            counted[stop] = island.last < final and island.first_best > last_counted + spacing
            if counted[stop]:
                tally[island.errors] += 1
                last_counted = island.first_best
            stop += 1

        most, places = 0, wanted  # `places` are left for islands of `most` errors
        while tally[most] < places and most < min(read.allowed, fewest + error_range):
            places -= tally[most]
            most += 1
        read.limit = min(read.limit, most - 1 if tally[most] >= places else most)
        for index in range(first, stop):
            island = islands[index]
            is_tied = island.errors == most and places > 0
            places -= is_tied and counted[index]
            if is_tied or island.errors < most or island.last >= final:
                islands[kept] = island
                kept += 1
    return kept


def drop_twins(islands: Runs, genome: Genome, reads: Queries) -> Runs:
    """Of islands whose best alignments can begin at the same base, keep the best."""
    return islands[: _drop_twins(islands, genome, reads, band_scratch(reads.widest_band))]


@kernel
def _drop_twins(
    islands: Runs,
    genome: Genome,
    queries: Queries,
    scratch: BandScratch,
) -> int:
    kept, last_begin = 0, -1
    for index in range(len(islands)):
        island, before = islands[index], islands[max(kept - 1, 0)]
        after = islands[min(index + 1, len(islands) - 1)]
        reach = 2 * queries.records[island.read].margin
        follows = before.read == island.read and 0 < island.first_best - before.first_best <= reach
        leads = after.read == island.read and 0 < after.first_best - island.first_best <= reach
        begin = -1
        if follows or leads:
            begin = begin_of(island, genome, queries, scratch)
        if not follows or begin != last_begin:
            islands[kept] = island
            kept += 1
        elif island.errors < before.errors:
            islands[kept - 1] = island
        last_begin = begin
    return kept


@helper
def begin_of(
    island: Any,
    genome: Genome,
    queries: Queries,
    scratch: BandScratch,
) -> int:
    """The leftmost begin of the island's first best alignment."""
    read, end = queries.records[island.read], island.first_best
    piece = first_not_below(genome.ends, end)
    contig = (genome.begins[piece], genome.ends[piece])
    fixed = 0 if end == contig[1] else 1  # the last base, unless it may hang over
    bases = (read.start, read.start + read.length - fixed)
    text, planes = genome.planes, queries.planes
    return leftmost_begin(text, contig, end - fixed, planes, bases, island.errors, scratch)


@kernel
def choose_limits(
    records: Reads,
    reads: Int32s,
    diagonals: Int64s,
    scan_begin: int,
    scan_end: int,
    previous: Int32s,
    limits: Int32s,
) -> None:
    """The errors up to which to verify each candidate that a stretch of the scan proposed.

    A poor match may join two good ones into one island. So a read's lowered limit holds only for
    candidates far from all its others, and the result does not depend on when it was lowered.
    """
    for number in reads:
        previous[number] = -1
    for index in range(len(reads)):
        number, diagonal = reads[index], diagonals[index]
        read = records[number]
        limits[index] = read.limit
        if read.limit < 0 or read.margin == 0:
            continue
        reach = 2 * read.length + 8 * read.margin + (4 << read.strip_bits)
        if not scan_begin + reach < diagonal < scan_end - reach:
            limits[index] = read.allowed
        other = previous[number]
        if other >= 0 and abs(diagonal - diagonals[other]) <= reach:
            limits[index] = limits[other] = read.allowed
        previous[number] = index
