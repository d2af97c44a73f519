"""Walk the partial suffix array from the top down, and give each suffix of an open read an anchor.

A node is a run of suffixes that share a k-mer. It is solid if its count reaches the cutoff for k. A
child below the cutoff beside a solid one is erroneous. An anchor is a row of two int64: the
suffix's place, and the node from which its overlapping reads are taken:

    first suffix in the range's array << 28 | size << 8 | solid k << 3 | flags

A node with no solid k is a branch: the few reads that share a rare sequence. Where a sample of
its parent would miss them, an erroneous child gives its suffixes a second anchor, to itself.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from fiona_py.arrays import Int64s
from fiona_py.correct.index.suffixes import (
    KEY,
    PLACE,
    PlaceCode,
    decode_place,
    encode_place,
    key_length,
    place_is_open,
    shared_bases,
)
from fiona_py.correct.store.bits import append_bits, bits_at
from fiona_py.intrinsics import popcount, shift_right
from fiona_py.jit import helper, inline_helper, kernel
from fiona_py.records import Record

NODE = 0
RUN_BEGIN, RUN_END = 1, 2  # the suffixes that share an anchor, while their bucket is walked
ERRONEOUS = 1  # the suffix leaves a solid path
FORKED = 2  # it and other reads leave a solid path, as a haplotype or strain would
ABUNDANT = 4  # its seed is among the most frequent

SPECTRUM_SIZE = 1 << 16
_MAX_NODE_SIZE = (1 << 20) - 1
DEEP_NODE = 32  # a vote piles up only a sample of a larger node
_SHARED_COUNT, _SHARED_SHARE = 3, 0.025  # of the parent, for an erroneous child to be a fork
_TELLING_BASES = 6  # after a fork, the fewest that tell alleles from places with a seed in common
_FEWEST_APART = 8  # reads, for a child to stand alone: fewer may share an error
_WHOLE_COPY = 0.35  # of the repeat size: more reads than one haplotype has, as a rule
_LOW_BITS = 0x5555555555555555  # of each base of a key


class Walk(NamedTuple):
    k_min: int
    next_length: Int64s  # by k: the next k to examine, 0 after the last
    cutoffs: Int64s  # by k
    repeat_size: int  # a larger node is split further before its reads are taken
    abundant_size: int


class Pending(Record):
    """A solid node whose children are yet to be examined."""

    begin: int
    end: int
    k: int
    node: int  # from which its suffixes' overlapping reads are taken


class SuffixArray(NamedTuple):
    """A range's places, in order. Seeds that no open read shares with another are left out."""

    words: Int64s
    code: PlaceCode


@inline_helper
def place_at(array: SuffixArray, index: int) -> int:
    width = array.code.width
    return decode_place(bits_at(array.words, index * width, width), array.code)


@inline_helper
def node_first(node: int) -> int:
    return node >> 28


@inline_helper
def node_size(node: int) -> int:
    return node >> 8 & _MAX_NODE_SIZE


@inline_helper
def solid_length(node: int) -> int:
    return node >> 3 & 31


@inline_helper
def make_node(first: int, size: int) -> int:
    return first << 28 | min(size, _MAX_NODE_SIZE) << 8


@inline_helper
def _node_end(suffixes: Int64s, begin: int, limit: int, k: int) -> int:
    """A suffix that is shorter than k is a node by itself."""
    key = suffixes[np.uint64(begin), KEY]
    end = begin + 1
    if key_length(key) >= k:
        last_key = key | ((1 << (63 - 2 * k)) - 1)
        while end < limit and suffixes[np.uint64(end), KEY] <= last_key:
            end += 1
    return end


@inline_helper
def _emit(begin: int, end: int, node: int, anchors: Int64s, count: int) -> int:
    anchors[count, NODE], anchors[count, RUN_BEGIN], anchors[count, RUN_END] = node, begin, end
    return count + 1


@inline_helper
def _may_be_alleles(key: int, other: int) -> bool:
    """Do two paths go on alike after they part, but for one edit and one more mismatch?"""
    shared = shared_bases(key, other)
    rest = min(key_length(key), key_length(other)) - shared - 1
    if rest < _TELLING_BASES:
        return True
    key, other, is_alike = key << 2 * shared + 1, other << 2 * shared + 1, False
    for shifted in (key << 2 ^ other << 2, key << 2 ^ other, key ^ other << 2):
        differing = shift_right(shifted, 64 - 2 * rest)
        is_alike |= popcount((differing | differing >> 1) & _LOW_BITS) <= 1
    return is_alike


@inline_helper
def _typical_key(suffixes: Int64s, child: Pending) -> int:
    return suffixes[np.uint64(child.begin + child.end >> 1), KEY]


