"""Turns candidates into runs: ranges of text positions at which a read can end.

Every match lies whole in some candidate's band, so the runs of all candidates, merged, are the
same as those of a search through the whole text.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from fiona_py.align.lane_search import BAND, FINISHED, REJECTED, SCRATCH_SIZE, Bands, search_lanes
from fiona_py.align.planes import PLANES, hamming_distance, matches_of_base
from fiona_py.align.search import BandScratch, band_scratch, search_band
from fiona_py.arrays import Int32s, Int64s, UInt32s
from fiona_py.intrinsics import prefetch
from fiona_py.jit import helper, inline_helper, kernel
from fiona_py.mapper.genome import Genome
from fiona_py.mapper.reads import Queries

RUN = np.dtype(
    [
        ("read", np.int32),
        ("errors", np.int32),  # the fewest in the run
        ("first", np.int64),  # end positions, which lie just past a match's last base
        ("last", np.int64),
        ("first_best", np.int64),
        ("last_best", np.int64),
    ],
    align=True,
)
Runs = NDArray[np.void]

_BANDS_AT_ONCE = 512
_CELLS_PER_CALL = 1 << 32  # so that Ctrl-C need not wait
_SPARE_RUNS = 256
_PREFETCH_DISTANCE = 16


def join(parts: list[Runs]) -> Runs:
    """As bytes, since numpy would copy field by field."""
    return np.concatenate([np.empty(0, np.uint8), *(p.view(np.uint8) for p in parts)]).view(RUN)


class _Scratch(NamedTuple):
    bands: Bands
    active: Int32s
    lanes: UInt32s
    band: BandScratch


class Verifier:
    def __init__(self, genome: Genome, reads: Queries, gaps: bool) -> None:
        self._inputs = (genome, reads)
        self._kernel = _verify_edits if gaps else _verify_mismatches
        cells = int(reads.records["length"].max(initial=1)) * reads.widest_band
        self._candidates_per_call = _CELLS_PER_CALL // max(cells, 1) + 1
        scratch = _Scratch(
            np.empty(_BANDS_AT_ONCE, BAND),
            np.empty(_BANDS_AT_ONCE, np.int32),
            np.zeros(SCRATCH_SIZE, np.uint32),
            band_scratch(reads.widest_band),
        )
        self._scratch = (scratch,) if gaps else ()

    def verify(self, reads: Int32s, diagonals: Int64s, limits: Int32s) -> Runs:
        """A candidate without a match of at most its limit of errors may be passed over."""
        size = self._candidates_per_call
        parts = (slice(first, first + size) for first in range(0, len(reads), size))
        return join([self._verify(reads[part], diagonals[part], limits[part]) for part in parts])

    def _verify(self, reads: Int32s, diagonals: Int64s, limits: Int32s) -> Runs:
        room = 2 * len(reads) + _SPARE_RUNS
        while True:
            runs = np.empty(room + 1, RUN)
            count = self._kernel(*self._inputs, reads, diagonals, limits, runs, *self._scratch)
            if count <= room:
                return runs[:count]
            room = count


@inline_helper
def first_not_below(values: Int64s, value: int) -> int:
    """An index into sorted values, or their number. Of the pieces' ends, the piece of an end."""
    low, high = 0, len(values)
    while low < high:
        middle = (low + high) >> 1
        if values[middle] < value:
            low = middle + 1
        else:
            high = middle
    return low


@inline_helper
def _open_run(runs: Runs, count: int, read: int, end: int, errors: int) -> Any:
    """Runs that do not fit share the last slot, and are only counted."""
    run = runs[min(count, len(runs) - 1)]
    run.read, run.errors = read, errors
    run.first = run.last = run.first_best = run.last_best = end
    return run


