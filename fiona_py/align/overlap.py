"""Align many overlapping reads to one window of a target read.

Each overlap lies in a frame, shifted so that its seed's diagonal is CENTRE: on diagonal d, column
j of the target faces base j + d of the frame. Where the frame holds no base, everything matches,
which makes the ends of an overlap free. Sixteen overlaps go through banded Myers at once, and gaps
come out at their leftmost place.
"""

import numpy as np
from numpy.typing import NDArray

from fiona_py.align.band import slide_band
from fiona_py.align.lanes import LANE_BITS, LANES, lanes_below, load_lanes, splat, store_lanes
from fiona_py.arrays import Bytes, Int32s, Int64s, UInt32s
from fiona_py.intrinsics import funnel_right, leading_zeros, popcount, shift_right, trailing_zeros
from fiona_py.jit import helper, inline_helper, kernel
from fiona_py.records import Record, array_field
from fiona_py.seqio.packed import BIN_HIGH, BIN_LOW, HIGH, LOW, PLANES, UNKNOWN_BASE, low_bits

MAX_COLUMNS = 512
MAX_OVERLAPS = 2048
MAX_GAPS = 64
CENTRE = LANE_BITS // 2
MAX_DIFFERENCE = 0.35  # unrelated sequences differ little more
UNALIGNED = 1 << 20

_CHUNKS = MAX_COLUMNS // 64
FRAME_CHUNKS = _CHUNKS + 2
_HALF_CHUNKS = 2 * FRAME_CHUNKS
# So few mismatches cannot be bettered by gaps, other than at the overlap's very ends.
_GAPLESS_ERRORS = 2


class Overlaps(Record):
    # What the caller fills in.
    target: Int64s = array_field(np.int64, FRAME_CHUNKS, PLANES)
    codes: Bytes = array_field(np.uint8, MAX_COLUMNS)
    columns: int
    count: int
    frames: Int64s = array_field(np.int64, MAX_OVERLAPS, FRAME_CHUNKS, PLANES)
    frame_begin: Int64s = array_field(np.int64, MAX_OVERLAPS)
    frame_end: Int64s = array_field(np.int64, MAX_OVERLAPS)
    # The alignments.
    begin: Int64s = array_field(np.int64, MAX_OVERLAPS)
    end: Int64s = array_field(np.int64, MAX_OVERLAPS)
    errors: Int64s = array_field(np.int64, MAX_OVERLAPS)
    differs: Int64s = array_field(np.int64, MAX_OVERLAPS, _CHUNKS)  # a bit per column
    first_diagonal: Int64s = array_field(np.int64, MAX_OVERLAPS)
    gap_count: Int64s = array_field(np.int64, MAX_OVERLAPS)
    # From right to left: column << 1 | 1 if the overlap has one more base before that column,
    # or column << 1 if it lacks the column's base.
    gaps: NDArray[np.int16] = array_field(np.int16, MAX_OVERLAPS, MAX_GAPS)
    # Scratch.
    inside: Int64s = array_field(np.int64, _CHUNKS)
    waiting: Int64s = array_field(np.int64, LANES)
    match_bits: UInt32s = array_field(np.uint32, UNKNOWN_BASE + 1, _HALF_CHUNKS, LANES)
    same_as_diagonal: UInt32s = array_field(np.uint32, MAX_COLUMNS, LANES)
    above_left: UInt32s = array_field(np.uint32, MAX_COLUMNS, LANES)
    best_end: Int32s = array_field(np.int32, LANES)


@inline_helper
def frame_chunks(columns: int) -> int:
    return (columns + LANE_BITS + 63) >> 6


@inline_helper
def frame_bits(overlaps: Overlaps, overlap: int, plane: int, position: int) -> int:
    """64 bits of a plane of a frame."""
    row, chunk = np.uint64(overlap), np.uint64(position >> 6)
    low, high = (
        overlaps.frames[row, chunk, plane],
        overlaps.frames[row, chunk + np.uint64(1), plane],
    )
    return funnel_right(high, low, position)


@inline_helper
def last_diagonal(overlaps: Overlaps, overlap: int) -> int:
    diagonal = overlaps.first_diagonal[overlap]
    for i in range(overlaps.gap_count[overlap]):
        diagonal += 2 * (overlaps.gaps[overlap, i] & 1) - 1
    return diagonal


@inline_helper
def _mismatches(overlaps: Overlaps, overlap: int, diagonal: int, chunk: int) -> int:
    position = 64 * chunk + (diagonal & 63)
    own = overlaps.target[np.uint64(chunk)]
    differ = frame_bits(overlaps, overlap, LOW, position) ^ own[LOW]
    differ |= frame_bits(overlaps, overlap, HIGH, position) ^ own[HIGH]
    differ |= ~(own[BIN_LOW] | own[BIN_HIGH])
    known = frame_bits(overlaps, overlap, BIN_LOW, position)
    known |= frame_bits(overlaps, overlap, BIN_HIGH, position)
    return differ & known & overlaps.inside[np.uint64(chunk)]


@helper
def next_mismatch(overlaps: Overlaps, overlap: int, diagonal: int, column: int) -> int:
    """The first column from this one on that mismatches on a diagonal, or the overlap's end."""
    wanted = -1 << (column & 63)
    for chunk in range(column >> 6, (overlaps.columns + 63) >> 6):
        found = _mismatches(overlaps, overlap, diagonal, chunk) & wanted
        if found:
            return 64 * chunk + trailing_zeros(found)
        wanted = -1
    return overlaps.end[overlap]


