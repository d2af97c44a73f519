"""Mends an indel in a noisy read that is too long for the aligner's band.

A nanopore or a polymerase may skip, or babble for, hundreds of bases. Once a round has cleaned
both flanks, many reads share a seed before that place and one after it, and none of them has the
two as far apart as the target read does:

    target    ====seed====bbbbbbbbbbbbbbbbbbbbbbbb====seed====
    others    ====seed====ooooo====seed====

The bases between are then taken from the read of median distance, and the next round votes on them.
A true variant stays as long as one other read has it.
"""

from typing import NamedTuple

import numpy as np

from fiona_py.align.overlap import CENTRE
from fiona_py.arrays import Bytes, Int64s
from fiona_py.correct.call.editing import CHANGED, TANGLED, Editing
from fiona_py.correct.index.anchors import (
    ANCHOR_NODE,
    ANCHOR_PLACE,
    FIRST_MEMBER,
    UNIQUE_EXTRA_BASES,
    Anchored,
    Anchoring,
    first_branch,
    forward_start,
    member_count,
)
from fiona_py.correct.index.suffixes import READ_SHIFT, place_offset, place_strand
from fiona_py.correct.index.traversal import node_size, solid_length
from fiona_py.correct.parameters import Parameters
from fiona_py.correct.pileup.window import Text, Window
from fiona_py.correct.store.edits import DELETE, INSERT, make_edit, placed_edit
from fiona_py.intrinsics import popcount
from fiona_py.jit import helper, inline_helper, kernel
from fiona_py.records import Record, array_field
from fiona_py.seqio.packed import (
    BASE_CODES,
    BIN_HIGH,
    BIN_LOW,
    HIGH,
    LENGTH_MASK,
    LOW,
    PLANES,
    PROTECTED,
    UNKNOWN_BASE,
    PackedReads,
    copy_bases,
    low_bits,
)

_MOST_SPANNING = 64
_LONG_INDEL = CENTRE // 2  # bases; a shorter one fits the band
_NEARBY_SEEDS = 6  # on either side
_QUALITY = 10  # of a base that one other read lends


class Seed(NamedTuple):
    """Of the target read, with its bit planes."""

    start: int
    bases: int
    low: int
    high: int


class Spanning(Record):
    """The reads that share two seeds with the target read, by rising `growth`."""

    count: int
    read: Int64s = array_field(np.int64, _MOST_SPANNING)  # read << 1 | opposite strand
    begin: Int64s = array_field(np.int64, _MOST_SPANNING)  # in the target read, by the first seed
    growth: Int64s = array_field(np.int64, _MOST_SPANNING)  # its further bases between the seeds
    chunk: Int64s = array_field(np.int64, PLANES)


@inline_helper
def _oriented(anchor: int, place: int) -> int:
    return place >> READ_SHIFT << 1 | place_strand(place) ^ place_strand(anchor)


@inline_helper
def _begin(window: Window, store: PackedReads, anchor: int, place: int) -> int:
    begin = place_offset(anchor) - place_offset(place)
    if not place_strand(anchor):
        return begin
    return window.read_length - begin - (store.index_words[place >> READ_SHIFT] & LENGTH_MASK)


@helper
def _find_spanning(
    window: Window,
    store: PackedReads,
    reads: Anchored,
    anchoring: Anchoring,
    segments: tuple[int, int],
    spanning: Spanning,
) -> bool:
    """True, and the list is void, as soon as one agrees with the target read."""
    left, right = reads.segments[segments[0]], reads.segments[segments[1]]
    rights = reads.members[right[FIRST_MEMBER] :][: member_count(right[ANCHOR_NODE], anchoring)]
    spanning.count = 0
    for i in range(member_count(left[ANCHOR_NODE], anchoring)):
        place = reads.members[left[FIRST_MEMBER] + i]
        read = _oriented(left[ANCHOR_PLACE], place)
        for other in rights:
            if _oriented(right[ANCHOR_PLACE], other) != read or read >> 1 == window.read_in_store:
                continue
            begin = _begin(window, store, left[ANCHOR_PLACE], place)
            growth = begin - _begin(window, store, right[ANCHOR_PLACE], other)
            if abs(growth) < _LONG_INDEL:
                return True
            if spanning.count == _MOST_SPANNING:
                continue
            at = spanning.count
            while at and spanning.growth[at - 1] > growth:
                spanning.read[at], spanning.begin[at] = (
                    spanning.read[at - 1],
                    spanning.begin[at - 1],
                )
                spanning.growth[at], at = spanning.growth[at - 1], at - 1
            spanning.read[at], spanning.begin[at], spanning.growth[at] = read, begin, growth
            spanning.count += 1
    return False


