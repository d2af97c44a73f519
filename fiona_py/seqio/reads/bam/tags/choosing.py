"""The tags that are written: those that are asked for, turned with their read for a comment."""

import numpy as np
from numpy.typing import NDArray

from fiona_py.arrays import Bytes, Int64s
from fiona_py.jit import helper, kernel
from fiona_py.seqio.bytes_ops import copy_bytes
from fiona_py.seqio.reads.bam.layout import (
    CIGAR_STEPS_AT,
    CODES,
    COMPLEMENT_CODES,
    CONTIG_AT,
    FLAG_AT,
    LETTERS,
    MATE_CONTIG_AT,
    NAME_AT,
    NAME_BYTES_AT,
    TEXT,
    after_cigar,
    get_unsigned,
    items_of,
    put_unsigned,
    tag_end,
)
from fiona_py.seqio.reads.bam.tags.roles import (
    DIRECTIONS,
    FILLERS,
    LIKE_SEQ,
    NO_CALL,
    NO_OTHER_CALL,
    NOTE,
    PER_BASE,
    role_of,
)
from fiona_py.seqio.reads.batch import Column
from fiona_py.seqio.sam.flags import REVERSE, UNMAPPED

_PLACE_BYTES = 8  # a contig and a position


def choose_tags(fields: Column, is_chosen: NDArray[np.bool_], notes: Column) -> Column:
    """The fields with the tags that are chosen by code, and each read's note as the tag `fx`."""
    room = len(fields.data) + len(notes.data) + 4 * len(fields.starts)
    chosen = Column(np.empty(room, np.uint8), np.zeros_like(fields.starts))
    _choose(fields, is_chosen, notes, chosen)
    return chosen.part(0, len(fields.starts) - 1)


def without_alignments(fields: Column, read_starts: Int64s) -> Column:
    """The fields of unmapped single reads, which lie as they were sequenced."""
    unaligned = Column(np.empty_like(fields.data), np.zeros_like(fields.starts))
    _unalign(fields, read_starts, unaligned)
    return unaligned.part(0, len(fields.starts) - 1)


@kernel
def _choose(fields: Column, is_chosen: NDArray[np.bool_], notes: Column, chosen: Column) -> None:
    data, at = fields.data, 0
    for read in range(len(fields.starts) - 1):
        record, stop = fields.starts[read], fields.starts[read + 1]
        note = notes.starts[read] + 1  # after its leading blank
        note_bytes = max(notes.starts[read + 1] - note, 0)
        tag = after_cigar(data, record)
        at = copy_bytes(chosen.data, at, data, record, tag - record)
        while tag < stop:
            code, end = get_unsigned(data, tag, 2), tag_end(data, tag, stop)
            if is_chosen[code] and not (note_bytes and code == NOTE):
                at = copy_bytes(chosen.data, at, data, tag, end - tag)
            tag = end
        if note_bytes:
            at = put_unsigned(chosen.data, at, 3, NOTE | TEXT << 16)
            at = copy_bytes(chosen.data, at, notes.data, note, note_bytes)
            at = put_unsigned(chosen.data, at, 1, 0)
        chosen.starts[read + 1] = at


@kernel
def _unalign(fields: Column, read_starts: Int64s, unaligned: Column) -> None:
    out, at = unaligned.data, 0
    for read in range(len(fields.starts) - 1):
        record, start = fields.data[fields.starts[read] : fields.starts[read + 1]], at
        at = copy_bytes(out, at, record, 0, NAME_AT + get_unsigned(record, NAME_BYTES_AT, 1))
        put_unsigned(out, start + CONTIG_AT, _PLACE_BYTES, -1)
        put_unsigned(out, start + MATE_CONTIG_AT, _PLACE_BYTES, -1)
        put_unsigned(out, start + CIGAR_STEPS_AT, 2, 0)
        put_unsigned(out, start + FLAG_AT, 2, UNMAPPED)
        tag, length = after_cigar(record, 0), read_starts[read + 1] - read_starts[read]
        is_reverse = get_unsigned(record, FLAG_AT, 2) & REVERSE
        while tag < len(record):
            end = tag_end(record, tag, len(record))
            copy_bytes(out, at, record, tag, end - tag)
            if is_reverse and role_of(record, tag, end, length) == PER_BASE:
                _turn(record[tag:end], out[at:])
            at, tag = at + end - tag, end
        unaligned.starts[read + 1] = at


@helper
def _turn(tag: Bytes, copy: Bytes) -> None:
    code = get_unsigned(tag, 0, 2)
    if DIRECTIONS[code] != LIKE_SEQ:
        return
    items, count, width = items_of(tag, 0, len(tag))
    holds_bases = FILLERS[code] in (NO_CALL, NO_OTHER_CALL) and width == 1
    for item in range(count):
        value = get_unsigned(tag, items + width * item, width)
        if holds_bases:
            value = np.int64(LETTERS[COMPLEMENT_CODES[CODES[value]]])
        put_unsigned(copy, items + width * (count - 1 - item), width, value)
