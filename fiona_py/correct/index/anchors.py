"""From a group's anchors: which reads are targets, and which suffixes name their overlaps.

Each open read is cut into segments of equal length, and each segment keeps its best anchor.
After those come longer segments, which keep the best branch where coverage is high.
"""

from collections.abc import Callable
from typing import Annotated, NamedTuple

import numpy as np
from numpy.typing import NDArray

from fiona_py.arrays import Bytes, Int64s
from fiona_py.correct.index.clearing import FEWEST_NEIGHBOURS, LONGEST_CLEARED
from fiona_py.correct.index.suffixes import PLACE, READ_SHIFT, place_offset, place_strand
from fiona_py.correct.index.traversal import (
    ABUNDANT,
    DEEP_NODE,
    ERRONEOUS,
    FORKED,
    NODE,
    SuffixArray,
    node_first,
    node_size,
    place_at,
    solid_length,
)
from fiona_py.intrinsics import popcount, prefetch
from fiona_py.jit import inline_helper, kernel
from fiona_py.seqio.packed import LENGTH_MASK, OPEN, low_bits, mate_of

# The columns of a segment.
ANCHOR_PLACE, ANCHOR_NODE, FIRST_MEMBER = range(3)
# What is known of a read, beside the anchors' own flags.
HAS_PLAIN_SEED = 8
TARGET = 16
_HAS_REPEAT_SEED = 32

UNIQUE_EXTRA_BASES = 7  # a seed this much longer than k_min does not recur by chance
BRANCH_SHIFT = 5  # a segment for branches has 2 ** this bases
BRANCH_MEMBERS = 16  # their qualities are sample enough, and the node tells their number

_FEW_COPIES = 4  # times the sample; one of a larger node holds few reads of the target's copy
_PIVOT_ATTEMPTS = 5  # segments, from the middle outwards
_ANCHOR_BITS = 36
_ANY_READ = (1 << 62) - 1  # tells the compiler that an index is not negative
_SOLID_RANK = 1 << 22
_AS_BRANCH = ERRONEOUS | FORKED  # marks a weak node that was chosen as a branch


class Anchoring(NamedTuple):
    k_min: int
    k_max: int
    segment_shift: int  # a segment has 2 ** this bases
    members: int  # taken from one node at most
    repeat_size: int
    repeat_members: int  # taken from a larger node, of a few copies


class Anchored(NamedTuple):
    """The reads of a group, from `first_read` on."""

    first_read: int
    index_words: Int64s
    flags: Bytes
    first_segment: Int64s
    segments: Annotated[Int64s, 2]  # dimensions
    members: Int64s  # places of the chosen nodes' suffixes


class _Ranking(NamedTuple):
    first_word: Int64s  # by read
    solid: Int64s  # bits for the bases that long solid seeds cover
    choices: Int64s  # by segment: the best anchor's rank, and then its number


@inline_helper
def member_count(node: int, anchoring: Anchoring) -> int:
    size = node_size(node)
    if node & _AS_BRANCH == _AS_BRANCH and not solid_length(node):
        return min(size, BRANCH_MEMBERS)
    is_few_copies = anchoring.repeat_size < size <= _FEW_COPIES * anchoring.repeat_members
    return min(size, anchoring.repeat_members if is_few_copies else anchoring.members)


@inline_helper
def first_branch(reads: Anchored, read: int) -> int:
    """The read's first segment for branches."""
    return reads.first_segment[read + 1] + (
        -(reads.index_words[read] & LENGTH_MASK) >> BRANCH_SHIFT
    )


@inline_helper
def forward_start(place: int, bases: int, read_length: int) -> int:
    offset = place_offset(place)
    return read_length - offset - bases if place_strand(place) else offset


@inline_helper
def prefetch_members(reads: Anchored, read: int) -> None:
    read = min(read, len(reads.index_words) - 1)
    first = reads.first_segment[read]
    for segment in range(first, min(first + 32, reads.first_segment[read + 1])):
        for line in range(3):
            prefetch(reads.members, reads.segments[segment, FIRST_MEMBER] + 8 * line)


