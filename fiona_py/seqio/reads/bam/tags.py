"""Tags after their read was edited: those that index its bases follow the edits, or are dropped.

A base modification (MM, with its probabilities in ML) stays on its base, and goes if that was
deleted or replaced. Tags with one value per base are still right after substitutions, but there is
no value to give an inserted base, so they are dropped from reads with insertions or deletions.
"""

from collections import Counter
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from fiona_py.arrays import Bytes, Int64s
from fiona_py.jit import helper, inline_helper, kernel
from fiona_py.seqio.bytes_ops import copy_bytes, find_byte
from fiona_py.seqio.reads.bam.layout import (
    ARRAY,
    COUNT_AT,
    ITEMS_AT,
    TAG_CODES,
    TEXT,
    TYPE_AT,
    VALUE_AT,
    after_cigar,
    get_unsigned,
    put_unsigned,
    tag_code,
    tag_end,
    tag_name,
)
from fiona_py.seqio.reads.batch import Column, ReadBatch
from fiona_py.seqio.spans import put_number, read_decimal

_UNLISTED, _PLAIN, _BY_POSITION, _OF_ALIGNMENT, _MODIFIED, _PROBABILITIES, _LENGTH = range(7)
_ROLES = np.zeros(TAG_CODES, np.uint8)
for _role, _names in {
    _PLAIN: "RG LB PU PG CO BC QT RX QX OX BZ MI CB CR CY UB UR UY R2 Q2 MC FZ ZM",
    # As text or arrays: of the specification, GATK, PacBio, Nanopore, Ultima, fgbio and fibertools.
    _BY_POSITION: "OQ BQ E2 U2 BI BD ip pw fi fp ri rp dq dt iq mq sq st sa sm sx mv tp t0"
    " cd ce ad ae bd be ac aq bq ns nl as al",
    _OF_ALIGNMENT: "MD NM",
    _MODIFIED: "MM Mm",
    _PROBABILITIES: "ML Ml",
    _LENGTH: "MN",
}.items():
    _ROLES[[tag_code(name) for name in _names.split()]] = _role
# In a longer read, an unlisted tag with as many values as there are bases is no accident.
_SHORTEST_TELLING_LENGTH = 20
_COMMA, _SEMICOLON, _ANY_BASE, _T, _U, _INTEGER, _UNSIGNED_BYTE = b",;NTUiC"
_MORE_BYTES = 32  # by which tags may grow in a read, and for each base that is new in it


class _Read(NamedTuple):
    old: Bytes
    new: Bytes
    places: Int64s  # of each old base in the new read, or -1 if it is gone or replaced
    has_moved: bool


class _Rewritten(NamedTuple):
    """Room for the values of one read's MM and ML."""

    text: Bytes
    probabilities: Bytes


def follow_edits(old: ReadBatch, new: ReadBatch, origins: Int64s) -> tuple[Column, Counter[str]]:
    """The new reads' BAM fields, and from how many reads each tag was dropped.

    `origins` gives each new base's index in `old.bases`, or -1 if it was inserted.
    """
    fields = old.bam_fields
    assert fields is not None
    kept = np.flatnonzero(origins >= 0)
    kept = kept[new.bases[kept] == old.bases[origins[kept]]]
    room = len(fields.data) + _MORE_BYTES * (len(new.bases) - len(kept) + len(old) + 1)
    followed = Column(np.empty(2 * room, np.uint8), np.zeros_like(fields.starts))
    dropped = np.zeros(len(_ROLES), np.int64)
    _follow(
        fields,
        Column(old.bases, old.starts),
        Column(new.bases, new.starts),
        origins,
        np.empty(np.diff(old.starts).max(initial=0), np.int64),
        _Rewritten(np.empty(room, np.uint8), np.empty(room, np.uint8)),
        followed,
        dropped,
    )
    counts = {tag_name(code): int(dropped[code]) for code in np.flatnonzero(dropped).tolist()}
    return followed.part(0, len(old)), Counter(counts)


