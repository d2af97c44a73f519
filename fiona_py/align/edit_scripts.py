"""The fewest edits that turn some stretch of a window into a read, however many they are.

Furthest-reaching diagonals take time by the square of the distance and need no error limit,
which suits scoring reads: most are nearly right, and a few are far off. Diagonal k holds the
cells whose window index is their read index plus k. Substitutions are preferred to gaps, and gaps
lie as far right as they can.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from fiona_py.arrays import Bytes, Int64s
from fiona_py.jit import allocating_kernel, helper, inline_helper, kernel
from fiona_py.seqio.reads.batch import starts_of
from fiona_py.seqio.spans import Spans

SUBSTITUTION, INSERTION, DELETION = 0, 1, 2
KIND, IN_READ, IN_WINDOW = 0, 1, 2  # the columns of a table of edits
_UNREACHED = -(1 << 40)
_FIRST_BOUND = 4
_FIXED_BEGIN, _FIXED_END = 1, 2


@dataclass(frozen=True)
class EditScripts:
    """Read i spans `begins[i]:ends[i]` of its window, with `edits[starts[i]:starts[i + 1]]`.

    An insertion lies before its window index, and a deletion before its read index.
    """

    begins: Int64s
    ends: Int64s
    starts: Int64s
    edits: Int64s

    @property
    def distances(self) -> Int64s:
        return np.diff(self.starts)

    @property
    def owners(self) -> Int64s:
        """The read of each edit."""
        return np.repeat(np.arange(len(self.begins)), self.distances)

    def counts(self) -> Int64s:
        """For each read, its edits by kind."""
        cells = 3 * self.owners + self.edits[:, KIND]
        return np.bincount(cells, minlength=3 * len(self.begins)).reshape(-1, 3)

    def bases_before(self, reads: Int64s, places: Int64s) -> Int64s:
        """For pairs of a read and a place in its window, the read's bases left of that place."""
        kinds = self.edits[:, KIND]
        growth = starts_of((kinds == INSERTION).astype(np.int64) - (kinds == DELETION))
        sites = (self.owners << 32) + self.edits[:, IN_WINDOW]
        passed = np.searchsorted(sites, (reads << 32) + np.maximum(places, 0))
        begins = self.begins[reads]
        matched = np.clip(places, begins, self.ends[reads]) - begins
        return matched + growth[passed] - growth[self.starts[reads]]

    def of_reads(self, kept: np.ndarray) -> "EditScripts":
        starts = starts_of(self.distances[kept])
        edits = self.edits[np.repeat(kept, self.distances)]
        return EditScripts(self.begins[kept], self.ends[kept], starts, edits)


class Cuts(NamedTuple):
    """Points that alignments must pass through, in order of read and place."""

    owners: Int64s
    in_read: Int64s
    in_window: Int64s


def align_within(reads: Spans, windows: Spans) -> EditScripts:
    """Align all of each read to the best stretch of its window. Only equal bytes match."""
    return _align(reads, windows, np.zeros(len(reads), np.uint8))


def align_through(reads: Spans, windows: Spans, cuts: Cuts) -> EditScripts:
    """Like `align_within`, piece by piece between the cuts, and so in linear time."""
    firsts = starts_of(np.bincount(cuts.owners, minlength=len(reads)) + 1)
    owners = np.repeat(np.arange(len(reads)), np.diff(firsts))
    before_cut = np.arange(len(cuts.owners)) + cuts.owners
    fixed = np.zeros(len(owners), np.uint8)
    fixed[before_cut] |= _FIXED_END
    fixed[before_cut + 1] |= _FIXED_BEGIN

    def pieces_of(whole: Spans, places: Int64s) -> Spans:
        pieces = whole[owners]
        pieces.ends[before_cut] = pieces.begins[before_cut + 1] = whole.begins[cuts.owners] + places
        return pieces

    read_pieces, window_pieces = pieces_of(reads, cuts.in_read), pieces_of(windows, cuts.in_window)
    parts = _align(read_pieces, window_pieces, fixed)
    window_offsets = window_pieces.begins - windows.begins[owners]
    parts.edits[:, IN_READ] += (read_pieces.begins - reads.begins[owners])[parts.owners]
    parts.edits[:, IN_WINDOW] += window_offsets[parts.owners]
    ends = (parts.ends + window_offsets)[firsts[1:] - 1]
    return EditScripts(parts.begins[firsts[:-1]], ends, parts.starts[firsts], parts.edits)


def _align(reads: Spans, windows: Spans, fixed: Bytes) -> EditScripts:
    begins, ends = np.empty((2, len(reads)), np.int64)
    starts = np.zeros(len(reads) + 1, np.int64)
    edits = _align_all(reads.arrays, windows.arrays, fixed, begins, ends, starts)
    return EditScripts(begins, ends, starts, edits[: 3 * starts[-1]].reshape(-1, 3))


def compare_in_place(reads: Spans, windows: Spans, begins: Int64s) -> EditScripts:
    """Mismatches of each read laid on its window at `begins`. Bases outside it mismatch."""
    differs = np.empty(reads.lengths.sum(), np.bool_)
    _mark_mismatches(*reads.arrays, *windows.arrays, begins, differs)
    read_starts, places = starts_of(reads.lengths), np.flatnonzero(differs)
    owners = np.searchsorted(read_starts, places, side="right") - 1
    in_read = places - read_starts[owners]
    edits = np.column_stack([np.full(len(places), SUBSTITUTION), in_read, in_read + begins[owners]])
    return EditScripts(begins, begins + reads.lengths, np.searchsorted(places, read_starts), edits)


