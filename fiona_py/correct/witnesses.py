"""Pick a window's witnesses from its anchors' nodes, and weigh them once they are aligned."""

import math

import numpy as np

from fiona_py.align.overlap import CENTRE, FRAME_CHUNKS, Overlaps, frame_bits, frame_chunks
from fiona_py.correct.anchors import (
    ANCHOR_NODE,
    ANCHOR_PLACE,
    FIRST_MEMBER,
    Anchored,
    Sampling,
    member_count,
)
from fiona_py.correct.pileup import MAX_CANDIDATES, MAX_SCORE, Pileup, Rules
from fiona_py.correct.suffixes import READ_SHIFT, place_offset
from fiona_py.correct.traversal import node_size, solid_depth
from fiona_py.intrinsics import (
    leading_zeros,
    popcount,
    prefetch,
    shift_right,
    trailing_zeros,
    without_lowest_bit,
    wrapping_multiply,
)
from fiona_py.jit import helper, inline_helper
from fiona_py.seqio.packed import (
    CHUNK_SHIFT,
    LENGTH_MASK,
    PLANES,
    TRUST_HIGH,
    PackedReads,
    copy_bases,
)

_HASH_FACTOR = -0x61C8864680B583EB
_SEED_SCORE = 8
_MAX_DIFFERENCE = 0.25
_POOR_BASE_ERROR = 0.3  # what a difference counts for where either base has a poor quality
_MIN_WEIGHT = 0.05


@inline_helper
def _is_same(pileup: Pileup, store: PackedReads, known: int, candidate: int, position: int) -> bool:
    """In a tandem repeat, one read can overlap another in several ways."""
    at = np.uint64(known)
    if pileup.candidate[at] != candidate:
        return False
    begin = position >> 1
    if (position ^ pileup.position[at]) & 1:
        begin = pileup.read_length - begin - (store.index[np.uint64(candidate >> 1)] & LENGTH_MASK)
    return abs(begin - (pileup.position[at] >> 1)) < CENTRE - 4


@helper
def list_candidates(
    pileup: Pileup, columns: int, store: PackedReads, reads: Anchored, read: int, sampling: Sampling
) -> int:
    """Each read that shares a chosen seed, once, scored by how many it shares and how rare."""
    first = reads.first_stretch[read] + (pileup.start >> sampling.stretch_shift)
    last_seed = pileup.start + max(0, columns - sampling.k_min)
    end = reads.first_stretch[read] + (last_seed >> sampling.stretch_shift) + 1
    members, repeated = 1, 0
    for stretch in range(first, end):
        members += member_count(reads.stretches[stretch, ANCHOR_NODE], sampling)
        node = reads.stretches[stretch, ANCHOR_NODE]
        repeated += node_size(node) > sampling.repeat_size and solid_depth(node) > sampling.k_min + 6
    pileup.in_repeat = repeated > 0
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
            score = _SEED_SCORE // 4
        # The diagonal comes from the rarest seed, nearest the middle, so that the band fits best.
        priority = (score << 12) - abs(2 * stretch - first - end)
        on_reverse = anchor >> 1 & 1
        seed_start = (stretch - first) << sampling.stretch_shift
        first_member = reads.stretches[stretch, FIRST_MEMBER]
        for member in range(first_member, first_member + member_count(node, sampling)):
            place = reads.members[np.uint64(member)]
            other = place >> READ_SHIFT
            if other == reads.first_read + read or count == MAX_CANDIDATES:
                continue
            candidate = other << 1 | (place >> 1 & 1) ^ on_reverse
            slot = np.uint64(
                shift_right(wrapping_multiply(candidate, _HASH_FACTOR), 64 - table_bits)
            )
            position = (place_offset(anchor) - place_offset(place)) << 1 | on_reverse
            while pileup.slots[slot] >= 0 and not _is_same(pileup, store, pileup.slots[slot], candidate, position):
                slot = np.uint64((slot + np.uint64(1)) & np.uint64((1 << table_bits) - 1))
            if pileup.slots[slot] < 0:
                prefetch(store.index, other)
                pileup.slots[slot] = count
                pileup.first_seed[count] = seed_start
                pileup.candidate[count], pileup.score[count], pileup.priority[count] = (
                    candidate,
                    0,
                    0,
                )
                count += 1
            at = np.uint64(pileup.slots[slot])
            pileup.last_seed[at] = seed_start
            pileup.score[at] = min(MAX_SCORE, pileup.score[at] + score)
            pileup.position[at] = (
                position if priority > pileup.priority[at] else pileup.position[at]
            )
            pileup.priority[at] = max(priority, pileup.priority[at])
    return count


@helper
def keep_best_candidates(pileup: Pileup, count: int, limit: int) -> int:
    """Among equal scores, take evenly from the list, which runs along the read."""
    if count <= limit:
        for i in range(count):
            pileup.chosen[i] = i
        return count
    for score in range(MAX_SCORE + 1):
        pileup.score_counts[score] = 0
    lowest = 0
    for i in range(count):
        pileup.score_counts[np.uint64(pileup.score[i])] += 1
        lowest = max(lowest, pileup.score[i])
    room = limit
    while pileup.score_counts[lowest] < room:
        room -= pileup.score_counts[lowest]
        lowest -= 1
    tied = pileup.score_counts[lowest]
    kept, credit = 0, tied // 2
    for i in range(count):
        credit += room * (pileup.score[i] == lowest)
        is_due = credit >= tied
        credit -= tied * is_due
        pileup.chosen[np.uint64(kept)] = i
        kept += is_due | (pileup.score[i] > lowest)
    return kept