def choose_tags(fields: Column, is_chosen: NDArray[np.bool_], notes: Column) -> Column:
    """The fields with the tags that are chosen by code, and each read's note as the tag `fx`."""
    room = len(fields.data) + len(notes.data) + 4 * len(fields.starts)
    chosen = Column(np.empty(room, np.uint8), np.zeros_like(fields.starts))
    _choose(fields, is_chosen, notes, tag_code("fx"), chosen)
    return chosen.part(0, len(fields.starts) - 1)


@kernel
def _choose(
    fields: Column, is_chosen: NDArray[np.bool_], notes: Column, note_code: int, chosen: Column
) -> None:
    data, at = fields.data, 0
    for read in range(len(fields.starts) - 1):
        record, stop = fields.starts[read], fields.starts[read + 1]
        note = notes.starts[read] + 1  # after its leading blank
        note_bytes = max(notes.starts[read + 1] - note, 0)
        tag = after_cigar(data, record)
        at = copy_bytes(chosen.data, at, data, record, tag - record)
        while tag < stop:
            code, end = get_unsigned(data, tag, 2), tag_end(data, tag, stop)
            if is_chosen[code] and not (note_bytes and code == note_code):
                at = copy_bytes(chosen.data, at, data, tag, end - tag)
            tag = end
        if note_bytes:
            at = put_unsigned(chosen.data, at, 3, note_code | TEXT << 16)
            at = copy_bytes(chosen.data, at, notes.data, note, note_bytes)
            at = put_unsigned(chosen.data, at, 1, 0)
        chosen.starts[read + 1] = at


@kernel
def _follow(
    fields: Column,
    old: Column,
    new: Column,
    origins: Int64s,
    places: Int64s,
    rewritten: _Rewritten,
    followed: Column,
    dropped: Int64s,
) -> None:
    at = 0
    for read in range(len(old.starts) - 1):
        old_start, new_start = old.starts[read], new.starts[read]
        was, now = (
            old.data[old_start : old.starts[read + 1]],
            new.data[new_start : new.starts[read + 1]],
        )
        has_moved = is_changed = len(was) != len(now)
        for i in range(len(was)):
            places[i] = -1
        for i in range(len(now)):
            origin = origins[new_start + i] - old_start
            has_moved |= origin != i
            if origin >= 0 and was[origin] == now[i]:
                places[origin] = i
            else:
                is_changed = True
        record = fields.data[fields.starts[read] : fields.starts[read + 1]]
        if is_changed:
            edited = _Read(was, now, places, has_moved)
            at = _put_followed(record, edited, rewritten, followed.data, at, dropped)
        else:
            at = copy_bytes(followed.data, at, record, 0, len(record))
        followed.starts[read + 1] = at


@helper
def _put_followed(
    record: Bytes, read: _Read, rewritten: _Rewritten, out: Bytes, at: int, dropped: Int64s
) -> int:
    text_bytes, probabilities = _rewrite_modifications(record, read, rewritten)
    tag = after_cigar(record, 0)
    at = copy_bytes(out, at, record, 0, tag)
    while tag < len(record):
        code, end = get_unsigned(record, tag, 2), tag_end(record, tag, len(record))
        role = _role_of(record, tag, end, len(read.old))
        is_modification = role in (_MODIFIED, _PROBABILITIES, _LENGTH)
        if (
            role == _OF_ALIGNMENT
            or (role == _BY_POSITION and read.has_moved)
            or (is_modification and text_bytes < 0)
        ):
            dropped[code] += 1
        elif role == _MODIFIED:
            at = copy_bytes(out, at, record, tag, VALUE_AT)
            at = put_unsigned(out, copy_bytes(out, at, rewritten.text, 0, text_bytes), 1, 0)
        elif role == _PROBABILITIES:
            at = put_unsigned(out, copy_bytes(out, at, record, tag, COUNT_AT), 4, probabilities)
            at = copy_bytes(out, at, rewritten.probabilities, 0, probabilities)
        elif role == _LENGTH and len(read.new) != len(read.old):
            at = put_unsigned(out, at, 3, code | _INTEGER << 16)
            at = put_unsigned(out, at, 4, len(read.new))
        else:
            at = copy_bytes(out, at, record, tag, end - tag)
        tag = end
    return at