@allocating_kernel
def _align_all(
    reads: tuple[Bytes, Int64s, Int64s],
    windows: tuple[Bytes, Int64s, Int64s],
    fixed: Bytes,
    begins: Int64s,
    ends: Int64s,
    starts: Int64s,
) -> Int64s:
    bases, read_begins, read_ends = reads
    genome, window_begins, window_ends = windows
    edits = np.empty(0, np.int64)
    fronts = np.empty(0, np.int64)
    moves = np.empty(0, np.uint8)
    for row in range(len(begins)):
        read = bases[read_begins[row] : read_ends[row]]
        window = genome[window_begins[row] : window_ends[row]]
        slack = len(window) - len(read)
        bound = max(_FIRST_BOUND, -slack)
        while True:
            width = slack + 2 * bound + 3
            if len(fronts) < 4 * width:
                fronts = np.empty(8 * width, np.int64)
            if len(moves) < (bound + 1) * width:
                moves = np.empty(2 * (bound + 1) * width, np.uint8)
            distance, last_diagonal = _advance(
                read, window, fixed[row], bound, width, fronts, moves
            )
            if distance >= 0:
                break
            bound *= 2
        starts[row + 1] = starts[row] + distance
        if len(edits) < 3 * starts[row + 1]:
            earlier, edits = edits, np.empty(6 * starts[row + 1], np.int64)
            for index in range(3 * starts[row]):
                edits[index] = earlier[index]
        script = edits[3 * starts[row] : 3 * starts[row + 1]]
        begins[row] = _trace(read, window, last_diagonal, bound, width, moves, script)
        ends[row] = last_diagonal + len(read)
    return edits


@inline_helper
def _slide(read: Bytes, window: Bytes, at: int, diagonal: int) -> int:
    stop = min(len(read), len(window) - diagonal)
    while at < stop and read[np.uint64(at)] == window[np.uint64(at + diagonal)]:
        at += 1
    return at


@helper
def _advance(
    read: Bytes, window: Bytes, fixed: int, bound: int, width: int, fronts: Int64s, moves: Bytes
) -> tuple[int, int]:
    """The distance and the diagonal that it ends on, or -1 if it is over `bound`.

    `fronts` holds the read index reached on each diagonal and the gaps on the way there, for this
    number of errors and the one before. `moves` keeps every last edit.
    """
    for index in range(2 * width):
        fronts[index] = _UNREACHED
    gaps_at = 2 * width
    for errors in range(bound + 1):
        now, before = width * (errors & 1), width * (1 - (errors & 1))
        best_diagonal, fewest_gaps = 0, -1
        for diagonal in range(
            -errors, min(len(window) - len(read) + bound - errors, len(window)) + 1
        ):
            cell = diagonal + bound + 1
            reach, gaps, move = 0, 0, SUBSTITUTION
            if errors:
                reach, gaps = fronts[before + cell] + 1, fronts[gaps_at + before + cell]
            elif diagonal and fixed & _FIXED_BEGIN:
                reach = _UNREACHED
            if not 0 <= reach <= len(read) or reach + diagonal > len(window):
                reach = _UNREACHED
            else:
                reach = _slide(read, window, reach, diagonal)
            deleted, inserted = fronts[before + cell - 1], fronts[before + cell + 1] + 1
            if deleted > max(reach, -1) and deleted + diagonal <= len(window):
                reach = _slide(read, window, deleted, diagonal)
                gaps, move = fronts[gaps_at + before + cell - 1] + 1, DELETION
            if max(reach, -1) < inserted <= len(read):
                reach = _slide(read, window, inserted, diagonal)
                gaps, move = fronts[gaps_at + before + cell + 1] + 1, INSERTION
            fronts[now + cell], fronts[gaps_at + now + cell] = reach, gaps
            moves[errors * width + cell] = move
            may_end = not fixed & _FIXED_END or reach + diagonal == len(window)
            if reach == len(read) and may_end and (fewest_gaps < 0 or gaps < fewest_gaps):
                best_diagonal, fewest_gaps = diagonal, gaps
        if fewest_gaps >= 0:
            return errors, best_diagonal
    return -1, 0


@helper
def _trace(
    read: Bytes, window: Bytes, diagonal: int, bound: int, width: int, moves: Bytes, script: Int64s
) -> int:
    """Collect the moves backwards, replay them to find their places, and return the begin."""
    distance = len(script) // 3
    for edit in range(distance - 1, -1, -1):
        move = moves[(edit + 1) * width + diagonal + bound + 1]
        script[3 * edit + KIND] = move
        diagonal += int(move == INSERTION) - int(move == DELETION)
    begin, at = diagonal, 0
    for edit in range(distance):
        at = _slide(read, window, at, diagonal)
        script[3 * edit + IN_READ], script[3 * edit + IN_WINDOW] = at, at + diagonal
        kind = script[3 * edit + KIND]
        at += int(kind != DELETION)
        diagonal += int(kind == DELETION) - int(kind == INSERTION)
    return begin


@kernel
def _mark_mismatches(
    bases: Bytes,
    read_begins: Int64s,
    read_ends: Int64s,
    genome: Bytes,
    window_begins: Int64s,
    window_ends: Int64s,
    begins: Int64s,
    differs: np.ndarray,
) -> None:
    marked = 0
    for row in range(len(begins)):
        place = window_begins[row] + begins[row]
        for at in range(read_begins[row], read_ends[row]):
            is_inside = window_begins[row] <= place < window_ends[row]
            differs[marked] = not (is_inside and genome[place] == bases[at])
            marked += 1
            place += 1
