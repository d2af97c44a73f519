"""Tags after their read was edited: those that index its bases follow the edits, or are dropped."""

from collections import Counter
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from fiona_py.arrays import Bytes, Int64s
from fiona_py.jit import helper, inline_helper, kernel
from fiona_py.seqio.bytes_ops import copy_bytes
from fiona_py.seqio.reads.bam.layout import (
    COUNT_AT,
    FLAG_AT,
    INTEGER,
    IS_INTEGER,
    TAG_CODES,
    TYPE_AT,
    VALUE_AT,
    after_cigar,
    find_tag,
    get_integer,
    get_unsigned,
    put_unsigned,
    tag_code,
    tag_end,
    tag_name,
)
from fiona_py.seqio.reads.bam.tags.headers import fields_of_headers, headers_of_fields
from fiona_py.seqio.reads.bam.tags.modifications import (
    Calls,
    most_call_bytes,
    rewrite_modifications,
)
from fiona_py.seqio.reads.bam.tags.per_base import holds_runs, put_runs, put_values
from fiona_py.seqio.reads.bam.tags.roles import (
    BY_POSITION,
    MODIFICATIONS,
    OF_ALIGNMENT,
    PER_BASE,
    PROBABILITIES,
    QUERY_END,
    RUN_LENGTHS,
    STATED_LENGTH,
    EditedRead,
    role_of,
)
from fiona_py.seqio.reads.batch import Column, ReadBatch
from fiona_py.seqio.sam.flags import REVERSE

_QUERY_START = tag_code("qs")
_WIDEST_VALUE = 8


class _Edited(NamedTuple):
    old: Column
    new: Column
    qualities: Bytes
    origins: Int64s


class _Scratch(NamedTuple):
    sources: Int64s
    places: Int64s
    calls: Calls


def follow_edits(old: ReadBatch, new: ReadBatch, origins: Int64s) -> tuple[ReadBatch, Counter[str]]:
    """The new reads with their tags, and from how many reads each tag was dropped.

    The tags are those in the old BAM fields, or else in the old headers. `origins` gives each new
    base's index in `old.bases`, or -1 if it was inserted.
    """
    fields = old.bam_fields or fields_of_headers(Column(old.headers, old.header_starts))
    qualities = np.empty(0, np.uint8) if new.qualities is None else new.qualities.copy()
    reads = _Edited(
        Column(old.bases, old.starts), Column(new.bases, new.starts), qualities, origins
    )
    room, call_bytes = _measure(fields, old.starts, new.starts)
    longest = max(np.diff(batch.starts).max(initial=0) for batch in (old, new))
    scratch = _Scratch(
        np.empty(longest, np.int64),
        np.empty(longest, np.int64),
        Calls(np.empty(call_bytes, np.uint8), np.empty(call_bytes, np.uint8)),
    )
    followed = Column(np.empty(room, np.uint8), np.zeros_like(fields.starts))
    dropped = np.zeros(TAG_CODES, np.int64)
    _follow(fields, reads, scratch, followed, dropped)
    counts = {tag_name(code): int(dropped[code]) for code in np.flatnonzero(dropped).tolist()}
    new = replace(new, qualities=None if new.qualities is None else qualities)
    followed = followed.part(0, len(old))
    if old.bam_fields:
        return replace(new, bam_fields=followed), Counter(counts)
    headers = headers_of_fields(followed)
    return replace(new, headers=headers.data, header_starts=headers.starts), Counter(counts)


@kernel
def _measure(fields: Column, old_starts: Int64s, new_starts: Int64s) -> tuple[int, int]:
    """The most bytes that all new fields can take, and that one read's MM or ML can."""
    room = largest = 0
    for read in range(len(old_starts) - 1):
        old_length = old_starts[read + 1] - old_starts[read]
        length = new_starts[read + 1] - new_starts[read]
        record = fields.data[fields.starts[read] : fields.starts[read + 1]]
        tag, call_bytes, call_tags = after_cigar(record, 0), 0, 0
        while tag < len(record):
            end = tag_end(record, tag, len(record))
            role = role_of(record, tag, end, old_length)
            if role == MODIFICATIONS:
                call_bytes = most_call_bytes(record[tag + VALUE_AT : end], length)
            call_tags += role in (MODIFICATIONS, PROBABILITIES)
            room += _WIDEST_VALUE * (max(length - old_length, 0) if role == PER_BASE else 1)
            tag = end
        room, largest = room + len(record) + call_tags * call_bytes, max(largest, call_bytes)
    return room, largest


