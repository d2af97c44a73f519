"""A draft consensus, to which the overlaps of a noisy window are aligned in place of the target.

Against a read with 10% errors, the differences run into each other and no two overlaps read a
site alike. Against the majority of each column, they part into short sites again:

    target    GAT-ACAGGGCTTTAGCGTC
    draft     GATTACAGG-CTTTAACGTC
    changed      ^      ^    ^

The draft decides nothing. Each of its changes is a site, and is called like any other.
"""

import numpy as np
from numpy.typing import NDArray

from fiona_py.align.overlap import (
    CENTRE,
    FRAME_CHUNKS,
    MAX_COLUMNS,
    UNALIGNED,
    Overlaps,
    frame_bits,
    last_diagonal,
)
from fiona_py.arrays import Bytes, Int32s
from fiona_py.correct.parameters import Parameters
from fiona_py.correct.pileup.selection import Selection
from fiona_py.correct.pileup.weights import Pileup
from fiona_py.intrinsics import popcount, trailing_zeros, without_lowest_bit
from fiona_py.jit import helper, inline_helper, kernel
from fiona_py.records import Record, array_field
from fiona_py.seqio.packed import BIN_HIGH, BIN_LOW, HIGH, LOW, PLANES, UNKNOWN_BASE

_LACKS = 4  # after the four bases
_EXTRA_BASES = 2  # that one draft can put before a column


class Draft(Record):
    is_used: bool
    # By column: the target's base at or after it; whether it is that base; and whether the two
    # differ at it or just before it.
    position: Int32s = array_field(np.int32, MAX_COLUMNS + 1)
    is_kept: Bytes = array_field(np.uint8, MAX_COLUMNS + 1)
    is_changed: Bytes = array_field(np.uint8, MAX_COLUMNS + 1)
    # By column: the overlaps with each other base, or none; and with each extra base before it.
    other: NDArray[np.int16] = array_field(np.int16, MAX_COLUMNS + 1, _LACKS + 1)
    extra: NDArray[np.int16] = array_field(np.int16, MAX_COLUMNS + 1, _EXTRA_BASES, 4)
    # The next draft, while it is made; and how far each column has moved in it.
    new: Int32s = array_field(np.int32, MAX_COLUMNS + 1, 4)
    moved: Int32s = array_field(np.int32, MAX_COLUMNS + 1)


@helper
def has_own_copy(parameters: Parameters, pileup: Pileup, overlaps: Overlaps) -> bool:
    """Do several overlaps side with the target read in most columns where the majority does not?

    Then it is from a rare repeat copy or species. A draft would be a commoner one's, and the
    target read's own overlaps would not fit that.
    """
    own_copy = 0
    for overlap in range(overlaps.count):
        if pileup.weight[overlap]:
            against = overlaps.columns - overlaps.end[overlap] + overlaps.begin[overlap]
            for chunk in range((overlaps.columns + 63) >> 6):
                against += popcount(pileup.common[chunk] & overlaps.differs[overlap, chunk])
            own_copy += 3 * against < pileup.common_columns
    return own_copy >= parameters.thin_coverage - 1


@inline_helper
def _frame_base(overlaps: Overlaps, overlap: int, position: int) -> int:
    low = frame_bits(overlaps, overlap, LOW, position) & 1
    return low | (frame_bits(overlaps, overlap, HIGH, position) & 1) << 1


@inline_helper
def _count_overlap(overlaps: Overlaps, overlap: int, draft: Draft) -> None:
    diagonal, gap = overlaps.first_diagonal[overlap], overlaps.gap_count[overlap] - 1
    for chunk in range((overlaps.columns + 63) >> 6):
        differs = overlaps.differs[overlap, chunk]
        while differs:
            column, extras, lacks = 64 * chunk + trailing_zeros(differs), 0, False
            differs = without_lowest_bit(differs)
            while gap >= 0 and overlaps.gaps[overlap, gap] >> 1 == column:
                if not overlaps.gaps[overlap, gap] & 1:
                    lacks = True
                else:
                    if extras < _EXTRA_BASES:
                        base = _frame_base(overlaps, overlap, column + diagonal)
                        draft.extra[column, extras, base] += 1
                    extras, diagonal = extras + 1, diagonal + 1
                gap -= 1
            base = _LACKS if lacks else _frame_base(overlaps, overlap, column + diagonal)
            draft.other[column, base] += lacks or base != overlaps.codes[column]
            diagonal -= lacks


