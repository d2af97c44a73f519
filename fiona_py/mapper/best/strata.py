"""Searches by strata of errors, and stops when no further match could change the records.

Once n pieces of a read have been looked up, all its matches with fewer than n errors are known. For
mates the n pieces may come from both: each match brings a search for the other mate in its window,
and a pair with fewer than n errors has a mate with fewer errors than it gave pieces.

A match that a piece leads to is an anchor. Where reads have very many, as among the alleles of one
gene, there is nothing to spare, and the scan finds them sooner.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from fiona_py.align.lanes import LANE_BITS
from fiona_py.arrays import Int32s, Int64s
from fiona_py.jit import kernel
from fiona_py.mapper.best.bounds import UNBOUNDED, ErrorBounds, find_bounds
from fiona_py.mapper.best.genome_index import GenomeIndex, IndexShape, shortest_piece
from fiona_py.mapper.best.pieces import Pieces, look_up, rank_pieces
from fiona_py.mapper.best.surroundings import Regions, reads_and_strips, strips_around
from fiona_py.mapper.genome import Genome
from fiona_py.mapper.options import MapOptions
from fiona_py.mapper.output.selection import MAPQ_ERRORS
from fiona_py.mapper.reads import Reads, by_length
from fiona_py.mapper.search import Search
from fiona_py.mapper.verify.islands import merge
from fiona_py.mapper.verify.runs import RUN, Runs, join
from fiona_py.seqio.reads.batch import ReadBatch, starts_of

MOST_ERRORS = LANE_BITS // 2 - 1  # wider bands are dear, and the scan has a better filter for them
_FIRST_READS, _READS_AT_ONCE = 1 << 7, 1 << 13
_TEXT_PER_ANCHOR = 256  # bases that the scan covers in the time that following one anchor takes
_CANDIDATES_PER_ANCHOR = 16  # that the scan verifies in that time
_FEW_ANCHORS = 64
_MOST_GIVEN_UP = 0.25  # of the fragments, before the rest are not even tried
_WIDEST_LIBRARY_ERROR = 5000
_SHORT_PIECES_PERCENT = 10  # of the reads may have shorter pieces than the index is made for


def choose_index(
    genome: Genome, sample: ReadBatch, options: MapOptions, at_hand: IndexShape | None = None
) -> IndexShape | None:
    """None unless few hits are asked for, the scan would find the same, and the reads suit one.

    One that is `at_hand` is taken if they suit it.
    """
    is_selective = options.max_hits < MapOptions.max_hits or options.distance_range is not None
    is_exact = options.recognition_rate == 100 and options.threshold is None
    if not (is_selective and is_exact) or options.match_n:
        return None
    lengths = np.diff(sample.starts)
    lengths = np.minimum(lengths, options.trim or lengths)
    [allowed] = by_length(lambda length: (options.errors_allowed(length),), lengths, 1)
    if np.median(allowed) > MOST_ERRORS:
        return None
    piece_length = int(np.percentile(lengths // (allowed + 1), _SHORT_PIECES_PERCENT))
    # A read needs this many pieces to prove even a perfect match.
    needed = np.minimum(allowed + 1, MAPQ_ERRORS)
    best = IndexShape.choose(genome, piece_length)
    if best is None or np.median(lengths // shortest_piece(best) - needed) < 0:
        return None
    is_fine_enough = at_hand and shortest_piece(at_hand) <= max(piece_length, shortest_piece(best))
    return at_hand if is_fine_enough else best


def find_best(search: Search, index: GenomeIndex) -> None:
    """Reads that the index cannot settle are left to the scan."""
    if search.paired and search.options.library_error > _WIDEST_LIBRARY_ERROR:
        return search.filter()
    mates, records = 2 if search.paired else 1, search.reads.records
    is_open = np.ones(len(records), np.bool_)
    is_narrow = (records["allowed"].reshape(-1, mates).max(axis=1) <= MOST_ERRORS).repeat(mates)
    narrow = np.flatnonzero(is_narrow).astype(np.int32)
    limits = np.empty(len(records), np.int32)
    allowance = _Allowance(search.genome.size // _TEXT_PER_ANCHOR)
    size = _FIRST_READS
    while len(narrow):
        reads, narrow, size = narrow[:size], narrow[size:], _READS_AT_ONCE
        outcome = _Strata(search, index, reads, mates, limits, allowance).run()
        is_open[reads] = ~outcome.is_proven.repeat(mates)
        # Mates without a proper pair are reported like single reads.
        lone = reads[(outcome.is_proven & ~outcome.is_found).repeat(mates)]
        if search.paired and len(lone):
            is_open[lone] = ~_Strata(search, index, lone, 1, limits, allowance).run().is_proven
        search.close(reads[~is_open[reads]])
        if outcome.is_given_up.mean() > _MOST_GIVEN_UP:
            break
    is_open &= records["length"] > 0
    if is_open.any():
        search.filter(np.flatnonzero(is_open))


@dataclass
class _Allowance:
    """The anchors of crowded fragments that cost less than a scan would."""

    anchors: int


class _Outcome(NamedTuple):
    """For each fragment."""

    is_proven: NDArray[np.bool_]
    is_found: NDArray[np.bool_]  # the answer is sure to hold a hit, or a proper pair
    is_given_up: NDArray[np.bool_]


class _Strata:
    """The search for some fragments, each of `mates` consecutive reads."""

    def __init__(
        self,
        search: Search,
        index: GenomeIndex,
        reads: Int32s,
        mates: int,
        limits: Int32s,
        allowance: _Allowance,
    ) -> None:
        self._search, self._index, self._mates, self._limits = search, index, mates, limits
        self._heads = reads[::mates].copy()
        self._pieces = rank_pieces(index, search.reads, reads, mates)
        self._anchored, self._verified = _KeySet(), _KeySet()
        self._islands: Runs = np.empty(0, RUN)
        self._allowance = allowance
        self._anchor_counts = np.zeros(len(self._heads), np.int64)
        self._is_given_up = np.zeros(len(self._heads), np.bool_)
        commonest = np.append(0, self._pieces.ranked["entries"])[self._pieces.firsts[1:]]
        self._most_anchors = np.maximum(commonest // _CANDIDATES_PER_ANCHOR, _FEW_ANCHORS)

    def run(self) -> _Outcome:
        search, pieces, count = self._search, self._pieces, len(self._heads)
        bounds = ErrorBounds(np.full(count, UNBOUNDED), np.zeros(count, np.bool_))
        used, needed = np.zeros(count, np.int64), np.empty(count, np.int64)
        while True:
            _count_needs(pieces, search.reads.records, bounds.errors, needed, self._limits)
            goal = np.minimum(np.minimum(needed, np.diff(pieces.firsts)), 2 * used + MAPQ_ERRORS)
            more = np.maximum(goal - used, 0) * ~self._is_given_up
            if not more.any():
                search.add_runs(self._islands)
                is_proven = (used >= needed) & ~self._is_given_up
                return _Outcome(is_proven, bounds.is_found, self._is_given_up)
            starts = starts_of(more)
            chosen = np.repeat(pieces.firsts[:-1] + used - starts[:-1], more) + np.arange(
                starts[-1]
            )
            used += more
            self._follow(chosen)
            found = find_bounds(
                self._islands, search.genome, search.reads, self._heads, self._mates, search.options
            )
            bounds = ErrorBounds(
                np.minimum(found.errors, bounds.errors), found.is_found | bounds.is_found
            )

    def _follow(self, chosen: Int64s) -> None:
        """Add the islands around the matches that these pieces lead to."""
        search, runs = self._search, [self._islands]
        genome, queries = search.genome, search.reads
        for keys in look_up(self._index, genome, queries, self._pieces, chosen, self._limits):
            regions = self._without_crowded(self._anchors(keys))
            if self._mates == 2:
                regions = Regions(
                    *map(np.concatenate, zip(regions, self._windows(regions), strict=True))
                )
            reads, strips = reads_and_strips(
                self._verified.add(strips_around(genome, queries, regions))
            )
            runs.append(search.verify(reads, strips, queries.records["allowed"][reads]))
            search.check_room(sum(map(len, runs)))
        self._islands = merge(join(runs), search.options.gaps)

    def _anchors(self, keys: Int64s) -> Regions:
        """The diagonals on which reads match within their limits."""
        records = self._search.reads.records
        keys = np.sort(keys)
        keys = keys[np.diff(keys >> 1, prepend=-1) != 0]
        strips, needs_gaps = keys >> 1, (keys & 1).astype(np.bool_)
        sure, begins = reads_and_strips(self._anchored.add(strips[~needs_gaps]))
        reads, doubtful = reads_and_strips(self._anchored.lacking(strips[needs_gaps]))
        runs = self._search.verify(reads, doubtful, self._limits[reads])
        runs = runs[runs["errors"] <= self._limits[runs["read"]]]
        lengths = records["length"][runs["read"]]
        return Regions(
            np.concatenate([sure, runs["read"]]),
            np.concatenate([begins, runs["first"] - lengths]),
            np.concatenate(
                [begins + (1 << records["strip_bits"][sure]), runs["last"] + 1 - lengths]
            ),
        )

    def _without_crowded(self, anchors: Regions) -> Regions:
        """Gives up fragments with many anchors, once they have used up the allowance."""
        fragments = np.searchsorted(self._heads, anchors.reads, "right") - 1
        self._anchor_counts += np.bincount(fragments, minlength=len(self._heads))
        is_crowded = self._anchor_counts > self._most_anchors
        self._allowance.anchors -= int(is_crowded[fragments].sum())
        if self._allowance.anchors >= 0:
            return anchors
        self._is_given_up[fragments[is_crowded[fragments]]] = True
        return Regions(*(column[~self._is_given_up[fragments]] for column in anchors))

    def _windows(self, anchors: Regions) -> Regions:
        """Where the other mates would begin."""
        size, margins = (
            self._search.genome.size,
            self._search.reads.records["margin"][anchors.reads],
        )
        shortest, longest = self._search.options.outer_distances
        return Regions(
            anchors.reads ^ 1,
            size - anchors.ends - margins - longest,
            size - anchors.begins + margins - shortest + 1,
        )


class _KeySet:
    """Sorted arrays, each over twice as long as the next, so that adding stays cheap."""

    def __init__(self) -> None:
        self._levels: list[Int64s] = []

    def lacking(self, keys: Int64s) -> Int64s:
        for level in self._levels:
            keys = keys[level.take(np.searchsorted(level, keys), mode="clip") != keys]
        return keys

    def add(self, keys: Int64s) -> Int64s:
        """Returns those that are new, in order and each once."""
        keys = np.sort(keys)
        level = keys = self.lacking(keys[np.diff(keys, prepend=-1) != 0])
        while self._levels and len(self._levels[-1]) <= 2 * len(level):
            level = np.sort(np.concatenate([self._levels.pop(), level]))
        if len(level):
            self._levels.append(level)
        return keys


@kernel
def _count_needs(
    pieces: Pieces, records: Reads, bounds: Int64s, needed: Int64s, limits: Int32s
) -> None:
    """How many pieces prove each fragment's answer, and the errors that each read's cover."""
    for fragment in range(len(bounds)):
        first, stop = pieces.firsts[fragment], pieces.firsts[fragment + 1]
        for number in range(first, stop):
            limits[pieces.ranked[number].read] = -1
        needed[fragment] = bounds[fragment] + 1
        for number in range(first, min(stop, first + needed[fragment])):
            read = pieces.ranked[number].read
            limits[read] += 1
            if limits[read] == records[read].allowed:  # all its matches, and so all pairs
                needed[fragment] = min(needed[fragment], number + 1 - first)