@helper
def _mark_forks(suffixes: Int64s, base: int, walk: Walk, children: Sequence[Pending]) -> None:
    """Most forks part no alleles, but places: repeat copies, or those with a seed in common."""
    reads = 0
    for i in range(len(children)):
        reads += children[i].end - children[i].begin
    for i in range(len(children)):
        child, size = children[i], children[i].end - children[i].begin
        is_whole_copy = reads > walk.repeat_size and size > _WHOLE_COPY * walk.repeat_size
        is_forked = size < _FEWEST_APART
        for j in range(0 if is_forked or is_whole_copy else len(children)):
            keys = _typical_key(suffixes, child), _typical_key(suffixes, children[j])
            is_forked |= i != j and _may_be_alleles(*keys)
        if is_forked:
            child.node |= FORKED
        else:
            flags = child.node & FORKED | ABUNDANT * (size > walk.abundant_size)
            child.node = make_node(base + child.begin, size) | flags


@kernel
def keep_shared_seeds(
    suffixes: Int64s, k_min: int, spectrum: Int64s, array: SuffixArray, base: int
) -> tuple[int, int]:
    """Count a sorted bucket's seeds by size, and keep those that can give overlaps.

    They move to the bucket's front, and their places go into the array from `base` on. Returns the
    number of their suffixes, and of the open ones among those.
    """
    end = kept = all_open = 0
    width = array.code.width
    while end < len(suffixes):
        begin, end = end, _node_end(suffixes, end, len(suffixes), k_min)
        spectrum[min(end - begin, len(spectrum) - 1)] += 1
        if end - begin == 1:
            continue
        are_open = 0
        for i in range(begin, end):
            are_open += place_is_open(suffixes[np.uint64(i), PLACE])
        all_open += are_open
        for i in range(begin, end if are_open else begin):
            key, place = suffixes[np.uint64(i), KEY], suffixes[np.uint64(i), PLACE]
            suffixes[np.uint64(kept), KEY], suffixes[np.uint64(kept), PLACE] = key, place
            append_bits(array.words, (base + kept) * width, width, encode_place(place, array.code))
            kept += 1
    return kept, all_open


@kernel
def traverse_bucket(
    suffixes: Int64s,
    base: int,
    walk: Walk,
    stack: Sequence[Pending],
    anchors: Int64s,
) -> int:
    """List a bucket's anchors, each for a run of its suffixes, and return their number.

    `base` is where the bucket lies in its range's suffix array.
    """
    seed_end = count = 0
    while seed_end < len(suffixes):
        seed_begin = seed_end
        seed_end = _node_end(suffixes, seed_begin, len(suffixes), walk.k_min)
        size = seed_end - seed_begin
        node = make_node(base + seed_begin, size) | ABUNDANT * (size > walk.abundant_size)
        if size < walk.cutoffs[walk.k_min]:
            count = _emit(seed_begin, seed_end, node, anchors, count)
            continue
        stack[0].begin, stack[0].end, stack[0].k, stack[0].node = (
            seed_begin,
            seed_end,
            walk.k_min,
            node,
        )
        pending = 1
        while pending:
            pending -= 1
            begin, end = stack[pending].begin, stack[pending].end
            k, node = stack[pending].k, stack[pending].node
            next_k = walk.next_length[k]
            if not next_k:
                count = _emit(begin, end, node | k << 3, anchors, count)
                continue
            first_solid, first_anchor = pending, count
            cutoff = walk.cutoffs[next_k]
            child_end = begin
            while child_end < end:
                child = child_end
                child_end = _node_end(suffixes, child, end, next_k)
                if child_end - child >= cutoff:
                    source = node
                    if node_size(node) > walk.repeat_size:
                        source = make_node(base + child, child_end - child) | node & FORKED
                        source |= ABUNDANT * (child_end - child > walk.abundant_size)
                    stack[pending].begin, stack[pending].end = child, child_end
                    stack[pending].k, stack[pending].node = next_k, source
                    pending += 1
                    continue
                key = suffixes[np.uint64(child), KEY]
                is_shared = child_end - child >= max(_SHARED_COUNT, _SHARED_SHARE * (end - begin))
                flags = k << 3 | ERRONEOUS | FORKED * is_shared
                if key_length(key) < next_k:  # the read ends here, and sorts before its extensions
                    other = suffixes[np.uint64(min(child + cutoff, end) - 1), KEY]
                    flags = shared_bases(key, other) << 3 if child + cutoff <= end else k << 3
                count = _emit(child, child_end, node | flags, anchors, count)
                if child_end - child > 1 and end - begin > DEEP_NODE:
                    branch = make_node(base + child, child_end - child)
                    count = _emit(child, child_end, branch, anchors, count)
            if pending == first_solid:  # coverage has run out: no sibling says that they are wrong
                for i in range(first_anchor, count):
                    anchors[i, NODE] &= ~ERRONEOUS
            elif pending > first_solid + 1:
                _mark_forks(suffixes, base, walk, stack[first_solid:pending])
    return count
