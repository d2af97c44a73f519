"""Which overlaps are from the target read's haplotype or repeat copy, by evidence from elsewhere.

For a pair, that is its mate: an overlap from the same copy has a mate near the target's. For a long
read, it is each of its sure variants, though they be kilobases from the site in doubt.
"""

import math

import numpy as np
from numpy.typing import NDArray

from fiona_py.align.overlap import MAX_OVERLAPS
from fiona_py.arrays import Floats, Int32s, Int64s
from fiona_py.correct.parameters import Parameters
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
_WORD = 14  # bases by which two mates are found to overlap
_WORD_SLOT_BITS, _READ_SLOT_BITS = 11, 13


class Phase(Record):
    is_known: bool
    factor: Floats = array_field(np.float64, MAX_OVERLAPS)  # on each overlap's weight
    # The target read's mate, another's, and where the first has each word, by its hash.
    own: Int64s = array_field(np.int64, _CHUNKS + 1, PLANES)
    other: Int64s = array_field(np.int64, _CHUNKS + 1, PLANES)
    word_at: NDArray[np.int16] = array_field(np.int16, 1 << _WORD_SLOT_BITS)


class SharedVariants(Record):
    """A hash table of the overlaps that have met a variant of a long target read."""

    target: int  # counts them, so that the table needs no clearing
    count: int
    owner: Int64s = array_field(np.int64, 1 << _READ_SLOT_BITS)  # the target that filled the slot
    read: Int64s = array_field(np.int64, 1 << _READ_SLOT_BITS)
    # Less those that it lacks: outside repeats, and in them.
    shared: Int32s = array_field(np.int32, 1 << _READ_SLOT_BITS, 2)


@inline_helper
def _word_slot(planes: Int64s, at: int) -> int:
    chunk, mask = at >> 6, (1 << _WORD) - 1
    low = funnel_right(planes[chunk + 1, LOW], planes[chunk, LOW], at) & mask
    high = funnel_right(planes[chunk + 1, HIGH], planes[chunk, HIGH], at) & mask
    return hash_slot(low << _WORD | high, _WORD_SLOT_BITS)


@helper
def _agrees(store: PackedReads, index_word: int, shift: int, least: int, phase: Phase) -> bool:
    """Does that read, from base `shift` on, match the target read's mate for long?"""
    copy_bases(store.words, index_word, False, shift, _CHUNKS, phase.other, 0)
    compared = differences = 0
    for chunk in range(_CHUNKS):
        own, other = phase.own[chunk], phase.other[chunk]
        reliable = own[BIN_HIGH] & other[BIN_HIGH]
        compared += popcount(reliable)
        differences += popcount(reliable & (own[LOW] ^ other[LOW] | own[HIGH] ^ other[HIGH]))
    return compared >= least * (1 + 2 * differences)


@inline_helper
def _overlaps_mate(store: PackedReads, index_word: int, least: int, phase: Phase) -> bool:
    copy_bases(store.words, index_word, False, 0, _CHUNKS + 1, phase.other, 0)
    for at in range(0, min(index_word & LENGTH_MASK, 64 * _CHUNKS) - _WORD + 1, _WORD // 2):
        found = phase.word_at[_word_slot(phase.other, at)]
        if found >= 0:
            if _agrees(store, index_word, at - found, least, phase):
                return True
            copy_bases(store.words, index_word, False, 0, _CHUNKS + 1, phase.other, 0)
    return False


@kernel
def phase_by_mates(
    window: Window,
    parameters: Parameters,
    store: PackedReads,
    selection: Selection,
    pileup: Pileup,
    phase: Phase,
) -> None:
    index_word = store.index_words[window.mate_in_store]
    copy_bases(store.words, index_word, False, 0, _CHUNKS + 1, phase.own, 0)
    for slot in range(1 << _WORD_SLOT_BITS):
        phase.word_at[slot] = -1
    for at in range(min(index_word & LENGTH_MASK, 64 * _CHUNKS) - _WORD + 1):
        phase.word_at[_word_slot(phase.own, at)] = at
    in_phase = 0
    for overlap in range(selection.count):
        read = selection.read[overlap]
        its_mate = mate_of(read, store.index_words[read])
        is_in_phase = (
            pileup.weight[overlap] > 0
            and not selection.opposite[overlap]
            and its_mate >= 0
            and _overlaps_mate(store, store.index_words[its_mate], parameters.mate_overlap, phase)
        )
        phase.factor[overlap] = 1.0 if is_in_phase else parameters.unphased
        in_phase += is_in_phase
    phase.is_known = in_phase >= parameters.thin_coverage


@inline_helper
def forget_variants(variants: SharedVariants) -> None:
    variants.target, variants.count = variants.target + 1, 0


@inline_helper
def _read_slot(variants: SharedVariants, read: int) -> int:
    slot = hash_slot(read, _READ_SLOT_BITS)
    while variants.owner[slot] == variants.target and variants.read[slot] != read:
        slot = (slot + 1) & ((1 << _READ_SLOT_BITS) - 1)
    return slot


@inline_helper
def shared_variants(variants: SharedVariants, read: int) -> int:
    """Both haplotypes share what sets a repeat's copy apart, so variants elsewhere come first."""
    slot = _read_slot(variants, read)
    if variants.owner[slot] != variants.target:
        return 0
    return int(variants.shared[slot, 0] or variants.shared[slot, 1])


@helper
def note_variant(variants: SharedVariants, read: int, is_shared: bool, in_repeat: bool) -> None:
    slot = _read_slot(variants, read)
    if variants.owner[slot] != variants.target:
        if 2 * variants.count == 1 << _READ_SLOT_BITS:
            return
        variants.owner[slot], variants.read[slot] = variants.target, read
        variants.shared[slot, 0] = variants.shared[slot, 1] = 0
        variants.count += 1
    variants.shared[slot, int(in_repeat)] += 1 if is_shared else -1


@helper
def phase_by_variants(
    parameters: Parameters,
    variants: SharedVariants,
    selection: Selection,
    pileup: Pileup,
    phase: Phase,
) -> None:
    in_phase, per_variant = 0, -math.log(parameters.out_of_phase)
    for overlap in range(selection.count):
        shared = shared_variants(variants, selection.read[overlap])
        chance = 1 / (1 + math.exp(-per_variant * max(-3, min(shared, 3))))
        phase.factor[overlap] = max(chance, parameters.out_of_phase)
        in_phase += int(shared > 0 and pileup.weight[overlap] > 0)
    phase.is_known = in_phase >= parameters.thin_coverage
