"""What a suspect's mate says: where their molecule ends, and which repeat copy it is from."""

import numpy as np
from numpy.typing import NDArray

from fiona_py.align.overlap import MAX_WITNESSES, Overlaps
from fiona_py.arrays import Floats, Int64s
from fiona_py.correct.vote import priors
from fiona_py.correct.vote.hearing.weights import Pileup
from fiona_py.correct.vote.hearing.window import Window
from fiona_py.correct.vote.hearing.witnesses import Witnesses
from fiona_py.correct.vote.rules import Rules
from fiona_py.hashing import hash_slot
from fiona_py.intrinsics import funnel_right, popcount
from fiona_py.jit import helper, inline_helper, kernel
from fiona_py.records import Record, array_field
from fiona_py.seqio.packed import (
    HIGH,
    LENGTH_MASK,
    LOW,
    PLANES,
    TRUST_HIGH,
    PackedReads,
    copy_bases,
)

_CHUNKS = 5  # of a mate that are compared
_WORD, _WORD_STEP = 14, 7  # bases by which two mates are found to overlap, and from one to the next
_SLOT_BITS = 11


class Kin(Record):
    """Who is from the suspect's haplotype or copy, by evidence from beyond the window.

    Written by `ask_mates`, or for a long read by `judging/kinship.py`.
    """

    is_known: bool
    factor: Floats = array_field(np.float64, MAX_WITNESSES)  # on each witness's weight


class Mates(Record):
    witness: int  # that is the suspect's mate and surely overlaps it, or -1
    insert_end: int  # the column after that mate's first cycle
    own: Int64s = array_field(np.int64, _CHUNKS + 1, PLANES)
    other: Int64s = array_field(np.int64, _CHUNKS + 1, PLANES)
    word_at: NDArray[np.int16] = array_field(np.int16, 1 << _SLOT_BITS)  # in `own`, by hash


@inline_helper
def find_mate(
    window: Window,
    witnesses: Witnesses,
    overlaps: Overlaps,
    pileup: Pileup,
    rules: Rules,
    mates: Mates,
) -> None:
    """In a repeat, mates can seem to overlap by more than the library's inserts allow."""
    mate, mates.witness = witnesses.mate, -1
    if mate < 0 or pileup.weight[mate] < priors.SURE_MATE:
        return
    mates.insert_end = witnesses.origin[mate] - overlaps.first_diagonal[mate]
    if window.start + mates.insert_end >= rules.shortest_insert or not pileup.in_repeat:
        mates.witness = mate


@inline_helper
def _slot(planes: Int64s, at: int) -> int:
    chunk, mask = at >> 6, (1 << _WORD) - 1
    low = funnel_right(planes[chunk + 1, LOW], planes[chunk, LOW], at) & mask
    high = funnel_right(planes[chunk + 1, HIGH], planes[chunk, HIGH], at) & mask
    return hash_slot(low << _WORD | high, _SLOT_BITS)


@helper
def _agrees(store: PackedReads, index_word: int, shift: int, mates: Mates) -> bool:
    """Does that read, from base `shift` on, match the suspect's mate for long?"""
    copy_bases(store.words, index_word, False, shift, _CHUNKS, mates.other, 0)
    compared = differences = 0
    for chunk in range(_CHUNKS):
        own, other = mates.own[chunk], mates.other[chunk]
        trusted = own[TRUST_HIGH] & other[TRUST_HIGH]
        compared += popcount(trusted)
        differences += popcount(trusted & (own[LOW] ^ other[LOW] | own[HIGH] ^ other[HIGH]))
    return compared >= priors.VOUCHING_BASES + priors.VOUCHING_PER_DIFFERENCE * differences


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
def ask_mates(
    window: Window, store: PackedReads, witnesses: Witnesses, pileup: Pileup, mates: Mates, kin: Kin
) -> None:
    """A witness on the suspect's strand, and from its copy, has a mate near the suspect's."""
    index_word = store.index_words[window.mate_in_store]
    copy_bases(store.words, index_word, False, 0, _CHUNKS + 1, mates.own, 0)
    for slot in range(1 << _SLOT_BITS):
        mates.word_at[slot] = -1
    for at in range(min(index_word & LENGTH_MASK, 64 * _CHUNKS) - _WORD + 1):
        mates.word_at[_slot(mates.own, at)] = at
    first_of_pair, vouched = window.read_in_store - window.mate, 0
    for witness in range(witnesses.count):
        its_mate = first_of_pair + (witnesses.read[witness] - first_of_pair ^ 1)
        is_vouched = (
            pileup.weight[witness] > 0
            and not witnesses.opposite[witness]
            and 0 <= its_mate < len(store.index_words)
            and _overlaps_mate(store, store.index_words[its_mate], mates)
        )
        kin.factor[witness] = 1.0 if is_vouched else priors.UNVOUCHED
        vouched += is_vouched
    kin.is_known = vouched >= priors.FEWEST_KIN