@helper
def load_frames(pileup: Pileup, overlaps: Overlaps, store: PackedReads) -> None:
    for witness in range(overlaps.count):
        index_word = store.index[np.uint64(pileup.candidate[pileup.chosen[witness]] >> 1)]
        first_word = PLANES * (index_word >> CHUNK_SHIFT)
        prefetch(store.words, first_word)
        prefetch(store.words, first_word + PLANES * ((index_word & LENGTH_MASK) >> 6) + 3)
    chunks = frame_chunks(overlaps.columns) + 1
    for witness in range(overlaps.count):
        index_word = store.index[np.uint64(pileup.candidate[pileup.chosen[witness]] >> 1)]
        length, opposite = index_word & LENGTH_MASK, pileup.candidate[pileup.chosen[witness]] & 1
        begin = pileup.position[pileup.chosen[witness]] >> 1
        if pileup.position[pileup.chosen[witness]] & 1:  # measured on the suspect's reverse strand
            begin = pileup.read_length - begin - length
        begin += CENTRE - pileup.start
        overlaps.frame_begin[witness], overlaps.frame_end[witness] = begin, begin + length
        pileup.opposite[witness] = opposite
        frame = witness * FRAME_CHUNKS * PLANES
        copy_bases(store.words, index_word, opposite == 1, -begin, chunks, overlaps.frames, frame)


@inline_helper
def _tally(pileup: Pileup, overlaps: Overlaps, witness: int, step: int) -> None:
    for chunk in range((overlaps.columns + 63) >> 6):
        differs = overlaps.differs[witness, chunk]
        while differs:
            pileup.differ[np.uint64(64 * chunk + trailing_zeros(differs))] += step
            differs = without_lowest_bit(differs)


@inline_helper
def _weighted_errors(pileup: Pileup, overlaps: Overlaps, witness: int) -> tuple[float, float]:
    """A witness's differences: all, and those that most other witnesses do not have."""
    errors = private = 0.0
    for chunk in range((overlaps.columns + 63) >> 6):
        differs = overlaps.differs[witness, chunk]
        position = 64 * chunk + overlaps.first_diagonal[witness]
        trusted = frame_bits(overlaps, witness, TRUST_HIGH, position)
        trusted &= overlaps.suspect[chunk, TRUST_HIGH]
        errors += popcount(differs & trusted) + _POOR_BASE_ERROR * popcount(differs & ~trusted)
        differs &= ~pileup.common[chunk]
        private += popcount(differs & trusted) + _POOR_BASE_ERROR * popcount(differs & ~trusted)
    return errors, private


@helper
def weigh_witnesses(pileup: Pileup, overlaps: Overlaps, rules: Rules) -> None:
    """A weight is the chance that the witness is from the suspect's place in the genome.

    The alternatives are a diverged repeat copy, and a short overlap by chance. Also counts, for
    each column, the witnesses that cover it and those that differ there.
    """
    columns = overlaps.columns
    for column in range(columns + 1):
        pileup.cover[column] = pileup.differ[column] = 0
    for chunk in range(len(pileup.common)):
        pileup.common[chunk] = 0
    for witness in range(overlaps.count):
        begin, end = overlaps.begin[witness], overlaps.end[witness]
        errors, pileup.weight[witness] = overlaps.errors[witness], 0.0
        if end - begin < 8 or errors > end - begin:
            continue
        limit = _MAX_DIFFERENCE * (end - begin)
        if errors <= limit or _weighted_errors(pileup, overlaps, witness)[0] <= limit:
            pileup.weight[witness] = 1.0
            pileup.cover[begin] += 1
            pileup.cover[end] -= 1
            _tally(pileup, overlaps, witness, 1)
    cover = 0
    for column in range(columns):
        cover += pileup.cover[column]
        pileup.cover[column] = cover
        is_common = (pileup.differ[column] >= 2) & (5 * pileup.differ[column] >= 3 * cover)
        pileup.common[column >> 6] |= np.int64(is_common) << (column & 63)
    divergence = rules.tune[0]
    per_error = math.log(1 + divergence / rules.overlap_error_rate)
    for witness in range(overlaps.count):
        if not pileup.weight[witness]:
            continue
        begin, end = overlaps.begin[witness], overlaps.end[witness]
        errors, private = _weighted_errors(pileup, overlaps, witness)
        other_copy = rules.tune[1] + per_error * private - divergence * (end - begin)
        chance = (
            rules.log_places
            + rules.tune[47] * errors + overlaps.errors[witness]
            - rules.tune[2] * (end - begin)
        )
        doubt = max(other_copy, chance)
        if doubt > -4:
            pileup.weight[witness] = 1 / (1 + math.exp(doubt))
        if pileup.weight[witness] < _MIN_WEIGHT:
            pileup.weight[witness] = 0.0
            _tally(pileup, overlaps, witness, -1)
            for column in range(begin, end):
                pileup.cover[np.uint64(column)] -= 1