@inline_helper
def _role_of(record: Bytes, tag: int, end: int, length: int) -> int:
    role, kind = int(_ROLES[get_unsigned(record, tag, 2)]), record[tag + TYPE_AT]
    if kind != TEXT and kind != ARRAY:
        return role if role in (_OF_ALIGNMENT, _LENGTH) else _PLAIN
    values = end - tag - VALUE_AT - 1 if kind == TEXT else get_unsigned(record, tag + COUNT_AT, 4)
    if role == _UNLISTED and values == length >= _SHORTEST_TELLING_LENGTH:
        return _BY_POSITION
    if role == _BY_POSITION and kind == TEXT and values != length:
        return _PLAIN  # another tool's tag of that name, such as Nanopore's start time
    return _PLAIN if role == _LENGTH else role


@helper
def _rewrite_modifications(record: Bytes, read: _Read, rewritten: _Rewritten) -> tuple[int, int]:
    """The sizes of the new MM and ML. The first is -1 if the old ones do not fit the old read."""
    text = probabilities = record[:0]
    has_probabilities, tag = False, after_cigar(record, 0)
    while tag < len(record):
        end = tag_end(record, tag, len(record))
        role, kind = _role_of(record, tag, end, len(read.old)), record[tag + TYPE_AT]
        if role == _MODIFIED:
            if kind != TEXT:
                return -1, 0
            text = record[tag + VALUE_AT : end - 1]
        elif role == _PROBABILITIES:
            if kind != ARRAY or record[tag + VALUE_AT] != _UNSIGNED_BYTE:
                return -1, 0
            probabilities, has_probabilities = record[tag + ITEMS_AT : end], True
        elif role == _LENGTH:
            stated = get_unsigned(record, tag + VALUE_AT, min(end - tag - VALUE_AT, 4))
            if stated != len(read.old):
                return -1, 0
        tag = end
    return _rewrite_lists(text, probabilities, has_probabilities, read, rewritten)


@inline_helper
def _counts_as(letter: int, base: int) -> bool:
    return (letter == base) | (base == _ANY_BASE)


@inline_helper
def _after_skipping(bases: Bytes, at: int, base: int, skipped: int) -> int:
    """The index after the next such base once so many are skipped, or -1 if there are too few."""
    for i in range(at, len(bases)):
        skipped -= _counts_as(bases[i], base)
        if skipped < 0:
            return i + 1
    return -1


@inline_helper
def _count_bases(bases: Bytes, base: int) -> int:
    count = 0
    for letter in bases:
        count += _counts_as(letter, base)
    return count


@inline_helper
def _count_codes(codes: Bytes) -> int:
    """Each letter is a code, and so is a whole number."""
    letters = 0
    for letter in codes:
        letters += letter >= ord("A")
    return max(letters, 1)


@helper
def _rewrite_lists(
    text: Bytes, probabilities: Bytes, has_probabilities: bool, read: _Read, rewritten: _Rewritten
) -> tuple[int, int]:
    """A list such as `C+mh?,5,0;` names a base and codes, then how many such bases to skip."""
    head = put = taken = kept = 0
    while head < len(text):
        end = find_byte(text, _SEMICOLON, head, len(text))
        at = find_byte(text, _COMMA, head, end)
        base = _T if text[head] == _U else int(np.int64(text[head]))
        values = _count_codes(text[head + 2 : at]) * has_probabilities
        put = copy_bytes(rewritten.text, put, text, head, at - head)
        old_at = new_at = 0
        while at < end:
            skipped, following = read_decimal(text, at + 1, end)
            old_at = _after_skipping(read.old, old_at, base, skipped)
            if text[at] != _COMMA or min(skipped, old_at, len(probabilities) - taken - values) < 0:
                return -1, 0
            if put + _MORE_BYTES + len(text) - at > len(rewritten.text):
                return -1, 0
            place = read.places[old_at - 1]
            if place >= 0:
                rewritten.text[put] = _COMMA
                put = put_number(
                    rewritten.text, put + 1, _count_bases(read.new[new_at:place], base)
                )
                kept = copy_bytes(rewritten.probabilities, kept, probabilities, taken, values)
                new_at = place + 1
            taken += values
            at = following
        rewritten.text[put] = _SEMICOLON
        put, head = put + 1, end + 1
    return (put if taken == len(probabilities) else -1), kept
