"""The search for one batch: candidates go in, from any source, and islands come out."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from fiona_py.arrays import Int32s, Int64s
from fiona_py.mapper.filter.filters import filter_groups, text_span
from fiona_py.mapper.filter.scan import CANDIDATES_AT_ONCE, Candidates, sweep
from fiona_py.mapper.filter.sensitivity import ErrorProfile
from fiona_py.mapper.genome import Genome
from fiona_py.mapper.options import MapOptions
from fiona_py.mapper.output.selection import MAPQ_ERRORS
from fiona_py.mapper.reads import Queries
from fiona_py.mapper.verify.islands import TEXT_END, choose_limits, drop_twins, merge, prune
from fiona_py.mapper.verify.runs import RUN, Runs, Verifier, join
from fiona_py.seqio.reads.batch import ReadBatch

RUNS_BETWEEN_MERGES = 1 << 16
LEAST_BYTES_PER_MATCH = 200  # that a capacity stands for
_UNLIMITED = 1 << 40


class TooManyMatches(Exception):
    """The batch's matches do not fit the memory given. Those of fewer reads may."""


class Capacity(NamedTuple):
    """What a search may hold. It changes the speed, and never the result."""

    matches: int | None = None
    index_entries: int | None = None


class Search:
    def __init__(
        self,
        genome: Genome,
        batch: ReadBatch,
        options: MapOptions,
        profile: ErrorProfile,
        paired: bool,
        capacity: Capacity,
    ) -> None:
        self.genome, self.batch, self.options, self.paired = genome, batch, options, paired
        self.reads = Queries.from_batch(batch, options, genome.size)
        self._profile, self._capacity = profile, capacity
        self._verifier = Verifier(genome, self.reads, options.gaps)
        self._runs: list[Runs] = [np.empty(0, RUN)]
        self._unmerged = 0
        self._scanned = np.zeros(len(batch), np.int64)
        self._previous = np.empty(len(batch), np.int32)
        self._is_pruning = False  # some read's limit has been lowered
        self._is_in_order = True  # every candidate so far came from a scan

    def add(self, reads: NDArray[Any], diagonals: NDArray[Any]) -> None:
        """Verify candidates, in any order. A match is found if it touches one of the diagonals."""
        self._is_in_order &= not len(reads)
        allowed = self.reads.records["allowed"]
        for first in range(0, len(reads), CANDIDATES_AT_ONCE):
            some = slice(first, first + CANDIDATES_AT_ONCE)
            numbers = np.ascontiguousarray(reads[some], np.int32)
            self._verify(numbers, np.ascontiguousarray(diagonals[some], np.int64), allowed[numbers])
            if self._is_merge_due():
                self._merge()

    def filter(self, reads: NDArray[Any] | None = None) -> None:
        """Search the whole text for some reads, or all. Add no candidates for them afterwards."""
        members = (np.arange(len(self.batch)) if reads is None else reads).astype(np.int32)
        for thicket in self.genome.thickets.tolist():
            for candidates in sweep(self.reads.records, members, thicket):
                self.add(candidates.reads, candidates.diagonals)
        span = text_span(self.genome, "both" if self.paired else self.options.strands)
        settings = (self.options, self._profile, self._capacity.index_entries)
        for group, scan in filter_groups(self.genome, span, self.reads, members, *settings):
            for candidates in scan:
                self._verify(candidates.reads, candidates.diagonals, self._limits(candidates))
                if self._is_merge_due():
                    self._scanned[group] = candidates.end
                    self._merge()
            self._scanned[group] = TEXT_END

    def verify(self, reads: NDArray[Any], diagonals: Int64s, limits: Int32s) -> Runs:
        """The runs of some candidates, on the strands asked for. They are not kept."""
        runs = self._verifier.verify(reads.astype(np.int32, copy=False), diagonals, limits)
        if self.options.strands != "both":
            is_second_mate = self.paired & (runs["read"] % 2 == 1)
            is_reverse = (runs["first"] > self.genome.size // 2) != is_second_mate
            runs = runs[is_reverse == (self.options.strands == "reverse")]
        return runs

    def add_runs(self, runs: Runs) -> None:
        self._runs.append(runs)
        self._unmerged += len(runs)

    def close(self, reads: Int32s) -> None:
        """Declare that these reads will get no more matches, so that theirs can be pruned."""
        self._scanned[reads] = TEXT_END
        if self._is_merge_due():
            self._merge()

    def check_room(self, matches: int) -> None:
        if self._capacity.matches is not None and matches > self._capacity.matches:
            raise TooManyMatches

    def islands(self) -> Runs:
        """Ends the search. For single reads, only the islands that selection needs are left."""
        self._scanned[:] = TEXT_END
        self._merge()
        islands = self._runs.pop()
        if self.options.gaps:
            islands = drop_twins(islands, self.genome, self.reads)
        return self._prune(islands, distinct=True)

    def _limits(self, candidates: Candidates) -> Int32s:
        records = self.reads.records
        if not (self._is_pruning and self._is_in_order):
            return records["allowed"][candidates.reads]
        limits = np.empty(len(candidates.reads), np.int32)
        choose_limits(records, *candidates, self._previous, limits)
        return limits

    def _verify(self, reads: Int32s, diagonals: Int64s, limits: Int32s) -> None:
        self.add_runs(self.verify(reads, diagonals, limits))

    def _is_merge_due(self) -> bool:
        due = max(RUNS_BETWEEN_MERGES, len(self._runs[0]))
        return self._unmerged >= min(due, self._capacity.matches or due)

    def _merge(self) -> None:
        runs = join(self._runs)
        self._runs.clear()
        self._runs.append(self._prune(merge(runs, self.options.gaps), distinct=False))
        self._unmerged = 0
        records = self.reads.records
        self._is_pruning = bool((records["limit"] < records["allowed"]).any())
        self.check_room(len(self._runs[0]))

    def _prune(self, islands: Runs, distinct: bool) -> Runs:
        if self.paired:  # a mate's worst hit may be the only one that pairs
            return islands
        # One hit more than is reported tells of ambiguity, and the next best sets the MAPQ.
        wanted = min(self.options.max_hits + 1, _UNLIMITED)
        asked = self.options.distance_range
        error_range = _UNLIMITED if asked is None else max(asked, MAPQ_ERRORS - 1)
        return prune(islands, self.reads.records, self._scanned, wanted, error_range, distinct)


Source = Callable[[Search], None]
"""Proposes a batch's candidates, by calling `add` and `filter`."""