@kernel
def count_seed(
    store: PackedReads, seed: Seed, read: int, around: int, reach: int, chunk: Int64s
) -> int:
    """How often a read, << 1 | opposite strand, has the seed within `reach` of a place."""
    count, step = 0, 64 - seed.bases
    for first in range(around - reach, around + reach + 1, step):
        copy_bases(store.words, store.index_words[read >> 1], read & 1 == 1, first, 1, chunk, 0)
        starts, i = low_bits(min(step, around + reach + 1 - first)), 0
        while starts and i < seed.bases:
            differs = chunk[LOW] ^ -(seed.low >> i & 1) | chunk[HIGH] ^ -(seed.high >> i & 1)
            starts &= ((chunk[BIN_LOW] | chunk[BIN_HIGH]) & ~differs) >> i
            i += 1
        count += popcount(starts)
    return count


@helper
def _seed_of(window: Window, store: PackedReads, anchor: int, k: int, chunk: Int64s) -> Seed:
    start = forward_start(anchor, k, window.read_length)
    copy_bases(store.words, store.index_words[window.read_in_store], False, start, 1, chunk, 0)
    return Seed(start, k, chunk[LOW], chunk[HIGH])


@helper
def _reaches_across(
    window: Window,
    store: PackedReads,
    reads: Anchored,
    anchoring: Anchoring,
    sides: tuple[tuple[int, int], tuple[int, int]],
    spanning: Spanning,
) -> bool:
    """Has a read of the first side's segments a seed of the second, where the target has it?"""
    (near, far), chunk = sides, spanning.chunk
    reach = min(abs(spanning.growth[spanning.count // 2]) // 4, _LONG_INDEL - 1)
    for other in reads.segments[far[0] : far[1]]:
        if not other[ANCHOR_NODE]:
            continue
        seed = _seed_of(window, store, other[ANCHOR_PLACE], anchoring.k_min, chunk)
        for segment in reads.segments[near[0] : near[1]]:
            anchor, members = segment[ANCHOR_PLACE], reads.members[segment[FIRST_MEMBER] :]
            for place in members[: member_count(segment[ANCHOR_NODE], anchoring)]:
                if place >> READ_SHIFT == window.read_in_store:
                    continue
                at = seed.start - _begin(window, store, anchor, place)
                if count_seed(store, seed, _oriented(anchor, place), at, reach, chunk):
                    return True
    return False


@helper
def _is_shared(
    window: Window,
    store: PackedReads,
    reads: Anchored,
    anchoring: Anchoring,
    segments: tuple[int, int],
    spanning: Spanning,
) -> bool:
    """The few reads with the same indel may have an error in the two seeds nearest to it.

    And a deep seed names only a sample of its reads, so their own bases must say how they go on.
    """
    first = reads.first_segment[window.read_in_group]
    left = max(segments[0] + 1 - _NEARBY_SEEDS, first), segments[0] + 1
    right = segments[1], min(segments[1] + _NEARBY_SEEDS, first_branch(reads, window.read_in_group))
    for sides in ((left, right), (right, left)):
        if _reaches_across(window, store, reads, anchoring, sides, spanning):
            return True
    return False


@helper
def _base(store: PackedReads, read: int, at: int, chunk: Int64s) -> int:
    copy_bases(store.words, store.index_words[read >> 1], read & 1 == 1, at, 1, chunk, 0)
    is_known = (chunk[BIN_LOW] | chunk[BIN_HIGH]) & 1
    return chunk[LOW] & 1 | (chunk[HIGH] & 1) << 1 if is_known else UNKNOWN_BASE


@helper
def _bridge(
    text: Text,
    window: Window,
    store: PackedReads,
    spanning: Spanning,
    span: tuple[int, int],
    editing: Editing,
    edits: Int64s,
    is_edited: Bytes,
) -> None:
    median, first, (begin, end) = spanning.count // 2, text.starts[window.read], span
    read, lent = spanning.read[median], begin - spanning.begin[median]
    lent_end = lent + end - begin + spanning.growth[median]
    while begin < end and lent < lent_end:
        if BASE_CODES[text.bases[first + begin]] == _base(store, read, lent, spanning.chunk):
            begin, lent = begin + 1, lent + 1
        elif BASE_CODES[text.bases[first + end - 1]] == _base(
            store, read, lent_end - 1, spanning.chunk
        ):
            end, lent_end = end - 1, lent_end - 1
        else:
            break
    end += max(lent - lent_end, 0)  # the target read has the seeds' bases twice
    is_free = (
        end < window.insert_end and editing.count + end - begin + lent_end - lent < editing.limit
    )
    for at in range(begin, min(end + 1, window.insert_end)):
        is_free &= not is_edited[at] and text.phred[first + at] != PROTECTED
    for at in range(lent, lent_end):
        is_free &= _base(store, read, at, spanning.chunk) != UNKNOWN_BASE
    if not is_free or editing.count + end - begin >= editing.limit:
        return
    for at in range(lent, lent_end):
        edit = make_edit(0, _QUALITY, 1, _base(store, read, at, spanning.chunk), INSERT)
        edits[editing.count] = placed_edit(edit, window.read, begin)
        editing.count += 1
    for at in range(begin, end):
        edits[editing.count] = placed_edit(make_edit(0, _QUALITY, 1, 0, DELETE), window.read, at)
        editing.count += 1
    for at in range(begin, end + 1):
        is_edited[at] = 0xFF
    editing.outcome |= CHANGED | TANGLED


@kernel
def bridge_long_indels(
    text: Text,
    window: Window,
    parameters: Parameters,
    store: PackedReads,
    reads: Anchored,
    anchoring: Anchoring,
    spanning: Spanning,
    editing: Editing,
    edits: Int64s,
    is_edited: Bytes,
) -> None:
    """Seeds in the babble lead nowhere, so the last that led somewhere stays the left one."""
    left, begin, is_confirmed, k = -1, 0, False, anchoring.k_min
    for segment in range(
        reads.first_segment[window.read_in_group], first_branch(reads, window.read_in_group)
    ):
        node = reads.segments[segment, ANCHOR_NODE]
        is_long = solid_length(node) >= min(k + UNIQUE_EXTRA_BASES, anchoring.k_max)
        if not is_long or not parameters.least_spanning <= node_size(node) <= anchoring.repeat_size:
            continue
        seed = _seed_of(window, store, reads.segments[segment, ANCHOR_PLACE], k, spanning.chunk)
        start, own = seed.start, window.read_in_store << 1
        # In a tandem array, or in two molecules that were read as one, a seed marks no place.
        if count_seed(store, seed, own, start, parameters.longest_bridge, spanning.chunk) > 1:
            continue
        agrees = left >= 0 and _find_spanning(
            window, store, reads, anchoring, (left, segment), spanning
        )
        count = spanning.count * (left >= 0 and not agrees)
        if count >= parameters.least_spanning:
            growth, spread = spanning.growth[count // 2], spanning.growth[count * 3 // 4]
            spread -= spanning.growth[count // 4]
            is_inside = begin >= parameters.fixed_start[window.mate]
            is_inside &= window.read_length - start >= parameters.fixed_end[window.mate] + k
            agrees = 2 * spread <= abs(growth) <= parameters.longest_bridge
            # Over a long way, small errors add up to as much, or a seed is a tandem repeat's.
            rest = start - begin + min(growth, 0)
            is_abrupt = rest < min(parameters.longest_bridge // 4, abs(growth) * _LONG_INDEL)
            if (
                agrees
                and is_inside
                and is_abrupt
                and not _is_shared(window, store, reads, anchoring, (left, segment), spanning)
            ):
                _bridge(
                    text, window, store, spanning, (begin, start + k), editing, edits, is_edited
                )
        if agrees or not is_confirmed or start - begin > parameters.longest_bridge:
            left, begin, is_confirmed = segment, start, agrees
