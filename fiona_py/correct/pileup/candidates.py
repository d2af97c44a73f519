"""The overlaps that a window's anchors suggest: the candidates for its pileup."""

import numpy as np
from numpy.typing import NDArray

from fiona_py.align.overlap import CENTRE, MAX_COLUMNS
from fiona_py.arrays import Bytes, Floats, Int32s, Int64s
from fiona_py.correct.index.anchors import (
    ANCHOR_NODE,
    ANCHOR_PLACE,
    BRANCH_MEMBERS,
    BRANCH_SHIFT,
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
from fiona_py.correct.pileup.inputs import Inputs, standing_of
from fiona_py.correct.pileup.window import Window
from fiona_py.hashing import hash_slot
from fiona_py.intrinsics import leading_zeros, prefetch
from fiona_py.jit import helper, inline_helper, kernel
from fiona_py.records import Record, array_field
from fiona_py.seqio.packed import LENGTH_MASK, PackedReads

MAX_CANDIDATES = 1 << 14
MAX_SCORE = 255
MAX_BRANCHES = (MAX_COLUMNS >> BRANCH_SHIFT) + 1
MAX_FORCED = MAX_BRANCHES * BRANCH_MEMBERS + 1
MOST_CARRIED = 64  # overlaps, from one window to the next
MOST_LINKED = 24  # through the mate
_SEED_SCORE = 8  # for a shared single-copy seed; a repeat's scores less in proportion
_SAME_OVERLAP = CENTRE - 4  # diagonals this close are one overlap with indels


class Candidates(Record):
    count: int
    in_repeat: bool  # a long seed of the window is too frequent for one copy
    # In occurrences: the window's commonest seed, and the median of its solid ones. A first look
    # takes any seed of a single copy for the median.
    largest_seed: int
    usual_seed: int
    solid_sizes: Int32s = array_field(np.int32, MAX_COLUMNS)  # in order
    copies: float  # at least so many have its commonest seed
    table_bits: int
    slots: NDArray[np.int16] = array_field(np.int16, 2 * MAX_CANDIDATES)  # a hash table
    candidate: Int64s = array_field(np.int64, MAX_CANDIDATES)  # read << 1 | opposite strand
    # Where it begins << 1 | whether that is measured on the target read's reverse strand.
    position: Int64s = array_field(np.int64, MAX_CANDIDATES)
    first_seed: NDArray[np.int16] = array_field(np.int16, MAX_CANDIDATES)
    last_seed: NDArray[np.int16] = array_field(np.int16, MAX_CANDIDATES)
    priority: Int32s = array_field(np.int32, MAX_CANDIDATES)
    score: Int32s = array_field(np.int32, MAX_CANDIDATES)
    is_mixed: bool  # only then is each one's `standing` set
    standing: Bytes = array_field(np.uint8, MAX_CANDIDATES)
    # Those that are aligned whatever their score: the target's mate, and members of its branches.
    forced_count: int
    forced: Int32s = array_field(np.int32, MAX_FORCED)
    stands_for: Floats = array_field(np.float64, MAX_FORCED)  # so many reads of its branch
    is_forced: Bytes = array_field(np.uint8, MAX_CANDIDATES)  # all 0 between two pileups
    mate: int  # its number among the candidates, or -1
    # The target read's branches: their columns, and how many reads cover that place.
    branches: int
    branch_begin: Int64s = array_field(np.int64, MAX_BRANCHES)
    branch_end: Int64s = array_field(np.int64, MAX_BRANCHES)
    branch_coverage: Int64s = array_field(np.int64, MAX_BRANCHES)


@inline_helper
def find_candidate(candidates: Candidates, candidate: int) -> int:
    """Its number, or -1."""
    slot = hash_slot(candidate, candidates.table_bits)
    known = candidates.slots[np.uint64(slot)]
    while known >= 0 and candidates.candidate[np.uint64(known)] != candidate:
        slot = (slot + 1) & ((1 << candidates.table_bits) - 1)
        known = candidates.slots[np.uint64(slot)]
    return known


@inline_helper
def _is_same(
    window: Window,
    candidates: Candidates,
    store: PackedReads,
    known: int,
    candidate: int,
    position: int,
) -> bool:
    """In a tandem repeat, one short read can overlap another in several ways."""
    at = np.uint64(known)
    if candidates.candidate[at] != candidate:
        return False
    begin = position >> 1
    if (position ^ candidates.position[at]) & 1:
        length = store.index_words[np.uint64(candidate >> 1)] & LENGTH_MASK
        begin = window.read_length - begin - length
    return abs(begin - (candidates.position[at] >> 1)) < (
        MAX_COLUMNS if window.is_piece else _SAME_OVERLAP
    )


@inline_helper
def enter_candidate(
    window: Window, store: PackedReads, anchor: int, place: int, candidates: Candidates
) -> int:
    """The number of the candidate that has the anchor's seed at `place`. A new one scores 0."""
    on_reverse = place_strand(anchor)
    candidate = place >> READ_SHIFT << 1 | place_strand(place) ^ on_reverse
    position = (place_offset(anchor) - place_offset(place)) << 1 | on_reverse
    return enter_at(window, store, candidate, position, candidates)


@inline_helper
def enter_at(
    window: Window, store: PackedReads, candidate: int, position: int, candidates: Candidates
) -> int:
    """The same for a known position. `Candidates` explains the arguments."""
    slot = hash_slot(candidate, candidates.table_bits)
    known = candidates.slots[np.uint64(slot)]
    while known >= 0 and not _is_same(window, candidates, store, known, candidate, position):
        slot = (slot + 1) & ((1 << candidates.table_bits) - 1)
        known = candidates.slots[np.uint64(slot)]
    if known >= 0:
        return known
    prefetch(store.index_words, candidate >> 1)
    at = np.uint64(candidates.count)
    candidates.slots[np.uint64(slot)] = candidates.count
    candidates.candidate[at], candidates.position[at] = candidate, position
    candidates.score[at] = candidates.priority[at] = 0
    candidates.first_seed[at] = candidates.last_seed[at] = 0
    candidates.count += 1
    return candidates.count - 1


@inline_helper
def _segments(window: Window, first: int, shift: int, k_min: int) -> tuple[int, int]:
    """Those whose seeds begin in the window, from a read's `first`."""
    last_seed = window.start + max(0, window.columns - k_min)
    return first + (window.start >> shift), first + (last_seed >> shift) + 1


@inline_helper
def _measure_seeds(
    reads: Anchored, anchoring: Anchoring, first: int, end: int, candidates: Candidates
) -> int:
    """Returns the number of these segments' members."""
    members = solid = largest = 0
    sizes, candidates.in_repeat = candidates.solid_sizes, False
    for segment in range(first, end):
        node = reads.segments[segment, ANCHOR_NODE]
        members, size = members + member_count(node, anchoring), node_size(node)
        largest = max(largest, size)
        is_long = solid_length(node) >= anchoring.k_min + UNIQUE_EXTRA_BASES
        candidates.in_repeat |= is_long & (size > anchoring.repeat_size)
        if solid_length(node):
            at, solid = solid, solid + 1
            while at and sizes[at - 1] > size:
                sizes[at], at = sizes[at - 1], at - 1
            sizes[at] = size
    candidates.usual_seed = sizes[solid >> 1] if solid else 0
    candidates.largest_seed, candidates.copies = largest, largest / anchoring.repeat_size
    return members


@kernel
def list_candidates(
    window: Window,
    store: PackedReads,
    reads: Anchored,
    anchoring: Anchoring,
    inputs: Inputs,
    carried: Int64s,
    candidates: Candidates,
) -> None:
    """Each overlap that a chosen seed suggests, scored by its seeds' number and rarity."""
    read, shift = window.read_in_group, anchoring.segment_shift
    first, end = _segments(window, reads.first_segment[read], shift, anchoring.k_min)
    members = _measure_seeds(reads, anchoring, first, end, candidates) + 1 + carried[0]
    members += MOST_LINKED * (window.mate_in_store >= 0)
    branches = _segments(window, first_branch(reads, read), BRANCH_SHIFT, anchoring.k_min)
    branch_members = 0
    for segment in range(branches[0], branches[1]):
        branch_members += member_count(reads.segments[segment, ANCHOR_NODE], anchoring)
    candidates.table_bits = 65 - leading_zeros(min(members + branch_members, MAX_CANDIDATES - 1))
    for slot in range(1 << candidates.table_bits):
        candidates.slots[slot] = -1
    candidates.count = candidates.forced_count = candidates.branches = 0
    for i in range(carried[0]):
        at = np.uint64(
            enter_at(window, store, carried[1 + 2 * i], carried[2 + 2 * i] << 1, candidates)
        )
        candidates.score[at] = MAX_SCORE // 4
        # Its diagonal is known as well as from a seed at the window's start.
        candidates.priority[at] = (_SEED_SCORE << 12) - (end - first)
    for segment in range(first, end):
        node, anchor = reads.segments[segment, ANCHOR_NODE], reads.segments[segment, ANCHOR_PLACE]
        if not node:
            continue
        score = _SEED_SCORE * anchoring.repeat_size // node_size(node)
        score = max(1, min(_SEED_SCORE, score)) if solid_length(node) else _SEED_SCORE // 4
        # The diagonal comes from the rarest seed, nearest the middle, so that the band fits best.
        priority = (score << 12) - abs(2 * segment - first - end)
        seed_start, first_member = (
            (segment - first) << shift,
            reads.segments[segment, FIRST_MEMBER],
        )
        room = MAX_CANDIDATES - MAX_FORCED - MOST_LINKED - candidates.count
        taken = min(member_count(node, anchoring), room)
        for member in range(first_member, first_member + taken):
            place = reads.members[np.uint64(member)]
            if place >> READ_SHIFT == window.read_in_store:
                continue
            at = np.uint64(enter_candidate(window, store, anchor, place, candidates))
            if not candidates.score[at]:
                candidates.first_seed[at] = seed_start
            candidates.last_seed[at] = seed_start
            candidates.score[at] = min(MAX_SCORE, candidates.score[at] + score)
            position = (place_offset(anchor) - place_offset(place)) << 1 | place_strand(anchor)
            is_better = priority > candidates.priority[at]
            candidates.position[at] = position if is_better else candidates.position[at]
            candidates.priority[at] = max(priority, candidates.priority[at])
    if branch_members:
        for segment in range(branches[0], branches[1]):
            _force_branch(window, store, reads, anchoring, segment, candidates)
    candidates.is_mixed, candidates.mate = len(inputs.ends) > 0, -1
    for i in range(candidates.count if candidates.is_mixed else 0):
        candidates.standing[i] = standing_of(inputs, candidates.candidate[i] >> 1)
    if window.mate_in_store >= 0:
        candidates.mate = find_candidate(candidates, window.mate_in_store << 1 | 1)
        if candidates.mate >= 0:
            _force(candidates.mate, 1.0, candidates)


@inline_helper
def _force(number: int, stands_for: float, candidates: Candidates) -> None:
    for i in range(candidates.forced_count):
        if candidates.forced[i] == number:
            candidates.stands_for[i] = max(candidates.stands_for[i], stands_for)
            return
    candidates.forced[candidates.forced_count] = number
    candidates.stands_for[candidates.forced_count] = stands_for
    candidates.forced_count += 1


@helper
def _force_branch(
    window: Window,
    store: PackedReads,
    reads: Anchored,
    anchoring: Anchoring,
    segment: int,
    candidates: Candidates,
) -> None:
    """A sample of the overlaps of a deep place would miss the few that share a rare allele."""
    node, anchor = reads.segments[segment, ANCHOR_NODE], reads.segments[segment, ANCHOR_PLACE]
    if not node:
        return
    first_member, taken = reads.segments[segment, FIRST_MEMBER], member_count(node, anchoring)
    for member in range(first_member, first_member + taken):
        place = reads.members[member]
        if place >> READ_SHIFT != window.read_in_store:
            number = enter_candidate(window, store, anchor, place, candidates)
            _force(number, max(1.0, (node_size(node) - 1) / taken), candidates)
    begin = forward_start(anchor, anchoring.k_max, window.read_length)
    first, shift = reads.first_segment[window.read_in_group], anchoring.segment_shift
    around = 1 << BRANCH_SHIFT  # the nearest seeds that leave the rare allele out
    last = min(begin + around, window.read_length - 1) >> shift
    coverage = 0
    for near in range(first + (max(begin - around, 0) >> shift), first + last + 1):
        coverage = max(coverage, node_size(reads.segments[near, ANCHOR_NODE]))
    branch = candidates.branches
    candidates.branch_begin[branch], candidates.branch_coverage[branch] = (
        begin - window.start,
        coverage,
    )
    candidates.branch_end[branch] = begin - window.start + anchoring.k_max
    candidates.branches += 1
