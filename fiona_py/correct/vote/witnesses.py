"""Pick a window's witnesses from its anchors' nodes, and lay them out for alignment."""

import numpy as np
from numpy.typing import NDArray

from fiona_py.align.overlap import CENTRE, FRAME_CHUNKS, MAX_WITNESSES, Overlaps, frame_chunks
from fiona_py.arrays import Bytes, Int32s, Int64s
from fiona_py.correct.index.anchors import (
    ANCHOR_NODE,
    ANCHOR_PLACE,
    FIRST_MEMBER,
    Anchored,
    Anchoring,
    member_count,
)
from fiona_py.correct.index.suffixes import READ_SHIFT, place_offset, place_strand
from fiona_py.correct.index.traversal import node_size, solid_depth
from fiona_py.correct.vote import priors
from fiona_py.correct.vote.window import Window
from fiona_py.intrinsics import leading_zeros, prefetch, shift_right, wrapping_multiply
from fiona_py.jit import inline_helper, kernel
from fiona_py.records import Record, array_field
from fiona_py.seqio.packed import CHUNK_SHIFT, LENGTH_MASK, PLANES, PackedReads, copy_bases

MAX_CANDIDATES = 1 << 14
_MAX_SCORE = 255
_HASH_FACTOR = -0x61C8864680B583EB
_SAME_OVERLAP = CENTRE - 4  # diagonals this close are one overlap with indels


class Candidates(Record):
    """The overlaps that a window's seeds suggest, in a hash table."""

    count: int
    in_repeat: bool  # a long seed of the window is too frequent for one copy
    slots: NDArray[np.int16] = array_field(np.int16, 2 * MAX_CANDIDATES)
    candidate: Int64s = array_field(np.int64, MAX_CANDIDATES)  # read << 1 | opposite strand
    # Where it begins << 1 | whether that is measured on the suspect's reverse strand.
    position: Int64s = array_field(np.int64, MAX_CANDIDATES)
    first_seed: NDArray[np.int16] = array_field(np.int16, MAX_CANDIDATES)
    last_seed: NDArray[np.int16] = array_field(np.int16, MAX_CANDIDATES)
    priority: Int32s = array_field(np.int32, MAX_CANDIDATES)
    score: Int32s = array_field(np.int32, MAX_CANDIDATES)


class Witnesses(Record):
    """The candidates that are heard."""

    count: int
    chosen: NDArray[np.uint16] = array_field(np.uint16, MAX_WITNESSES + 1)
    opposite: Bytes = array_field(np.uint8, MAX_WITNESSES)  # to the suspect's strand
    seed_span: Int32s = array_field(np.int32, MAX_WITNESSES)  # from first to last shared seed
    score_counts: Int32s = array_field(np.int32, _MAX_SCORE + 1)


@inline_helper
def _is_same(
    window: Window,
    candidates: Candidates,
    store: PackedReads,
    known: int,
    candidate: int,
    position: int,
) -> bool:
    """In a tandem repeat, one read can overlap another in several ways."""
    at = np.uint64(known)
    if candidates.candidate[at] != candidate:
        return False
    begin = position >> 1
    if (position ^ candidates.position[at]) & 1:
        begin = (
            window.read_length
            - begin
            - (store.index_words[np.uint64(candidate >> 1)] & LENGTH_MASK)
        )
    return abs(begin - (candidates.position[at] >> 1)) < _SAME_OVERLAP


