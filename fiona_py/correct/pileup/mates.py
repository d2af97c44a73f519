"""What a target read's mate says: where their molecule ends, and which repeat copy it is from."""

import numpy as np
from numpy.typing import NDArray

from fiona_py.align.overlap import MAX_OVERLAPS, Overlaps
from fiona_py.arrays import Floats, Int64s
from fiona_py.correct.parameters import Parameters
from fiona_py.correct.pileup import priors
from fiona_py.correct.pileup.selection import Selection
from fiona_py.correct.pileup.weights import Pileup
from fiona_py.correct.pileup.window import Window
from fiona_py.hashing import hash_slot
from fiona_py.intrinsics import funnel_right, popcount
from fiona_py.jit import helper, inline_helper, kernel
from fiona_py.records import Record, array_field
from fiona_py.seqio.packed import (
    BIN_HIGH,
    HIGH,
    LENGTH_MASK,
    LOW,
    PLANES,
    PackedReads,
    copy_bases,
    mate_of,
)

_CHUNKS = 5  # of a mate that are compared
_WORD, _WORD_STEP = 14, 7  # bases by which two mates are found to overlap, and from one to the next
_SLOT_BITS = 11


class Phase(Record):
    """Who is from the target read's haplotype or copy, by evidence from beyond the window.

    Written by `phase_by_mates`, or for a long read by `judging/phasing.py`.
    """

    is_known: bool
    factor: Floats = array_field(np.float64, MAX_OVERLAPS)  # on each overlap's weight


class Mates(Record):
    overlap: int  # that is the target read's mate and surely overlaps it, or -1
    insert_end: int  # the column after that mate's first cycle
    own: Int64s = array_field(np.int64, _CHUNKS + 1, PLANES)
    other: Int64s = array_field(np.int64, _CHUNKS + 1, PLANES)
    word_at: NDArray[np.int16] = array_field(np.int16, 1 << _SLOT_BITS)  # in `own`, by hash


@inline_helper
def find_mate(
    window: Window,
    selection: Selection,
    overlaps: Overlaps,
    pileup: Pileup,
    parameters: Parameters,
    mates: Mates,
) -> None:
    """In a repeat, mates can seem to overlap by more than the library's inserts allow."""
    mate, mates.overlap = selection.mate, -1
    if mate < 0 or pileup.weight[mate] < priors.SURE_MATE:
        return
    mates.insert_end = selection.origin[mate] - overlaps.first_diagonal[mate]
    if window.start + mates.insert_end >= parameters.shortest_insert or not pileup.in_repeat:
        mates.overlap = mate


@inline_helper
def _slot(planes: Int64s, at: int) -> int:
    chunk, mask = at >> 6, (1 << _WORD) - 1
    low = funnel_right(planes[chunk + 1, LOW], planes[chunk, LOW], at) & mask
    high = funnel_right(planes[chunk + 1, HIGH], planes[chunk, HIGH], at) & mask
    return hash_slot(low << _WORD | high, _SLOT_BITS)


@helper
def _agrees(store: PackedReads, index_word: int, shift: int, mates: Mates) -> bool:
    """Does that read, from base `shift` on, match the target read's mate for long?"""
    copy_bases(store.words, index_word, False, shift, _CHUNKS, mates.other, 0)
    compared = differences = 0
    for chunk in range(_CHUNKS):
        own, other = mates.own[chunk], mates.other[chunk]
        reliable = own[BIN_HIGH] & other[BIN_HIGH]
        compared += popcount(reliable)
        differences += popcount(reliable & (own[LOW] ^ other[LOW] | own[HIGH] ^ other[HIGH]))
    return compared >= priors.PHASING_BASES + priors.PHASING_PER_DIFFERENCE * differences


@inline_helper
def _overlaps_mate(store: PackedReads, index_word: int, mates: Mates) -> bool:
    copy_bases(store.words, index_word, False, 0, _CHUNKS + 1, mates.other, 0)
    for at in range(0, min(index_word & LENGTH_MASK, 64 * _CHUNKS) - _WORD + 1, _WORD_STEP):
        found = mates.word_at[_slot(mates.other, at)]
        if found >= 0:
            if _agrees(store, index_word, at - found, mates):
                return True
            copy_bases(store.words, index_word, False, 0, _CHUNKS + 1, mates.other, 0)
    return False


@kernel
def phase_by_mates(
    window: Window,
    store: PackedReads,
    selection: Selection,
    pileup: Pileup,
    mates: Mates,
    phase: Phase,
) -> None:
    """An overlap on the target's strand, and from its copy, has a mate near the target's."""
    index_word = store.index_words[window.mate_in_store]
    copy_bases(store.words, index_word, False, 0, _CHUNKS + 1, mates.own, 0)
    for slot in range(1 << _SLOT_BITS):
        mates.word_at[slot] = -1
    for at in range(min(index_word & LENGTH_MASK, 64 * _CHUNKS) - _WORD + 1):
        mates.word_at[_slot(mates.own, at)] = at
    in_phase = 0
    for overlap in range(selection.count):
        read = selection.read[overlap]
        its_mate = mate_of(read, store.index_words[read])
        is_in_phase = (
            pileup.weight[overlap] > 0
            and not selection.opposite[overlap]
            and its_mate >= 0
            and _overlaps_mate(store, store.index_words[its_mate], mates)
        )
        phase.factor[overlap] = 1.0 if is_in_phase else priors.UNPHASED
        in_phase += is_in_phase
    phase.is_known = in_phase >= priors.FEWEST_IN_PHASE