@kernel
def _follow(
    fields: Column, reads: _Edited, scratch: _Scratch, followed: Column, dropped: Int64s
) -> None:
    old, new, qualities, origins = reads
    sources, places, calls = scratch
    at = 0
    for read in range(len(old.starts) - 1):
        old_start, start, stop = old.starts[read], new.starts[read], new.starts[read + 1]
        was, now = old.data[old_start : old.starts[read + 1]], new.data[start:stop]
        has_moved = is_changed = len(was) != len(now)
        for i in range(len(was)):
            places[i] = -1
        for i in range(len(now)):
            source = sources[i] = max(origins[start + i] - old_start, -1)
            has_moved |= source != i
            if source >= 0 and was[source] == now[i]:
                places[source] = i
            else:
                is_changed = True
        record = fields.data[fields.starts[read] : fields.starts[read + 1]]
        if is_changed:
            is_reverse = get_unsigned(record, FLAG_AT, 2) & REVERSE != 0
            scores = qualities[start:stop]
            edited = EditedRead(was, now, scores, sources, places, has_moved, is_reverse)
            at = _put_followed(record, edited, calls, followed.data, at, dropped)
        else:
            at = copy_bytes(followed.data, at, record, 0, len(record))
        followed.starts[read + 1] = at


@helper
def _put_followed(
    record: Bytes, read: EditedRead, calls: Calls, out: Bytes, at: int, dropped: Int64s
) -> int:
    text_bytes, probabilities = rewrite_modifications(record, read, calls)
    tag, growth = after_cigar(record, 0), len(read.new) - len(read.old)
    at = copy_bytes(out, at, record, 0, tag)
    while tag < len(record):
        code, end = get_unsigned(record, tag, 2), tag_end(record, tag, len(record))
        role = role_of(record, tag, end, len(read.old))
        if (
            role == OF_ALIGNMENT
            or (role == BY_POSITION and read.has_moved)
            or (role in (MODIFICATIONS, PROBABILITIES, STATED_LENGTH) and text_bytes < 0)
        ):
            dropped[code] += 1
        elif role == MODIFICATIONS:
            at = copy_bytes(out, at, record, tag, VALUE_AT)
            at = put_unsigned(out, copy_bytes(out, at, calls.text, 0, text_bytes), 1, 0)
        elif role == PROBABILITIES:
            at = put_unsigned(out, copy_bytes(out, at, record, tag, COUNT_AT), 4, probabilities)
            at = copy_bytes(out, at, calls.probabilities, 0, probabilities)
        elif role == PER_BASE:
            at = put_values(record, tag, end, read, out, at)
        elif role == RUN_LENGTHS and holds_runs(record, tag, end, len(read.old)):
            at = put_runs(record, tag, end, read, out, at)
        elif growth and (
            role == STATED_LENGTH or (role == QUERY_END and _spans(record, tag, read))
        ):
            at = put_unsigned(out, at, 3, code | INTEGER << 16)
            at = put_unsigned(out, at, 4, _number(record, tag) + growth)
        else:
            at = copy_bytes(out, at, record, tag, end - tag)
        tag = end
    return at


@inline_helper
def _number(record: Bytes, tag: int) -> int:
    return get_integer(record, tag + VALUE_AT, record[tag + TYPE_AT])


@inline_helper
def _spans(record: Bytes, query_end: int, read: EditedRead) -> bool:
    """Whether qs and qe are the ends of the old read."""
    start = find_tag(record, _QUERY_START, after_cigar(record, 0), len(record))
    if start == len(record) or not IS_INTEGER[record[start + TYPE_AT]]:
        return False
    return _number(record, query_end) - _number(record, start) == len(read.old)