def choose_anchors(
    anchors: Int64s,
    first_read: int,
    index: Int64s,
    anchoring: Anchoring,
    confirm: Callable[[Int64s], NDArray[np.bool_]] | None = None,
    pieces: Int64s | None = None,
    is_settled: NDArray[np.bool_] | None = None,
) -> tuple[Anchored, Int64s]:
    """Also returns, by anchor, the segment that chose it or -1. The members are yet to gather.

    `confirm` is given the numbers of some anchors, in order, and tells whose reads to clear.
    `pieces` are the begins and ends of runs of anchors, in an order that keeps to the cache.
    A read that `is_settled` is no target: it is open only for its mate's sake.
    """
    lengths = np.where(index & OPEN, index & LENGTH_MASK, 0)
    segments = -(-lengths >> anchoring.segment_shift) - (-lengths >> BRANCH_SHIFT)
    first_segment = np.concatenate(([0], np.cumsum(segments)))
    first_word = np.concatenate(([0], np.cumsum(-(-lengths >> 6))))
    reads = Anchored(
        first_read,
        index,
        np.zeros(len(index), np.uint8),
        first_segment,
        np.zeros((first_segment[-1], 3), np.int64),
        np.empty(0, np.int64),
    )
    choices = np.zeros(first_segment[-1], np.int64)
    ranking = _Ranking(first_word, np.zeros(first_word[-1] + 1, np.int64), choices)
    pieces = np.array([[0, len(anchors)]]) if pieces is None else pieces
    _rank_pieces(anchors, pieces, reads, anchoring, ranking)
    pivots = np.empty(len(index), np.int64)
    pivots = pivots[: _find_targets(reads, anchoring, ranking, pivots)]
    if confirm:
        pivots.sort()
        cleared = anchors[pivots[confirm(pivots)], PLACE] >> READ_SHIFT
        reads.flags[cleared - first_read] ^= TARGET
    if is_settled is not None:
        reads.flags[is_settled] &= ~np.uint8(TARGET)
    chosen_by = np.full(len(anchors), -1, np.int64)
    members = _keep_choices(anchors, reads, anchoring, choices, chosen_by)
    return reads._replace(members=np.empty(members, np.int64)), chosen_by


@kernel
def _rank_pieces(
    anchors: Int64s, pieces: Int64s, reads: Anchored, anchoring: Anchoring, ranking: _Ranking
) -> None:
    for piece in range(len(pieces)):
        _rank_anchors(anchors, pieces[piece, 0], pieces[piece, 1], reads, anchoring, ranking)


@inline_helper
def _rank_anchors(
    anchors: Int64s, begin: int, end: int, reads: Anchored, anchoring: Anchoring, ranking: _Ranking
) -> None:
    first_word, solid, choices = ranking
    for i in range(begin & _ANY_READ, end):
        node, place = anchors[i, NODE], anchors[i, PLACE]
        read = (place >> READ_SHIFT) - reads.first_read & _ANY_READ
        if not reads.index_words[read] & OPEN:  # outside the sample of a calibration vote
            continue
        length, k = reads.index_words[read] & LENGTH_MASK, solid_length(node)
        plain = HAS_PLAIN_SEED * (k > 0 and not node & ABUNDANT)
        reads.flags[read] |= node & (ERRONEOUS | FORKED) | plain
        if k >= min(anchoring.k_min + UNIQUE_EXTRA_BASES, anchoring.k_max):
            start = forward_start(place, k, length)
            word, bits = np.uint64(first_word[read] + (start >> 6)), low_bits(k)
            solid[word] |= bits << (start & 63)
            solid[word + np.uint64(1)] |= bits >> 1 >> (63 - (start & 63))
        # The best anchor is the solid one with the fewest repeat copies. Among those with one
        # copy, and among weak ones, it is the one with the most reads.
        size = node_size(node)
        reads.flags[read] |= _HAS_REPEAT_SEED * (size > anchoring.repeat_size)
        rank = size
        if k:
            rank = _SOLID_RANK + (size if size <= anchoring.repeat_size else -size)
        start = forward_start(place, anchoring.k_min, length)
        segment = np.uint64(reads.first_segment[read] + (start >> anchoring.segment_shift))
        choices[segment] = max(choices[segment], rank << _ANCHOR_BITS | i)
        if not k:
            segment = np.uint64(first_branch(reads, read) + (start >> BRANCH_SHIFT))
            choices[segment] = max(choices[segment], rank << _ANCHOR_BITS | i)


