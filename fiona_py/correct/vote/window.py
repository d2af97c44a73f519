"""The part of a suspect that is voted on at once: all of a short read, or a piece of a long one."""

from typing import NamedTuple

import numpy as np

from fiona_py.align.overlap import MAX_COLUMNS, Overlaps, frame_chunks
from fiona_py.arrays import Bytes, Int64s
from fiona_py.correct.index.anchors import Anchored
from fiona_py.correct.index.traversal import FORKED
from fiona_py.jit import inline_helper
from fiona_py.records import Record, array_field
from fiona_py.seqio.packed import BASE_CODES, PackedReads, copy_bases

_MARGIN = 56  # of a window, beyond the part that it may edit
_CORE = MAX_COLUMNS - 2 * _MARGIN


class Text(NamedTuple):
    """A block's reads; the first is `first_read` of its group."""

    first_read: int
    bases: Bytes
    phred: Bytes
    starts: Int64s


class Window(Record):
    read: int  # in its block
    read_in_group: int
    read_length: int
    is_forked: bool  # the traversal saw a variant in the read
    start: int  # in the read, like the bounds of the part that may be edited
    core_begin: int
    core_end: int
    columns: int
    phred: Bytes = array_field(np.uint8, MAX_COLUMNS)


@inline_helper
def open_read(text: Text, reads: Anchored, read: int, window: Window) -> int:
    """Returns the number of its windows."""
    window.read, window.read_in_group = read, text.first_read + read
    window.read_length = text.starts[read + 1] - text.starts[read]
    window.is_forked = reads.flags[window.read_in_group] & FORKED != 0
    return _windows(window.read_length)


@inline_helper
def _windows(length: int) -> int:
    return 1 if length <= MAX_COLUMNS else -(-length // _CORE)


@inline_helper
def open_window(
    text: Text, store: PackedReads, reads: Anchored, number: int, window: Window, overlaps: Overlaps
) -> None:
    """Also hands the window's bases to the aligner."""
    length, windows = window.read_length, _windows(window.read_length)
    window.core_begin = length * number // windows
    window.core_end = length * (number + 1) // windows
    start = window.start = max(0, window.core_begin - _MARGIN)
    columns = window.columns = overlaps.columns = min(length, window.core_end + _MARGIN) - start
    index_word, chunks = reads.index_words[window.read_in_group], frame_chunks(columns) + 1
    copy_bases(store.words, index_word, False, start, chunks, overlaps.suspect, 0)
    first = text.starts[window.read] + start
    for column in range(columns):
        at = np.uint64(first + column)
        overlaps.codes[column] = BASE_CODES[text.bases[at]]
        window.phred[column] = text.phred[at]
