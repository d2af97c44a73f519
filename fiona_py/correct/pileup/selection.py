"""Choose a window's overlaps among the candidates, and lay them out for alignment."""

import numpy as np
from numpy.typing import NDArray

from fiona_py.align.overlap import CENTRE, FRAME_CHUNKS, MAX_OVERLAPS, Overlaps, frame_chunks
from fiona_py.arrays import Bytes, Floats, Int32s, Int64s
from fiona_py.correct.parameters import Parameters
from fiona_py.correct.pileup.candidates import MAX_SCORE, Candidates
from fiona_py.correct.pileup.inputs import ALIKE, MORE_ACCURATE, NOISIER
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
    mate_of,
)


class Selection(Record):
    """The candidates that are aligned."""

    count: int
    chosen: NDArray[np.uint16] = array_field(np.uint16, MAX_OVERLAPS + 1)
    read: Int64s = array_field(np.int64, MAX_OVERLAPS)
    opposite: Bytes = array_field(np.uint8, MAX_OVERLAPS)  # to the target read's strand
    mate_read: Int64s = array_field(np.int64, MAX_OVERLAPS)  # or -1
    length: Int32s = array_field(np.int32, MAX_OVERLAPS)
    has_accurate: bool
    is_accurate: Bytes = array_field(np.uint8, MAX_OVERLAPS)  # far more than the target
    seed_span: Int32s = array_field(np.int32, MAX_OVERLAPS)  # from first to last shared seed
    origin: Int32s = array_field(np.int32, MAX_OVERLAPS)  # where its first cycle is in its frame
    # The forced come first. Each stands for so many reads of its branch.
    forced: int
    stands_for: Floats = array_field(np.float64, MAX_OVERLAPS)
    mate: int  # the overlap that is the target read's mate, or -1
    score_counts: Int32s = array_field(np.int32, MAX_SCORE + 1)


@kernel
def select_overlaps(
    window: Window,
    candidates: Candidates,
    store: PackedReads,
    parameters: Parameters,
    limit: int,
    selection: Selection,
) -> None:
    """The forced, the `limit` with the best scores, and the best of any more accurate input."""
    forced = selection.count = selection.forced = candidates.forced_count
    selection.mate = -1
    for overlap in range(forced):
        chosen = selection.chosen[overlap] = candidates.forced[overlap]
        selection.stands_for[overlap] = candidates.stands_for[overlap]
        candidates.is_forced[chosen] = 1
        if chosen == candidates.mate:
            selection.mate = overlap
    _choose_best(candidates, ALIKE, limit, selection)
    if candidates.is_mixed:
        _choose_best(candidates, MORE_ACCURATE, parameters.most_overlaps, selection)
        if selection.count < parameters.usual_overlaps // 2:
            _choose_best(candidates, NOISIER, limit, selection)
    for overlap in range(forced):
        candidates.is_forced[selection.chosen[overlap]] = 0
    selection.has_accurate = False
    for overlap in range(selection.count):
        chosen = selection.chosen[overlap]
        read, opposite = candidates.candidate[chosen] >> 1, candidates.candidate[chosen] & 1
        position, index_word = candidates.position[chosen], store.index_words[np.uint64(read)]
        length, first_word = index_word & LENGTH_MASK, PLANES * (index_word >> CHUNK_SHIFT)
        prefetch(store.words, first_word)
        prefetch(store.words, first_word + PLANES * (min(length >> 6, FRAME_CHUNKS) + 1) - 1)
        begin = window.read_length - (position >> 1) - length if position & 1 else position >> 1
        selection.origin[overlap] = begin + CENTRE - window.start + length * opposite
        selection.read[overlap], selection.opposite[overlap] = read, opposite
        selection.length[overlap], selection.mate_read[overlap] = length, mate_of(read, index_word)
        selection.seed_span[overlap] = candidates.last_seed[chosen] - candidates.first_seed[chosen]
        is_accurate = candidates.is_mixed and candidates.standing[chosen] == MORE_ACCURATE
        selection.is_accurate[overlap] = is_accurate
        selection.has_accurate |= is_accurate


@inline_helper
def _stands(candidates: Candidates, number: int, standing: int) -> bool:
    return not candidates.is_mixed or candidates.standing[number] == standing


@helper
def _choose_best(candidates: Candidates, standing: int, limit: int, selection: Selection) -> None:
    """Among equal scores, evenly from the list, which runs along the read."""
    kept, room = selection.count, min(limit, MAX_OVERLAPS - selection.count)
    lowest, tied = -1, 1
    if candidates.count > room:
        for score in range(MAX_SCORE + 1):
            selection.score_counts[score] = 0
        for i in range(candidates.count):
            selection.score_counts[np.uint64(candidates.score[i])] += _stands(
                candidates, i, standing
            )
            lowest = max(lowest, candidates.score[i])
        while lowest >= 0 and selection.score_counts[lowest] < room:
            room -= selection.score_counts[lowest]
            lowest -= 1
        tied = max(selection.score_counts[max(lowest, 0)], 1)
    credit = tied // 2
    for i in range(candidates.count):
        stands = _stands(candidates, i, standing)
        credit += room * (stands & (candidates.score[i] == lowest))
        is_due = credit >= tied
        credit -= tied * is_due
        selection.chosen[np.uint64(kept)] = i
        kept += stands & (is_due | (candidates.score[i] > lowest)) & (candidates.is_forced[i] == 0)
    selection.count = kept


@kernel
def load_frames(
    window: Window, store: PackedReads, selection: Selection, overlaps: Overlaps
) -> None:
    overlaps.count, chunks = selection.count, frame_chunks(overlaps.columns) + 1
    for overlap in range(overlaps.count):
        index_word = store.index_words[np.uint64(selection.read[overlap])]
        length, opposite = selection.length[overlap], selection.opposite[overlap] == 1
        begin = selection.origin[overlap] - length * opposite
        overlaps.frame_begin[overlap], overlaps.frame_end[overlap] = begin, begin + length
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
