"""Corrections as int64 words, and how they are applied to the text of reads.

An edit is `read << 40 | position << 16 | phred << 9 | run length << 4 | base << 2 | kind`. The read
counts from the start of its block, and the position refers to the read as the round found it. The
quality and the homopolymer's length are the context by which errors are counted. In a saved
edit, the quality is that of the new base.
"""

from dataclasses import replace
from typing import Any, TypeVar

import numpy as np

from fiona_py.arrays import Bytes, Int64s
from fiona_py.jit import inline_helper, kernel
from fiona_py.seqio.packed import LENGTH_BITS, LENGTH_MASK
from fiona_py.seqio.reads.batch import ReadBatch

# LENGTHEN and INSERT both put a base before the position; LENGTHEN's repeats a neighbour.
SUBSTITUTE, DELETE, LENGTHEN, INSERT = range(4)
KINDS = 4
MAX_RUN = 31
MAX_PHRED = 93

Edits = TypeVar("Edits", int, Int64s)  # one in a kernel, or an array of them

POSITION_SHIFT = 16
EDIT_READ_SHIFT = POSITION_SHIFT + LENGTH_BITS

LETTERS = np.frombuffer(b"ACGT", np.uint8)
_LOWER_CASE = 0x20
_T, _U = b"TU"


@inline_helper
def make_edit(position: int, phred: int, run: int, base: int, kind: int) -> int:
    return position << POSITION_SHIFT | phred << 9 | run << 4 | base << 2 | kind


@inline_helper
def placed_edit(edit: int, read: int, start: int) -> int:
    """An edit to a piece of a read, which begins at `start`, as an edit to its block."""
    return edit + (start << POSITION_SHIFT | read << EDIT_READ_SHIFT)


@inline_helper
def without_place(edit: Edits) -> Edits:
    return edit & (1 << POSITION_SHIFT) - 1


@inline_helper
def is_slip(edit: int) -> bool:
    """It changes the length of a homopolymer, which may be a lone base."""
    return edit_kind(edit) in (DELETE, LENGTHEN)


@inline_helper
def with_phred(edit: Edits, phred: Edits) -> Edits:
    return edit & ~(127 << 9) | phred << 9


@inline_helper
def edit_kind(edit: Edits) -> Edits:
    return edit & 3


@inline_helper
def edit_base(edit: Edits) -> Edits:
    return edit >> 2 & 3


@inline_helper
def edit_run(edit: Edits) -> Edits:
    return edit >> 4 & MAX_RUN


@inline_helper
def edit_phred(edit: Edits) -> Edits:
    return edit >> 9 & 127


@inline_helper
def edit_position(edit: Edits) -> Edits:
    return edit >> POSITION_SHIFT & LENGTH_MASK


def edited_starts(starts: Int64s, edits: Int64s) -> Int64s:
    growth = np.array([0, -1, 1, 1])[edit_kind(edits)]
    by_read = np.bincount((edits >> EDIT_READ_SHIFT) + 1, growth, len(starts))
    return starts + np.cumsum(by_read.astype(np.int64))


def apply_edits(reads: ReadBatch, edits: Int64s, quality_offset: int = 0) -> ReadBatch:
    """The reads after one round's edits, which are in order of read and position.

    With the `quality_offset` of their encoding, new bases get the qualities of their edits.
    Without, a substituted base keeps its own, and an inserted one gets its neighbours' lower one.
    New letters follow the case of their place, and are U in a read that has U and no T.
    """
    if not len(edits):
        return reads
    starts = edited_starts(reads.starts, edits)
    bases = np.empty(starts[-1], np.uint8)
    _apply(reads.bases, reads.starts, edits, False, 0, bases)
    qualities = None
    if reads.qualities is not None:
        qualities = np.empty_like(bases)
        _apply(reads.qualities, reads.starts, edits, True, quality_offset, qualities)
    return replace(reads, bases=bases, starts=starts, qualities=qualities)


@inline_helper
def _letter(edit: int, text: Bytes, begin: int, end: int, model: int) -> Any:
    letter = np.int64(LETTERS[edit_base(edit)])
    if letter == _T:
        for i in range(begin, end):
            seen = text[i] & ~_LOWER_CASE
            if seen in (_T, _U):
                letter = seen
                if seen == _T:
                    break
    return letter | (_LOWER_CASE if text[model] >= ord("a") else 0)


@kernel
def _apply(
    text: Bytes, starts: Int64s, edits: Int64s, is_quality: bool, quality_offset: int, edited: Bytes
) -> None:
    source = target = 0
    for i in range(len(edits) + 1):
        edit = edits[min(i, len(edits) - 1)]
        begin, end = starts[edit >> EDIT_READ_SHIFT], starts[(edit >> EDIT_READ_SHIFT) + 1]
        stop = begin + edit_position(edit) if i < len(edits) else len(text)
        for offset in range(stop - source):
            edited[np.uint64(target + offset)] = text[np.uint64(source + offset)]
        target += stop - source
        source = stop
        kind, here = edit_kind(edit), min(stop, end - 1)
        if i < len(edits) and kind != DELETE:
            if not is_quality:
                edited[target] = _letter(edit, text, begin, end, here)
            elif quality_offset:
                edited[target] = quality_offset + edit_phred(edit)
            elif kind == SUBSTITUTE:
                edited[target] = text[here]
            else:
                edited[target] = min(text[here], text[max(stop - 1, begin)])
            target += 1
        source += kind <= DELETE