@kernel
def _find_targets(reads: Anchored, anchoring: Anchoring, ranking: _Ranking, pivots: Int64s) -> int:
    """Also list the pivots of the targets that show no error, and return their number."""
    (first_word, solid, choices), count = ranking, 0
    for read in range(len(reads.index_words)):
        solid_bases = 0
        for word in range(first_word[read], first_word[read + 1]):
            solid_bases += popcount(solid[word])
        is_clean = solid_bases == reads.index_words[read] & LENGTH_MASK
        if not reads.index_words[read] & OPEN or (
            is_clean and not reads.flags[read] & (ERRONEOUS | FORKED)
        ):
            continue
        reads.flags[read] |= TARGET
        length = reads.index_words[read] & LENGTH_MASK
        if reads.flags[read] & ERRONEOUS or length > LONGEST_CLEARED:
            continue
        last = max(length - anchoring.k_min, 0) >> anchoring.segment_shift
        for attempt in range(min(last + 1, _PIVOT_ATTEMPTS)):
            from_middle = attempt + 1 >> 1 if attempt & 1 else -(attempt >> 1)
            choice = choices[reads.first_segment[read] + (last >> 1) + from_middle]
            rank = choice >> _ANCHOR_BITS
            if rank >= _SOLID_RANK + FEWEST_NEIGHBOURS + 1:  # solid, and of a single copy
                pivots[count] = choice & low_bits(_ANCHOR_BITS)
                count += 1
                break
    return count


@inline_helper
def _places_its_mate(reads: Anchored, read: int) -> bool:
    """A target in a repeat finds its own copy's reads through its mate's seeds."""
    mate, wanted = mate_of(read, reads.index_words[read]), TARGET | _HAS_REPEAT_SEED
    return 0 <= mate < len(reads.flags) and reads.flags[mate] & wanted == wanted


@kernel
def _keep_choices(
    anchors: Int64s, reads: Anchored, anchoring: Anchoring, choices: Int64s, chosen_by: Int64s
) -> int:
    members = 0
    for read in range(len(reads.index_words)):
        if not (reads.flags[read] & TARGET or _places_its_mate(reads, read)):
            continue
        branches, deepest = first_branch(reads, read), 0
        for segment in range(reads.first_segment[read], reads.first_segment[read + 1]):
            ahead = choices[min(segment + 16, len(choices) - 1)] & low_bits(_ANCHOR_BITS)
            prefetch(anchors, 2 * ahead)
            prefetch(chosen_by, ahead)
            if not choices[segment]:
                continue
            i = choices[segment] & low_bits(_ANCHOR_BITS)
            node = anchors[i, NODE]
            if node & ABUNDANT and reads.flags[read] & HAS_PLAIN_SEED:
                continue
            if segment >= branches:
                if deepest <= max(DEEP_NODE, node_size(node)):
                    continue
                if chosen_by[i] >= 0:
                    members -= member_count(node, anchoring)
                    reads.segments[chosen_by[i], ANCHOR_NODE] = 0
                node |= _AS_BRANCH
            deepest = max(deepest, node_size(node))
            chosen_by[i] = segment
            reads.segments[segment, ANCHOR_PLACE] = anchors[i, PLACE]
            reads.segments[segment, ANCHOR_NODE] = node
            members += member_count(node, anchoring)
    return members


@kernel
def gather_members(
    anchors: Int64s,
    chosen_by: Int64s,
    suffix_array: SuffixArray,
    reads: Anchored,
    anchoring: Anchoring,
    count: int,
) -> int:
    """Copy the chosen nodes of one range, or even samples of them, to `reads.members[count:]`."""
    for i in range(len(anchors)):
        ahead = min(i + 24, len(anchors) - 1)
        if chosen_by[ahead] >= 0:
            word = node_first(anchors[ahead, NODE]) * suffix_array.code.width >> 6
            for line in range(3):
                prefetch(suffix_array.words, word + 8 * line)
            prefetch(reads.segments, 3 * chosen_by[ahead])
        if chosen_by[i] < 0:
            continue
        node = reads.segments[chosen_by[i], ANCHOR_NODE]
        taken = member_count(node, anchoring)
        reads.segments[chosen_by[i], FIRST_MEMBER] = count
        step = (node_size(node) << 16) // taken
        first = node_first(node)
        for member in range(taken):
            source = first + (member * step + (step >> 1) >> 16)
            reads.members[np.uint64(count + member)] = place_at(suffix_array, source)
        count += taken
    return count
