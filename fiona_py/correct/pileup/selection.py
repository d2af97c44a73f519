"""Choose a window's overlaps among the candidates, and lay them out for alignment."""

import numpy as np
from numpy.typing import NDArray

from fiona_py.align.overlap import CENTRE, FRAME_CHUNKS, MAX_OVERLAPS, Overlaps, frame_chunks
from fiona_py.arrays import Bytes, Floats, Int32s, Int64s
from fiona_py.correct.pileup.candidates import MAX_SCORE, Candidates
from fiona_py.correct.pileup.window import Window
from fiona_py.intrinsics import leading_zeros, prefetch, trailing_zeros
from fiona_py.jit import helper, inline_helper, kernel
from fiona_py.records import Record, array_field
from fiona_py.seqio.packed import (
    BIN_HIGH,
    BIN_LOW,
    CHUNK_SHIFT,
    LENGTH_MASK,
    PLANES,
    PackedReads,
    copy_bases,
)


class Selection(Record):
    """The candidates that are heard."""

    count: int
    chosen: NDArray[np.uint16] = array_field(np.uint16, MAX_OVERLAPS + 1)
    read: Int64s = array_field(np.int64, MAX_OVERLAPS)
    opposite: Bytes = array_field(np.uint8, MAX_OVERLAPS)  # to the target read's strand
    seed_span: Int32s = array_field(np.int32, MAX_OVERLAPS)  # from first to last shared seed
    origin: Int32s = array_field(np.int32, MAX_OVERLAPS)  # where its first cycle is in its frame
    # The forced come first. Each stands for so many reads of its branch.
    forced: int
    stands_for: Floats = array_field(np.float64, MAX_OVERLAPS)
    mate: int  # the overlap that is the target read's mate, or -1
    score_counts: Int32s = array_field(np.int32, MAX_SCORE + 1)


@kernel
def select_overlaps(candidates: Candidates, limit: int, selection: Selection) -> None:
    """The forced, and the `limit` with the best scores."""
    forced = selection.forced = candidates.forced_count
    selection.mate = -1
    for overlap in range(forced):
        chosen = selection.chosen[overlap] = candidates.forced[overlap]
        selection.stands_for[overlap] = candidates.stands_for[overlap]
        candidates.is_forced[chosen] = 1
        if chosen == candidates.mate:
            selection.mate = overlap
    selection.count = _choose_best(candidates, min(limit, MAX_OVERLAPS - forced), selection)
    for overlap in range(forced):
        candidates.is_forced[selection.chosen[overlap]] = 0
    for overlap in range(selection.count):
        chosen = selection.chosen[overlap]
        selection.read[overlap] = candidates.candidate[chosen] >> 1
        selection.opposite[overlap] = candidates.candidate[chosen] & 1
        selection.seed_span[overlap] = candidates.last_seed[chosen] - candidates.first_seed[chosen]


@inline_helper
def _choose_best(candidates: Candidates, limit: int, selection: Selection) -> int:
    """Among equal scores, evenly from the list, which runs along the read."""
    kept = selection.forced
    if candidates.count <= limit:
        for i in range(candidates.count):
            selection.chosen[np.uint64(kept)] = i
            kept += 1 - candidates.is_forced[i]
        return kept
    for score in range(MAX_SCORE + 1):
        selection.score_counts[score] = 0
    lowest = 0
    for i in range(candidates.count):
        selection.score_counts[np.uint64(candidates.score[i])] += 1
        lowest = max(lowest, candidates.score[i])
    room = limit
    while selection.score_counts[lowest] < room:
        room -= selection.score_counts[lowest]
        lowest -= 1
    tied = selection.score_counts[lowest]
    credit = tied // 2
    for i in range(candidates.count):
        credit += room * (candidates.score[i] == lowest)
        is_due = credit >= tied
        credit -= tied * is_due
        selection.chosen[np.uint64(kept)] = i
        kept += (is_due | (candidates.score[i] > lowest)) & (candidates.is_forced[i] == 0)
    return kept


@kernel
def load_frames(
    window: Window,
    candidates: Candidates,
    store: PackedReads,
    selection: Selection,
    overlaps: Overlaps,
) -> None:
    overlaps.count = selection.count
    for overlap in range(overlaps.count):
        index_word = store.index_words[np.uint64(selection.read[overlap])]
        first_word = PLANES * (index_word >> CHUNK_SHIFT)
        last_chunk = min((index_word & LENGTH_MASK) >> 6, FRAME_CHUNKS)
        prefetch(store.words, first_word)
        prefetch(store.words, first_word + PLANES * (last_chunk + 1) - 1)
    chunks = frame_chunks(overlaps.columns) + 1
    for overlap in range(overlaps.count):
        position = candidates.position[selection.chosen[overlap]]
        index_word = store.index_words[np.uint64(selection.read[overlap])]
        length, opposite = index_word & LENGTH_MASK, selection.opposite[overlap] == 1
        begin = window.read_length - (position >> 1) - length if position & 1 else position >> 1
        begin += CENTRE - window.start
        overlaps.frame_begin[overlap], overlaps.frame_end[overlap] = begin, begin + length
        selection.origin[overlap] = begin + length * opposite
        frame = overlap * FRAME_CHUNKS * PLANES
        copy_bases(store.words, index_word, opposite, -begin, chunks, overlaps.frames, frame)
        if window.has_protection:
            _leave_out_protected_ends(overlaps, overlap, chunks)


@helper
def _leave_out_protected_ends(overlaps: Overlaps, overlap: int, chunks: int) -> None:
    """The store holds no bases for a tag or an adapter, so the overlap ends before them."""
    begin, end = 64 * chunks, 0
    for chunk in range(chunks):
        known = overlaps.frames[overlap, chunk, BIN_LOW]
        known |= overlaps.frames[overlap, chunk, BIN_HIGH]
        if known:
            begin = min(begin, 64 * chunk + trailing_zeros(known))
            end = 64 * chunk + 64 - leading_zeros(known)
    overlaps.frame_begin[overlap], overlaps.frame_end[overlap] = min(begin, end), end