@kernel
def list_candidates(
    window: Window,
    store: PackedReads,
    reads: Anchored,
    anchoring: Anchoring,
    candidates: Candidates,
) -> None:
    """Each overlap that a chosen seed suggests, scored by its seeds' number and rarity."""
    read = window.read_in_group
    first = reads.first_stretch[read] + (window.start >> anchoring.stretch_shift)
    last_seed = window.start + max(0, window.columns - anchoring.k_min)
    end = reads.first_stretch[read] + (last_seed >> anchoring.stretch_shift) + 1
    members, candidates.in_repeat = 1, False
    for stretch in range(first, end):
        node = reads.stretches[stretch, ANCHOR_NODE]
        members += member_count(node, anchoring)
        is_long = solid_depth(node) >= anchoring.k_min + priors.UNIQUE_EXTRA_BASES
        candidates.in_repeat |= is_long & (node_size(node) > anchoring.repeat_size)
    table_bits = 65 - leading_zeros(min(members, MAX_CANDIDATES - 1))
    for slot in range(1 << table_bits):
        candidates.slots[slot] = -1
    count = 0
    for stretch in range(first, end):
        node, anchor = reads.stretches[stretch, ANCHOR_NODE], reads.stretches[stretch, ANCHOR_PLACE]
        if not node:
            continue
        score = max(
            1, min(priors.SEED_SCORE, priors.SEED_SCORE * anchoring.repeat_size // node_size(node))
        )
        if not solid_depth(node):
            score = priors.WEAK_SEED_SCORE
        # The diagonal comes from the rarest seed, nearest the middle, so that the band fits best.
        priority = (score << 12) - abs(2 * stretch - first - end)
        on_reverse, seed_start = place_strand(anchor), (stretch - first) << anchoring.stretch_shift
        first_member = reads.stretches[stretch, FIRST_MEMBER]
        for member in range(first_member, first_member + member_count(node, anchoring)):
            place = reads.members[np.uint64(member)]
            other = place >> READ_SHIFT
            if other == reads.first_read + read or count == MAX_CANDIDATES:
                continue
            candidate = other << 1 | place_strand(place) ^ on_reverse
            position = (place_offset(anchor) - place_offset(place)) << 1 | on_reverse
            slot = shift_right(wrapping_multiply(candidate, _HASH_FACTOR), 64 - table_bits)
            known = candidates.slots[np.uint64(slot)]
            while known >= 0 and not _is_same(
                window, candidates, store, known, candidate, position
            ):
                slot = (slot + 1) & ((1 << table_bits) - 1)
                known = candidates.slots[np.uint64(slot)]
            at = np.uint64(count if known < 0 else known)
            if known < 0:
                prefetch(store.index_words, other)
                candidates.slots[np.uint64(slot)] = count
                candidates.candidate[at], candidates.first_seed[at] = candidate, seed_start
                candidates.score[at] = candidates.priority[at] = 0
                count += 1
            candidates.last_seed[at] = seed_start
            candidates.score[at] = min(_MAX_SCORE, candidates.score[at] + score)
            is_better = priority > candidates.priority[at]
            candidates.position[at] = position if is_better else candidates.position[at]
            candidates.priority[at] = max(priority, candidates.priority[at])
    candidates.count = count


@kernel
def choose_witnesses(candidates: Candidates, limit: int, witnesses: Witnesses) -> None:
    witnesses.count = _choose_best(candidates, limit, witnesses)
    for witness in range(witnesses.count):
        chosen = witnesses.chosen[witness]
        witnesses.opposite[witness] = candidates.candidate[chosen] & 1
        witnesses.seed_span[witness] = candidates.last_seed[chosen] - candidates.first_seed[chosen]


@inline_helper
def _choose_best(candidates: Candidates, limit: int, witnesses: Witnesses) -> int:
    """The best scores; among equal ones, evenly from the list, which runs along the read."""
    if candidates.count <= limit:
        for i in range(candidates.count):
            witnesses.chosen[i] = i
        return candidates.count
    for score in range(_MAX_SCORE + 1):
        witnesses.score_counts[score] = 0
    lowest = 0
    for i in range(candidates.count):
        witnesses.score_counts[np.uint64(candidates.score[i])] += 1
        lowest = max(lowest, candidates.score[i])
    room = limit
    while witnesses.score_counts[lowest] < room:
        room -= witnesses.score_counts[lowest]
        lowest -= 1
    tied = witnesses.score_counts[lowest]
    kept, credit = 0, tied // 2
    for i in range(candidates.count):
        credit += room * (candidates.score[i] == lowest)
        is_due = credit >= tied
        credit -= tied * is_due
        witnesses.chosen[np.uint64(kept)] = i
        kept += is_due | (candidates.score[i] > lowest)
    return kept


@kernel
def load_frames(
    window: Window,
    candidates: Candidates,
    witnesses: Witnesses,
    store: PackedReads,
    overlaps: Overlaps,
) -> None:
    overlaps.count = witnesses.count
    for witness in range(overlaps.count):
        index_word = store.index_words[
            np.uint64(candidates.candidate[witnesses.chosen[witness]] >> 1)
        ]
        first_word = PLANES * (index_word >> CHUNK_SHIFT)
        prefetch(store.words, first_word)
        prefetch(store.words, first_word + PLANES * (((index_word & LENGTH_MASK) >> 6) + 1) - 1)
    chunks = frame_chunks(overlaps.columns) + 1
    for witness in range(overlaps.count):
        chosen = witnesses.chosen[witness]
        candidate, position = candidates.candidate[chosen], candidates.position[chosen]
        index_word = store.index_words[np.uint64(candidate >> 1)]
        length, opposite, begin = index_word & LENGTH_MASK, candidate & 1, position >> 1
        begin = window.read_length - begin - length if position & 1 else begin
        begin += CENTRE - window.start
        overlaps.frame_begin[witness], overlaps.frame_end[witness] = begin, begin + length
        frame = witness * FRAME_CHUNKS * PLANES
        copy_bases(store.words, index_word, opposite == 1, -begin, chunks, overlaps.frames, frame)
