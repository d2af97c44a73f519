"""What a target read's mate says of its repeat copy or haplotype.

A read from the same copy has its mate near the target's. That finds such reads, however many
copies share the target's own seeds, and tells them from the others:

    copy 1    --target-->           <--its mate--
    copy 1       --linked-->            <--shares a seed with the mate--
    copy 2     --overlap-->           <--differs from the mate--
"""

import numpy as np
from numpy.typing import NDArray

from fiona_py.arrays import Int64s
from fiona_py.correct.index.anchors import (
    ANCHOR_NODE,
    ANCHOR_PLACE,
    FIRST_MEMBER,
    Anchored,
    Anchoring,
    first_branch,
    forward_start,
    member_count,
)
from fiona_py.correct.index.suffixes import READ_SHIFT, place_strand
from fiona_py.correct.index.traversal import node_size
from fiona_py.correct.parameters import Parameters
from fiona_py.correct.pileup.candidates import (
    MAX_SCORE,
    MOST_LINKED,
    Candidates,
    enter_at,
    find_candidate,
)
from fiona_py.correct.pileup.inputs import Inputs, standing_of
from fiona_py.correct.pileup.phasing import Phase
from fiona_py.correct.pileup.selection import Selection
from fiona_py.correct.pileup.weights import Pileup
from fiona_py.correct.pileup.window import Window
from fiona_py.hashing import hash_slot
from fiona_py.intrinsics import popcount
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
    plane_bits,
    prefetch_read,
)

_CHUNKS = 5  # of a read that are compared
_WORD = 14  # bases by which two reads are found to overlap
_WORD_SLOT_BITS, _TRIED_BITS = 11, 8


class MateScratch(Record):
    mate: Int64s = array_field(np.int64, _CHUNKS + 1, PLANES)  # of the target read
    other: Int64s = array_field(np.int64, _CHUNKS + 1, PLANES)
    # By a word's hash: where the target read or its mate has it.
    word_at: NDArray[np.int16] = array_field(np.int16, 1 << _WORD_SLOT_BITS)
    tried: Int64s = array_field(np.int64, 1 << _TRIED_BITS)  # by its hash: the last such read


@inline_helper
def _word(planes: Int64s, at: int) -> int:
    mask = (1 << _WORD) - 1
    return (plane_bits(planes, LOW, at) & mask) << _WORD | plane_bits(planes, HIGH, at) & mask


@inline_helper
def _words_in(length: int) -> int:
    return min(length, 64 * _CHUNKS) - _WORD + 1


@helper
def _index_words(planes: Int64s, length: int, scratch: MateScratch) -> None:
    for slot in range(1 << _WORD_SLOT_BITS):
        scratch.word_at[slot] = -1
    for at in range(_words_in(length)):
        scratch.word_at[hash_slot(_word(planes, at), _WORD_SLOT_BITS)] = at


@inline_helper
def _find_word(planes: Int64s, word: int, scratch: MateScratch) -> int:
    """In the indexed planes, or -1."""
    at = int(scratch.word_at[hash_slot(word, _WORD_SLOT_BITS)])
    return at if at >= 0 and _word(planes, at) == word else -1


@helper
def _load(store: PackedReads, read: int, first_base: int, planes: Int64s) -> int:
    """Returns the read's length."""
    index_word = store.index_words[read]
    copy_bases(store.words, index_word, False, first_base, _CHUNKS + 1, planes, 0)
    return index_word & LENGTH_MASK


@helper
def _agrees(store: PackedReads, read: int, shift: int, least: int, scratch: MateScratch) -> bool:
    """Does that read, from base `shift` on, match the target read's mate for long?"""
    _load(store, read, shift, scratch.other)
    compared = differences = 0
    for chunk in range(_CHUNKS):
        own, other = scratch.mate[chunk], scratch.other[chunk]
        reliable = own[BIN_HIGH] & other[BIN_HIGH]
        compared += popcount(reliable)
        differences += popcount(reliable & (own[LOW] ^ other[LOW] | own[HIGH] ^ other[HIGH]))
    return compared >= least * (1 + 2 * differences)


