"""Pick a window's witnesses from its anchors' nodes, and lay them out for alignment."""

import numpy as np

from fiona_py.align.overlap import CENTRE, FRAME_CHUNKS, Overlaps, frame_chunks
from fiona_py.correct.index.suffixes import READ_SHIFT, place_offset
from fiona_py.correct.index.traversal import node_size, solid_depth
from fiona_py.correct.vote.anchors import (
    ANCHOR_NODE,
    ANCHOR_PLACE,
    FIRST_MEMBER,
    Anchored,
    Sampling,
    member_count,
)
from fiona_py.correct.vote.records import MAX_CANDIDATES, MAX_SCORE, Pileup
from fiona_py.intrinsics import leading_zeros, prefetch, shift_right, wrapping_multiply
from fiona_py.jit import inline_helper, kernel
from fiona_py.seqio.packed import CHUNK_SHIFT, LENGTH_MASK, PLANES, PackedReads, copy_bases

_HASH_FACTOR = -0x61C8864680B583EB
_SEED_SCORE, _WEAK_SEED_SCORE = 8, 2
_SAME_OVERLAP = CENTRE - 4  # diagonals this close are one overlap with indels
_UNIQUE_EXTRA_BASES = 7  # a seed this much longer than k_min does not recur by chance


@inline_helper
def _is_same(pileup: Pileup, store: PackedReads, known: int, candidate: int, position: int) -> bool:
    """In a tandem repeat, one read can overlap another in several ways."""
    at = np.uint64(known)
    if pileup.candidate[at] != candidate:
        return False
    begin = position >> 1
    if (position ^ pileup.position[at]) & 1:
        begin = (
            pileup.read_length
            - begin
            - (store.index_words[np.uint64(candidate >> 1)] & LENGTH_MASK)
        )
    return abs(begin - (pileup.position[at] >> 1)) < _SAME_OVERLAP


@kernel
def list_candidates(
    pileup: Pileup, columns: int, store: PackedReads, reads: Anchored, read: int, sampling: Sampling
) -> int:
    """Each overlap that a chosen seed suggests, scored by its seeds' number and rarity."""
    first = reads.first_stretch[read] + (pileup.start >> sampling.stretch_shift)
    last_seed = pileup.start + max(0, columns - sampling.k_min)
    end = reads.first_stretch[read] + (last_seed >> sampling.stretch_shift) + 1
    members, pileup.in_repeat = 1, False
    for stretch in range(first, end):
        node = reads.stretches[stretch, ANCHOR_NODE]
        members += member_count(node, sampling)
        is_long = solid_depth(node) >= sampling.k_min + _UNIQUE_EXTRA_BASES
        pileup.in_repeat |= is_long & (node_size(node) > sampling.repeat_size)
    table_bits = 65 - leading_zeros(min(members, MAX_CANDIDATES - 1))
    for slot in range(1 << table_bits):
        pileup.slots[slot] = -1
    count = 0
    for stretch in range(first, end):
        node, anchor = reads.stretches[stretch, ANCHOR_NODE], reads.stretches[stretch, ANCHOR_PLACE]
        if not node:
            continue
        score = max(1, min(_SEED_SCORE, _SEED_SCORE * sampling.repeat_size // node_size(node)))
        if not solid_depth(node):
            score = _WEAK_SEED_SCORE
        # The diagonal comes from the rarest seed, nearest the middle, so that the band fits best.
        priority = (score << 12) - abs(2 * stretch - first - end)
        on_reverse, seed_start = anchor >> 1 & 1, (stretch - first) << sampling.stretch_shift
        first_member = reads.stretches[stretch, FIRST_MEMBER]
        for member in range(first_member, first_member + member_count(node, sampling)):
            place = reads.members[np.uint64(member)]
            other = place >> READ_SHIFT
            if other == reads.first_read + read or count == MAX_CANDIDATES:
                continue
            candidate = other << 1 | (place >> 1 & 1) ^ on_reverse
            position = (place_offset(anchor) - place_offset(place)) << 1 | on_reverse
            slot = shift_right(wrapping_multiply(candidate, _HASH_FACTOR), 64 - table_bits)
            known = pileup.slots[np.uint64(slot)]
            while known >= 0 and not _is_same(pileup, store, known, candidate, position):
                slot = (slot + 1) & ((1 << table_bits) - 1)
                known = pileup.slots[np.uint64(slot)]
            at = np.uint64(count if known < 0 else known)
            if known < 0:
                prefetch(store.index_words, other)
                pileup.slots[np.uint64(slot)] = count
                pileup.candidate[at], pileup.first_seed[at] = candidate, seed_start
                pileup.score[at] = pileup.priority[at] = 0
                count += 1
            pileup.last_seed[at] = seed_start
            pileup.score[at] = min(MAX_SCORE, pileup.score[at] + score)
            is_better = priority > pileup.priority[at]
            pileup.position[at] = position if is_better else pileup.position[at]
            pileup.priority[at] = max(priority, pileup.priority[at])
    return count


@kernel
def choose_witnesses(pileup: Pileup, candidates: int, limit: int) -> int:
    """The best scores; among equal ones, evenly from the list, which runs along the read."""
    if candidates <= limit:
        for i in range(candidates):
            pileup.chosen[i] = i
        return candidates
    for score in range(MAX_SCORE + 1):
        pileup.score_counts[score] = 0
    lowest = 0
    for i in range(candidates):
        pileup.score_counts[np.uint64(pileup.score[i])] += 1
        lowest = max(lowest, pileup.score[i])
    room = limit
    while pileup.score_counts[lowest] < room:
        room -= pileup.score_counts[lowest]
        lowest -= 1
    tied = pileup.score_counts[lowest]
    kept, credit = 0, tied // 2
    for i in range(candidates):
        credit += room * (pileup.score[i] == lowest)
        is_due = credit >= tied
        credit -= tied * is_due
        pileup.chosen[np.uint64(kept)] = i
        kept += is_due | (pileup.score[i] > lowest)
    return kept


@kernel
def load_frames(pileup: Pileup, overlaps: Overlaps, store: PackedReads) -> None:
    for witness in range(overlaps.count):
        index_word = store.index_words[np.uint64(pileup.candidate[pileup.chosen[witness]] >> 1)]
        first_word = PLANES * (index_word >> CHUNK_SHIFT)
        prefetch(store.words, first_word)
        prefetch(store.words, first_word + PLANES * (((index_word & LENGTH_MASK) >> 6) + 1) - 1)
    chunks = frame_chunks(overlaps.columns) + 1
    for witness in range(overlaps.count):
        chosen = pileup.chosen[witness]
        candidate, position = pileup.candidate[chosen], pileup.position[chosen]
        index_word = store.index_words[np.uint64(candidate >> 1)]
        length, opposite, begin = index_word & LENGTH_MASK, candidate & 1, position >> 1
        begin = pileup.read_length - begin - length if position & 1 else begin
        begin += CENTRE - pileup.start
        overlaps.frame_begin[witness], overlaps.frame_end[witness] = begin, begin + length
        pileup.opposite[witness] = opposite
        frame = witness * FRAME_CHUNKS * PLANES
        copy_bases(store.words, index_word, opposite == 1, -begin, chunks, overlaps.frames, frame)
