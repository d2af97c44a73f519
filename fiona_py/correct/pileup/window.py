"""What is voted on at once: all of a short target read, or a piece of a long one."""

from typing import Any, NamedTuple

import numpy as np

from fiona_py.align.overlap import FRAME_CHUNKS, MAX_COLUMNS, Overlaps, frame_chunks
from fiona_py.arrays import Bytes, Int64s
from fiona_py.correct.index.anchors import Anchored
from fiona_py.correct.index.traversal import FORKED
from fiona_py.correct.parameters import END_CYCLES, Parameters
from fiona_py.jit import inline_helper
from fiona_py.records import Record, array_field
from fiona_py.seqio.packed import (
    BASE_CODES,
    BIN_HIGH,
    BIN_LOW,
    FAIR,
    GOOD,
    GOOD_PHRED,
    PLANES,
    POOR,
    PROTECTED,
    UNKNOWN_BASE,
    PackedReads,
    copy_bases,
    is_read_2,
    low_bits,
    mate_of,
)

_MARGINS = 9  # that a window is long; it may edit all but the first and the last


class Text(NamedTuple):
    """A block's reads; the first is `first_read` of its group."""

    first_read: int
    bases: Bytes
    phred: Bytes  # or PROTECTED
    starts: Int64s
    has_pairs: bool
    has_protection: bool  # in any read of the sample


class Window(Record):
    read: int  # in its block
    read_in_group: int
    read_in_store: int
    mate_in_store: int  # or -1
    mate: int  # 1 for read 2
    read_length: int
    is_forked: bool  # the traversal saw a variant in the read
    has_protection: bool
    is_piece: bool  # of a long read
    # In the read: the insert, which lies between protected ends; the window; and the part of the
    # window that may be edited.
    insert_begin: int
    insert_end: int
    start: int
    columns: int
    core_begin: int
    core_end: int
    margin: int
    windows: int  # of the read
    most_overlaps: float  # that can be from the read's own place, as its other windows show
    best_bin: int  # of its qualities; noisy reads that have none have no well-read base
    phred: Bytes = array_field(np.uint8, MAX_COLUMNS)
    codes: Bytes = array_field(np.uint8, MAX_COLUMNS)
    planes: Int64s = array_field(np.int64, FRAME_CHUNKS, PLANES)


@inline_helper
def open_read(text: Text, reads: Anchored, read: int, window_columns: int, window: Window) -> int:
    """Returns the number of its windows."""
    window.read, window.read_in_group = read, text.first_read + read
    window.read_in_store = reads.first_read + window.read_in_group
    index_word = reads.index_words[window.read_in_group]
    window.mate = is_read_2(index_word)
    window.mate_in_store = mate_of(window.read_in_store, index_word) if text.has_pairs else -1
    first = text.starts[read]
    window.read_length = text.starts[read + 1] - first
    window.is_forked = reads.flags[window.read_in_group] & FORKED != 0
    window.has_protection = text.has_protection
    begin, end = 0, window.read_length
    while begin < end and text.phred[first + begin] == PROTECTED:
        begin += 1
    while begin < end and text.phred[first + end - 1] == PROTECTED:
        end -= 1
    window.insert_begin, window.insert_end = begin, end
    window.is_piece = end - begin > MAX_COLUMNS
    window.margin, window.most_overlaps = window_columns // _MARGINS, np.inf
    window.windows = most_windows(end - begin, window_columns) if window.is_piece else end > begin
    return window.windows


@inline_helper
def most_windows(length: int, window_columns: int) -> int:
    return length // (window_columns - 2 * (window_columns // _MARGINS)) + 1


@inline_helper
def core_of(window: Window, number: int) -> tuple[int, int]:
    """The bases that the open read's window of this number may edit."""
    begin, length = window.insert_begin, window.insert_end - window.insert_begin
    count = window.windows
    return begin + length * number // count, begin + length * (number + 1) // count


@inline_helper
def _best_bin(window: Window) -> int:
    reliable = well_read = 0
    for chunk in range((window.columns + 63) >> 6):
        high = window.planes[chunk, BIN_HIGH] & low_bits(min(64, window.columns - 64 * chunk))
        reliable, well_read = reliable | high, well_read | high & window.planes[chunk, BIN_LOW]
    return GOOD if well_read else FAIR if reliable else POOR


@inline_helper
def open_window(
    text: Text,
    store: PackedReads,
    reads: Anchored,
    core_begin: int,
    core_end: int,
    window: Window,
) -> None:
    window.core_begin, window.core_end = core_begin, core_end
    start = window.start = max(window.insert_begin, core_begin - window.margin)
    columns = window.columns = min(window.insert_end, core_end + window.margin) - start
    index_word, chunks = reads.index_words[window.read_in_group], frame_chunks(columns) + 1
    copy_bases(store.words, index_word, False, start, chunks, window.planes, 0)
    window.best_bin = _best_bin(window)
    first = text.starts[window.read] + start
    for column in range(columns):
        window.phred[column] = text.phred[np.uint64(first + column)]
    for column in range(columns):
        code = BASE_CODES[text.bases[np.uint64(first + column)]]
        window.codes[column] = UNKNOWN_BASE if window.phred[column] == PROTECTED else code


@inline_helper
def load_target(window: Window, overlaps: Overlaps) -> None:
    """Hand the window's bases to the aligner."""
    overlaps.columns = window.columns
    for chunk in range(frame_chunks(window.columns) + 1):
        for plane in range(PLANES):
            overlaps.target[chunk, plane] = window.planes[chunk, plane]
    for column in range(window.columns):
        overlaps.codes[column] = window.codes[column]


@inline_helper
def lag_kind(is_repeated: Any, phred: Any) -> Any:
    """Of one base, or many. Molecules that lag by a cycle show the last base again.

    The mixed signal lowers its quality, so a base that is both repeated and poor is often wrong.
    """
    return 2 * (phred >= GOOD_PHRED) + is_repeated


@inline_helper
def cycle_odds(window: Window, parameters: Parameters, column: int) -> float:
    """How much likelier a misreading is at this cycle than its quality says, as a logarithm."""
    cycle, at = window.start + column, min(column, window.columns - 1)
    to_end = min(max(window.read_length - 1 - cycle, 0), END_CYCLES)
    kind = lag_kind(at > 0 and window.codes[at] == window.codes[at - 1], window.phred[at])
    from_start = parameters.by_cycle[window.mate, 0, min(cycle, END_CYCLES)]
    from_end = parameters.by_cycle[window.mate, 1, to_end]
    return from_start + from_end + parameters.by_lag[window.mate, kind, to_end]