@inline_helper
def _overlaps_mate(store: PackedReads, read: int, least: int, scratch: MateScratch) -> bool:
    for at in range(0, _words_in(_load(store, read, 0, scratch.other)), _WORD // 2):
        found = _find_word(scratch.mate, _word(scratch.other, at), scratch)
        if found >= 0:
            if _agrees(store, read, at - found, least, scratch):
                return True
            _load(store, read, 0, scratch.other)
    return False


@kernel
def phase_by_mates(
    window: Window,
    parameters: Parameters,
    store: PackedReads,
    selection: Selection,
    pileup: Pileup,
    scratch: MateScratch,
    phase: Phase,
) -> None:
    """An overlap whose mate agrees with the target's counts in full, and the others for little."""
    _index_words(scratch.mate, _load(store, window.mate_in_store, 0, scratch.mate), scratch)
    in_phase, otherwise = 0, parameters.out_of_phase if pileup.in_repeat else parameters.unphased
    for overlap in range(selection.count):
        its_mate, weight = selection.mate_read[overlap], pileup.weight[overlap]
        is_in_phase = (
            weight > 0
            and not selection.opposite[overlap]
            and its_mate >= 0
            and _overlaps_mate(store, its_mate, parameters.mate_overlap, scratch)
        )
        phase.factor[overlap] = 1 / weight if is_in_phase else otherwise
        in_phase += is_in_phase
    phase.is_known = in_phase >= parameters.thin_coverage


@helper
def _link(
    window: Window,
    store: PackedReads,
    inputs: Inputs,
    read: int,
    scratch: MateScratch,
    candidates: Candidates,
) -> bool:
    """Put a read of the target's strand first among the candidates, if the two share a word."""
    number = find_candidate(candidates, read << 1)
    length = _load(store, read, 0, scratch.other) if number < 0 else 0
    for at in range(0, _words_in(length), _WORD // 2):
        found = _find_word(window.planes, _word(scratch.other, at), scratch)
        if found >= 0:
            number = enter_at(window, store, read << 1, window.start + found - at << 1, candidates)
            if candidates.is_mixed:
                candidates.standing[number] = standing_of(inputs, read)
            break
    if number < 0 or candidates.score[number] == MAX_SCORE:
        return False
    candidates.score[number] = MAX_SCORE
    return True


@kernel
def link_by_mates(
    window: Window,
    parameters: Parameters,
    store: PackedReads,
    reads: Anchored,
    anchoring: Anchoring,
    inputs: Inputs,
    scratch: MateScratch,
    candidates: Candidates,
) -> None:
    """From the mate's single-copy seeds, and from its others too if those give few reads."""
    mate, linked = window.mate_in_store - reads.first_read, 0
    if not 0 <= mate < len(reads.flags) or first_branch(reads, mate) <= reads.first_segment[mate]:
        return
    mate_length = _load(store, window.mate_in_store, 0, scratch.mate)
    _index_words(window.planes, window.columns, scratch)
    for slot in range(1 << _TRIED_BITS):
        scratch.tried[slot] = -1
    for of_repeats in range(2):
        for segment in range(reads.first_segment[mate], first_branch(reads, mate)):
            node, first = (
                reads.segments[segment, ANCHOR_NODE],
                reads.segments[segment, FIRST_MEMBER],
            )
            if (node_size(node) > anchoring.repeat_size) != of_repeats:
                continue
            anchor = reads.segments[segment, ANCHOR_PLACE]
            members = reads.members[first : first + member_count(node, anchoring)]
            for place in members:
                is_same_strand = place_strand(place) == place_strand(anchor)
                prefetch_read(store, (place >> READ_SHIFT) * is_same_strand)
            for place in members:
                read, slot = place >> READ_SHIFT, hash_slot(place >> READ_SHIFT, _TRIED_BITS)
                if place_strand(place) != place_strand(anchor) or scratch.tried[slot] == read:
                    continue
                scratch.tried[slot], index_word = read, store.index_words[read]
                its_mate = mate_of(read, index_word)
                if its_mate in (-1, window.read_in_store, window.mate_in_store):
                    continue
                shift = forward_start(place, 0, index_word & LENGTH_MASK)
                shift -= forward_start(anchor, 0, mate_length)
                if _agrees(store, read, shift, parameters.mate_overlap, scratch):
                    linked += _link(window, store, inputs, its_mate, scratch, candidates)
                if linked == MOST_LINKED:
                    return
        if linked >= 2 * parameters.thin_coverage:
            return
