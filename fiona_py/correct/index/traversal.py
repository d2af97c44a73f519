"""Walk the partial suffix array from the top down, and give each suffix of an open read an anchor.

A node is a run of suffixes with a common prefix. It is solid if it reaches its depth's cutoff. A
child below the cutoff beside a solid one is erroneous. An anchor is a row of two int64: the
suffix's place, and a node whose reads can bear witness:

    first suffix in the range's array << 28 | size << 8 | solid depth << 3 | flags
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from fiona_py.arrays import Int64s
from fiona_py.correct.index.suffixes import (
    KEY,
    PLACE,
    READ_SHIFT,
    key_length,
    place_is_open,
    shared_bases,
)
from fiona_py.jit import inline_helper, kernel
from fiona_py.records import Record

NODE = 0
ERRONEOUS = 1  # the suffix leaves a solid path
FORKED = 2  # its path parts from a solid one with company: another repeat copy or haplotype
ABUNDANT = 4  # its seed is among the most frequent

SPECTRUM_SIZE = 1 << 16
_MAX_NODE_SIZE = (1 << 20) - 1
_GUESSES = 2048
_SHARED_COUNT, _SHARED_SHARE = 3, 0.025  # of the parent, for an erroneous child to have company


class Walk(NamedTuple):
    k_min: int
    next_depth: Int64s  # by depth: the next one examined, 0 after the last
    cutoffs: Int64s  # by depth
    repeat_size: int  # a larger node is split further before it bears witness
    abundant_size: int


class Pending(Record):
    """A solid node whose children are yet to be examined."""

    begin: int
    end: int
    depth: int
    node: int  # that bears witness for it


@inline_helper
def node_first(node: int) -> int:
    return node >> 28


@inline_helper
def node_size(node: int) -> int:
    return node >> 8 & _MAX_NODE_SIZE


@inline_helper
def solid_depth(node: int) -> int:
    return node >> 3 & 31


@inline_helper
def _node(first: int, size: int) -> int:
    return first << 28 | min(size, _MAX_NODE_SIZE) << 8


@inline_helper
def _node_end(suffixes: Int64s, begin: int, limit: int, depth: int) -> int:
    """A suffix that is shorter than the depth is a node by itself."""
    key = suffixes[np.uint64(begin), KEY]
    end = begin + 1
    if key_length(key) >= depth:
        last_key = key | ((1 << (63 - 2 * depth)) - 1)
        while end < limit and suffixes[np.uint64(end), KEY] <= last_key:
            end += 1
    return end


@inline_helper
def _emit(suffixes: Int64s, begin: int, end: int, node: int, anchors: Int64s, count: int) -> int:
    for i in range(begin, end):
        place = suffixes[np.uint64(i), PLACE]
        anchors[np.uint64(count), NODE], anchors[np.uint64(count), PLACE] = node, place
        count += place_is_open(place)
    return count


@kernel
def traverse_bucket(
    suffixes: Int64s,
    base: int,
    walk: Walk,
    stack: Sequence[Pending],
    spectrum: Int64s,
    anchors: Int64s,
    count: int,
) -> int:
    """Count a sorted bucket's seeds by size, add its anchors, and return their new number.

    `base` is where the bucket lies in its range's suffix array. `anchors` is empty to only count.
    """
    seed_end = 0
    while seed_end < len(suffixes):
        seed_begin = seed_end
        seed_end = _node_end(suffixes, seed_begin, len(suffixes), walk.k_min)
        size = seed_end - seed_begin
        spectrum[min(size, len(spectrum) - 1)] += 1
        if size == 1 or not len(anchors):
            continue
        node = _node(base + seed_begin, size) | ABUNDANT * (size > walk.abundant_size)
        if size < walk.cutoffs[walk.k_min]:
            count = _emit(suffixes, seed_begin, seed_end, node, anchors, count)
            continue
        stack[0].begin, stack[0].end, stack[0].depth, stack[0].node = (
            seed_begin,
            seed_end,
            walk.k_min,
            node,
        )
        pending = 1
        while pending:
            pending -= 1
            begin, end = stack[pending].begin, stack[pending].end
            depth, node = stack[pending].depth, stack[pending].node
            deeper = walk.next_depth[depth]
            if not deeper:
                count = _emit(suffixes, begin, end, node | depth << 3, anchors, count)
                continue
            first_solid, first_anchor = pending, count
            cutoff = walk.cutoffs[deeper]
            child_end = begin
            while child_end < end:
                child = child_end
                child_end = _node_end(suffixes, child, end, deeper)
                if child_end - child >= cutoff:
                    witnesses = node
                    if node_size(node) > walk.repeat_size:
                        witnesses = _node(base + child, child_end - child) | node & FORKED
                        witnesses |= ABUNDANT * (child_end - child > walk.abundant_size)
                    stack[pending].begin, stack[pending].end = child, child_end
                    stack[pending].depth, stack[pending].node = deeper, witnesses
                    pending += 1
                    continue
                key = suffixes[np.uint64(child), KEY]
                is_shared = child_end - child >= max(_SHARED_COUNT, _SHARED_SHARE * (end - begin))
                verdict = depth << 3 | ERRONEOUS | FORKED * is_shared
                if key_length(key) < deeper:  # the read ends here, and sorts before its extensions
                    other = suffixes[np.uint64(min(child + cutoff, end) - 1), KEY]
                    verdict = shared_bases(key, other) << 3 if child + cutoff <= end else depth << 3
                count = _emit(suffixes, child, child_end, node | verdict, anchors, count)
            if pending == first_solid:  # depth has run out: no sibling says that they are wrong
                for i in range(first_anchor, count):
                    anchors[i, NODE] &= ~ERRONEOUS
            elif pending > first_solid + 1:
                for i in range(first_solid, pending):
                    stack[i].node |= FORKED
    return count


def group_anchors(anchors: Int64s, first_reads: Int64s, grouped: Int64s) -> Int64s:
    """Sort anchors stably by their group of reads, and return the bounds of the groups."""
    shift = (int(first_reads[-1]) // _GUESSES).bit_length()
    guesses = np.searchsorted(first_reads, np.arange(_GUESSES + 1) << shift, "right") - 1
    ends = np.append(first_reads[1:], np.iinfo(np.int64).max)
    bounds = np.zeros(len(first_reads) + 1, np.int64)
    _group(anchors, guesses, shift, ends, bounds[1:], grouped)
    return bounds


@kernel
def _group(
    anchors: Int64s, guesses: Int64s, shift: int, end_reads: Int64s, ends: Int64s, grouped: Int64s
) -> None:
    for placing in range(2):
        for i in range(len(anchors)):
            read = anchors[i, PLACE] >> READ_SHIFT
            group = guesses[np.uint64(min(read >> shift, _GUESSES))]
            while read >= end_reads[np.uint64(group)]:
                group += 1
            at = np.uint64(ends[np.uint64(group)])
            ends[np.uint64(group)] += 1
            if placing:
                grouped[at, NODE], grouped[at, PLACE] = anchors[i, NODE], anchors[i, PLACE]
        if not placing:
            total = 0
            for group in range(len(ends)):
                total, ends[group] = total + ends[group], total