@kernel
def count_differences(overlaps: Overlaps, pileup: Pileup, draft: Draft) -> None:
    for column in range(overlaps.columns):
        for base in range(4):
            draft.other[column, base] = 0
            for extra in range(_EXTRA_BASES):
                draft.extra[column, extra, base] = 0
        draft.other[column, _LACKS] = 0
    for overlap in range(overlaps.count):
        if pileup.weight[overlap]:
            _count_overlap(overlaps, overlap, draft)


@inline_helper
def commonest_difference(draft: Draft, column: int) -> int:
    """The most overlaps that differ from a column in one way."""
    most = draft.other[column, _LACKS]
    for base in range(4):
        most = max(most, draft.other[column, base], draft.extra[column, 0, base])
    return most


@inline_helper
def _commonest(counts: NDArray[np.int16]) -> tuple[int, int]:
    """The base with most votes, and the votes of all four."""
    best = total = 0
    for base in range(4):
        best, total = (base if counts[base] > counts[best] else best), total + counts[base]
    return best, total


@inline_helper
def _append(draft: Draft, at: int, code: int, position: int, is_kept: int, is_changed: int) -> int:
    draft.new[at, 0], draft.new[at, 1] = code, position
    draft.new[at, 2], draft.new[at, 3] = is_kept, is_changed
    return at + 1


@kernel
def redraft(
    parameters: Parameters, pileup: Pileup, selection: Selection, overlaps: Overlaps, draft: Draft
) -> None:
    """Put each column's majority in the aligner's target, and centre the frames' origins on it."""
    columns, count, follows_deletion = overlaps.columns, 0, 0
    for column in range(0 if draft.is_used else columns):
        draft.position[column], draft.is_kept[column], draft.is_changed[column] = column, 1, 0
    draft.is_used = True
    for column in range(columns):
        votes, position = pileup.cover[column] + 1, draft.position[column]
        enough = max(parameters.draft_gap_share * votes, 1.0)
        for extra in range(_EXTRA_BASES):
            base, total = _commonest(draft.extra[column, extra])
            if total > enough and count + columns - column < MAX_COLUMNS:
                count = _append(draft, count, base, position, 0, 1)
        draft.moved[column] = count - column
        base, total = _commonest(draft.other[column])
        lacking = draft.other[column, _LACKS]
        if lacking > enough and column < columns - 1:
            follows_deletion = 1
            continue
        if draft.other[column, base] > votes - lacking - total:
            count = _append(draft, count, base, position, 0, 1)
        else:
            is_changed = draft.is_changed[column] | follows_deletion
            code, is_kept = overlaps.codes[column], draft.is_kept[column]
            count = _append(draft, count, code, position, is_kept, is_changed)
        follows_deletion = 0
    _centre_frames(overlaps, draft, selection)
    _install(draft, count, overlaps)


@inline_helper
def _centre_frames(overlaps: Overlaps, draft: Draft, selection: Selection) -> None:
    last = overlaps.columns - 1
    for overlap in range(overlaps.count):
        twice = 2 * (CENTRE - draft.moved[last >> 1])
        if overlaps.errors[overlap] != UNALIGNED:
            begin, end = min(overlaps.begin[overlap], last), max(overlaps.end[overlap] - 1, 0)
            twice = overlaps.first_diagonal[overlap] + last_diagonal(overlaps, overlap)
            twice -= draft.moved[begin] + draft.moved[end]
        selection.origin[overlap] += CENTRE - (twice >> 1)


@inline_helper
def _install(draft: Draft, columns: int, overlaps: Overlaps) -> None:
    overlaps.columns = columns
    for chunk in range(FRAME_CHUNKS):
        for plane in range(PLANES):
            overlaps.target[chunk, plane] = 0
    for column in range(columns):
        code = overlaps.codes[column] = draft.new[column, 0]
        draft.position[column], draft.is_kept[column] = draft.new[column, 1], draft.new[column, 2]
        draft.is_changed[column] = draft.new[column, 3]
        chunk, bit = column >> 6, np.int64(code != UNKNOWN_BASE) << (column & 63)
        overlaps.target[chunk, LOW] |= bit * (code & 1)
        overlaps.target[chunk, HIGH] |= bit * (code >> 1 & 1)
        overlaps.target[chunk, BIN_LOW] |= bit
        overlaps.target[chunk, BIN_HIGH] |= bit