@inline_helper
def _finish(overlaps: Overlaps, overlap: int, errors: int, first: int, last: int) -> None:
    overlaps.errors[overlap] = errors
    overlaps.first_diagonal[overlap] = first
    overlaps.begin[overlap] = max(0, overlaps.frame_begin[overlap] - first)
    overlaps.end[overlap] = min(overlaps.columns, overlaps.frame_end[overlap] - last)


@kernel
def align_overlaps(overlaps: Overlaps) -> None:
    """Align `count` frames to the first `columns` bases of `target`, whose `codes` are set."""
    chunks = (overlaps.columns + 63) >> 6
    for chunk in range(chunks):
        overlaps.inside[chunk] = low_bits(min(64, overlaps.columns - 64 * chunk))
    waiting = 0
    for overlap in range(overlaps.count):
        errors = 0
        for chunk in range(chunks):
            differ = _mismatches(overlaps, overlap, CENTRE, chunk)
            overlaps.differs[overlap, chunk] = differ
            errors += popcount(differ)
        overlaps.gap_count[overlap] = 0
        _finish(overlaps, overlap, errors, CENTRE, CENTRE)
        overlaps.waiting[waiting] = overlap
        waiting += errors > _GAPLESS_ERRORS
        if waiting == LANES or (waiting and overlap == overlaps.count - 1):
            _fill_band(overlaps, waiting)
            for lane in range(waiting):
                _trace_back(overlaps, lane)
            waiting = 0


@inline_helper
def _set_match_bits(overlaps: Overlaps, lane: int) -> None:
    frame = overlaps.frames[np.uint64(overlaps.waiting[lane])]
    for chunk in range(frame_chunks(overlaps.columns)):
        low, high = frame[chunk, LOW], frame[chunk, HIGH]
        absent = ~(frame[chunk, BIN_LOW] | frame[chunk, BIN_HIGH])
        for code in range(UNKNOWN_BASE + 1):
            same = (low if code & 1 else ~low) & (high if code & 2 else ~high)
            bits = absent if code == UNKNOWN_BASE else same | absent
            overlaps.match_bits[code, 2 * chunk, lane] = bits
            overlaps.match_bits[code, 2 * chunk + 1, lane] = bits >> LANE_BITS


@helper
def _fill_band(overlaps: Overlaps, lanes: int) -> None:
    """Run the DP for the waiting overlaps, and find the diagonal on which each ends best."""
    for lane in range(lanes):
        _set_match_bits(overlaps, lane)
    plus, minus, one = splat(0), splat(0), splat(1)
    errors = splat(overlaps.columns)  # on diagonal 0
    for column in range(overlaps.columns):
        at = (overlaps.codes[column] * _HALF_CHUNKS + (column >> 5)) * LANES
        shift = column & 31
        matches = load_lanes(overlaps.match_bits, at) >> shift
        matches |= load_lanes(overlaps.match_bits, at + LANES) << 1 << (31 - shift)
        plus, minus, same, above_left, _ = slide_band(matches, plus, minus, 1)
        errors -= same & one
        store_lanes(overlaps.same_as_diagonal, column * LANES, same)
        store_lanes(overlaps.above_left, column * LANES, above_left)
    best = errors << 10 | splat(CENTRE << 5)  # ranked by errors, then by distance from the centre
    for diagonal in range(1, LANE_BITS):
        errors += (plus & one) - (minus & one)
        plus, minus = plus >> 1, minus >> 1
        rank = errors << 10 | splat(abs(diagonal - CENTRE) << 5 | diagonal)
        best ^= (best ^ rank) & lanes_below(rank, best)
    store_lanes(overlaps.best_end, 0, best)


@helper
def _trace_back(overlaps: Overlaps, lane: int) -> None:
    """Jump from difference to difference: a match is always on a best path."""
    overlap = overlaps.waiting[lane]
    errors, last = overlaps.best_end[lane] >> 10, overlaps.best_end[lane] & 31
    if errors > _GAPLESS_ERRORS + MAX_DIFFERENCE * (
        overlaps.end[overlap] - overlaps.begin[overlap]
    ):
        overlaps.errors[overlap] = UNALIGNED
        return
    diagonal = last
    column = overlaps.columns - 1
    differs = overlaps.differs[np.uint64(overlap)]
    for chunk in range(_CHUNKS):
        differs[chunk] = 0
    gaps = 0
    while column >= 0:
        found = _mismatches(overlaps, overlap, diagonal, column >> 6)
        found &= shift_right(-1, 63 - column)
        if not found:
            column = (column & ~63) - 1
            continue
        column = (column | 63) - leading_zeros(found)
        is_gap = overlaps.same_as_diagonal[np.uint64(column), lane] >> diagonal & 1
        lacks_base = overlaps.above_left[np.uint64(column), lane] >> diagonal & is_gap
        has_extra = is_gap ^ lacks_base
        marked = min(column + has_extra, overlaps.columns - 1)
        differs[np.uint64(marked >> 6)] |= 1 << (marked & 63)
        overlaps.gaps[np.uint64(overlap), np.uint64(gaps)] = marked << 1 | has_extra
        gaps += is_gap
        diagonal += lacks_base - has_extra
        column -= 1 - has_extra
        if gaps == MAX_GAPS or not 0 <= diagonal < LANE_BITS:
            overlaps.errors[overlap] = UNALIGNED
            return
    overlaps.gap_count[overlap] = gaps
    _finish(overlaps, overlap, errors, diagonal, last)
