"""Clears the target reads that their nearest neighbours confirm letter by letter, without a vote.

Most target reads have no error: the sample of seeds misses a few of their bases, or a seed occurs
elsewhere by chance. One solid anchor near the middle, the pivot, names the reads that begin just
before and just after such a read, and those are compared with it without gaps:

                          pivot
      ACGTTGCAAGCTTAGGCTAACGTATCGGATCCAGTTA
        GTTGCAAGCTTAGGCTAACGTATCGGATCCAGTTACG
           GCAAGCTTAGGCTAACGTATCGGATCCAGTTACGGAT        the target read
             AAGCTTAGGCTAACGTATCGGATCCAGTTACGGATTC
                CTTAGGCTAACGTATCGCATCCAGTTACGGATTCAAG

A cleared read is never changed, so a mistake here can leave an error but never make one.
"""

import numpy as np
from numpy.typing import NDArray

from fiona_py.arrays import Int64s
from fiona_py.correct.index.suffixes import PLACE, READ_SHIFT, place_offset, place_strand
from fiona_py.correct.index.traversal import NODE, SuffixArray, node_first, node_size, place_at
from fiona_py.intrinsics import popcount, prefetch, trailing_zeros, without_lowest_bit
from fiona_py.jit import inline_helper, kernel
from fiona_py.seqio.packed import (
    BIN_HIGH,
    BIN_LOW,
    HIGH,
    LENGTH_MASK,
    LOW,
    PLANES,
    PackedReads,
    copy_bases,
    prefetch_read,
)

LONGEST_CLEARED = 512
_PER_SIDE = 4  # neighbours, each with a start of its own, so that duplicates count once
NEIGHBOURS = 2 * _PER_SIDE
FEWEST_NEIGHBOURS = 6  # three must agree with each base, and at most one may not
_MOST_MISMATCHES = 2  # a neighbour with more is from elsewhere, or has an indel
_MOST_PARALOGS = 1
_SAMPLED_MEMBERS = 48
_REACH = 64  # of the starts, to each side
_NOBODY = -1
_ONCE, _TWICE, _THRICE, _DISPUTED = range(4)  # planes that count the neighbours at each base


@kernel
def find_neighbours(
    pivots: Int64s, array: SuffixArray, by_distance: Int64s, neighbours: Int64s
) -> None:
    """For each pivot, the places of its node's reads that begin nearest to its own."""
    for i in range(len(pivots)):
        ahead = node_first(pivots[min(i + 8, len(pivots) - 1), NODE]) * array.code.width >> 6
        for line in range(3):
            prefetch(array.words, ahead + 8 * line)
        node, offset = pivots[i, NODE], place_offset(pivots[i, PLACE])
        taken = min(node_size(node), _SAMPLED_MEMBERS)
        step, before, after = (node_size(node) << 16) // taken, 0, 0
        for member in range(taken):
            place = place_at(array, node_first(node) + (member * step >> 16))
            lead = place_offset(place) - offset
            bit = (abs(lead) < _REACH) << (abs(lead) & _REACH - 1)
            before, after = before | bit * (lead > 0), after | bit * (lead < 0)
            by_distance[np.uint64(_REACH + max(min(lead, _REACH), -_REACH))] = place
        for n in range(_PER_SIDE):
            left = by_distance[_REACH + trailing_zeros(before)] if before else _NOBODY
            right = by_distance[_REACH - trailing_zeros(after)] if after else _NOBODY
            neighbours[i, 2 * n], neighbours[i, 2 * n + 1] = left, right
            before, after = without_lowest_bit(before), without_lowest_bit(after)


def room_for_neighbours(pivots: int) -> tuple[Int64s, Int64s]:
    """The last two arguments of `find_neighbours`."""
    return np.empty(2 * _REACH + 1, np.int64), np.empty((pivots, NEIGHBOURS), np.int64)


def are_confirmed(store: PackedReads, pivots: Int64s, neighbours: Int64s) -> NDArray[np.bool_]:
    confirmed = np.empty(len(pivots), np.bool_)
    own, other, counts = np.empty((3, PLANES * LONGEST_CLEARED // 64), np.int64)
    _confirm(store, pivots, neighbours, own, other, counts, confirmed)
    return confirmed


@kernel
def _confirm(
    store: PackedReads,
    pivots: Int64s,
    neighbours: Int64s,
    own: Int64s,
    other: Int64s,
    counts: Int64s,
    confirmed: NDArray[np.bool_],
) -> None:
    last = len(pivots) - 1
    for i in range(len(pivots)):
        far, near = min(i + 4, last), min(i + 2, last)
        for n in range(NEIGHBOURS + 1):
            place = pivots[far, PLACE] if n == NEIGHBOURS else neighbours[far, n]
            prefetch(store.index_words, place >> READ_SHIFT)
            place = pivots[near, PLACE] if n == NEIGHBOURS else max(neighbours[near, n], 0)
            prefetch_read(store, place >> READ_SHIFT)
        confirmed[i] = _is_confirmed(store, pivots[i, PLACE], neighbours[i], own, other, counts)


@inline_helper
def _is_confirmed(
    store: PackedReads, pivot: int, neighbours: Int64s, own: Int64s, other: Int64s, counts: Int64s
) -> bool:
    index_word = store.index_words[pivot >> READ_SHIFT]
    length = index_word & LENGTH_MASK
    chunks, paralogs = (length + 63) >> 6, 0
    copy_bases(store.words, index_word, place_strand(pivot) == 1, 0, chunks, own, 0)
    for word in range(PLANES * chunks):
        counts[word] = 0
    for place in neighbours:
        if place == _NOBODY:
            continue
        start, overlap = place_offset(place) - place_offset(pivot), place >> READ_SHIFT
        is_reverse = place_strand(place) == 1
        copy_bases(store.words, store.index_words[overlap], is_reverse, start, chunks, other, 0)
        mismatches = 0
        for at in range(0, PLANES * chunks, PLANES):
            mismatches += popcount(_shared(own, other, at) & _differing(own, other, at))
        if mismatches > _MOST_MISMATCHES or overlap == pivot >> READ_SHIFT:
            paralogs += 1
            continue
        for at in range(0, PLANES * chunks, PLANES):
            shared, differing = _shared(own, other, at), _differing(own, other, at)
            if shared & differing & counts[at + _DISPUTED]:
                return False
            counts[at + _DISPUTED] |= shared & differing
            counts[at + _THRICE] |= counts[at + _TWICE] & shared & ~differing
            counts[at + _TWICE] |= counts[at + _ONCE] & shared & ~differing
            counts[at + _ONCE] |= shared & ~differing
    confirmed = 0
    for at in range(0, PLANES * chunks, PLANES):
        confirmed += popcount(counts[at + _THRICE])
    return confirmed == length and paralogs <= _MOST_PARALOGS


@inline_helper
def _shared(own: Int64s, other: Int64s, at: int) -> int:
    """The bases that both reads have."""
    low, high = np.uint64(at + BIN_LOW), np.uint64(at + BIN_HIGH)
    return (own[low] | own[high]) & (other[low] | other[high])


@inline_helper
def _differing(own: Int64s, other: Int64s, at: int) -> int:
    low, high = np.uint64(at + LOW), np.uint64(at + HIGH)
    return own[low] ^ other[low] | own[high] ^ other[high]
