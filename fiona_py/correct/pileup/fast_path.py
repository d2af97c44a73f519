"""The few candidates for a first look at a short read: some from a seed at either end."""

import numpy as np

from fiona_py.correct.index.anchors import (
    ANCHOR_NODE,
    ANCHOR_PLACE,
    FIRST_MEMBER,
    Anchored,
    Anchoring,
    first_branch,
    member_count,
)
from fiona_py.correct.index.suffixes import READ_SHIFT
from fiona_py.correct.index.traversal import node_size, solid_length
from fiona_py.correct.parameters import Parameters
from fiona_py.correct.pileup.candidates import Candidates, enter_candidate
from fiona_py.correct.pileup.window import Window
from fiona_py.jit import inline_helper, kernel
from fiona_py.seqio.packed import PackedReads

_FEW_BITS = 6


@inline_helper
def _single_copy_segment(
    reads: Anchored, anchoring: Anchoring, segment: int, end: int, step: int
) -> int:
    while segment != end:
        node = reads.segments[segment, ANCHOR_NODE]
        if solid_length(node) and node_size(node) <= anchoring.repeat_size:
            break
        segment += step
    return segment


@kernel
def list_few(
    window: Window,
    parameters: Parameters,
    store: PackedReads,
    reads: Anchored,
    anchoring: Anchoring,
    candidates: Candidates,
) -> bool:
    """False if the read may hold a variant, or has no seed of a single copy."""
    read = window.read_in_group
    first, end = reads.first_segment[read], first_branch(reads, read)
    is_ordinary = not (window.is_forked or window.is_piece)
    candidates.largest_seed = 0
    for segment in range(first, end):
        size = node_size(reads.segments[segment, ANCHOR_NODE])
        candidates.largest_seed = max(candidates.largest_seed, size)
    for segment in range(end, reads.first_segment[read + 1]):
        is_ordinary &= node_size(reads.segments[segment, ANCHOR_NODE]) < parameters.thin_coverage
    leftmost = _single_copy_segment(reads, anchoring, first, end, 1)
    if not is_ordinary or leftmost == end:
        return False
    candidates.table_bits, candidates.mate, candidates.is_mixed = _FEW_BITS, -1, False
    candidates.in_repeat = candidates.largest_seed > anchoring.repeat_size
    candidates.copies = candidates.largest_seed / anchoring.repeat_size
    candidates.usual_seed = node_size(reads.segments[leftmost, ANCHOR_NODE])
    candidates.count = candidates.forced_count = candidates.branches = 0
    for slot in range(1 << _FEW_BITS):
        candidates.slots[slot] = -1
    for segment in (leftmost, _single_copy_segment(reads, anchoring, end - 1, leftmost, -1)):
        node, anchor = reads.segments[segment, ANCHOR_NODE], reads.segments[segment, ANCHOR_PLACE]
        members = member_count(node, anchoring)
        taken = min(members, parameters.fast_path_overlaps)
        for i in range(taken):
            # Members are in the order of what follows the seed, so those that end early are first.
            member = reads.segments[segment, FIRST_MEMBER] + (2 * i + 1) * members // (2 * taken)
            place = reads.members[np.uint64(member)]
            if place >> READ_SHIFT not in (window.read_in_store, window.mate_in_store):
                enter_candidate(window, store, anchor, place, candidates)
    return True
