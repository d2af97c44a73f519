"""Choose a window's witnesses among the candidates, and lay them out for alignment."""

import numpy as np
from numpy.typing import NDArray

from fiona_py.align.overlap import CENTRE, FRAME_CHUNKS, MAX_WITNESSES, Overlaps, frame_chunks
from fiona_py.arrays import Bytes, Floats, Int32s, Int64s
from fiona_py.correct.vote.hearing.candidates import MAX_SCORE, Candidates
from fiona_py.correct.vote.hearing.window import Window
from fiona_py.intrinsics import leading_zeros, prefetch, trailing_zeros
from fiona_py.jit import helper, inline_helper, kernel
from fiona_py.records import Record, array_field
from fiona_py.seqio.packed import (
    CHUNK_SHIFT,
    LENGTH_MASK,
    PLANES,
    TRUST_HIGH,
    TRUST_LOW,
    PackedReads,
    copy_bases,
)


class Witnesses(Record):
    """The candidates that are heard."""

    count: int
    chosen: NDArray[np.uint16] = array_field(np.uint16, MAX_WITNESSES + 1)
    read: Int64s = array_field(np.int64, MAX_WITNESSES)
    opposite: Bytes = array_field(np.uint8, MAX_WITNESSES)  # to the suspect's strand
    seed_span: Int32s = array_field(np.int32, MAX_WITNESSES)  # from first to last shared seed
    origin: Int32s = array_field(np.int32, MAX_WITNESSES)  # where its first cycle is in its frame
    # The summoned come first. Each stands for so many reads of its branch.
    summoned: int
    stands_for: Floats = array_field(np.float64, MAX_WITNESSES)
    mate: int  # the witness that is the suspect's mate, or -1
    score_counts: Int32s = array_field(np.int32, MAX_SCORE + 1)


@kernel
def choose_witnesses(candidates: Candidates, limit: int, witnesses: Witnesses) -> None:
    """The summoned, and the `limit` with the best scores."""
    summoned = witnesses.summoned = candidates.summoned_count
    witnesses.mate = -1
    for witness in range(summoned):
        chosen = witnesses.chosen[witness] = candidates.summoned[witness]
        witnesses.stands_for[witness] = candidates.stands_for[witness]
        candidates.is_summoned[chosen] = 1
        if chosen == candidates.mate:
            witnesses.mate = witness
    witnesses.count = _choose_best(candidates, min(limit, MAX_WITNESSES - summoned), witnesses)
    for witness in range(summoned):
        candidates.is_summoned[witnesses.chosen[witness]] = 0
    for witness in range(witnesses.count):
        chosen = witnesses.chosen[witness]
        witnesses.read[witness] = candidates.candidate[chosen] >> 1
        witnesses.opposite[witness] = candidates.candidate[chosen] & 1
        witnesses.seed_span[witness] = candidates.last_seed[chosen] - candidates.first_seed[chosen]


@inline_helper
def _choose_best(candidates: Candidates, limit: int, witnesses: Witnesses) -> int:
    """Among equal scores, evenly from the list, which runs along the read."""
    kept = witnesses.summoned
    if candidates.count <= limit:
        for i in range(candidates.count):
            witnesses.chosen[np.uint64(kept)] = i
            kept += 1 - candidates.is_summoned[i]
        return kept
    for score in range(MAX_SCORE + 1):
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
    credit = tied // 2
    for i in range(candidates.count):
        credit += room * (candidates.score[i] == lowest)
        is_due = credit >= tied
        credit -= tied * is_due
        witnesses.chosen[np.uint64(kept)] = i
        kept += (is_due | (candidates.score[i] > lowest)) & (candidates.is_summoned[i] == 0)
    return kept


@kernel
def load_frames(
    window: Window,
    candidates: Candidates,
    store: PackedReads,
    witnesses: Witnesses,
    overlaps: Overlaps,
) -> None:
    overlaps.count = witnesses.count
    for witness in range(overlaps.count):
        index_word = store.index_words[np.uint64(witnesses.read[witness])]
        first_word = PLANES * (index_word >> CHUNK_SHIFT)
        last_chunk = min((index_word & LENGTH_MASK) >> 6, FRAME_CHUNKS)
        prefetch(store.words, first_word)
        prefetch(store.words, first_word + PLANES * (last_chunk + 1) - 1)
    chunks = frame_chunks(overlaps.columns) + 1
    for witness in range(overlaps.count):
        position = candidates.position[witnesses.chosen[witness]]
        index_word = store.index_words[np.uint64(witnesses.read[witness])]
        length, opposite = index_word & LENGTH_MASK, witnesses.opposite[witness] == 1
        begin = window.read_length - (position >> 1) - length if position & 1 else position >> 1
        begin += CENTRE - window.start
        overlaps.frame_begin[witness], overlaps.frame_end[witness] = begin, begin + length
        witnesses.origin[witness] = begin + length * opposite
        frame = witness * FRAME_CHUNKS * PLANES
        copy_bases(store.words, index_word, opposite, -begin, chunks, overlaps.frames, frame)
        if window.has_protection:
            _leave_out_protected_ends(overlaps, witness, chunks)


@helper
def _leave_out_protected_ends(overlaps: Overlaps, witness: int, chunks: int) -> None:
    """The store holds no bases for a tag or an adapter, so the overlap ends before them."""
    begin, end = 64 * chunks, 0
    for chunk in range(chunks):
        known = overlaps.frames[witness, chunk, TRUST_LOW]
        known |= overlaps.frames[witness, chunk, TRUST_HIGH]
        if known:
            begin = min(begin, 64 * chunk + trailing_zeros(known))
            end = 64 * chunk + 64 - leading_zeros(known)
    overlaps.frame_begin[witness], overlaps.frame_end[witness] = min(begin, end), end
