"""Of the alignments with the fewest edits, the one with the fewest and shortest gaps.

This is Gotoh's algorithm in a band, with gap costs too small to outweigh an edit. Cell j of row i
stands for the first i pattern bases and the text up to `left + i + j`. A long pattern's traceback
is held a block of rows at a time, and recomputed from checkpoints.
"""

import math
from typing import NamedTuple

import numpy as np

from fiona_py.align.planes import matches_of_base
from fiona_py.align.search import Span
from fiona_py.arrays import Bytes, Int64s, UInt32s
from fiona_py.jit import helper, inline_helper

MATCH, INSERTION, DELETION = 0, 1, 2  # as in BAM, where an operation is length << 4 | kind

_EDIT = 1 << 28
_EXTEND = _EDIT + 1
_OPEN = _EXTEND + 2
_NEVER = 1 << 60
# A trace byte holds the kind of a cell's best last operation, and these flags.
_KIND, _INSERTION_GOES_ON, _DELETION_GOES_ON = 3, 4, 8
_TRACE_BYTES = 1 << 22


class PolishScratch(NamedTuple):
    costs: Int64s  # a row: each cell's best cost, then its best cost ending in an insertion
    checkpoints: Int64s
    trace: Bytes


class Bounds(NamedTuple):
    """Where an alignment is sought."""

    contig: Span
    fixed_begin: int  # negative if the begin is free
    ends: Span
    errors: int  # at most


def polish_scratch(length: int, width: int, trace_bytes: int = _TRACE_BYTES) -> PolishScratch:
    """For patterns up to `length`. A band's width is 2 * errors + its number of ends."""
    rows = max(1, min(length, max(4 * math.isqrt(length), trace_bytes // width)))
    row_size = 2 * (width + 1)
    return PolishScratch(
        np.empty(row_size, np.int64),
        np.empty((length // rows + 1) * row_size, np.int64),
        np.empty(rows * width, np.uint8),
    )


@helper
def polish(
    text: Int64s,
    bounds: Bounds,
    pattern: Int64s,
    bases: Span,
    gaps_last: bool,
    scratch: PolishScratch,
    operations: UInt32s,
    count: int,
) -> tuple[int, int, int, int]:
    """Align the pattern within bounds that are known to hold an alignment.

    Its last base is aligned to a text base, except at the contig's end. Gaps go as far left as
    they can, or right if `gaps_last`.
    Appends the operations, last first, at `count`. Returns begin, end, edits and the new count.
    """
    contig, fixed_begin, ends, errors = bounds
    length = bases[1] - bases[0]
    left, width = ends[0] - length - errors, ends[1] - ends[0] + 2 * errors
    costs, row_size = scratch.costs, 2 * (width + 1)
    block_rows = len(scratch.trace) // width
    for cell in range(width + 1):
        position = left + cell
        is_start = contig[0] <= position <= contig[1] and fixed_begin in (-1, position)
        costs[2 * cell] = 0 if is_start and cell < width else _NEVER
        costs[2 * cell + 1] = _NEVER
    block = 0
    for block in range((length + block_rows - 1) // block_rows):
        for index in range(row_size):
            scratch.checkpoints[block * row_size + index] = costs[index]
        _fill_block(text, contig, left, width, pattern, bases, block, gaps_last, scratch)

    cell = errors
    for other in range(errors, width - errors):
        if costs[2 * other] < costs[2 * cell]:
            cell = other
    end, edits = left + length + cell, costs[2 * cell] // _EDIT

    row, gap, first_operation = length, MATCH, count
    while row > 0:
        if row <= block * block_rows:
            block -= 1
            for index in range(row_size):
                costs[index] = scratch.checkpoints[block * row_size + index]
            _fill_block(text, contig, left, width, pattern, bases, block, gaps_last, scratch)
        trace = scratch.trace[(row - 1 - block * block_rows) * width + cell]
        kind = trace & _KIND if gap == MATCH else gap
        if kind == DELETION:
            gap = DELETION if trace & _DELETION_GOES_ON else MATCH
            cell -= 1
        else:
            if kind == INSERTION:
                gap = INSERTION if trace & _INSERTION_GOES_ON else MATCH
                cell += 1
            row -= 1
        if count > first_operation and operations[count - 1] & 15 == kind:
            operations[count - 1] += 1 << 4
        else:
            operations[count] = 1 << 4 | kind
            count += 1
    return left + cell, end, edits, count


@helper
def _fill_block(
    text: Int64s,
    contig: Span,
    left: int,
    width: int,
    pattern: Int64s,
    bases: Span,
    block: int,
    gaps_last: bool,
    scratch: PolishScratch,
) -> None:
    costs, length = scratch.costs, bases[1] - bases[0]
    block_rows = len(scratch.trace) // width
    for row in range(block * block_rows, min((block + 1) * block_rows, length)):
        trace_start = (row - block * block_rows) * width
        final_cell = contig[1] - 1 - left - row  # its text base is the contig's last
        before = deleted = _NEVER
        matches = 0
        for cell in range(min(width, final_cell + 1)):
            if cell & 63 == 0:
                matches = matches_of_base(
                    text, left + row + cell, contig[0], contig[1], pattern, bases[0] + row
                )
            at = np.uint64(2 * cell)
            best = costs[at] + (~matches >> (cell & 63) & 1) * _EDIT
            above, inserted = costs[at + np.uint64(2)], costs[at + np.uint64(3)]
            inserted, insertion_goes_on = _gap_cost(above, inserted)
            deleted, deletion_goes_on = _gap_cost(before, deleted)
            kind = MATCH
            if row < length - 1 or cell == final_cell:
                kind = INSERTION if inserted < best + gaps_last else MATCH
                best = min(best, inserted)
                kind = DELETION if deleted < best + gaps_last else kind
                best = min(best, deleted)
            costs[at], costs[at + np.uint64(1)] = best, inserted
            before = best
            scratch.trace[np.uint64(trace_start + cell)] = (
                kind | insertion_goes_on * _INSERTION_GOES_ON | deletion_goes_on * _DELETION_GOES_ON
            )
        if 0 <= final_cell + 1 < width:
            costs[2 * final_cell + 2] = costs[2 * final_cell + 3] = _NEVER


@inline_helper
def _gap_cost(best: int, in_gap: int) -> tuple[int, bool]:
    return min(best + _OPEN, in_gap + _EXTEND), in_gap + _EXTEND <= best + _OPEN