@kernel
def _verify_mismatches(
    genome: Genome,
    queries: Queries,
    reads: Int32s,
    diagonals: Int64s,
    limits: Int32s,
    runs: Runs,
) -> int:
    text, begins, ends = genome.planes, genome.begins, genome.ends
    planes, records = queries
    count = 0
    for index in range(len(reads)):
        read, begin, limit = records[reads[index]], diagonals[index], limits[index]
        end = begin + read.length
        if begin < 0 or end > ends[-1] or read.length == 0:
            continue
        errors = hamming_distance(text, begin, planes, read.start, read.length, limit)
        if errors <= limit and begins[first_not_below(ends, end)] <= begin:
            _open_run(runs, count, reads[index], end, errors)
            count += 1
    return count


@kernel
def _verify_edits(
    genome: Genome,
    queries: Queries,
    reads: Int32s,
    diagonals: Int64s,
    limits: Int32s,
    runs: Runs,
    scratch: _Scratch,
) -> int:
    """The bands stop a base short: a read's last base is always set against a text base."""
    text, begins, ends = genome.planes, genome.begins, genome.ends
    planes, records = queries
    bands, row, count = scratch.bands, scratch.band.row, 0
    for first in range(0, len(reads), len(bands)):
        size = min(len(bands), len(reads) - first)
        for index in range(first, first + size):
            prefetch(records, reads[min(index + _PREFETCH_DISTANCE, len(reads) - 1)])
            read, band = records[reads[index]], bands[index - first]
            strip = diagonals[index] >> read.strip_bits << read.strip_bits
            band.left, band.width = strip - read.margin, 2 * read.margin + (1 << read.strip_bits)
            band.start, band.length = read.start, max(read.length - 1, 0)
            band.limit = limits[index] if read.length else -1
            prefetch(planes, PLANES * (band.start >> 6))
            prefetch(text, PLANES * (band.left >> 6))
        search_lanes(text, planes, bands, size, scratch.active, scratch.lanes)

        for index in range(size):
            band = bands[index]
            if band.outcome == REJECTED or band.limit < 0:
                continue
            number = reads[first + index]
            allowed, lowest_end = records[number].allowed, band.left + band.length + 1
            bases = (band.start, band.start + band.length)
            piece = first_not_below(ends, lowest_end)
            while piece < len(ends) and begins[piece] < lowest_end + band.width - 1:
                contig = (begins[piece], ends[piece])
                piece += 1
                if band.outcome == FINISHED:
                    _unfold(band, row)
                elif not search_band(
                    text, contig, band.left, band.width, planes, bases, band.limit, scratch.band
                ):
                    continue
                count = _add_runs(text, contig, planes, band, number, allowed, row, runs, count)
    return count


@inline_helper
def _unfold(band: Any, row: Int64s) -> None:
    score, plus, minus = np.int64(band.score), np.int64(band.plus), np.int64(band.minus)
    for cell in range(band.width):
        row[cell] = score
        score += (plus >> cell & 1) - (minus >> cell & 1)


@helper
def _add_runs(
    text: Int64s,
    contig: tuple[int, int],
    planes: Int64s,
    band: Any,
    read: int,
    allowed: int,
    row: Int64s,
    runs: Runs,
    count: int,
) -> int:
    """Add the read's last base to `row`, and note the ranges that stay within `allowed`."""
    lowest_end, last_base = band.left + band.length + 1, band.start + band.length
    run, is_open, matches = runs[0], False, 0
    for cell in range(min(band.width, contig[1] + 1 - lowest_end)):
        end = lowest_end + cell
        if cell & 63 == 0:
            matches = matches_of_base(text, end - 1, contig[0], contig[1], planes, last_base)
        errors = row[cell] + (~matches >> (cell & 63) & 1)
        if end == contig[1] and cell + 1 < band.width:
            errors = min(errors, row[cell + 1] + 1)  # the last base hangs over
        if errors > allowed or end <= contig[0]:
            is_open = False
        elif is_open:
            run.last = end
            if errors < run.errors:
                run.errors, run.first_best = errors, end
            if errors == run.errors:
                run.last_best = end
        else:
            run, is_open = _open_run(runs, count, read, end, errors), True
            count += 1
    return count
